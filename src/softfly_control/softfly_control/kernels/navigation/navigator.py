"""The inertial filter with its sensors: its alignment on the floor, its steps and its output.

The controller would answer each correction with a kick. So the output is the estimate plus a `lag`,
which takes up every jump and then dies away as a critically damped second-order system does.
"""

import math
from typing import Annotated

import numpy as np

from softfly_control.kernels.jit import kernel
from softfly_control.kernels.navigation import inertial
from softfly_control.kernels.navigation.aiding import BUMP_M_S, Drag, FlowSensor, RangeFinder
from softfly_control.kernels.navigation.imu import Imu
from softfly_control.kernels.navigation.inertial import (
    ATTITUDE,
    FLOOR,
    FLOW_BIAS,
    FLOW_DELAY,
    FLOW_SCALE,
    FORCE_BIAS,
    GYRO_BIAS,
    POSITION,
    RANGE_SCALE,
    VELOCITY,
    InertialFilter,
    turned_in_world,
    widen,
)
from softfly_control.kernels.navigation.measurements import distance_m
from softfly_control.kernels.physics.geometry import (
    UP,
    ZERO,
    Quaternion,
    Vector,
    add,
    add_scaled,
    angle_between,
    cross,
    from_euler,
    inverse,
    norm,
    quaternion,
    ramp,
    rotate,
    scaled,
    store,
    subtract,
    unit,
    vector,
)
from softfly_control.structs import Floats2, Floats3, Record
from softfly_description.robot import GRAVITY_M_S2

_SAFE_LOAD = 0.95  # Below this, the accelerometer cannot be clipping.
_CLIPPING_LOAD = 1.15  # The load is an upper bound, so the clipping is slight up to about here.
_CLIPPING_S = 0.01  # A bump's load falls back sooner.
_RANGE_SCALE_DEVIATION = 0.03  # as measured on small time-of-flight sensors
_FLOW_SCALE_DEVIATION = 0.1  # a lens's focal length is known no better
_FLOW_DELAY_S = 0.004  # by which its latency may differ from the robot file's
_FLOW_BIAS_RAD_S = 0.005  # assumed; it can hardly be told from a slow drift
_UNKNOWN_TILT_RAD = 0.2  # before gravity has shown it
_REST_NOISE_M_S2 = 0.005  # of the mean specific force on the floor
_GYRO_DRIFT = 2e-4  # rad/s per root second, as the sensor warms
_FORCE_DRIFT = 0.005  # m/s^2 per root second, likewise
_CLIPPED_DRIFT = 3.0  # the same along z while it clips, about as fast as a floor acts,
_CLIPPED_SIDE_DRIFT = 0.2  # and sideways, where the flow could not follow a quicker one
_MODEL_ERROR_M_S2 = 1.0  # of the thrust and the drag, in the accelerometer's place
_REST_M_S = 0.01  # the speed of a robot that the floor bears, as it rattles
_GAP_S = 0.015  # A longer step has lost samples, and the mean of the rest is mostly vibration.
_GAP_RATE_RAD_S = 1.0  # by which the rate may have differed in such a gap,
_GAP_M_S2 = 1.0  # and the specific force from its mean before


class Navigator(Record):
    filter: InertialFilter
    imu: Imu
    finder: RangeFinder
    flow: FlowSensor
    drag: Drag
    # From the robot file and the profile:
    gyro_density: float
    force_density: float
    gyro_bias_variance: float
    force_bias_variances: Floats2
    askew_variance: float
    correction_s: float
    most_deviation_m: float
    lift_off_s: float
    arm_cos_tilt: float
    hover_height_m: float
    blind_below_m: float
    # The output less the estimate, in the world frame:
    lag_m: Floats3
    lag_m_s: Floats3
    lag_rad: Floats3
    overloaded_s: Floats3
    clipped: Annotated[np.ndarray, np.uint8, 3]
    aligned: bool
    standing: bool
    reported: bool  # some sensor has


@kernel
def align(navigator: Navigator, centre_m: Vector, heading_rad: float) -> None:
    """Start from rest: the gyro shows its bias, gravity the tilt, and the range the floor."""
    filter, imu, finder, flow = navigator.filter, navigator.imu, navigator.finder, navigator.flow
    x, y, z = vector(imu.rest_m_s2)
    orientation = from_euler(math.atan2(y, z), math.atan2(-x, math.hypot(y, z)), heading_rad)
    position = add(centre_m, rotate(orientation, vector(imu.mount.position_m)))
    inertial.restart(filter, position, orientation)
    store(filter.gyro_bias_rad_s, vector(imu.rest_rad_s))
    store(filter.force_bias_m_s2, scaled((x, y, z), 1.0 - GRAVITY_M_S2 / norm((x, y, z))))
    above, upright = distance_m(finder.mount, position, orientation, 0.0)
    rest_m = finder.rest_m if finder.rest_readings > 0.0 else finder.at_rest_m
    filter.floor_m = (above - rest_m) * upright
    widen(filter, ATTITUDE, 2, _UNKNOWN_TILT_RAD**2)
    widen(filter, FORCE_BIAS, 3, navigator.force_bias_variances[0])
    widen(filter, FLOOR, 1, finder.variance / max(finder.rest_readings, 1.0))
    widen(filter, RANGE_SCALE, 1, _RANGE_SCALE_DEVIATION**2)
    widen(filter, FLOW_SCALE, 1, _FLOW_SCALE_DEVIATION**2)
    widen(filter, FLOW_DELAY, 1, _FLOW_DELAY_S**2)
    widen(filter, FLOW_BIAS, 2, _FLOW_BIAS_RAD_S**2)
    for i in range(3):  # It does not accelerate, which ties the tilt's error to the bias's.
        inertial.set_jacobian(filter, ZERO, ZERO, scaled(cross(UP, unit(i)), GRAVITY_M_S2), 0.0)
        store(filter.jacobian[FORCE_BIAS:], rotate(inverse(orientation), scaled(unit(i), -1.0)))
        inertial.update(filter, 0.0, _REST_NOISE_M_S2**2, math.inf)
    # Both biases will shift once the wings flap.
    widen(filter, GYRO_BIAS, 3, navigator.gyro_bias_variance)
    widen(filter, FORCE_BIAS, 3, navigator.force_bias_variances[1])
    for lag in (navigator.lag_m, navigator.lag_m_s, navigator.lag_rad):
        store(lag, ZERO)
    finder.aloft_s = finder.passed_s = flow.passed_s = filter.time_s
    finder.failing_since_s, flow.mean_ratio, navigator.drag.learnt_s = math.inf, 0.0, 0.0
    navigator.aligned, flow.disagrees = True, False
    store(navigator.clipped, (0, 0, 0))


@kernel
def advance(navigator: Navigator, rate: Vector, force: Vector, modelled: Vector, dt: float) -> None:
    """One step. The `modelled` specific force stands in for an axis that clips.

    Clipping rectifies the vibration, so the bias may drift the faster, the higher the load. Once
    the model has taken an axis over, it keeps it, and the bias is the model's error.
    """
    filter, loads, gap = navigator.filter, navigator.imu.loads, dt > _GAP_S
    for i in range(3):
        over_s = navigator.overloaded_s[i] + dt if loads[i] > _CLIPPING_LOAD else 0.0
        if over_s > _CLIPPING_S and not navigator.clipped[i]:
            navigator.clipped[i], filter.force_bias_m_s2[i] = 1, 0.0
            widen(filter, FORCE_BIAS + i, 1, _MODEL_ERROR_M_S2**2)
            widen(filter, VELOCITY, 3, BUMP_M_S**2)
        navigator.overloaded_s[i] = over_s
        most = _CLIPPED_DRIFT if i == 2 else _CLIPPED_SIDE_DRIFT
        drift = _FORCE_DRIFT + most * ramp(loads[i], _SAFE_LOAD, _CLIPPING_LOAD)
        widen(filter, FORCE_BIAS + i, 1, drift * drift * dt)
        if navigator.clipped[i]:
            force = add_scaled(force, unit(i), modelled[i] - force[i])
        elif gap:
            force = add_scaled(force, unit(i), navigator.imu.before_m_s2[i] - force[i])
    inertial.predict(filter, rate, force, dt)
    widen(filter, VELOCITY, 3, dt * navigator.force_density + gap * (_GAP_M_S2 * dt) ** 2)
    widen(filter, ATTITUDE, 3, dt * navigator.gyro_density + gap * (_GAP_RATE_RAD_S * dt) ** 2)
    widen(filter, GYRO_BIAS, 3, _GYRO_DRIFT**2 * dt)

    pole = 2.0 / navigator.correction_s
    keep = 1.0 / (1.0 + pole * dt * (2.0 + pole * dt))  # an implicit step, stable at any length
    for i in range(3):
        navigator.lag_m_s[i] = keep * (navigator.lag_m_s[i] - pole * pole * dt * navigator.lag_m[i])
        navigator.lag_m[i] += dt * navigator.lag_m_s[i]
        navigator.lag_rad[i] /= 1.0 + dt / navigator.correction_s


@kernel
def hold_still(navigator: Navigator) -> None:
    """A zero-velocity update, for a robot that has touched down too hard for the accelerometer."""
    filter = navigator.filter
    for i in range(3):
        widen(filter, VELOCITY + i, 1, filter.velocity_m_s[i] ** 2)
        inertial.set_jacobian(filter, ZERO, unit(i), ZERO, 0.0)
        inertial.update(filter, -filter.velocity_m_s[i], _REST_M_S**2, math.inf)
    inertial.inject(filter)
    store(navigator.lag_m_s, ZERO)


@kernel
def correct(navigator: Navigator, is_flown: bool) -> None:
    """Apply the updates so far. While the estimate `is_flown`, the lag takes up the jump."""
    error = navigator.filter.correction
    for i in range(3 * is_flown):
        navigator.lag_m[i] -= error[POSITION + i]
        navigator.lag_m_s[i] -= error[VELOCITY + i]
        navigator.lag_rad[i] -= error[ATTITUDE + i]
    inertial.inject(navigator.filter)


@kernel
def centre_pose(navigator: Navigator) -> tuple[Vector, Quaternion]:
    """The estimate, for the centre of mass."""
    position, _, orientation = inertial.present(navigator.filter)
    lever_m = rotate(orientation, vector(navigator.imu.mount.position_m))
    return subtract(position, lever_m), orientation


@kernel
def imu_position(navigator: Navigator, centre_m: Vector, orientation: Quaternion) -> Vector:
    return add(centre_m, rotate(orientation, vector(navigator.imu.mount.position_m)))


@kernel
def lagged(
    navigator: Navigator, position: Vector, orientation: Quaternion, sign: float
) -> tuple[Vector, Quaternion]:
    """Add the lag to a pose, or with a `sign` of -1 take it out."""
    turned = turned_in_world(orientation, scaled(vector(navigator.lag_rad), sign))
    return add_scaled(position, vector(navigator.lag_m), sign), turned


@kernel
def take_up(
    navigator: Navigator, flown_m: Vector, flown: Quaternion, position: Vector, seen: Quaternion
) -> None:
    """A bumpless transfer: set the lag so that a new source's pose becomes the one being flown."""
    store(navigator.lag_m, subtract(flown_m, position))
    store(navigator.lag_m_s, ZERO)
    store(navigator.lag_rad, rotate(seen, angle_between(seen, flown)))


@kernel
def centre_velocity(navigator: Navigator) -> Vector:
    filter = navigator.filter
    rate = inertial.rate_of(filter, filter.steps[filter.newest])
    swing = cross(rate, vector(navigator.imu.mount.position_m))
    return subtract(vector(filter.velocity_m_s), rotate(quaternion(filter.orientation_xyzw), swing))
