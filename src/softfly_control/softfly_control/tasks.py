"""The built-in tasks, from the take-off that all of them share to their paths."""

import math
from collections.abc import Callable
from pathlib import Path

import numpy as np

from softfly_control.trajectory import Trajectory, sample_times
from softfly_control.trajectory_files import read_trajectory
from softfly_description.errors import InputError
from softfly_description.files import PathLike

HOVER_HEIGHT_M = 0.01
TAKEOFF_S = 0.5
PATH_STARTS_S = 1.0

_RAMP_M, _RAMP_S = 0.03, 1.0
_CIRCLE_RADIUS_M, _CIRCLE_SPEED_M_S = 0.05, 0.052

Motion = tuple[np.ndarray, np.ndarray]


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


def load_task(task: PathLike, scale: float) -> Trajectory:
    if not (math.isfinite(scale) and scale > 0):
        raise InputError(f"the scale must be a positive number, not {scale:g}")
    if isinstance(task, str) and task in TASKS:
        motion, length_s = TASKS[task]
        times = sample_times(length_s - PATH_STARTS_S)
        positions, velocities = motion(times)
        return Trajectory(times, scale * positions, scale * velocities, name=task)
    if not Path(task).exists():
        raise InputError(f"{task}: is neither a file nor a built-in task ({', '.join(TASKS)})")
    return read_trajectory(task, scale)
