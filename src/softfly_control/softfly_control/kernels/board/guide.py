"""The next few rows of the reference: from a task's table, or on the way to a goal."""

from typing import Annotated

import numpy as np

from softfly_control.kernels.board import chase
from softfly_control.kernels.board.chase import LAGS, PEAK, Chase
from softfly_control.kernels.feasibility.check import (
    AT_REST_M_S,
    Check,
    begin_check,
    is_feasible,
    take_row,
)
from softfly_control.kernels.feasibility.limits import identify
from softfly_control.kernels.jit import kernel
from softfly_control.kernels.modes import ARM_REQUEST_LASTS_S, PATH_STARTS_S
from softfly_control.kernels.outer.agile.plan_rows import (
    PIVOT,
    PLAN_ROW,
    THRUST,
    TURN_ROW,
    VELOCITY,
    thrust_for,
)
from softfly_control.kernels.outer.window import ROW
from softfly_control.kernels.physics.geometry import (
    Vector,
    add,
    add_scaled,
    norm,
    scaled,
    smoothstep,
    store,
    subtract,
    vector,
)
from softfly_control.kernels.stages import StackRecord
from softfly_control.structs import Floats3, Instant, Record

KEPT_NUMBERS = 640  # enough for the longest horizon; an export keeps only what it needs
CHECKED_ROWS_PER_S = 2000.0  # at any rate of ticks, so that the check of a task ends in time
_MOST_ROWS_A_TICK = 16  # bounds the work of a tick after a jump of the clock
_AT_REST_M = 1e-4  # a step of the lab's mocap


class Task(Record):
    """Its rows are the table's numbers from `first` up to `end`, and count from the take-off point.

    It goes beyond `held_row` only if the robot is found fit for that, from `checked_from_row` on.
    After the climb, it stays between `lowest_m` and `highest_m`.
    """

    first: int
    end: int
    held_row: int
    checked_from_row: int
    hop_weights: float
    lowest_m: Floats3
    highest_m: Floats3


class Guide(Record):
    """`rows` holds `count` rows from the number `row` on. The present lies in the second.

    A task began at `start_s`, and holds its `last_row`. References stay between `low_m` and
    `high_m`, which are `below_m` and `above_m` from the take-off point. With onboard sensors, a
    second climb adds `rise_m` to the table's, as `takeoff_rows` does.
    """

    rows: Annotated[np.ndarray, np.float64, KEPT_NUMBERS]
    count: int
    climb_rows: int
    below_m: Floats3
    above_m: Floats3
    low_m: Floats3
    high_m: Floats3
    origin_m: Floats3
    rise_m: float
    start_s: Instant
    row: int
    last_row: int
    task: Task
    check: Check
    checked_row: int
    chase: Chase
    preview: Chase
    has_goal: bool
    chasing: bool
    declined: bool


@kernel
def row_width(stack: StackRecord) -> int:
    return PLAN_ROW if stack.outer.agile.enabled else ROW


@kernel
def _is_in_a_flip(stack: StackRecord, row: np.ndarray) -> bool:
    return row_width(stack) == PLAN_ROW and row[TURN_ROW] >= 0.0


@kernel
def kept_position(stack: StackRecord, guide: Guide, row: int) -> Vector:
    return vector(guide.rows[row * row_width(stack) :])


@kernel
def _copy_task(stack: StackRecord, guide: Guide, table: np.ndarray) -> None:
    width, origin = row_width(stack), vector(guide.origin_m)
    for number in range(guide.count):
        row = min(guide.row + number, guide.last_row)
        given, kept = table[guide.task.first + row * width :], guide.rows[number * width :]
        for column in range(width):
            kept[column] = given[column]
        store(kept, add(vector(given), origin))
        if _is_in_a_flip(stack, given):
            store(kept[PIVOT:], add(vector(given[PIVOT:]), origin))
            kept[TURN_ROW] = max(given[TURN_ROW] - guide.row, 0.0)
        if guide.rise_m > 0.0:
            share, slope = smoothstep(
                min((guide.row + number) * stack.outer.period_s / PATH_STARTS_S, 1.0)
            )
            kept[2] += guide.rise_m * share
            kept[VELOCITY + 2] += guide.rise_m * slope / PATH_STARTS_S


@kernel
def _write_chase(stack: StackRecord, guide: Guide) -> None:
    period_s, preview = stack.outer.period_s, guide.preview
    guide.preview = guide.chase
    for number in range(guide.count):
        kept = guide.rows[number * row_width(stack) :]
        before, position = vector(preview.before_m), vector(preview.points_m[LAGS])
        chase.advance(preview)
        came = subtract(position, before)
        goes = subtract(vector(preview.points_m[LAGS]), position)
        velocity = scaled(add(goes, came), 0.5 / period_s)
        store(kept, position)
        store(kept[VELOCITY:], velocity)
        if row_width(stack) == PLAN_ROW:
            acceleration = scaled(subtract(goes, came), period_s**-2)
            drag_per_s = stack.model.linear_drag_n_s_m / stack.model.mass_kg
            store(kept[THRUST:], thrust_for(acceleration, velocity, drag_per_s))
            kept[TURN_ROW] = -1.0


@kernel
def _differences(stack: StackRecord, guide: Guide, row: int) -> tuple[Vector, Vector]:
    after = kept_position(stack, guide, row + 1)
    step = subtract(after, kept_position(stack, guide, row))
    return step, subtract(subtract(kept_position(stack, guide, row + 2), after), step)


@kernel
def _leave_task(stack: StackRecord, guide: Guide) -> None:
    """Turn to the goal, once the climb is over and all the kept rows are as gentle as a chase."""
    most_m = guide.chase.step_m
    for row in range(guide.count):
        if _is_in_a_flip(stack, guide.rows[row * row_width(stack) :]):
            return
        step, curvature = _differences(stack, guide, min(row, guide.count - 3))
        if norm(step) > most_m or norm(curvature) > PEAK * guide.chase.share * most_m:
            return
    risen = guide.rise_m == 0.0 or guide.row * stack.outer.period_s >= PATH_STARTS_S
    if guide.row >= guide.climb_rows and risen:
        position, motion = kept_position(stack, guide, 0), _differences(stack, guide, 0)
        low, high = vector(guide.low_m), vector(guide.high_m)
        chase.take_over(guide.chase, position, motion[0], motion[1], low, high)
        guide.chasing = True


@kernel
def write_rows(stack: StackRecord, guide: Guide, table: np.ndarray) -> None:
    if guide.chasing:
        _write_chase(stack, guide)
        return
    _copy_task(stack, guide, table)
    if guide.has_goal:
        _leave_task(stack, guide)


@kernel
def is_at_rest(stack: StackRecord, guide: Guide) -> bool:
    if guide.has_goal:
        for lag in range(LAGS + 1):
            gap = subtract(vector(guide.chase.points_m[lag]), vector(guide.chase.goal_m))
            if norm(gap) > _AT_REST_M:
                return False
        return guide.chasing
    first, last = kept_position(stack, guide, 1), kept_position(stack, guide, guide.count - 1)
    return guide.row + 3 >= guide.last_row and norm(subtract(last, first)) < _AT_REST_M


@kernel
def _check_row(stack: StackRecord, guide: Guide, rows: np.ndarray) -> None:
    """A piece begins after each rest, and with each flip."""
    row, check, period_s = guide.checked_row, guide.check, stack.outer.period_s
    before, now = rows[(row - 1) * PLAN_ROW :], rows[row * PLAN_ROW :]
    flips = now[TURN_ROW] >= 0.0
    rested = norm(vector(before[VELOCITY:])) < AT_REST_M_S and not flips
    if rested or now[TURN_ROW] != before[TURN_ROW] or row == guide.task.held_row:
        actuators, model = check.likely.actuators, stack.model
        identify(actuators, stack.airframe, model.mass_kg, model.linear_drag_n_s_m)
        place_m = add(vector(now), vector(guide.origin_m))
        onward_m = subtract(place_m, vector(stack.airframe.position_m))
        store(
            actuators.force_m_s2,
            add_scaled(vector(actuators.force_m_s2), onward_m, -actuators.spring_per_s2),
        )
        begin_check(check, actuators, flips, True, False)
        # The table's rows do not count from the piece's start.
        store(
            actuators.force_m_s2,
            add_scaled(vector(actuators.force_m_s2), vector(now), actuators.spring_per_s2),
        )
        store(check.worst.actuators.force_m_s2, vector(actuators.force_m_s2))
    take_row(check.worst, rows, PLAN_ROW, row, period_s)
    take_row(check.likely, rows, PLAN_ROW, row, period_s)
    guide.checked_row, guide.declined = row + 1, not is_feasible(check)


@kernel
def _check_task(stack: StackRecord, guide: Guide, table: np.ndarray, index: float) -> None:
    """Let the task go on once all of it has passed, for the robot as the probes have shown it."""
    task, period_s = guide.task, stack.outer.period_s
    last_row = (task.end - task.first) // PLAN_ROW - 1
    due = task.held_row + (index - task.checked_from_row) * period_s * CHECKED_ROWS_PER_S
    while guide.last_row < last_row and guide.checked_row < due and not guide.declined:
        _check_row(stack, guide, table[task.first : task.end])
        if guide.checked_row > last_row and not guide.declined:
            guide.last_row = last_row


@kernel
def keep_ahead(stack: StackRecord, guide: Guide, table: np.ndarray) -> None:
    """Bring the rows up to the state's time."""
    outer, state, rows = stack.outer, stack.state, 0
    outer.arm = outer.arm and abs(state.time_s - guide.start_s) < ARM_REQUEST_LASTS_S
    # Counted from the first kept row, so that a float does for a flight of any length.
    ahead = (state.time_s + state.lead_s - outer.reference_start_s) / outer.period_s
    index = guide.row + ahead
    while ahead >= rows + 2 and rows < _MOST_ROWS_A_TICK:
        outer.reference_start_s += outer.period_s
        guide.row += 1
        rows += 1
        if guide.chasing:
            chase.advance(guide.chase)
    if rows:
        write_rows(stack, guide, table)
    if outer.agile.enabled and not guide.chasing:
        _check_task(stack, guide, table, index)
