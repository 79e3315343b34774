"""The filter's updates by the range finder, the flow sensor, the drag and the mocap."""

import math

import numpy as np

from softfly_control.kernels.jit import kernel
from softfly_control.kernels.navigation.inertial import (
    ATTITUDE,
    FLOOR,
    POSITION,
    VELOCITY,
    InertialFilter,
    earlier,
    set_jacobian,
    update,
    widen,
)
from softfly_control.kernels.navigation.measurements import (
    Mount,
    distance_m,
    expected_flow,
    expected_range,
    period_of,
)
from softfly_control.kernels.physics.geometry import (
    UP,
    ZERO,
    Quaternion,
    Vector,
    angle_between,
    dot,
    quaternion,
    rotate,
    scaled,
    subtract,
    unit,
    vector,
)
from softfly_control.structs import Floats2, Instant, Record, UInt32

FOCUS_MARGIN_M = 0.005  # beyond the flow's least distance, since ours is only an estimate
_GATE = 25.0  # of one measurement's NIS: five standard deviations
_LEAST_UPRIGHT = 0.7  # the cosine of 45°, beyond which a beam may meet a wall
_NEW_FLOOR_AFTER_S = 0.08  # Ranges that fail the gate this long show another floor, or a bump.
BUMP_M_S = 0.1  # the speed that the accelerometer may have missed in one
_STUCK_RANGES = 10  # A range that changed on most readings is stuck after so many alike,
_STUCK_FLOWS = 25  # and so is any flow, since the robot never stops rocking for so long.
_CHANGES_MEMORY = 50.0  # changes, over which their spacing is averaged
_ALOFT_M = 0.012  # above the range at rest, which is more than its offset and its noise
_BUMP_M = 0.03  # the most by which a touchdown can mislead the height
_REST_READINGS = 100.0  # the memory of the mean range on the floor
_RATIO_MEMORY = 80.0  # innovations of the flow, which is 0.4 s at 100 Hz
_MOST_RATIO = 6.0  # A sensor with twice the robot file's noise stays below this.
_MOST_SCALE_ERROR = 0.4  # four times a lens's; a sensor that is turned fits the gyro no better
_MISLED_M_S = 0.1  # By so much a wrong flow may have misled the velocity,
_MISLED_RAD = 0.02  # and the tilt.
_DRAG_MEMORY_S = 3.0  # of the steady force, which evens out gusts
_DRAG_LAG_S = 0.02  # a low-pass against the wings' vibration
_DRAG_NOISE = 0.1  # m/s^2 per root Hz; mostly gusts
_POSE_NOISE_M = 3e-4  # of the mocap's pose against the IMU, whose place and time are inexact
_HEADING_NOISE_RAD = 0.02  # likewise
_RETURN_M = 0.01  # allowed beyond the filter's own deviation, for a mocap that comes back,
_RETURN_RAD = 0.05  # and the same for its attitude


class RangeFinder(Record):
    mount: Mount  # from the IMU
    at_rest_m: float
    variance: float
    heard_s: Instant
    passed_s: Instant
    failing_since_s: Instant
    landing_m_s: float
    aloft_s: Instant  # until when the robot may be off the floor
    last_m: float
    repeats: int
    changes: float
    spacing: float  # the mean of `repeats` before a change
    rest_m: float  # the mean of `rest_readings` on the floor
    rest_readings: float
    rejected: UInt32


class FlowSensor(Record):
    mount: Mount  # from the IMU
    variance: float
    min_distance_m: float
    max_rate_rad_s: float
    heard_s: Instant
    passed_s: Instant
    last_rad: Floats2
    repeats: int
    mean_ratio: float  # of the innovation's square to the noise's variance
    rejected: UInt32
    reports_when_blind: bool
    disagrees: bool


class Drag(Record):
    per_s: float
    steady_m_s2: Floats2
    learnt_s: float
    beyond_m_s2: Floats2  # the innovation, without the vibration


@kernel
def note_height(finder: RangeFinder, time_s: float, metres: float) -> None:
    """A range that drops to the floor at once may be wrong, so allow for a landing from before."""
    above_m = metres - finder.at_rest_m
    if not math.isfinite(above_m):
        finder.aloft_s = max(finder.aloft_s, time_s)
    elif above_m > _ALOFT_M:
        finder.aloft_s = time_s + above_m / finder.landing_m_s


@kernel
def note_range(finder: RangeFinder, time_s: float, metres: float, standing: bool) -> None:
    """As in REP 117, -inf is too near. On the floor, that stands for the robot file's distance."""
    finder.heard_s = time_s
    if metres == finder.last_m:
        finder.repeats = min(finder.repeats + 1, 1000)
    else:
        finder.changes = min(finder.changes + 1.0, _CHANGES_MEMORY)
        finder.spacing += (min(finder.repeats, _STUCK_RANGES) - finder.spacing) / finder.changes
        finder.repeats, finder.last_m = 0, metres
    metres = finder.at_rest_m if metres == -math.inf else metres
    note_height(finder, time_s, metres)
    if standing and math.isfinite(metres):
        finder.rest_readings = min(finder.rest_readings + 1.0, _REST_READINGS)
        finder.rest_m += (metres - finder.rest_m) / finder.rest_readings
    else:
        finder.rest_readings *= 0.5 * standing


@kernel
def fuse_range(
    filter: InertialFilter, finder: RangeFinder, time_s: float, metres: float, landing: bool
) -> None:
    expected_m, upright = expected_range(
        filter, finder.mount, filter.time_s - time_s + finder.mount.latency_s
    )
    stuck = finder.repeats >= _STUCK_RANGES and finder.changes > 2.0 and finder.spacing < 1.0
    if stuck or not (math.isfinite(metres) and upright > _LEAST_UPRIGHT):
        return
    lasts = time_s - finder.failing_since_s > _NEW_FLOOR_AFTER_S
    bumped = landing and abs(metres - expected_m) < _BUMP_M
    if (lasts or (bumped and finder.failing_since_s < time_s)) and finder.repeats == 0:
        widen(filter, POSITION + 2 if bumped else FLOOR, 1, (metres - expected_m) ** 2)
        widen(filter, VELOCITY + 2, 1, BUMP_M_S**2)
    if update(filter, metres - expected_m, finder.variance, _GATE):
        finder.passed_s, finder.failing_since_s = time_s, math.inf
    else:
        finder.failing_since_s = min(finder.failing_since_s, time_s)
        finder.rejected += 1


@kernel
def fuse_flow(filter: InertialFilter, flow: FlowSensor, time_s: float, values: np.ndarray) -> None:
    """`values` are the two angles and their period."""
    period_s = values[2]
    period = period_of(filter, filter.time_s - time_s + flow.mount.latency_s, period_s)
    motion = period.motion
    distance, upright = distance_m(flow.mount, motion.position, motion.orientation, filter.floor_m)
    sees = distance > flow.min_distance_m + FOCUS_MARGIN_M and upright > _LEAST_UPRIGHT
    same = values[0] == flow.last_rad[0] and values[1] == flow.last_rad[1]
    flow.repeats = min(flow.repeats + 1, _STUCK_FLOWS) if same else 0
    flow.last_rad[0], flow.last_rad[1] = values[0], values[1]
    if flow.disagrees or flow.repeats == _STUCK_FLOWS or not sees:
        return
    variance, passed = flow.variance / period_s**2, True
    for axis in range(2):
        expected = expected_flow(filter, flow.mount, period, axis)
        innovation = values[axis] / period_s - expected
        if abs(expected) < flow.max_rate_rad_s:
            passed &= update(filter, innovation, variance, _GATE)
            ratio = min(innovation * innovation / variance, _GATE)
            flow.mean_ratio += (ratio - flow.mean_ratio) / _RATIO_MEMORY
    if flow.mean_ratio > _MOST_RATIO or not abs(filter.flow_scale - 1.0) < _MOST_SCALE_ERROR:
        flow.disagrees = True
        widen(filter, VELOCITY, 2, _MISLED_M_S**2)
        widen(filter, ATTITUDE, 2, _MISLED_RAD**2)
    if passed:
        flow.passed_s = time_s
    else:
        flow.rejected += 1


@kernel
def fuse_drag(filter: InertialFilter, drag: Drag, dt: float, stands_in: bool) -> None:
    """Without flow, the drag bounds the speed: f = f0 - (c / m) v along the body's x and y.

    This is the drag model of Leishman et al., "Quadrotors and accelerometers" (2014). The steady
    force f0 is learnt while the velocity is known.
    """
    orientation, step = quaternion(filter.orientation_xyzw), filter.steps[filter.newest]
    drag.learnt_s = min(drag.learnt_s + dt * (not stands_in), _DRAG_MEMORY_S)
    for axis in range(2):
        along = rotate(orientation, unit(axis))
        speed = dot(along, vector(filter.velocity_m_s))
        beyond = step.force_m_s2[axis] + drag.per_s * speed - drag.steady_m_s2[axis]
        if stands_in:
            set_jacobian(filter, ZERO, scaled(along, -drag.per_s), ZERO, 0.0)
            drag.beyond_m_s2[axis] += dt / (dt + _DRAG_LAG_S) * (beyond - drag.beyond_m_s2[axis])
            update(filter, drag.beyond_m_s2[axis], _DRAG_NOISE**2 / dt, _GATE)
        else:
            drag.steady_m_s2[axis] += dt / drag.learnt_s * beyond


@kernel
def _pose_error(
    filter: InertialFilter, time_s: float, position: Vector, orientation: Quaternion
) -> tuple[Vector, Vector]:
    motion = earlier(filter, filter.time_s - time_s)
    turn = rotate(motion.orientation, angle_between(motion.orientation, orientation))
    return subtract(position, motion.position), turn


@kernel
def fuse_pose(
    filter: InertialFilter, time_s: float, position: Vector, orientation: Quaternion
) -> None:
    """Take the IMU's position and heading from a mocap. Gravity gives a truer tilt than markers.

    The pose has passed a gate already, so one that fails here is where the robot is after all.
    """
    error_m, turn = _pose_error(filter, time_s, position, orientation)
    for i in range(3):
        set_jacobian(filter, unit(i), ZERO, ZERO, filter.time_s - time_s)
        if not update(filter, error_m[i], _POSE_NOISE_M**2, _GATE):
            widen(filter, POSITION + i, 1, error_m[i] ** 2)
    set_jacobian(filter, ZERO, ZERO, UP, filter.time_s - time_s)
    if not update(filter, turn[2], _HEADING_NOISE_RAD**2, _GATE):
        widen(filter, ATTITUDE + 2, 1, turn[2] ** 2)


@kernel
def is_plausible(
    filter: InertialFilter, time_s: float, position: Vector, orientation: Quaternion
) -> bool:
    """The gate for a mocap's first pose after a gap."""
    error_m, turn = _pose_error(filter, time_s, position, orientation)
    nis = 0.0
    for i in range(3):
        nis += error_m[i] ** 2 / (filter.covariance[POSITION + i, POSITION + i] + _RETURN_M**2)
        nis += turn[i] ** 2 / (filter.covariance[ATTITUDE + i, ATTITUDE + i] + _RETURN_RAD**2)
    return nis < _GATE
