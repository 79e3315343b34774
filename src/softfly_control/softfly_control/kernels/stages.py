"""The whole flight stack as one record, and the entry points that Python calls.

A node runs one stage on its own copy of the record; `tick` runs all four in a row.
"""

import math

import numpy as np

from softfly_control.kernels.estimator import intake, onboard, prediction
from softfly_control.kernels.estimator.fusion import Estimator
from softfly_control.kernels.frames.prearm import check_frames
from softfly_control.kernels.jit import inlined_kernel, kernel
from softfly_control.kernels.modes import is_powered
from softfly_control.kernels.outer.network import forward
from softfly_control.kernels.outer.state import OuterLoop
from softfly_control.kernels.outer.tracking import look, track
from softfly_control.kernels.output import commander, supervisor
from softfly_control.kernels.output.commander import Command
from softfly_control.kernels.output.inner_loop import InnerLoop, stabilise
from softfly_control.kernels.physics.rigid_body import Model, load_body, store_body
from softfly_control.records import (
    ACCEPTED,
    AirframeRecord,
    Cause,
    FrameRecord,
    Mode,
    NavigationRecord,
    ReadingRecord,
    SetpointRecord,
    StateRecord,
    TuningRecord,
    VoltagesRecord,
    WrenchRecord,
)
from softfly_control.structs import Record


class StackRecord(Record):
    outer: OuterLoop
    model: Model
    estimator: Estimator
    inner: InnerLoop
    supervisor: supervisor.Supervisor
    frame: FrameRecord
    frame_periods: float
    state: StateRecord
    setpoint: SetpointRecord
    wrench: WrenchRecord
    voltages: VoltagesRecord
    tuning: TuningRecord
    airframe: AirframeRecord
    reading: ReadingRecord
    navigation: NavigationRecord


@kernel
def observe(stacks: np.ndarray) -> None:
    """Take in `stack.frame`, and `stack.frame_periods` with it."""
    stack: StackRecord = stacks[0]
    intake.observe(stack.model, stack.estimator, stack.frame, stack.frame_periods)


@kernel
def observe_reading(stacks: np.ndarray) -> None:
    """Take in `stack.reading`. Those of one tick come after its frames."""
    stack: StackRecord = stacks[0]
    onboard.observe_reading(stack.model, stack.estimator, stack.reading)


@kernel
def mocap(stacks: np.ndarray, time_s: float) -> None:
    """Write `stack.state`. In flight, a tick that is no later than the last keeps the old state."""
    stack: StackRecord = stacks[0]
    behind_s = stack.estimator.tick_s - time_s
    if math.isfinite(time_s) and (behind_s < 0.0 or not is_powered(stack.voltages.mode)):
        prediction.estimate(stack.model, stack.estimator, stack.voltages, time_s, stack.state)
        stack.tuning = stack.estimator.tuner.tuning
        if stack.airframe.time_s != stack.estimator.tuner.airframe.time_s:
            stack.airframe = stack.estimator.tuner.airframe
        told = stack.navigation
        if stack.estimator.navigator.reported and not told.time_s <= time_s < told.until_s:
            onboard.write_navigation(stack.estimator, time_s, told)
    elif not 0.0 <= behind_s <= stack.supervisor.watchdog_s:
        # The clock itself is broken. Pass that on, so that the supervisor stops.
        stack.state.time_s = time_s


@inlined_kernel
def begin_outer_loop(stacks: np.ndarray, rows: np.ndarray) -> bool:
    """Returns whether a user's law is to write `stack.outer.own.action` before the end."""
    stack: StackRecord = stacks[0]
    return look(stack.model, stack.outer, rows, stack.state)


@inlined_kernel
def end_outer_loop(stacks: np.ndarray, rows: np.ndarray) -> None:
    stack: StackRecord = stacks[0]
    track(stack.model, stack.outer, stack.airframe, rows, stack.state, stack.setpoint)


@kernel
def outer_loop(stacks: np.ndarray, rows: np.ndarray) -> None:
    begin_outer_loop(stacks, rows)
    end_outer_loop(stacks, rows)


@kernel
def inner_loop(stacks: np.ndarray) -> None:
    stack: StackRecord = stacks[0]
    stabilise(stack.model, stack.inner, stack.setpoint, stack.wrench)


@kernel
def mixer(stacks: np.ndarray) -> None:
    stack: StackRecord = stacks[0]
    supervisor.supervise(
        stack.model,
        stack.supervisor,
        stack.tuning,
        stack.airframe,
        stack.navigation,
        stack.wrench,
        stack.voltages,
    )


@kernel
def tick(stacks: np.ndarray, rows: np.ndarray, time_s: float) -> None:
    mocap(stacks, time_s)
    outer_loop(stacks, rows)
    inner_loop(stacks)
    mixer(stacks)


@kernel
def request(stacks: np.ndarray, cause: int) -> int:
    stack: StackRecord = stacks[0]
    return commander.request(stack.supervisor.commander, stack.voltages, cause)


@kernel
def check(stacks: np.ndarray, command: int, unfit: int, time_s: float) -> int:
    """As `commander.check`, with all else that `stack.state` shows against the command."""
    stack: StackRecord = stacks[0]
    limits = stack.supervisor
    if unfit == ACCEPTED and stack.voltages.mode == Mode.IDLE.value:
        unfit = commander.pre_arm_check(limits.commander, stack.state, stack.navigation)
    elif command == Command.FLIP.value and not supervisor.has_lift_to_flip(
        stack.model, limits, stack.airframe, stack.state
    ):
        unfit = Cause.TOO_WEAK_TO_FLIP.value
    return commander.check(limits.commander, stack.voltages, command, unfit, time_s)


@kernel
def check_by_frames(stacks: np.ndarray, command: int, time_s: float) -> int:
    """As `check`. On the floor, it first takes in the frames that came since the last tick."""
    stack: StackRecord = stacks[0]
    unfit = ACCEPTED
    if stack.voltages.mode == Mode.IDLE.value:
        intake.take_in(stack.model, stack.estimator)
        store_body(stack.state, load_body(stack.estimator.filter.body))
        stack.state.frame_age_s = prediction.frame_age_s(stack.estimator, time_s)
        if stack.estimator.navigator.reported:
            onboard.write_navigation(stack.estimator, time_s, stack.navigation)
        fresh_s = stack.supervisor.commander.fresh_pose_s
        unfit = check_frames(stack.estimator.checks, time_s, stack.state.frame_age_s, fresh_s)
    return check(stacks, command, unfit, time_s)


@kernel
def accept(stacks: np.ndarray, command: int) -> None:
    stack: StackRecord = stacks[0]
    commander.accept(stack.supervisor.commander, stack.voltages, command)


@kernel
def mode_and_cause(stacks: np.ndarray) -> tuple[int, int]:
    if stacks[0].supervisor.commander.arming:
        return Mode.FLYING.value, Cause.ARMED.value
    return stacks[0].voltages.mode, stacks[0].voltages.cause


@kernel
def network(stacks: np.ndarray) -> tuple[float, float, float]:
    """Run the net alone on `stack.outer.network.inputs`."""
    stack: StackRecord = stacks[0]
    return forward(stack.outer.network)
