"""Labelled states where limits bind: in the tube about a demonstration, and about made-up ones.

Where a limit binds, the expert's action is not the ancillary law's. So each sample takes a solve.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from operator import call

import numpy as np

from softfly_control.capacity import LIMIT_ROWS
from softfly_control.kernels.jit import bound
from softfly_control.kernels.outer.limits.corridor import (
    MOST_DISTANCE_M,
    MOST_ERROR_M,
    MOST_SPEEDS_M_S,
    Corridor,
    confine_reference,
)
from softfly_control.linear.design import Design, make_design
from softfly_control.linear.model import COMMANDED_TILT, POSITION, TILT, VELOCITY
from softfly_control.paths.plan import Plan
from softfly_control.profile import Profile
from softfly_description.robot import Robot
from softfly_rtmpc_expert.expert import Expert
from softfly_rtmpc_expert.toolchain import quietly
from softfly_training.agile_samples import Samples
from softfly_training.parallel import in_parallel
from softfly_training.references import varied_rows

_STEPS_A_FLIGHT = 30  # of a made-up demonstration, in which a step is over
_STEPS_AT_ONCE = 5 * _STEPS_A_FLIGHT
_NEAREST, _FURTHEST = 0.05, 1.2  # of a sample from its step's state, in half-widths of the tube
_LONGEST_MOVE_ROWS = 25


def _made_up_axis(design: Design, smooth: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Return one axis's position and velocity: a piece of `smooth`, or a step or a steep ramp."""
    count = _STEPS_A_FLIGHT + design.horizon + 1
    if random.random() < 0.35:
        first, axis = random.integers(len(smooth) - count), random.integers(3)
        rows = smooth[first : first + count, axis::3] - [smooth[first, axis], 0.0]
        return rows * random.uniform(-1.5, 1.5)
    begins = random.integers(-5, _STEPS_A_FLIGHT) if random.random() < 0.6 else -1
    lasts = random.integers(1, _LONGEST_MOVE_ROWS) if random.random() < 0.6 else 1
    share = np.clip((np.arange(count) - begins) / lasts, 0.0, 1.0)
    share = share * share * (3 - 2 * share) if random.random() < 0.5 else share
    positions_m = share * 2 * MOST_ERROR_M * random.uniform(-1.0, 1.0) * random.random()
    moves = lasts > 1 or random.random() < 0.3
    return np.column_stack([positions_m, moves * np.gradient(positions_m, design.period_s)])


def _made_up_corridor(design: Design, random: np.random.Generator) -> Corridor:
    corridor, tube_m = Corridor(), design.half_widths[POSITION]
    near_m = tube_m + MOST_DISTANCE_M * random.random((2, 3)) ** 2
    corridor.cell_m[:] = np.where(random.random((2, 3)) < 0.6, near_m, 1.0) * [[-1.0], [1.0]]
    corridor.obstacles.margin_m[:] = tube_m
    slowest_m_s = 1.1 * design.half_widths[VELOCITY].max()
    most_m_s = np.array(MOST_SPEEDS_M_S)
    corridor.speeds_m_s[:] = np.minimum(random.uniform(slowest_m_s, 2 * most_m_s), most_m_s)
    return corridor


def made_up_flight(
    expert: Expert, smooth: np.ndarray, random: np.random.Generator
) -> Iterator[Plan]:
    """Fly the linear model in a random cell along a random reference, under a steady force."""
    design, model, horizon = expert.design, expert.design.model, expert.design.horizon
    axes = [_made_up_axis(design, smooth, random) for _ in range(3)]
    rows, corridor = np.stack(axes, axis=2).reshape(-1, 6), _made_up_corridor(design, random)
    force = design.disturbance_bound * random.uniform(-1.0, 1.0, 3) * random.random()
    x = np.append(np.zeros(3), np.append(np.clip(rows[0, 3:], -0.1, 0.1), np.zeros(4)))
    for step in range(_STEPS_A_FLIGHT):
        window = np.zeros((horizon + LIMIT_ROWS, 6), np.float32)
        window[:horizon] = rows[step + 1 : step + 1 + horizon] - [*rows[step, :3], 0, 0, 0]
        points = (tuple(each.tolist()) for each in (x[:3], rows[step, :3], rows[step, 3:]))
        asked = (corridor.array[0], *points, window.ravel(), horizon)
        origin_m, _ = bound(confine_reference, *asked)(*asked)
        plan = expert.solve(x - np.pad(origin_m, (0, 7)), window)
        if plan.failure:
            return
        yield plan
        x = model.A @ x + model.B @ plan.action + model.E @ force


@lru_cache(maxsize=2)
def _teacher(robot: Robot, profile: Profile) -> tuple[Expert, np.ndarray]:
    design = make_design(robot, profile)
    return Expert(design), varied_rows(robot, profile, design)


@quietly()
def _some(
    robot: Robot, profile: Profile, plans: list[Plan], made_up: int, count: int, seed: list[int]
) -> list[Samples]:
    (expert, smooth), random, found = _teacher(robot, profile), np.random.default_rng(seed), []
    expert.forget()
    while len(plans) < made_up:
        plans = [*plans, *made_up_flight(expert, smooth, random)][:made_up]
    for plan in plans:
        sizes = _NEAREST * (_FURTHEST / _NEAREST) ** random.random((count, 1))
        deviations = sizes * random.uniform(-1.0, 1.0, (count, 10)) * expert.design.half_widths
        # The tilt is never far behind its command.
        deviations[:, TILT] = 0.7 * deviations[:, COMMANDED_TILT] + 0.3 * deviations[:, TILT]
        solved = (expert.solve(plan.state + each, plan.window) for each in deviations)
        kept = [plan, *(plan if each.failure else each for each in solved)]
        states, actions = np.array([p.state for p in kept]), np.array([p.action for p in kept])
        found.append((plan.window.ravel(), states, actions))
    return found


def within_limits(
    robot: Robot,
    profile: Profile,
    plans: Sequence[Plan],
    made_up: int,
    count: int,
    seed: int,
    cores: int,
) -> Samples:
    """Return `count` samples about each plan, and about as many `made_up` steps after them."""
    _teacher(robot, profile)  # compiled here, and not in each worker
    shown = range(0, len(plans), _STEPS_AT_ONCE)
    work = [(list(plans[at : at + _STEPS_AT_ONCE]), 0) for at in shown]
    work += [([], min(made_up - at, _STEPS_AT_ONCE)) for at in range(0, made_up, _STEPS_AT_ONCE)]
    parts = [
        partial(_some, robot, profile, *each, count, [seed, part]) for part, each in enumerate(work)
    ]
    steps = [step for part in in_parallel(call, parts, "labelling", cores) for step in part]
    windows, states, actions = (np.array(each, np.float32) for each in zip(*steps, strict=True))
    return windows, states, actions
