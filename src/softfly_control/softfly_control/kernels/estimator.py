"""From mocap poses to the state: filter at the time of exposure, then predict ahead."""

import math

from softfly_control.kernels import credence, learning, markers, pose_filter
from softfly_control.kernels.cadence import Cadence, retime, timing_variance_s2
from softfly_control.kernels.credence import HELD, STEADY, Credence, has_lasted, is_jump, judge
from softfly_control.kernels.doubts import Doubts, doubt, doubt_malformed, hear, settle, trust
from softfly_control.kernels.geometry import (
    ZERO,
    Quaternion,
    Vector,
    angle_between,
    body_z,
    clip,
    norm,
    normalised,
    plus,
    quaternion,
    store,
    vector,
)
from softfly_control.kernels.history import History, forget_after, propagate, remember
from softfly_control.kernels.jit import kernel
from softfly_control.kernels.markers import Markers
from softfly_control.kernels.mixer import felt
from softfly_control.kernels.pose_filter import FORGET_AFTER_S, LIFT_OFF_SEEN_AFTER_S, PoseFilter
from softfly_control.kernels.record import Record, UInt32
from softfly_control.kernels.rigid_body import Body, BodyRecord, Model, load_body, moved, store_body
from softfly_control.kernels.screening import (
    MAX_AHEAD_S,
    Screen,
    arrival_time,
    is_noisy,
    is_pose,
    is_repeat,
    is_rounding,
    listen_for_noise,
)
from softfly_control.kernels.tuner import TUNING_PERIOD_S, Tuner, take_pose, trim_for_take_off
from softfly_control.records import (
    CalibrationRecord,
    Cause,
    FrameRecord,
    Mode,
    StateRecord,
    VoltagesRecord,
)
from softfly_description.robot import GRAVITY_M_S2

_AT_ORIGIN_M = _AT_FLOOR_M = 1e-3
_LIFT_OFF_M = 3e-4
_LIFT_OFF_RAD = 0.01
_LIFT_OFF_DEVIATIONS = 3.0
_CLEAR_OF_FLOOR_M = 1.5e-4
_IMPOSSIBLE_TURN_RAD = 2.5
"""A flying robot this far from its estimate was solved upside down, however long that lasts."""
_LIFT_OFF_DUE_S, _MOST_EXTRA_WEIGHTS = 0.1, 0.25
_STILL_UNDER_POWER_S = 0.2
_MAX_FILTER_LAG_S = 0.04
_NEVER_S = 1e9
_TOGETHER_S = 2e-4
_CALIBRATION_PERIOD_S = 0.1


class Estimator(Record):
    """With `stamped`, the frames' times are the cameras' own, and need no recovering."""

    history: History
    screen: Screen
    cadence: Cadence
    credence: Credence
    doubts: Doubts
    filter: PoseFilter
    markers: Markers
    tuner: Tuner
    calibration: CalibrationRecord
    waiting: FrameRecord
    latency_s: float
    lead_s: float
    predicts: bool
    predicted: BodyRecord
    predicted_s: float
    accepted_s: float
    tick_s: float
    powered_since_s: float
    rest_height_m: float
    frames: UInt32
    rejected_frames: UInt32
    frame_waits: bool
    stamped: bool
    was_reset: bool
    powered: bool
    landing: bool
    airborne: bool
    prediction_stale: bool


@kernel
def is_powered(mode: int) -> bool:
    return mode == Mode.FLYING.value or mode == Mode.LANDING.value


@kernel
def _carried(model: Model, estimator: Estimator, body: Body, start_s: float, end_s: float) -> Body:
    """Move a body through time: by the model in the air, at constant velocity on the floor."""
    if not estimator.airborne:
        dt = min(end_s - start_s, _MAX_FILTER_LAG_S)
        return moved(body, body.velocity, body.rate, ZERO, ZERO, max(dt, 0.0))
    force_n, bias_nm = vector(estimator.filter.force_n), vector(estimator.filter.bias_nm)
    return propagate(
        model, estimator.history, estimator.tuner.tuning, body, force_n, bias_nm, start_s, end_s
    )


@kernel
def _filter_at(model: Model, estimator: Estimator, time_s: float) -> Body:
    start_s = max(estimator.filter.time_s, time_s - FORGET_AFTER_S)
    return _carried(model, estimator, load_body(estimator.filter.body), start_s, time_s)


@kernel
def _is_as_it_stood(estimator: Estimator, position: Vector, orientation: Quaternion) -> bool:
    """Tell whether a pose has the height and the tilt of the take-off, within the mocap's noise."""
    noise_m, noise_rad = (
        math.sqrt(estimator.credence.variances[0]),
        math.sqrt(estimator.credence.variances[1]),
    )
    risen_m = abs(position[2] - estimator.rest_height_m)
    tilt_rad = norm(plus(body_z(orientation), body_z(quaternion(estimator.markers.rest_xyzw)), -1.0))
    return risen_m <= max(_LIFT_OFF_M, _LIFT_OFF_DEVIATIONS * noise_m) and tilt_rad <= max(
        _LIFT_OFF_RAD, _LIFT_OFF_DEVIATIONS * noise_rad
    )


@kernel
def _watch_for_lift_off(estimator: Estimator) -> None:
    tracked, body = estimator.markers, load_body(estimator.filter.body)
    if not estimator.powered:
        pose_filter.shift(estimator.filter, markers.lever_m(tracked, body.orientation), ZERO)
        store(tracked.rest_xyzw, body.orientation)
        estimator.rest_height_m = estimator.filter.body.position_m[2]
    elif not estimator.airborne and not _is_as_it_stood(estimator, body.position, body.orientation):
        estimator.airborne = True
        pose_filter.restart(estimator.filter, body)


@kernel
def _write_error(estimator: Estimator, body: Body, position: Vector, seen: Quaternion) -> None:
    """Set a frame against the estimate. A doubtful time, or a lift-off, may put it further off."""
    error, leeway = estimator.credence.error, estimator.credence.leeway
    expected_m = plus(body.position, markers.lever_m(estimator.markers, body.orientation), 1.0)
    store(error, plus(position, expected_m, -1.0) + angle_between(body.orientation, seen))
    timing_s2 = 0.0 if estimator.stamped else timing_variance_s2(estimator.cadence)
    unseen_s2 = LIFT_OFF_SEEN_AFTER_S**2 if estimator.powered and not estimator.airborne else 0.0
    for i, rate in enumerate(body.velocity + body.rate):
        estimator.credence.blur[i] = timing_s2 * rate * rate
        leeway[i] = estimator.filter.axes[i].initial_bias_variance * unseen_s2 * unseen_s2


@kernel
def _stand(estimator: Estimator, position: Vector, seen: Quaternion, time_s: float) -> None:
    """Start from a robot at rest: one that is newly seen, or one that the floor has stopped."""
    position = plus(position, markers.lever_m(estimator.markers, seen), -1.0)
    pose_filter.restart(estimator.filter, Body(position, ZERO, seen, ZERO))
    credence.start_afresh(estimator.credence)
    estimator.filter.time_s, estimator.tuner.seen_s = time_s, -math.inf


@kernel
def _fuse(
    model: Model, estimator: Estimator, time_s: float, position: Vector, tracked: Quaternion
) -> bool:
    """Give a pose the weight that it deserves. Return False if it lies a jump from the estimate."""
    filter, judged = estimator.filter, estimator.credence
    exposed_s, believed_s = time_s - estimator.latency_s, estimator.accepted_s - estimator.latency_s
    seen = markers.body_orientation(estimator.markers, tracked)
    if exposed_s - believed_s > FORGET_AFTER_S and not estimator.powered:
        store(estimator.markers.rest_xyzw, seen)
        _stand(estimator, position, seen, exposed_s)
    else:
        body = _filter_at(model, estimator, exposed_s)
        _write_error(estimator, body, position, seen)
        if estimator.airborne and norm(vector(judged.error[3:])) > _IMPOSSIBLE_TURN_RAD:
            return False
        verdict = judge(judged, filter.axes, filter.time_s, believed_s, exposed_s)
        falls_back = body.velocity[2] < 0.0 and abs(judged.error[2]) < _AT_FLOOR_M
        if verdict != HELD:
            _believe(model, estimator, verdict, body, exposed_s)
        elif estimator.airborne and falls_back and _is_as_it_stood(estimator, position, seen):
            _stand(estimator, position, seen, exposed_s)
        else:
            return not is_jump(judged, judged.error, judged.error, 0.0)
    estimator.accepted_s, estimator.prediction_stale = time_s, True
    _watch_for_lift_off(estimator)
    return not is_jump(judged, judged.offset, judged.offset, 0.0)


@kernel
def _believe(model: Model, estimator: Estimator, verdict: int, body: Body, time_s: float) -> None:
    filter, judged, tuner = estimator.filter, estimator.credence, estimator.tuner
    aloft = body.position[2] > estimator.rest_height_m + _CLEAR_OF_FLOOR_M
    free = tuner.enabled and estimator.airborne and aloft and not estimator.landing
    if tuner.enabled:
        take_pose(model, tuner, estimator.history, judged, verdict, body, time_s, free)
    learns = free and verdict == STEADY and not judged.has_offset
    pose_filter.correct(
        model, filter, judged, estimator.markers, verdict, body, time_s, estimator.airborne, learns
    )
    if has_lasted(judged, time_s):
        pose_filter.shift(filter, vector(judged.offset), vector(judged.offset[3:]))
        credence.start_afresh(judged)
        settle(estimator.doubts)
        tuner.seen_s = -math.inf


@kernel
def _is_occluded(estimator: Estimator, position: Vector, orientation: Quaternion) -> bool:
    """A zero position, or a pose that stays, is only believed of a robot that can be standing."""
    if not is_pose(position, orientation):
        doubt_malformed(estimator.doubts, position, orientation)
        return True
    screen = estimator.screen
    if not estimator.powered:
        listen_for_noise(screen, position, orientation)
    under_power_s = estimator.tick_s - estimator.powered_since_s if estimator.powered else 0.0
    standing = not estimator.airborne and under_power_s < _STILL_UNDER_POWER_S
    time_s, body = estimator.waiting.time_s, load_body(estimator.filter.body)
    suspect = is_repeat(screen, time_s, position, orientation) and (
        is_noisy(screen) or not (standing or estimator.landing)
    )
    if suspect and not is_rounding(screen, time_s, norm(body.velocity), norm(body.rate)):
        return True
    if norm(position) != 0.0:
        return False
    # Only a simulator is free of noise, and its reset puts the robot back at the origin.
    put_back = estimator.was_reset and not is_noisy(screen)
    if standing and (put_back or norm(vector(estimator.filter.body.position_m)) < _AT_ORIGIN_M):
        return False
    doubt(estimator.doubts, Cause.ZERO_POSITION)
    return True


@kernel
def observe(model: Model, estimator: Estimator, frame: FrameRecord, periods: float) -> None:
    """Hold a frame until the next one or the tick: of those that come together, the last counts.

    It was taken so many of the cameras' `periods` after the last, or 0 if nobody knows.
    """
    estimator.frames += 1
    if not 0.0 <= frame.time_s - estimator.waiting.time_s < _TOGETHER_S:
        take_in(model, estimator)
    hear(estimator.doubts, frame.time_s, estimator.tick_s)
    estimator.cadence.numbered = periods > 0.0
    estimator.cadence.periods += max(periods, 1.0)
    estimator.waiting = frame
    estimator.frame_waits = True


@kernel
def take_in(model: Model, estimator: Estimator) -> None:
    """Use the frame that waits, unless it is occluded, repeated or out of order."""
    if not estimator.frame_waits:
        return
    estimator.frame_waits = False
    frame = estimator.waiting
    claimed_s = frame.time_s
    position, orientation = vector(frame.position_m), quaternion(frame.orientation_xyzw)
    if not estimator.powered and claimed_s < estimator.screen.last_time_s - MAX_AHEAD_S:
        # The clock was set back, as a simulator does between runs: start afresh.
        estimator.screen.last_time_s = estimator.accepted_s = -math.inf
        estimator.screen.jitters = estimator.screen.short_repeats = 0
        settle(estimator.doubts)
        _forget(model, estimator)
        credence.forget_noise(estimator.credence)
        store(estimator.filter.body.position_m, ZERO)
    time_s = arrival_time(estimator.screen, claimed_s, estimator.tick_s, estimator.powered)
    if math.isfinite(time_s):
        undelayed_s = retime(estimator.cadence, time_s)
        time_s = time_s if estimator.stamped else undelayed_s
    if _is_occluded(estimator, position, orientation) or not time_s > estimator.accepted_s:
        estimator.rejected_frames += 1
    elif _fuse(model, estimator, time_s, position, normalised(orientation)):
        trust(estimator.doubts)
    else:
        doubt(estimator.doubts, Cause.FRAMES_JUMP)
        estimator.rejected_frames += 1


@kernel
def _forget(model: Model, estimator: Estimator) -> None:
    learning.forget(model, estimator.tuner, estimator.history, estimator.filter, estimator.markers)


@kernel
def frame_age_s(estimator: Estimator, time_s: float) -> float:
    """A frame from the future says nothing about now, so it is as good as none."""
    age_s = time_s - estimator.accepted_s
    return age_s if -MAX_AHEAD_S <= age_s < _NEVER_S else _NEVER_S


@kernel
def feed_back(state: StateRecord, sent: VoltagesRecord) -> None:
    """Hand the last tick's mode and applied torque down the chain with the new state."""
    state.mode = sent.mode
    state.applied_torque_nm[0] = sent.torque_nm[0]
    state.applied_torque_nm[1] = sent.torque_nm[1]


@kernel
def _tune(model: Model, estimator: Estimator, time_s: float) -> None:
    """Bring the tuning up to date, at its own rate. A reset makes it start afresh."""
    tuner, history, tuning = estimator.tuner, estimator.history, estimator.tuner.tuning
    if tuning.time_s <= time_s < tuning.until_s:
        return
    tuning.time_s, tuning.until_s = time_s, time_s + TUNING_PERIOD_S - 1e-6
    if estimator.airborne:
        learning.learn(model, tuner, history, estimator.filter, estimator.markers, time_s)
        estimator.prediction_stale = True
    elif estimator.powered and frame_age_s(estimator, time_s) < _MAX_FILTER_LAG_S:
        # A robot that is seen to stay down is heavier than its file says, or weaker.
        overdue = (time_s - estimator.powered_since_s - _LIFT_OFF_DUE_S) / _LIFT_OFF_DUE_S
        weight_n = model.mass_kg * GRAVITY_M_S2
        estimator.filter.force_n[2] = -_MOST_EXTRA_WEIGHTS * weight_n * clip(overdue, 0.0, 1.0)
    elif not estimator.powered:
        if estimator.was_reset and tuning.flown_s > 0.0:
            _forget(model, estimator)
        trim_for_take_off(model, tuner)
    if estimator.predicts:
        estimator.lead_s = history.delay_s + history.extra_delay_s


@kernel
def _calibrate(estimator: Estimator, time_s: float) -> None:
    """Now and then, write down what has been found out about the mocap."""
    out, tracked, judged = estimator.calibration, estimator.markers, estimator.credence
    if out.time_s <= time_s < out.time_s + _CALIBRATION_PERIOD_S - 1e-6:
        return
    out.time_s, out.marker_heading_rad = time_s, tracked.heading_rad
    store(out.marker_position_m, vector(tracked.offset_m))
    out.heading_deviation_rad = tracked.heading_deviation_rad
    store(out.position_deviation_m, vector(tracked.offset_deviation_m))
    out.position_noise_m = math.sqrt(judged.variances[0])
    out.attitude_noise_rad = math.sqrt(judged.variances[1])
    out.frame_period_s, out.jitter_s = estimator.cadence.period_s, estimator.cadence.jitter_s
    out.doubted_frames, out.retreats = judged.doubted_frames, estimator.tuner.calm.retreats


@kernel
def estimate(
    model: Model, estimator: Estimator, sent: VoltagesRecord, time_s: float, state: StateRecord
) -> None:
    """Write the state for `lead_s` after this tick. `sent` is the mixer's latest output."""
    take_in(model, estimator)
    powered = is_powered(sent.mode)
    estimator.was_reset = sent.cause == Cause.RESET.value
    if not powered:
        forget_after(estimator.history, sent)
    remember(model, estimator.history, sent)
    if powered and not estimator.powered:
        estimator.powered_since_s = time_s
    if not powered:
        estimator.airborne = False
        store(estimator.filter.force_n, ZERO)
        store(estimator.filter.bias_nm, ZERO)
    estimator.powered, estimator.landing = powered, sent.mode == Mode.LANDING.value
    estimator.tick_s = time_s
    if estimator.tuner.enabled:
        _tune(model, estimator, time_s)
    _calibrate(estimator, time_s)
    lagging_s = time_s - estimator.latency_s - _MAX_FILTER_LAG_S
    if estimator.airborne and lagging_s > estimator.filter.time_s:
        pose_filter.advance(estimator.filter, _filter_at(model, estimator, lagging_s), lagging_s)

    # A new frame costs one integration over the whole delay; other ticks add a single step.
    body, start_s = load_body(estimator.predicted), estimator.predicted_s
    if estimator.prediction_stale or not estimator.airborne:
        body, start_s = load_body(estimator.filter.body), estimator.filter.time_s
    end_s = max(time_s + estimator.lead_s, start_s)
    if estimator.airborne:
        body = _carried(model, estimator, body, max(start_s, end_s - FORGET_AFTER_S), end_s)
    store_body(estimator.predicted, body)
    estimator.predicted_s = end_s
    estimator.prediction_stale = False

    store_body(state, body)
    store(state.force_n, vector(estimator.filter.force_n))
    state.time_s = time_s
    state.lead_s = estimator.lead_s
    state.frame_age_s = frame_age_s(estimator, time_s)
    state.frames = estimator.frames
    state.rejected_frames = estimator.rejected_frames
    state.airborne = estimator.airborne
    feed_back(state, sent)
    if powered:
        command = (sent.thrust_n, sent.torque_nm[0], sent.torque_nm[1])
        store(state.applied_torque_nm, felt(estimator.tuner.tuning, command, body.rate)[1:])
