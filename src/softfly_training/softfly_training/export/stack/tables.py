"""Tasks as the tables that a board flies, planned here for the robot file."""

import math
from dataclasses import dataclass, replace

import numpy as np

from softfly_control.fitting.pieces import hard_pieces, weakest_actuators
from softfly_control.fitting.probes import PROBES
from softfly_control.guidance.agile import guidance_for
from softfly_control.guidance.feasibility import check_feasible
from softfly_control.guidance.guidance import MIN_HEIGHT_M
from softfly_control.kernels.board.guide import CHECKED_ROWS_PER_S, Task
from softfly_control.kernels.feasibility.limits import actuators_of
from softfly_control.paths.flips import find_flips, velocities
from softfly_control.paths.reference_rows import Reference
from softfly_control.paths.sampling import sample_times
from softfly_control.paths.tasks import TAKEOFF_S
from softfly_control.policy import Policy
from softfly_control.stack import Stack
from softfly_control.trajectory import Trajectory
from softfly_description.errors import InputError

_ROWS_AFTER_HOLD = 5
_FLOOR = np.zeros(3)
_SHORTEST_PAUSE_S = 0.4


@dataclass(frozen=True, eq=False)
class Tables:
    """The last of the `tasks` is the climb before a goal. `references` count from the floor."""

    tasks: np.ndarray
    numbers: np.ndarray
    references: list[Reference]


def climb_rows(stack: Stack) -> int:
    return math.ceil(TAKEOFF_S / stack.profile.expert.period_s - 1e-6)


def fence_m(stack: Stack) -> tuple[np.ndarray, np.ndarray]:
    """Return the corners of the box that references keep to, from the take-off point."""
    reach_m = stack.profile.safety.reach_m
    return np.append(-reach_m[:2], MIN_HEIGHT_M), reach_m


def make_tables(stack: Stack, policy: Policy, trajectories: list[Trajectory]) -> Tables:
    robot, profile, trained = stack.robot, stack.profile, policy.trained_for
    tasks, references = np.zeros(len(trajectories) + 1, Task.dtype), []
    parts: list[np.ndarray] = []
    for number, trajectory in enumerate([*trajectories, None]):
        # Where it will stand in the scene is not known yet, so the board checks that.
        guidance = guidance_for(replace(profile, scene=None), robot, policy)
        if trajectory:
            check_feasible(trajectory, robot, profile, trained.tightened)
            reference = guidance.follow(trajectory, 0.0, _FLOOR)
        else:
            reference = guidance.go_to(guidance.hover_point(_FLOOR), 0.0, standing_at=_FLOOR)
        task = Task(tasks[number : number + 1])
        task.held_row, task.hop_weights = len(reference.rows) - 1, reference.hop_weights
        if (
            stack.record.estimator.tuner.identifies_airframe
            and trajectory
            and not reference.hop_weights
        ):
            reference = _with_probes(stack, reference, task, trajectory.name)
        task.first = sum(map(len, parts))
        parts.append(stack.checked_rows(reference))
        task.end = task.first + len(parts[-1])
        task.lowest_m[:], task.highest_m[:] = _extent_m(stack, reference)
        references.append(reference)
    return Tables(tasks, np.concatenate(parts), references)


def _extent_m(stack: Stack, reference: Reference) -> tuple[np.ndarray, np.ndarray]:
    """A flip is flown at any heading."""
    positions_m = reference.rows[:, :3]
    points = [positions_m[min(climb_rows(stack), len(positions_m) - 1) :]]
    for first, _, last, *_ in find_flips(positions_m, reference.period_s):
        reach_m = np.hypot(*(positions_m[first:last] - positions_m[first])[:, :2].T).max()
        points.append(positions_m[first] + np.outer([-reach_m, reach_m], [1, 1, 0]))
    return np.vstack(points).min(axis=0), np.vstack(points).max(axis=0)


def _with_probes(stack: Stack, reference: Reference, task: Task, name: str) -> Reference:
    """Before the first piece that not every robot can fly, measure it, and wait for its check.

    The heading is not known yet, so it steps aside along both of the world's axes.
    """
    period_s, rows = reference.period_s, reference.rows
    if not (pieces := hard_pieces(rows[:, :3], period_s, weakest_actuators(stack.robot), 0)):
        return reference
    (punch, sidestep), known, held = PROBES, actuators_of(stack.robot), pieces[0].first
    moves = [
        probe.move(known.changed(heading_rad=heading), sample_times(probe.duration_s, period_s))
        for probe, heading in ((punch, 0.0), (sidestep, 0.0), (sidestep, math.pi / 2))
    ]
    checking_s = (len(rows) - held) / CHECKED_ROWS_PER_S
    pause = np.zeros((math.ceil((checking_s + _SHORTEST_PAUSE_S) / period_s) + _ROWS_AFTER_HOLD, 3))
    positions_m = rows[held, :3] + np.vstack([*moves, pause])
    if (np.abs(positions_m) > fence_m(stack)[1]).any():
        raise InputError(f"{name}: its first fast move begins too near the fence to test the robot")
    # The last row at rest already belongs to a flip, so a robot that declines must stop before it.
    task.held_row = held + len(positions_m) - _ROWS_AFTER_HOLD
    task.checked_from_row = task.held_row + _ROWS_AFTER_HOLD - len(pause)
    added = np.hstack([positions_m, velocities(positions_m, period_s)])
    return replace(reference, rows=np.vstack([rows[:held], added, rows[held:]]))
