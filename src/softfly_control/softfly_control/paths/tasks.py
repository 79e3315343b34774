"""The built-in tasks, from the take-off that all of them share to their paths."""

import math
import re
from collections.abc import Callable

import numpy as np

from softfly_control.kernels.jit import plain
from softfly_control.kernels.modes import HOVER_HEIGHT_M, PATH_STARTS_S, TAKEOFF_S
from softfly_control.kernels.physics.geometry import smoothstep
from softfly_control.paths.agile_families import aerobatic, swift
from softfly_control.paths.families import excitation, unseen, varied
from softfly_control.paths.manoeuvres import flips, saccade
from softfly_control.paths.sampling import sample_times

PREROLL_S = 0.1  # A simulated task starts then, once the mocap has seen the robot.

FAMILIES = {"varied": varied, "unseen": unseen, "aerobatic": aerobatic, "swift": swift}

_RAMP_M = 0.03  # on each axis, in the paper's T1
_RAMP_S = 1.0  # its time
_CIRCLE_RADIUS_M = 0.05  # the paper's T3
_CIRCLE_SPEED_M_S = 0.052  # its speed
_FAMILY_MEMBER = re.compile(rf"({'|'.join(FAMILIES)})(?:-(\d{{1,9}}))?")

Motion = tuple[np.ndarray, np.ndarray]


def takeoff_rows(times_s: np.ndarray, height_m: float = HOVER_HEIGHT_M) -> np.ndarray:
    """Return the smoothstep from the floor to the hover point, as position and velocity.

    For a higher hover point a second one adds the rest, and lasts until the path starts.
    """
    rows = np.zeros((len(times_s), 6))
    for rise_m, span_s in ((HOVER_HEIGHT_M, TAKEOFF_S), (height_m - HOVER_HEIGHT_M, PATH_STARTS_S)):
        share, slope = plain(smoothstep)(np.clip(times_s / span_s, 0.0, 1.0))
        rows[:, 2] += rise_m * share
        rows[:, 5] += rise_m * slope / span_s
    return rows


def climb_s(height_m: float) -> float:
    return PATH_STARTS_S if height_m > HOVER_HEIGHT_M else TAKEOFF_S


def _hover(t: np.ndarray) -> Motion:
    return np.zeros((len(t), 3)), np.zeros((len(t), 3))


def _ramp(t: np.ndarray) -> Motion:
    slope = np.full(3, _RAMP_M / _RAMP_S)
    return np.outer(np.minimum(t, _RAMP_S), slope), np.outer(t < _RAMP_S - 1e-9, slope)


def _circle(t: np.ndarray) -> Motion:
    angle = np.minimum(t * _CIRCLE_SPEED_M_S / _CIRCLE_RADIUS_M, 2 * math.pi)
    speed = _CIRCLE_SPEED_M_S * (angle < 2 * math.pi)
    position = _CIRCLE_RADIUS_M * np.column_stack([np.sin(angle), 0 * t, 1 - np.cos(angle)])
    return position, np.column_stack([speed * np.cos(angle), 0 * t, speed * np.sin(angle)])


TASKS: dict[str, tuple[Callable[[np.ndarray], Motion], float]] = {
    "hover": (_hover, 10.0),
    "ramp": (_ramp, 3.0),
    "push": (_ramp, 7.0),
    "circle": (_circle, 7.5),
}
"""Each task's path, and its length in seconds from the start of the take-off."""
_MADE: dict[str, Callable[[], np.ndarray]] = {
    "excite": excitation,
    "saccade": saccade,
    "flips": flips,
}

TASK_NAMES = (*TASKS, "hop", *_MADE, *(f"{family}-N" for family in FAMILIES))


def is_built_in(name: str) -> bool:
    """Tell whether a name is a task's, which goes before a file or a bag of that name."""
    return name in (*TASKS, "hop", *_MADE) or _FAMILY_MEMBER.fullmatch(name) is not None


def files_in(*tasks: str) -> list[str]:
    """Return every name by which these tasks, chained or not, may read a file."""
    return [name for task in tasks for name in (task, *task.split(",")) if not is_built_in(name)]


def task_rows(name: str) -> np.ndarray | None:
    """Return a built-in path as rows of position and velocity, or None if there is no such path."""
    if name in TASKS:
        motion, length_s = TASKS[name]
        return np.hstack(motion(sample_times(length_s - PATH_STARTS_S)))
    if name in _MADE:
        return _MADE[name]()
    if member := _FAMILY_MEMBER.fullmatch(name):
        return FAMILIES[member[1]](int(member[2] or 0))
    return None
