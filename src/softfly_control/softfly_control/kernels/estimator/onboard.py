"""From the onboard sensors' readings to poses for the filter, and the choice of their source.

While frames come, they are flown by, and correct the inertial filter. When they stop, its poses
take their place. All that follows, from the gate to the tuner, is the same for both.
"""

import math

from softfly_control.kernels.estimator.fusion import Estimator, filter_at, fuse
from softfly_control.kernels.filter import markers
from softfly_control.kernels.filter.history import acting, mean_command
from softfly_control.kernels.frames.screening import MAX_AHEAD_S
from softfly_control.kernels.jit import kernel
from softfly_control.kernels.navigation import aiding, health
from softfly_control.kernels.navigation.imu import end_step, take_sample
from softfly_control.kernels.navigation.inertial import ATTITUDE, POSITION, VELOCITY, predict
from softfly_control.kernels.navigation.navigator import (
    advance,
    align,
    centre_pose,
    centre_velocity,
    correct,
    hold_still,
    imu_position,
    lagged,
    take_up,
)
from softfly_control.kernels.physics.geometry import (
    ZERO,
    Quaternion,
    Vector,
    add,
    add_scaled,
    heading_rad,
    inverse,
    norm,
    product,
    quaternion,
    rotate,
    scaled,
    store,
    subtract,
    vector,
)
from softfly_control.kernels.physics.mixer import actual_wrench
from softfly_control.kernels.physics.rigid_body import Model, load_body
from softfly_control.records import NavigationRecord, ReadingRecord, Sensor, Source
from softfly_description.robot import GRAVITY_M_S2

PERIOD_S = 0.01  # between two Navigation messages, and two corrections by the mocap
_TAKE_OVER_S = 0.02  # without a frame, after which the inertial filter's poses are flown by,
_TAKE_OVER_FRAMES = 2.5  # or after so many periods of a slow mocap
_BRIDGED_S = 0.12  # A gap this short is no reason to land, whatever the sensors lack.
_RESTART_S = 0.25  # After so long a gap in the IMU's samples, its attitude is of no use.
_LONGEST_FLOW_S = 0.105  # The IMU's steps are kept for no longer a period.
_BORNE = 0.4  # of its weight; a landing robot that something bears by so much has touched down
_LARGEST_SAMPLE = 1e5  # in any unit; a larger number is a driver's mark for no sample


@kernel
def _modelled_force(model: Model, estimator: Estimator, dt: float) -> Vector:
    """The specific force that the thrust and the drag should give, in the body frame."""
    filter, history = estimator.navigator.filter, estimator.history
    to_body = inverse(quaternion(filter.orientation_xyzw))
    if not estimator.airborne:
        return rotate(to_body, (0.0, 0.0, GRAVITY_M_S2))
    end_s = filter.time_s - history.extra_delay_s
    command, _ = mean_command(history, acting(history, end_s - dt), end_s - dt, end_s)
    thrust_n, _, _ = actual_wrench(estimator.tuner.tuning, command, ZERO)
    force_n = scaled(vector(filter.velocity_m_s), -model.linear_drag_n_s_m)
    return scaled(add(rotate(to_body, force_n), (0.0, 0.0, thrust_n)), 1.0 / model.mass_kg)


@kernel
def _stand(estimator: Estimator) -> None:
    """Without a mocap, the origin is where the robot first stands, or stands at a reset."""
    navigator = estimator.navigator
    position, orientation = centre_pose(navigator)
    if estimator.frames > 0:
        body = load_body(estimator.filter.body)
        align(navigator, body.position, heading_rad(body.orientation))
    elif navigator.aligned and not estimator.was_reset and math.isfinite(norm(position)):
        align(navigator, (position[0], position[1], 0.0), heading_rad(orientation))
    else:
        align(navigator, ZERO, 0.0)


@kernel
def _is_wanted(estimator: Estimator, time_s: float) -> bool:
    """Once a mocap has sent a frame, sound or not, the robot takes off only by that."""
    if not estimator.powered:
        return estimator.frames == 0
    patience_s = max(_TAKE_OVER_S, _TAKE_OVER_FRAMES * estimator.timing.period_s)
    overdue = time_s - estimator.framed_s > patience_s
    return estimator.navigates or (overdue and not health.is_clipping(estimator.navigator))


@kernel
def _fly_by_it(model: Model, estimator: Estimator) -> None:
    """Give the filter the inertial pose, as a mocap would report it."""
    navigator, tracked = estimator.navigator, estimator.markers
    time_s = navigator.filter.time_s
    position, orientation = centre_pose(navigator)
    if estimator.powered and not estimator.navigates:
        body = filter_at(model, estimator, time_s)
        take_up(navigator, body.position, body.orientation, position, orientation)
    elif not estimator.powered:
        estimator.accepted_s = -math.inf  # It is simply where the pose says.
    estimator.navigates = True
    position, orientation = lagged(navigator, position, orientation, 1.0)
    seen_m = add(position, markers.lever_m(tracked, orientation))
    seen = product(orientation, inverse(quaternion(tracked.to_body_xyzw)))
    if time_s + estimator.latency_s > estimator.accepted_s:
        fuse(model, estimator, time_s + estimator.latency_s, seen_m, seen)


@kernel
def _alone_s(estimator: Estimator, time_s: float) -> float:
    """How long this flight has been without a mocap."""
    return time_s - max(estimator.framed_s, estimator.powered_since_s)


@kernel
def _step(model: Model, estimator: Estimator, time_s: float) -> None:
    navigator = estimator.navigator
    dt = time_s - navigator.imu.began_s
    if not 0.0 < dt < _RESTART_S:
        navigator.aligned, dt = False, 0.0
    rate, force = end_step(navigator.imu, dt)
    navigator.filter.time_s = time_s - navigator.imu.mount.latency_s
    still = navigator.imu.still_s > health.ALIGNS_AFTER_S and health.shows_gravity(navigator)
    navigator.standing = still and not estimator.powered
    if navigator.standing:
        _stand(estimator)
        predict(navigator.filter, rate, force, 0.0)
        navigator.filter.steps[navigator.filter.newest].duration_s = dt
    elif navigator.aligned:
        advance(navigator, rate, force, _modelled_force(model, estimator, dt), dt)
        if (
            estimator.landing
            and estimator.filter.force_n[2] > _BORNE * model.mass_kg * GRAVITY_M_S2
        ):
            hold_still(navigator)
        elif estimator.airborne and dt > 0.0:
            stands_in = health.lacks_flow(navigator, time_s, _alone_s(estimator, time_s))
            aiding.fuse_drag(navigator.filter, navigator.drag, dt, stands_in)
            if stands_in:
                correct(navigator, estimator.navigates)
    if navigator.aligned and _is_wanted(estimator, time_s):
        _fly_by_it(model, estimator)


@kernel
def observe_reading(model: Model, estimator: Estimator, reading: ReadingRecord) -> None:
    """In flight, a reading that is out of order or on another clock is dropped."""
    navigator, time_s, values = estimator.navigator, reading.time_s, reading.values
    if not math.isfinite(time_s) or (estimator.powered and time_s > estimator.tick_s + MAX_AHEAD_S):
        return
    navigator.reported = True
    recent = abs(time_s - navigator.imu.began_s) < MAX_AHEAD_S
    aids = navigator.aligned and recent and not navigator.standing
    if reading.sensor == Sensor.IMU.value:
        in_order = time_s >= navigator.imu.fresh_s or not (estimator.powered or recent)
        usable = in_order and norm(vector(values)) + norm(vector(values[3:])) < _LARGEST_SAMPLE
        if usable and take_sample(navigator.imu, time_s, values):
            _step(model, estimator, time_s)
    elif reading.sensor == Sensor.RANGE.value:
        still = navigator.imu.still_s > 0.0 and not estimator.powered
        aiding.note_range(navigator.finder, time_s, values[0], still)
        if aids:
            aiding.fuse_range(
                navigator.filter, navigator.finder, time_s, values[0], estimator.landing
            )
            correct(navigator, estimator.navigates)
    else:
        navigator.flow.heard_s = time_s
        if aids and math.isfinite(values[0] + values[1]) and 0.0 < values[2] <= _LONGEST_FLOW_S:
            aiding.fuse_flow(navigator.filter, navigator.flow, time_s, values)
            correct(navigator, estimator.navigates)


@kernel
def fuse_beside(
    model: Model, estimator: Estimator, time_s: float, position: Vector, tracked: Quaternion
) -> bool:
    """As `fuse`, for a frame that comes while onboard sensors report too."""
    navigator, exposed_s = estimator.navigator, time_s - estimator.latency_s
    if estimator.navigates and estimator.powered:
        seen = markers.body_orientation(estimator.markers, tracked)
        centre_m = subtract(position, markers.lever_m(estimator.markers, seen))
        imu_m = imu_position(navigator, centre_m, seen)
        if not aiding.is_plausible(navigator.filter, exposed_s, imu_m, seen):
            return False
        body = filter_at(model, estimator, max(exposed_s, estimator.filter.time_s))
        flown_m = add_scaled(
            body.position, body.velocity, min(exposed_s - estimator.filter.time_s, 0.0)
        )
        take_up(navigator, flown_m, body.orientation, centre_m, seen)
        estimator.framed_s = time_s
    elif estimator.navigates:
        estimator.accepted_s = -math.inf
    estimator.navigates = False
    if not time_s > estimator.accepted_s:
        return True
    position, tracked = lagged(navigator, position, tracked, 1.0)
    fits = fuse(model, estimator, time_s, position, tracked)
    if estimator.accepted_s == time_s:
        estimator.framed_s = time_s
        recent = abs(time_s - navigator.imu.began_s) < MAX_AHEAD_S
        due = abs(time_s - estimator.aided_s) >= PERIOD_S - 1e-6
        if due and recent and navigator.aligned and not navigator.standing:
            body = load_body(estimator.filter.body)
            centre_m, seen = lagged(navigator, body.position, body.orientation, -1.0)
            imu_m = imu_position(navigator, centre_m, seen)
            aiding.fuse_pose(navigator.filter, estimator.filter.time_s, imu_m, seen)
            correct(navigator, False)
            aiding.note_height(navigator.finder, time_s, imu_m[2] - navigator.filter.floor_m)
            estimator.aided_s = time_s
    return fits


@kernel
def write_navigation(estimator: Estimator, time_s: float, out: NavigationRecord) -> None:
    navigator = estimator.navigator
    filter, finder, flow = navigator.filter, navigator.finder, navigator.flow
    out.time_s, out.until_s, out.estimate_s = time_s, time_s + PERIOD_S - 1e-6, filter.time_s
    position, orientation = centre_pose(navigator)
    store(out.position_m, position)
    store(out.velocity_m_s, centre_velocity(navigator))
    store(out.orientation_xyzw, orientation)
    covariance = filter.covariance
    for i in range(3):
        out.position_deviation_m[i] = math.sqrt(max(covariance[POSITION + i, POSITION + i], 0.0))
        out.velocity_deviation_m_s[i] = math.sqrt(max(covariance[VELOCITY + i, VELOCITY + i], 0.0))
        out.attitude_deviation_rad[i] = math.sqrt(
            covariance[ATTITUDE + i, ATTITUDE + i] + navigator.askew_variance
        )
    store(out.gyro_bias_rad_s, vector(filter.gyro_bias_rad_s))
    store(out.accelerometer_bias_m_s2, vector(filter.force_bias_m_s2))
    out.flow_scale, out.accelerometer_load = filter.flow_scale, max(vector(navigator.imu.loads))
    out.rejected_ranges, out.rejected_flows = finder.rejected, flow.rejected

    alone = estimator.navigates or estimator.frames == 0
    out.source = Source.ONBOARD.value if alone else Source.MOCAP.value
    out.blind_below_m = navigator.blind_below_m if alone else 0.0
    out.hover_height_m = navigator.hover_height_m if alone or finder.heard_s > -math.inf else 0.0
    if not estimator.powered:
        out.cause = health.pre_arm_check(navigator, time_s, estimator.frames > 0)
    elif alone and time_s - estimator.framed_s > _BRIDGED_S:
        out.cause = health.flight_check(
            navigator, time_s, _alone_s(estimator, time_s), estimator.landing
        )
    else:
        out.cause = health.SOUND
