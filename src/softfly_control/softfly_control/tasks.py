"""The built-in tasks, from the take-off that all of them share to their paths."""

import math
import os
import re
from collections.abc import Callable

import numpy as np

from softfly_control.families import FAMILIES, excitation
from softfly_control.trajectory import SAMPLE_PERIOD_S, Trajectory, sample_times
from softfly_control.trajectory_files import read_trajectory
from softfly_description.errors import InputError
from softfly_description.files import PathLike

PREROLL_S = 0.1
"""On the simulator's clock a task starts at this time, once the mocap has seen the robot."""

HOVER_HEIGHT_M = 0.01
TAKEOFF_S = 0.5
PATH_STARTS_S = 1.0

_RAMP_M, _RAMP_S = 0.03, 1.0
_CIRCLE_RADIUS_M, _CIRCLE_SPEED_M_S = 0.05, 0.052
_PAUSE_S, _RETURN_SPEED_M_S = 0.5, 0.08
MAX_HOP_WEIGHTS = 2.0
_HOP_EXCESS_WEIGHTS, _HOP_AND_FALL_S = 0.3, 0.4
_FAMILY_MEMBER = re.compile(rf"({'|'.join(FAMILIES)})(?:-(\d{{1,9}}))?")

Motion = tuple[np.ndarray, np.ndarray]


class Hop(Trajectory):
    """No path, but one short pulse of thrust with no feedback. `scale` multiplies its excess."""

    def __init__(self, scale: float = 1.0) -> None:
        super().__init__([0.0, _HOP_AND_FALL_S], np.zeros((2, 3)), np.zeros((2, 3)), "hop")
        self.thrust_weights = 1.0 + scale * _HOP_EXCESS_WEIGHTS
        if self.thrust_weights > MAX_HOP_WEIGHTS:
            most = (MAX_HOP_WEIGHTS - 1.0) / _HOP_EXCESS_WEIGHTS
            raise InputError(f"hop: the scale must be at most {most:.2g}, not {scale:g}")


def takeoff_rows(times_s: np.ndarray) -> np.ndarray:
    """Return the smoothstep from the floor to the hover point, as position and velocity."""
    s = np.clip(times_s / TAKEOFF_S, 0.0, 1.0)
    rows = np.zeros((len(s), 6))
    rows[:, 2] = HOVER_HEIGHT_M * s * s * (3 - 2 * s)
    rows[:, 5] = HOVER_HEIGHT_M * 6 * s * (1 - s) / TAKEOFF_S
    return rows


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


def is_built_in(name: str) -> bool:
    """Tell whether a name is a task's, which goes before a file or a bag of that name."""
    return name in (*TASKS, "hop", "excite") or _FAMILY_MEMBER.fullmatch(name) is not None


def load_task(task: PathLike, scale: float) -> Trajectory:
    """Make a built-in task, read a file, or chain several of them given with commas between."""
    if not (math.isfinite(scale) and scale > 0):
        raise InputError(f"the scale must be a positive number, not {scale:g}")
    name = task if isinstance(task, str) else ""
    if name in TASKS:
        motion, length_s = TASKS[name]
        times = sample_times(length_s - PATH_STARTS_S)
        return _from_rows(scale * np.hstack(motion(times)), name)
    if name == "hop":
        return Hop(scale)
    if name == "excite":
        return _from_rows(scale * excitation(), name)
    if member := _FAMILY_MEMBER.fullmatch(name):
        path = FAMILIES[member[1]](int(member[2] or 0))
        return _from_rows(scale * path.sample(sample_times(path.duration_s)), name)
    if os.path.exists(task):
        return read_trajectory(task, scale)
    if "," in name:
        return chain([load_task(part, scale) for part in name.split(",")], name)
    known = ", ".join([*TASKS, "hop", "excite", *(f"{family}-N" for family in FAMILIES)])
    raise InputError(f"{task}: is neither a file nor a built-in task ({known})")


def chain(paths: list[Trajectory], name: str) -> Trajectory:
    """Fly paths in turn, returning gently to the hover point between them."""
    if any(isinstance(path, Hop) for path in paths):
        raise InputError(f"{name}: a hop cannot be chained with other tasks")
    parts = []
    for path in paths[:-1]:
        parts.append(path.sample(sample_times(path.duration_s + _PAUSE_S)))
        end = parts[-1][-1, :3]
        times = sample_times(_PAUSE_S + float(np.linalg.norm(end)) / _RETURN_SPEED_M_S)
        s = times / times[-1]
        back = (np.outer(1 - s * s * (3 - 2 * s), end), np.outer(6 * s * (s - 1) / times[-1], end))
        parts.append(np.hstack(back))
    return _from_rows(
        np.vstack([*parts, paths[-1].sample(sample_times(paths[-1].duration_s))]), name
    )


def _from_rows(rows: np.ndarray, name: str) -> Trajectory:
    return Trajectory(np.arange(len(rows)) * SAMPLE_PERIOD_S, rows[:, :3], rows[:, 3:], name)
