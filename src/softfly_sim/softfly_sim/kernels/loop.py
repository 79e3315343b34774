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
    NavigationRecord,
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
    read,
    reveal,
    sense,
    tell_truth,
)
from softfly_sim.kernels.faults import Kind, has

DUE, ENDED, FOR_ACTION, FOR_WRENCH = range(4)
"""Why `run` returns: its last tick has come, the flight is over, or a user's stage is next."""


class Trace(Record):
    """All that the nodes would publish on one tick."""

    frame: FrameRecord
    setpoint: SetpointRecord
    wrench: WrenchRecord
    voltages: VoltagesRecord
    tuning: TuningRecord
    calibration: CalibrationRecord
    airframe: AirframeRecord
    navigation: NavigationRecord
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


class Progress(Record):
    """What lets `run` stop in mid-tick and go on, and how many readings it has traced."""

    stops_for_wrench: bool
    paused: int
    has_frame: bool
    readings: int


@kernel
def _begin_control(episode: EpisodeRecord, stacks: np.ndarray, rows: np.ndarray) -> bool:
    stack: StackRecord = stacks[0]
    if episode.mocap.present or episode.has_sensors:
        stages.mocap(stacks, now_s(episode))
    else:
        reveal(episode, stack.voltages, stack.state)
    if has(episode.faults, Kind.NAN_STATE):
        stack.state.velocity_m_s[0] = math.nan
    return stages.begin_outer_loop(stacks, rows)


@kernel
def _stabilise(episode: EpisodeRecord, stacks: np.ndarray, rows: np.ndarray) -> None:
    stages.end_outer_loop(stacks, rows)
    if has(episode.faults, Kind.NAN_SETPOINT):
        stacks[0].setpoint.orientation_xyzw[1] = math.nan
    stages.inner_loop(stacks)


@kernel
def _end_control(episode: EpisodeRecord, stacks: np.ndarray, rows: np.ndarray) -> None:
    if has(episode.faults, Kind.INFINITE_WRENCH):
        stacks[0].wrench.thrust_n = math.inf
    stages.mixer(stacks)
    if has(episode.faults, Kind.TICK_TWICE):
        _begin_control(episode, stacks, rows)
        _stabilise(episode, stacks, rows)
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
    progresses: np.ndarray,
    truths: np.ndarray,
    traces: np.ndarray,
    readings: np.ndarray,
) -> int:
    """Fly until `end_tick`, and return why it stopped. The last two are filled unless empty.

    For a user's stage it stops in mid-tick, and the next call goes on from there.
    """
    episode: EpisodeRecord = episodes[0]
    stack: StackRecord = stacks[0]
    audit: Audit = audits[0]
    progress: Progress = progresses[0]
    while episode.tick < end_tick:
        paused, progress.paused = progress.paused, DUE
        if paused == DUE:
            if episode.tick % TRUTH_EVERY_TICKS == 0:
                tell_truth(episode, truths[episode.tick // TRUTH_EVERY_TICKS])
            progress.has_frame = sense(episode, stack.frame)
            if progress.has_frame:
                stages.observe(stacks)
            while not has(episode.faults, Kind.TICK_LATE) and read(episode, stack.reading):
                stages.observe_reading(stacks)
                if progress.readings < len(readings):
                    readings[progress.readings] = stack.reading
                    progress.readings += 1
        ticked = not has(episode.faults, Kind.TICK_LATE)
        if ticked:
            if paused == DUE and _begin_control(episode, stacks, rows):
                progress.paused = FOR_ACTION
                return FOR_ACTION
            if paused != FOR_WRENCH:
                _stabilise(episode, stacks, rows)
                if progress.stops_for_wrench:
                    progress.paused = FOR_WRENCH
                    return FOR_WRENCH
            _end_control(episode, stacks, rows)
            _audit(stack, audit)
        elif (
            is_powered(stack.voltages.mode)
            and now_s(episode) - stack.voltages.time_s > stack.supervisor.watchdog_s
        ):
            stages.request(stacks, Cause.STALL.value)  # as the mixer does on the wall clock
        if len(traces):
            trace: Trace = traces[episode.tick]
            trace.has_frame, trace.ticked = progress.has_frame, ticked
            trace.frame = stack.frame
            trace.setpoint = stack.setpoint
            trace.wrench = stack.wrench
            trace.voltages = stack.voltages
            trace.tuning = stack.tuning
            trace.airframe = stack.airframe
            trace.navigation = stack.navigation
            trace.calibration = stack.estimator.calibration
        ended = has_ended(episodes, stack.voltages.mode)
        act(episode, stack.voltages)
        if ended:
            return ENDED
    return DUE
