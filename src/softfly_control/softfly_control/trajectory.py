"""A path to fly, relative to the hover point."""

from __future__ import annotations

import math
import os
from copy import copy

import numpy as np
from numpy.typing import ArrayLike

from softfly_control.paths.files import read_points
from softfly_control.paths.sampling import (
    SAMPLE_PERIOD_S,
    check_duration,
    interpolate,
    sample_times,
)
from softfly_control.paths.tasks import (
    HOVER_HEIGHT_M,
    PATH_STARTS_S,
    TASK_NAMES,
    is_built_in,
    takeoff_rows,
    task_rows,
)
from softfly_description.errors import InputError
from softfly_description.files.reading import PathLike

_PAUSE_S = 0.5  # between chained tasks, in which the robot settles
_RETURN_SPEED_M_S = 0.08  # to the hover point, within the limits of every profile
MAX_HOP_WEIGHTS = 2.0  # more than any robot file so far has been wrong by
_HOP_EXCESS_WEIGHTS = 0.3  # which lifts a robot that is 20 % weaker than its file
_HOP_AND_FALL_S = 0.4  # after which it is at rest again


class Trajectory:
    """Positions over time, in metres. The first one is flown at the hover point.

    Between the given points the path is a cubic: with the given velocities, or without them the
    one that does not overshoot (PCHIP).
    """

    name: str
    _rows: np.ndarray
    _hover_height_m = HOVER_HEIGHT_M

    def __init__(
        self,
        times_s: ArrayLike,
        positions_m: ArrayLike,
        velocities_m_s: ArrayLike | None = None,
        name: str = "trajectory",
    ) -> None:
        self.name = name
        times = np.asarray(times_s, dtype=float)
        given = [np.asarray(positions_m, dtype=float)]
        if velocities_m_s is not None:
            given.append(np.asarray(velocities_m_s, dtype=float))
        if times.ndim != 1 or len(times) < 2 or any(a.shape != (len(times), 3) for a in given):
            raise InputError(f"{name}: needs at least two times, each with x, y and z")
        if not all(np.isfinite(values).all() for values in (times, *given)):
            raise InputError(f"{name}: holds NaN or infinity")
        if (np.diff(times) <= 0).any():
            raise InputError(f"{name}: its times must increase")
        check_duration(name, times[-1] - times[0])
        self._rows = _resample(times - times[0], *given)
        self._rows[:, :3] -= self._rows[0, :3].copy()

    @classmethod
    def load(cls, task: PathLike, scale: float = 1.0) -> Trajectory:
        """Make a built-in task or read a file; commas chain them. `scale` multiplies sizes."""
        if not (math.isfinite(scale) and scale > 0):
            raise InputError(f"the scale must be a positive number, not {scale:g}")
        name = task if isinstance(task, str) else ""
        if name == "hop":
            return Hop(scale)
        if scale != 1.0 and name.partition("-")[0] in ("flips", "aerobatic") and is_built_in(name):
            raise InputError(f"{name}: a flip has only one size, so it takes no scale")
        if (rows := task_rows(name)) is not None:
            return _from_rows(scale * rows, name)
        if os.path.exists(task):
            times_s, positions_m, velocities_m_s, _ = read_points(task, scale)
            return Trajectory(times_s, positions_m, velocities_m_s, str(task))
        if "," in name:
            return _chain([cls.load(part, scale) for part in name.split(",")], name)
        raise InputError(f"{task}: is neither a file nor a built-in task ({', '.join(TASK_NAMES)})")

    @property
    def duration_s(self) -> float:
        return (len(self._rows) - 1) * SAMPLE_PERIOD_S

    def sample(self, times_s: ArrayLike) -> np.ndarray:
        """Return a row of position and velocity for each time. Outside the path, it is at rest."""
        times = np.atleast_1d(np.asarray(times_s, dtype=float))
        rows = interpolate(times, sample_times(self.duration_s), self._rows)
        rows[(times < -1e-9) | (times > self.duration_s + 1e-9), 3:] = 0.0
        return rows

    def with_takeoff(self) -> Trajectory:
        """Return the whole flight, counted from the floor: the climb, a pause, and this path."""
        times = sample_times(PATH_STARTS_S + self.duration_s)
        climb = takeoff_rows(times, self._hover_height_m)
        return _from_rows(self.sample(times - PATH_STARTS_S) + climb, self.name)


class Hop(Trajectory):
    """No path, but one short pulse of thrust with no feedback. `scale` multiplies its excess."""

    def __init__(self, scale: float = 1.0) -> None:
        super().__init__([0.0, _HOP_AND_FALL_S], np.zeros((2, 3)), np.zeros((2, 3)), "hop")
        self.thrust_weights = 1.0 + scale * _HOP_EXCESS_WEIGHTS
        if self.thrust_weights > MAX_HOP_WEIGHTS:
            most = (MAX_HOP_WEIGHTS - 1.0) / _HOP_EXCESS_WEIGHTS
            raise InputError(f"hop: the scale must be at most {most:.2g}, not {scale:g}")


def from_height(trajectory: Trajectory, height_m: float) -> Trajectory:
    """Return the same path, whose `with_takeoff` climbs to another hover point."""
    raised = copy(trajectory)
    raised._hover_height_m = height_m
    return raised


def _chain(paths: list[Trajectory], name: str) -> Trajectory:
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


def _resample(
    times: np.ndarray, positions: np.ndarray, velocities: np.ndarray | None = None
) -> np.ndarray:
    grid = sample_times(max(times[-1], SAMPLE_PERIOD_S))
    if velocities is not None and len(grid) == len(times) and np.abs(grid - times).max() < 1e-9:
        return np.hstack([positions, velocities])
    from scipy.interpolate import CubicHermiteSpline, PchipInterpolator

    grid = np.minimum(grid, times[-1])
    if velocities is not None:
        spline = CubicHermiteSpline(times, positions, velocities)
        return np.hstack([spline(grid), spline(grid, 1)])
    # Differences over the grid, not the spline's own slope: a logged path carries mocap noise.
    smooth = PchipInterpolator(times, positions)(grid)
    return np.hstack([smooth, np.gradient(smooth, SAMPLE_PERIOD_S, axis=0)])
