"""What the estimator keeps, and its update by one pose: predict, gate, correct."""

import math

from softfly_control.kernels.filter import markers, pose_filter
from softfly_control.kernels.filter.gate import (
    HELD,
    PASSED,
    InnovationGate,
    is_jump,
    judge_frame,
    offset_has_lasted,
    start_afresh,
)
from softfly_control.kernels.filter.history import History, propagate
from softfly_control.kernels.filter.markers import Markers
from softfly_control.kernels.filter.pose_filter import FORGET_AFTER_S, MAX_FILTER_LAG_S, PoseFilter
from softfly_control.kernels.frames.dejitter import Dejitter
from softfly_control.kernels.frames.prearm import FrameChecks
from softfly_control.kernels.frames.screening import Screen
from softfly_control.kernels.jit import inlined_kernel, kernel
from softfly_control.kernels.navigation.navigator import Navigator
from softfly_control.kernels.physics.geometry import (
    ZERO,
    Quaternion,
    Vector,
    add,
    add_scaled,
    angle_between,
    body_z,
    norm,
    quaternion,
    store,
    subtract,
    vector,
)
from softfly_control.kernels.physics.rigid_body import Body, BodyRecord, Model, load_body, moved
from softfly_control.kernels.tuning.regressors import take_pose
from softfly_control.kernels.tuning.tuner import Tuner, reset_tuner
from softfly_control.records import CalibrationRecord, FrameRecord
from softfly_control.structs import Instant, Record, UInt32

_LIFT_OFF_RAD = 0.01  # A robot that has tilted this much since it stood has left the floor.
_LIFT_OFF_DEVIATIONS = 3.0  # A noisy mocap must show a lift-off by this many of its deviations.
_CLEAR_OF_FLOOR_M = 1.5e-4  # Below this the floor may bear some weight, so nothing is learnt.
_IMPOSSIBLE_TURN_RAD = 2.5  # So large an innovation is a body solved upside down.


class Estimator(Record):
    history: History
    screen: Screen
    timing: Dejitter
    gate: InnovationGate
    checks: FrameChecks
    filter: PoseFilter
    markers: Markers
    tuner: Tuner
    calibration: CalibrationRecord
    waiting: FrameRecord  # the newest frame, while `frame_waits`
    latency_s: float  # from a frame's exposure to its arrival
    lead_s: float  # from a tick to the time that its state is for
    lift_off_m: float
    predicts: bool  # over the actuators' delay
    predicted: BodyRecord
    predicted_s: Instant
    accepted_s: Instant  # the arrival of the last frame that the filter took
    tick_s: Instant
    powered_since_s: Instant
    rest_height_m: float
    frames: UInt32
    rejected_frames: UInt32
    frame_waits: bool
    stamped: bool  # The frames' times are the cameras' own, and need no de-jitter.
    was_reset: bool
    powered: bool
    landing: bool
    airborne: bool
    prediction_stale: bool
    # With onboard sensors:
    navigates: bool  # The poses are the navigator's, and no mocap's.
    framed_s: Instant  # the arrival of the last mocap frame that was taken
    aided_s: Instant  # and of the last that corrected the navigator
    navigator: Navigator


@kernel
def carried(model: Model, estimator: Estimator, body: Body, start_s: float, end_s: float) -> Body:
    """Move a body through time: by the model in the air, at constant velocity on the floor."""
    if not estimator.airborne:
        dt = min(end_s - start_s, MAX_FILTER_LAG_S)
        return moved(body, body.velocity, body.rate, ZERO, ZERO, max(dt, 0.0))
    force_n, bias_nm = vector(estimator.filter.force_n), vector(estimator.filter.bias_nm)
    tuning, airframe = estimator.tuner.tuning, estimator.tuner.airframe
    return propagate(
        model, estimator.history, tuning, airframe, body, force_n, bias_nm, start_s, end_s
    )


@inlined_kernel
def force_at(estimator: Estimator, position: Vector) -> Vector:
    """f(p) = f - k (p - p̂): the estimated force at another place, for a tether's spring k."""
    onward_m = subtract(position, vector(estimator.filter.body.position_m))
    return add_scaled(
        vector(estimator.filter.force_n), onward_m, -estimator.tuner.airframe.spring_n_m
    )


@kernel
def filter_at(model: Model, estimator: Estimator, time_s: float) -> Body:
    start_s = max(estimator.filter.time_s, time_s - FORGET_AFTER_S)
    return carried(model, estimator, load_body(estimator.filter.body), start_s, time_s)


@kernel
def _detect_lift_off(estimator: Estimator) -> None:
    """A robot under power is airborne once its height or its tilt has changed beyond the noise."""
    tracked, body = estimator.markers, load_body(estimator.filter.body)
    if not estimator.powered:
        pose_filter.shift(estimator.filter, markers.lever_m(tracked, body.orientation), ZERO)
        store(tracked.rest_xyzw, body.orientation)
        estimator.rest_height_m = estimator.filter.body.position_m[2]
    elif not estimator.airborne:
        variances = estimator.gate.variances
        most_m = max(estimator.lift_off_m, _LIFT_OFF_DEVIATIONS * math.sqrt(variances[0]))
        most_rad = max(_LIFT_OFF_RAD, _LIFT_OFF_DEVIATIONS * math.sqrt(variances[1]))
        tilt_rad = norm(subtract(body_z(body.orientation), body_z(quaternion(tracked.rest_xyzw))))
        if abs(body.position[2] - estimator.rest_height_m) > most_m or tilt_rad > most_rad:
            estimator.airborne = True
            pose_filter.restart(estimator.filter, body)


@kernel
def _correct(model: Model, estimator: Estimator, verdict: int, body: Body, time_s: float) -> None:
    """Give a frame that has passed the gate to the tuner, and then to the filter."""
    filter, gate, tuner = estimator.filter, estimator.gate, estimator.tuner
    aloft = body.position[2] > estimator.rest_height_m + _CLEAR_OF_FLOOR_M
    free = tuner.enabled and estimator.airborne and aloft and not estimator.landing
    if tuner.enabled:
        take_pose(model, tuner, estimator.history, gate, verdict, body, time_s, free)
    store(filter.force_n, force_at(estimator, body.position))
    learns = free and verdict == PASSED and not (gate.has_offset or estimator.navigates)
    pose_filter.correct(
        model, filter, gate, estimator.markers, verdict, body, time_s, estimator.airborne, learns
    )
    if offset_has_lasted(gate, time_s):
        pose_filter.shift(filter, vector(gate.offset), vector(gate.offset[3:]))
        start_afresh(gate)
        estimator.checks.failures, tuner.pose_s = 0, -math.inf


@kernel
def fuse(
    model: Model, estimator: Estimator, time_s: float, position: Vector, tracked: Quaternion
) -> bool:
    """Take in a pose that arrived at `time_s`. Return False if it lies a jump from the estimate."""
    filter, gate = estimator.filter, estimator.gate
    exposed_s, passed_s = time_s - estimator.latency_s, estimator.accepted_s - estimator.latency_s
    seen = markers.body_orientation(estimator.markers, tracked)
    if exposed_s - passed_s > FORGET_AFTER_S and not estimator.powered:
        # A robot that is newly seen on the floor is at rest where the frame says.
        store(estimator.markers.rest_xyzw, seen)
        pose_filter.restart(filter, Body(position, ZERO, seen, ZERO))
        start_afresh(gate)
        filter.time_s = exposed_s
    else:
        body = filter_at(model, estimator, exposed_s)
        expected_m = add(body.position, markers.lever_m(estimator.markers, body.orientation))
        store(gate.error, subtract(position, expected_m) + angle_between(body.orientation, seen))
        if estimator.airborne and norm(vector(gate.error[3:])) > _IMPOSSIBLE_TURN_RAD:
            return False
        verdict = judge_frame(gate, filter.axes, filter.time_s, passed_s, exposed_s)
        if verdict == HELD:
            return not is_jump(gate, gate.error, gate.error, 0.0)
        _correct(model, estimator, verdict, body, exposed_s)
    estimator.accepted_s, estimator.prediction_stale = time_s, True
    _detect_lift_off(estimator)
    return not is_jump(gate, gate.offset, gate.offset, 0.0)


@kernel
def forget_tuning(model: Model, estimator: Estimator) -> None:
    """Go back to the robot file."""
    tracked = estimator.markers
    reset_tuner(model, estimator.tuner, estimator.history)
    markers.forget(tracked, 0.0)
    heading_rad, offset_m = markers.solve(tracked, 0.0)
    pose_filter.place_markers(estimator.filter, tracked, heading_rad, offset_m)
