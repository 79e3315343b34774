"""From mocap poses to the state: filter at the time of exposure, then predict ahead.

The filter's mean follows the nonlinear model under the commands that were acting. Its gains come
from six one-axis Kalman filters, whose biases are the external force and torque.
"""

import math

from softfly_control.kernels import kalman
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
    turned,
    vector,
)
from softfly_control.kernels.history import History, forget_after, propagate, remember
from softfly_control.kernels.jit import kernel
from softfly_control.kernels.mixer import felt
from softfly_control.kernels.record import Floats3, Record, UInt32
from softfly_control.kernels.rigid_body import Body, BodyRecord, Model, load_body, moved, store_body
from softfly_control.kernels.screening import (
    ACCEPT,
    MAX_AHEAD_S,
    REJECT,
    RELOCATE,
    Screen,
    arrival_time,
    is_noisy,
    is_pose,
    is_repeat,
    is_rounding,
    judge,
    listen_for_noise,
)
from softfly_control.kernels.tuner import (
    TUNING_PERIOD_S,
    Tuner,
    forget,
    retune,
    take_pose,
    trim_for_take_off,
)
from softfly_control.records import Cause, FrameRecord, Mode, StateRecord, VoltagesRecord
from softfly_description.robot import GRAVITY_M_S2

_AT_ORIGIN_M = 1e-3
_LIFT_OFF_M = 3e-4
_LIFT_OFF_RAD = 0.01
_CLEAR_OF_FLOOR_M = 1.5e-4
_IMPOSSIBLE_TURN_RAD = 2.5
"""A flying robot this far from its estimate was solved upside down, however long that lasts."""
_LIFT_OFF_DUE_S, _MOST_EXTRA_WEIGHTS = 0.1, 0.25
_LIFT_OFF_SEEN_AFTER_S = 0.015
_STILL_UNDER_POWER_S = 0.2
_MAX_FILTER_LAG_S = 0.04
_FORGET_AFTER_S = 0.5
_UPRIGHT_COS = 0.45
_NEVER_S = 1e9
_TOGETHER_S = 2e-4


class Estimator(Record):
    history: History
    screen: Screen
    doubts: Doubts
    tuner: Tuner
    waiting: FrameRecord
    x: kalman.Axis
    y: kalman.Axis
    z: kalman.Axis
    roll: kalman.Axis
    pitch: kalman.Axis
    yaw: kalman.Axis
    latency_s: float
    lead_s: float
    predicts: bool
    filtered: BodyRecord
    filtered_s: float
    force_n: Floats3
    bias_nm: Floats3
    predicted: BodyRecord
    predicted_s: float
    accepted_s: float
    tick_s: float
    powered_since_s: float
    rest_height_m: float
    rest_axis: Floats3
    frames: UInt32
    rejected_frames: UInt32
    frame_waits: bool
    was_reset: bool
    powered: bool
    airborne: bool
    prediction_stale: bool


@kernel
def is_powered(mode: int) -> bool:
    return mode == Mode.FLYING.value or mode == Mode.LANDING.value


@kernel
def _axes(estimator: Estimator) -> tuple[kalman.Axis, ...]:
    return estimator.x, estimator.y, estimator.z, estimator.roll, estimator.pitch, estimator.yaw


@kernel
def _carried(model: Model, estimator: Estimator, body: Body, start_s: float, end_s: float) -> Body:
    """Move a body through time: by the model in the air, at constant velocity on the floor."""
    if not estimator.airborne:
        dt = min(end_s - start_s, _MAX_FILTER_LAG_S)
        return moved(body, body.velocity, body.rate, ZERO, ZERO, max(dt, 0.0))
    force_n, bias_nm = vector(estimator.force_n), vector(estimator.bias_nm)
    return propagate(
        model, estimator.history, estimator.tuner.tuning, body, force_n, bias_nm, start_s, end_s
    )


@kernel
def _filter_at(model: Model, estimator: Estimator, time_s: float) -> Body:
    start_s = max(estimator.filtered_s, time_s - _FORGET_AFTER_S)
    return _carried(model, estimator, load_body(estimator.filtered), start_s, time_s)


@kernel
def _advance_filter(estimator: Estimator, body: Body, time_s: float) -> None:
    if time_s > estimator.filtered_s:
        store_body(estimator.filtered, body)
        for axis in _axes(estimator):
            kalman.predict(axis, min(time_s - estimator.filtered_s, _FORGET_AFTER_S))
        estimator.filtered_s = time_s


@kernel
def _restart(estimator: Estimator, body: Body) -> None:
    store_body(estimator.filtered, body)
    for axis in _axes(estimator):
        kalman.restart(axis, _LIFT_OFF_SEEN_AFTER_S)


@kernel
def _correct(model: Model, estimator: Estimator, offset_m: Vector, angle_rad: Vector) -> None:
    body, axes = estimator.filtered, _axes(estimator)
    if not estimator.airborne:
        for axis in axes:
            kalman.hold_bias(axis)
    for i in range(3):
        position, velocity, acceleration = kalman.correct(axes[i], offset_m[i])
        body.position_m[i] += position
        body.velocity_m_s[i] += velocity
        estimator.force_n[i] += model.mass_kg * acceleration
    roll = kalman.correct(estimator.roll, angle_rad[0])
    pitch = kalman.correct(estimator.pitch, angle_rad[1])
    yaw = kalman.correct(estimator.yaw, angle_rad[2])
    for i, (_, rate, acceleration) in enumerate((roll, pitch, yaw)):
        body.angular_velocity_rad_s[i] += rate
        estimator.bias_nm[i] += model.inertia_kg_m2[i] * acceleration
    orientation = turned(quaternion(body.orientation_xyzw), (roll[0], pitch[0], yaw[0]))
    store(body.orientation_xyzw, normalised(orientation))


@kernel
def _watch_for_lift_off(estimator: Estimator) -> None:
    body = load_body(estimator.filtered)
    if not estimator.powered:
        estimator.rest_height_m = body.position[2]
        store(estimator.rest_axis, body_z(body.orientation))
    elif not estimator.airborne and (
        abs(body.position[2] - estimator.rest_height_m) > _LIFT_OFF_M
        or norm(plus(body_z(body.orientation), vector(estimator.rest_axis), -1.0)) > _LIFT_OFF_RAD
    ):
        estimator.airborne = True
        _restart(estimator, body)


@kernel
def _fuse(
    model: Model, estimator: Estimator, time_s: float, position: Vector, orientation: Quaternion
) -> bool:
    coasted_s, exposed_s = time_s - estimator.accepted_s, time_s - estimator.latency_s
    if coasted_s > _FORGET_AFTER_S and not estimator.powered:
        _restart(estimator, Body(position, ZERO, orientation, ZERO))
        estimator.filtered_s = exposed_s
        return True
    body = _filter_at(model, estimator, exposed_s)
    offset_m = plus(position, body.position, -1.0)
    angle_rad = angle_between(body.orientation, orientation)
    verdict = judge(
        estimator.screen, time_s, position, orientation, norm(offset_m), norm(angle_rad), coasted_s
    )
    if verdict == REJECT or (estimator.airborne and norm(angle_rad) > _IMPOSSIBLE_TURN_RAD):
        doubt(estimator.doubts, Cause.FRAMES_JUMP)
        return False
    _advance_filter(estimator, body, exposed_s)
    if estimator.tuner.enabled:
        risen = body.position[2] > estimator.rest_height_m + _CLEAR_OF_FLOOR_M
        free = estimator.airborne and risen and verdict == ACCEPT
        take_pose(
            model, estimator.tuner, estimator.history, body, exposed_s, position, orientation, free
        )
    if verdict == RELOCATE:
        settle(estimator.doubts)
        velocity, rate = (body.velocity, body.rate) if estimator.airborne else (ZERO, ZERO)
        _restart(estimator, Body(position, velocity, orientation, rate))
    else:
        _correct(model, estimator, offset_m, angle_rad)
    return True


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
    time_s, body = estimator.waiting.time_s, load_body(estimator.filtered)
    suspect = is_repeat(screen, time_s, position, orientation) and (
        is_noisy(screen) or not standing
    )
    if suspect and not is_rounding(screen, time_s, norm(body.velocity), norm(body.rate)):
        return True
    if norm(position) != 0.0:
        return False
    # Only a simulator is free of noise, and its reset puts the robot back at the origin.
    put_back = estimator.was_reset and not is_noisy(screen)
    if standing and (put_back or norm(vector(estimator.filtered.position_m)) < _AT_ORIGIN_M):
        return False
    doubt(estimator.doubts, Cause.ZERO_POSITION)
    return True


@kernel
def observe(model: Model, estimator: Estimator, frame: FrameRecord) -> None:
    """Hold a frame until the next one or the tick: of those that come together, the last counts."""
    estimator.frames += 1
    if not 0.0 <= frame.time_s - estimator.waiting.time_s < _TOGETHER_S:
        take_in(model, estimator)
    hear(estimator.doubts, frame.time_s, estimator.tick_s)
    estimator.waiting = frame
    estimator.frame_waits = True


@kernel
def take_in(model: Model, estimator: Estimator) -> None:
    """Use the frame that waits, unless it is occluded, repeated, out of order or a glitch."""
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
        store(estimator.filtered.position_m, ZERO)
        forget(model, estimator.tuner, estimator.history)
    if not _is_occluded(estimator, position, orientation):
        time_s = arrival_time(estimator.screen, claimed_s, estimator.tick_s, estimator.powered)
        if math.isfinite(time_s) and _fuse(
            model, estimator, time_s, position, normalised(orientation)
        ):
            trust(estimator.doubts)
            estimator.accepted_s = time_s
            estimator.prediction_stale = True
            _watch_for_lift_off(estimator)
            return
    estimator.rejected_frames += 1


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
        up = body_z(quaternion(estimator.filtered.orientation_xyzw))
        # On its side or its back, an upward force is none of the actuators' doing.
        lift_n = estimator.force_n[2] if up[2] > _UPRIGHT_COS else 0.0
        absorbed_n = retune(model, tuner, history, lift_n, vector(estimator.bias_nm))
        store(estimator.force_n, plus(vector(estimator.force_n), up, -absorbed_n))
        estimator.prediction_stale = True
    elif estimator.powered and frame_age_s(estimator, time_s) < _MAX_FILTER_LAG_S:
        # A robot that is seen to stay down is heavier than its file says, or weaker.
        overdue = (time_s - estimator.powered_since_s - _LIFT_OFF_DUE_S) / _LIFT_OFF_DUE_S
        weight_n = model.mass_kg * GRAVITY_M_S2
        estimator.force_n[2] = -_MOST_EXTRA_WEIGHTS * weight_n * clip(overdue, 0.0, 1.0)
    elif not estimator.powered:
        if estimator.was_reset and tuning.flown_s > 0.0:
            forget(model, tuner, history)
        trim_for_take_off(model, tuner)
    if estimator.predicts:
        estimator.lead_s = history.delay_s + history.extra_delay_s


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
        store(estimator.force_n, ZERO)
        store(estimator.bias_nm, ZERO)
    estimator.powered = powered
    estimator.tick_s = time_s
    if estimator.tuner.enabled:
        _tune(model, estimator, time_s)
    lagging_s = time_s - estimator.latency_s - _MAX_FILTER_LAG_S
    if estimator.airborne and lagging_s > estimator.filtered_s:
        _advance_filter(estimator, _filter_at(model, estimator, lagging_s), lagging_s)

    # A new frame costs one integration over the whole delay; other ticks add a single step.
    body, start_s = load_body(estimator.predicted), estimator.predicted_s
    if estimator.prediction_stale or not estimator.airborne:
        body, start_s = load_body(estimator.filtered), estimator.filtered_s
    end_s = max(time_s + estimator.lead_s, start_s)
    if estimator.airborne:
        body = _carried(model, estimator, body, max(start_s, end_s - _FORGET_AFTER_S), end_s)
    store_body(estimator.predicted, body)
    estimator.predicted_s = end_s
    estimator.prediction_stale = False

    store_body(state, body)
    store(state.force_n, vector(estimator.force_n))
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
