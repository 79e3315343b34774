"""The state for one tick: the filter's, predicted ahead to when a new voltage will act.

That is the predictor of Manitius and Olbrot (1979) for a plant with a delayed input: the model is
integrated from the filter's time through all the commands that were sent and have yet to act.
"""

import math

from softfly_control.kernels.estimator.fusion import (
    Estimator,
    carried,
    filter_at,
    force_at,
    forget_tuning,
)
from softfly_control.kernels.estimator.intake import take_in
from softfly_control.kernels.filter import markers, pose_filter
from softfly_control.kernels.filter.history import forget_after, remember
from softfly_control.kernels.filter.pose_filter import FORGET_AFTER_S, MAX_FILTER_LAG_S
from softfly_control.kernels.frames.screening import MAX_AHEAD_S
from softfly_control.kernels.jit import kernel
from softfly_control.kernels.modes import is_powered
from softfly_control.kernels.physics.geometry import (
    ZERO,
    add_scaled,
    body_z,
    quaternion,
    ramp,
    store,
    vector,
)
from softfly_control.kernels.physics.mixer import actual_wrench
from softfly_control.kernels.physics.rigid_body import Model, load_body, sideslip_torque, store_body
from softfly_control.kernels.tuning.airframe import update_airframe
from softfly_control.kernels.tuning.retuning import retune, solve_in_turn
from softfly_control.kernels.tuning.tuner import TUNING_PERIOD_S, trim_for_take_off
from softfly_control.records import Cause, Mode, StateRecord, VoltagesRecord
from softfly_description.robot import GRAVITY_M_S2

_LIFT_OFF_DUE_S = 0.1  # A robot like its file has left the floor by then.
_MOST_EXTRA_WEIGHTS = 0.25  # The weight assumed of one that has not rises by up to this much.
_UPRIGHT_COS = 0.45  # At a steeper tilt, an upward force is none of the actuators' doing.
_NEVER_S = 1e9  # the age of no frame at all, since messages must stay finite
_CALIBRATION_PERIOD_S = 0.1  # between two Calibration messages


@kernel
def frame_age_s(estimator: Estimator, time_s: float) -> float:
    """A frame from the future says nothing about now, so it is as good as none."""
    age_s = time_s - estimator.accepted_s
    age_s += estimator.latency_s * estimator.navigates  # whose poses have no such latency
    return age_s if -MAX_AHEAD_S <= age_s < _NEVER_S else _NEVER_S


@kernel
def feed_back(state: StateRecord, sent: VoltagesRecord) -> None:
    """Hand the last tick's mode and applied torque down the chain with the new state."""
    state.mode = sent.mode
    state.applied_torque_nm[0] = sent.torque_nm[0]
    state.applied_torque_nm[1] = sent.torque_nm[1]


@kernel
def _tune_in_flight(model: Model, estimator: Estimator) -> None:
    filter, tracked = estimator.filter, estimator.markers
    heading_rad, offset_m = markers.solve(tracked, TUNING_PERIOD_S)
    pose_filter.place_markers(filter, tracked, heading_rad, offset_m)
    up = body_z(quaternion(filter.body.orientation_xyzw))
    lift_n = filter.force_n[2] if up[2] > _UPRIGHT_COS else 0.0
    moved_n = retune(model, estimator.tuner, estimator.history, lift_n, vector(filter.bias_nm))
    store(filter.force_n, add_scaled(vector(filter.force_n), up, -moved_n))
    estimator.prediction_stale = True


@kernel
def _tune(model: Model, estimator: Estimator, sent: VoltagesRecord, time_s: float) -> None:
    """Bring the tuning up to date, once in each TUNING_PERIOD_S. A reset makes it start afresh."""
    tuner, history, tuning = estimator.tuner, estimator.history, estimator.tuner.tuning
    waits = tuning.time_s <= time_s < tuning.until_s
    if estimator.airborne and (tuner.solve_every_s > 0.0 or not waits):
        solve_in_turn(tuner, tuning.until_s - time_s if waits else 0.0)
    if waits:
        return
    tuner.turns_taken = 0
    tuning.time_s, tuning.until_s = time_s, time_s + TUNING_PERIOD_S - 1e-6
    if estimator.airborne:
        _tune_in_flight(model, estimator)
    elif estimator.powered and frame_age_s(estimator, time_s) < MAX_FILTER_LAG_S:
        # A robot that is seen to stay down is heavier than its file says, or weaker.
        overdue = ramp(time_s - estimator.powered_since_s, _LIFT_OFF_DUE_S, 2.0 * _LIFT_OFF_DUE_S)
        estimator.filter.force_n[2] = -_MOST_EXTRA_WEIGHTS * model.mass_kg * GRAVITY_M_S2 * overdue
    elif not estimator.powered:
        if estimator.was_reset and tuning.flown_s > 0.0:
            forget_tuning(model, estimator)
        trim_for_take_off(model, tuner)
    if tuner.identifies_airframe:
        update_airframe(model, tuner, estimator.filter, sent, estimator.airborne)
    if estimator.predicts:
        estimator.lead_s = history.delay_s + history.extra_delay_s


@kernel
def _write_calibration(estimator: Estimator, time_s: float) -> None:
    out, tracked, gate = estimator.calibration, estimator.markers, estimator.gate
    if out.time_s <= time_s < out.time_s + _CALIBRATION_PERIOD_S - 1e-6:
        return
    out.time_s, out.marker_heading_rad = time_s, tracked.heading_rad
    store(out.marker_position_m, vector(tracked.offset_m))
    out.heading_deviation_rad = tracked.heading_deviation_rad
    store(out.position_deviation_m, vector(tracked.offset_deviation_m))
    out.position_noise_m = math.sqrt(gate.variances[0])
    out.attitude_noise_rad = math.sqrt(gate.variances[1])
    out.frame_period_s, out.jitter_s = estimator.timing.period_s, estimator.timing.jitter_s
    out.doubted_frames = gate.doubted_frames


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
        _tune(model, estimator, sent, time_s)
    _write_calibration(estimator, time_s)
    lagging_s = time_s - estimator.latency_s - MAX_FILTER_LAG_S
    if estimator.airborne and lagging_s > estimator.filter.time_s:
        pose_filter.advance(estimator.filter, filter_at(model, estimator, lagging_s), lagging_s)

    # A new frame costs one integration over the whole delay; other ticks add a single step.
    body, start_s = load_body(estimator.predicted), estimator.predicted_s
    if estimator.prediction_stale or not estimator.airborne:
        body, start_s = load_body(estimator.filter.body), estimator.filter.time_s
    end_s = max(time_s + estimator.lead_s, start_s)
    if estimator.airborne:
        body = carried(model, estimator, body, max(start_s, end_s - FORGET_AFTER_S), end_s)
    store_body(estimator.predicted, body)
    estimator.predicted_s = end_s
    estimator.prediction_stale = False

    store_body(state, body)
    airframe = estimator.tuner.airframe
    store(state.force_n, force_at(estimator, body.position))
    state.time_s = time_s
    state.lead_s = estimator.lead_s
    state.frame_age_s = frame_age_s(estimator, time_s)
    state.frames = estimator.frames
    state.rejected_frames = estimator.rejected_frames
    state.airborne = estimator.airborne
    feed_back(state, sent)
    if powered:
        command = (sent.thrust_n, sent.torque_nm[0], sent.torque_nm[1])
        _, roll_nm, pitch_nm = actual_wrench(estimator.tuner.tuning, command, body.rate)
        leaning_nm = sideslip_torque(airframe.sideslip_n_s, body.orientation, body.velocity)
        store(state.applied_torque_nm, (roll_nm + leaning_nm[0], pitch_nm + leaning_nm[1]))
