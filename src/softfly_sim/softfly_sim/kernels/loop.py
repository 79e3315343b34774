"""The direct flight loop: an episode and the flight stack in one compiled call."""

import math

import numpy as np

from softfly_control.kernels import stages
from softfly_control.kernels.jit import kernel
from softfly_control.kernels.modes import is_powered
from softfly_control.kernels.physics.geometry import body_z, four, quaternion
from softfly_control.kernels.stages import StackRecord
from softfly_control.records import (
    AirframeRecord,
    CalibrationRecord,
    Cause,
    FrameRecord,
    SetpointRecord,
    TuningRecord,
    VoltagesRecord,
    WrenchRecord,
)
from softfly_control.structs import Record
from softfly_description.robot import GRAVITY_M_S2
from softfly_sim.kernels.episode import (
    TRUTH_EVERY_TICKS,
    EpisodeRecord,
    act,
    has_ended,
    now_s,
    reveal,
    sense,
    tell_truth,
)
from softfly_sim.kernels.faults import Kind, has


class Trace(Record):
    """All that the nodes would publish on one tick."""

    frame: FrameRecord
    setpoint: SetpointRecord
    wrench: WrenchRecord
    voltages: VoltagesRecord
    tuning: TuningRecord
    calibration: CalibrationRecord
    airframe: AirframeRecord
    has_frame: bool
    ticked: bool


class Audit(Record):
    """Checks on every tick's commands, made apart from the code that should keep them."""

    bad_outputs: int
    past_limits: int
    highest_v: float
    last_powered_s: float
    left_flying_s: float
    first_cause: int


@kernel
def _control(episode: EpisodeRecord, stacks: np.ndarray, rows: np.ndarray) -> None:
    stack: StackRecord = stacks[0]
    if episode.mocap.present:
        stages.mocap(stacks, now_s(episode))
    else:
        reveal(episode, stack.voltages, stack.state)
    if has(episode.faults, Kind.NAN_STATE):
        stack.state.velocity_m_s[0] = math.nan
    stages.outer_loop(stacks, rows)
    if has(episode.faults, Kind.NAN_SETPOINT):
        stack.setpoint.orientation_xyzw[1] = math.nan
    stages.inner_loop(stacks)
    if has(episode.faults, Kind.INFINITE_WRENCH):
        stack.wrench.thrust_n = math.inf
    stages.mixer(stacks)


@kernel
def _audit(stack: StackRecord, audit: Audit) -> None:
    out, outer = stack.voltages, stack.outer
    for volts in four(out.amplitude_v):
        if not 0.0 <= volts <= stack.model.voltage_ceiling_v:
            audit.bad_outputs += 1
        audit.highest_v = max(audit.highest_v, volts)
        if volts != 0.0:
            audit.last_powered_s = out.time_s
    following = out.cause == Cause.ARMED.value or out.cause == Cause.START.value
    if not following and out.time_s < audit.left_flying_s:
        audit.left_flying_s, audit.first_cause = out.time_s, out.cause
    if is_powered(out.mode) and is_powered(stack.state.mode) and not outer.agile.enabled:
        change_m_s2 = abs(stack.setpoint.thrust_n / stack.model.mass_kg - GRAVITY_M_S2)
        cos_tilt = body_z(quaternion(stack.setpoint.orientation_xyzw))[2]
        tilt = max(abs(outer.commanded_tilt_rad[0]), abs(outer.commanded_tilt_rad[1]))
        if not (
            change_m_s2 <= outer.max_thrust_change_m_s2 + 1e-9
            and tilt <= outer.max_tilt_rad
            and cos_tilt >= math.cos(outer.max_tilt_rad) ** 2 - 1e-9
        ):
            audit.past_limits += 1


@kernel
def run(
    episodes: np.ndarray,
    stacks: np.ndarray,
    rows: np.ndarray,
    end_tick: int,
    audits: np.ndarray,
    truths: np.ndarray,
    traces: np.ndarray,
) -> bool:
    """Fly until `end_tick`, or return True at the end. `traces` is filled unless it is empty."""
    episode: EpisodeRecord = episodes[0]
    stack: StackRecord = stacks[0]
    while episode.tick < end_tick:
        if episode.tick % TRUTH_EVERY_TICKS == 0:
            tell_truth(episode, truths[episode.tick // TRUTH_EVERY_TICKS])
        has_frame = sense(episode, stack.frame)
        if has_frame:
            stages.observe(stacks)
        ticked = not has(episode.faults, Kind.TICK_LATE)
        if ticked:
            for _ in range(2 if has(episode.faults, Kind.TICK_TWICE) else 1):
                _control(episode, stacks, rows)
            _audit(stack, audits[0])
        elif (
            is_powered(stack.voltages.mode)
            and now_s(episode) - stack.voltages.time_s > stack.supervisor.watchdog_s
        ):
            stages.request(stacks, Cause.STALL.value)  # as the mixer does on the wall clock
        if len(traces):
            trace: Trace = traces[episode.tick]
            trace.has_frame, trace.ticked = has_frame, ticked
            trace.frame = stack.frame
            trace.setpoint = stack.setpoint
            trace.wrench = stack.wrench
            trace.voltages = stack.voltages
            trace.tuning = stack.tuning
            trace.airframe = stack.airframe
            trace.calibration = stack.estimator.calibration
        ended = has_ended(episodes, stack.voltages.mode)
        act(episode, stack.voltages)
        if ended:
            return True
    return False
