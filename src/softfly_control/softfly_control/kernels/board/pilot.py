"""The whole flight stack with its guidance: what each function of the C interface does."""

import math
from typing import Annotated

import numpy as np

from softfly_control.kernels import stages
from softfly_control.kernels.board.chase import inside
from softfly_control.kernels.board.guide import (
    Guide,
    Task,
    is_at_rest,
    keep_ahead,
    kept_position,
    row_width,
    write_rows,
)
from softfly_control.kernels.jit import kernel
from softfly_control.kernels.modes import HOVER_HEIGHT_M, is_powered
from softfly_control.kernels.navigation.health import stays_below
from softfly_control.kernels.outer.limits.obstacles import (
    blocked_row,
    box_between,
    is_clear,
    reached,
)
from softfly_control.kernels.outer.window import ROW
from softfly_control.kernels.output.commander import Command
from softfly_control.kernels.physics.geometry import (
    Vector,
    add,
    clip,
    four,
    norm,
    quaternion,
    store,
    subtract,
    vector,
)
from softfly_control.kernels.stages import StackRecord
from softfly_control.records import ACCEPTED, Cause, Mode
from softfly_control.structs import Record

SOONEST = 0.85  # of the period; a step that comes sooner gives the last amplitudes again


class Board(Record):
    stack: Annotated[np.ndarray, StackRecord.dtype, 1]
    guide: Guide
    tick_s: float
    epoch_words: Annotated[np.ndarray, np.uint32, 2]  # a double, from which all instants count
    has_epoch: bool
    early_s: float  # how long after the last tick the latest step came that was too soon


@kernel
def take_frame(board: Board, time_s: float, position: np.ndarray, orientation: np.ndarray) -> None:
    frame = board.stack[0].frame
    frame.time_s = time_s
    store(frame.position_m, vector(position))
    store(frame.orientation_xyzw, quaternion(orientation))
    stages.observe(board.stack)


@kernel
def take_reading(
    board: Board, sensor: int, time_s: float, first: np.ndarray, second: np.ndarray
) -> None:
    """`first` and `second` are the two halves of its values. `agile` has no memory to spare."""
    if board.stack[0].outer.agile.enabled:
        return
    reading = board.stack[0].reading
    reading.time_s, reading.sensor = time_s, sensor
    store(reading.values, vector(first) + vector(second))
    stages.observe_reading(board.stack)


@kernel
def take_tick(board: Board, table: np.ndarray, time_s: float, volts: np.ndarray) -> None:
    stack: StackRecord = board.stack[0]
    guide = board.guide
    dt = time_s - stack.voltages.time_s
    if board.early_s < dt < SOONEST * board.tick_s:
        board.early_s, stack.supervisor.repeated_ticks = dt, 0
    elif 0.0 < dt < SOONEST * board.tick_s:
        stages.mixer(board.stack)  # which counts the calls of a clock that has stopped
    else:
        board.early_s = 0.0 if dt > 0.0 else board.early_s
        stages.mocap(board.stack, time_s)
        if is_powered(stack.voltages.mode) or stack.supervisor.commander.arming:
            keep_ahead(stack, guide, table)
        stages.outer_loop(board.stack, guide.rows[: guide.count * row_width(stack)])
        stages.inner_loop(board.stack)
        stages.mixer(board.stack)
    store(volts, four(stack.voltages.amplitude_v))


@kernel
def _holds(guide: Guide, point: Vector) -> bool:
    return inside(point, vector(guide.low_m), vector(guide.high_m)) == point


@kernel
def refuse(board: Board, cause: int) -> bool:
    board.stack[0].supervisor.commander.answer = cause
    return False


@kernel
def _starts_too_near(stack: StackRecord) -> bool:
    obstacles, position = stack.outer.corridor.obstacles, vector(stack.state.position_m)
    return stack.voltages.mode == Mode.IDLE.value and not is_clear(obstacles, position)


@kernel
def _rise_m(stack: StackRecord, task: Task) -> float:
    """How much higher than its table a task is flown, for the onboard sensors."""
    takes_off = stack.voltages.mode == Mode.IDLE.value and task.hop_weights == 0.0
    return max(stack.navigation.hover_height_m - HOVER_HEIGHT_M, 0.0) if takes_off else 0.0


@kernel
def _is_blind(board: Board, rows: np.ndarray, origin_m: float) -> bool:
    """Tell whether these rows, from the height `origin_m`, stay where the flow is blind."""
    stack: StackRecord = board.stack[0]
    floor_m = board.guide.low_m[2] - board.guide.below_m[2]
    floor_m = stack.state.position_m[2] if stack.voltages.mode == Mode.IDLE.value else floor_m
    below_m, width = stack.navigation.blind_below_m, row_width(stack)
    return below_m > 0.0 and stays_below(
        rows, width, stack.outer.period_s, floor_m + below_m - origin_m
    )


@kernel
def _begin(board: Board, task: Task, table: np.ndarray, origin: Vector, rise_m: float) -> None:
    """Fly a task that has been accepted, whose rows count from `origin`."""
    stack: StackRecord = board.stack[0]
    guide, outer, on_floor = board.guide, stack.outer, stack.voltages.mode == Mode.IDLE.value
    if on_floor:
        store(guide.low_m, add(origin, vector(guide.below_m)))
        store(guide.high_m, add(origin, vector(guide.above_m)))
    store(guide.origin_m, origin)
    guide.task = task
    guide.rise_m = rise_m
    guide.row, guide.last_row = 0 if on_floor else guide.climb_rows, task.held_row
    guide.start_s = outer.reference_start_s = stack.supervisor.commander.now_s
    guide.checked_row = task.held_row
    guide.has_goal = guide.chasing = guide.declined = False
    outer.arm, outer.hop_weights = on_floor, task.hop_weights
    outer.trajectory_id += 1
    write_rows(stack, guide, table)


@kernel
def start_task(board: Board, task: Task, table: np.ndarray, time_s: float) -> bool:
    """Take off for a task. In flight, a table can begin only at rest, and if it fits the fence."""
    stack: StackRecord = board.stack[0]
    guide, command = board.guide, Command.HOP if task.hop_weights > 0.0 else Command.FOLLOW
    if stages.check_by_frames(board.stack, command.value, time_s) != ACCEPTED:
        return False
    origin, first_row = vector(stack.state.position_m), 0
    if stack.voltages.mode != Mode.IDLE.value:
        first_row = guide.climb_rows
        if not is_at_rest(stack, guide):
            return refuse(board, Cause.BUSY.value)
        hover = vector(table[task.first + guide.climb_rows * row_width(stack) :])
        origin = subtract(kept_position(stack, guide, 1), hover)
        lowest = add(origin, vector(task.lowest_m))
        if not (_holds(guide, lowest) and _holds(guide, add(origin, vector(task.highest_m)))):
            return refuse(board, Cause.PAST_FENCE.value)
    rise_m, width = _rise_m(stack, task), row_width(stack)
    if rise_m > 0.0 and task.highest_m[2] + rise_m > guide.above_m[2]:
        return refuse(board, Cause.PAST_FENCE.value)
    climbed = min(task.first + guide.climb_rows * width, task.end - width)
    if task.hop_weights == 0.0 and _is_blind(board, table[climbed : task.end], origin[2] + rise_m):
        return refuse(board, Cause.FLOW_BLIND.value)
    if stack.outer.corridor.enabled:
        obstacles, first = stack.outer.corridor.obstacles, task.first + first_row * ROW
        raised = add(origin, (0.0, 0.0, rise_m))
        blocked = blocked_row(obstacles, table[first : task.end], raised) >= 0
        if blocked or box_between(obstacles, origin, raised) >= 0 or _starts_too_near(stack):
            return refuse(board, Cause.NO_CLEARANCE.value)
    _begin(board, task, table, origin, rise_m)
    stages.accept(board.stack, command.value)
    return True


@kernel
def set_goal(
    board: Board, climb: Task, table: np.ndarray, goal_m: np.ndarray, time_s: float
) -> bool:
    """Chase a point, as far as the fence and the scene allow. If idle, `climb` first."""
    stack: StackRecord = board.stack[0]
    guide = board.guide
    if not math.isfinite(norm(vector(goal_m))):
        return refuse(board, Cause.BAD_ARGUMENT.value)
    if stages.check_by_frames(board.stack, Command.FOLLOW.value, time_s) != ACCEPTED:
        return False
    if stack.outer.corridor.enabled and _starts_too_near(stack):
        return refuse(board, Cause.NO_CLEARANCE.value)
    if _is_blind(board, goal_m[:3], 0.0):
        return refuse(board, Cause.FLOW_BLIND.value)
    if stack.voltages.mode == Mode.IDLE.value:
        rise_m = clip(
            goal_m[2] - stack.state.position_m[2] - HOVER_HEIGHT_M, 0.0, _rise_m(stack, climb)
        )
        _begin(board, climb, table, vector(stack.state.position_m), rise_m)
    goal = inside(vector(goal_m), vector(guide.low_m), vector(guide.high_m))
    if stack.outer.corridor.enabled:
        goal = reached(stack.outer.corridor.obstacles, kept_position(stack, guide, 1), goal)
    store(guide.chase.goal_m, goal)
    guide.has_goal = True
    stages.accept(board.stack, Command.FOLLOW.value)
    return True


@kernel
def tell_tuning(board: Board, out: np.ndarray) -> None:
    tuning = board.stack[0].tuning
    store(out, vector(tuning.gains) + vector(tuning.hover))
    store(
        out[6:], (tuning.drag_n_m_s[0], tuning.drag_n_m_s[1], tuning.total_delay_s, tuning.flown_s)
    )
