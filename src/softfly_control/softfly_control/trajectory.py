"""A path to fly, relative to the hover point."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from softfly_description.errors import InputError
from softfly_description.files import PathLike

SAMPLE_PERIOD_S = 0.01
MAX_DURATION_S = 3600.0


def sample_times(duration_s: float, period_s: float = SAMPLE_PERIOD_S) -> np.ndarray:
    """Return even times from 0 that reach or just pass `duration_s`."""
    return np.arange(math.ceil(duration_s / period_s - 1e-6) + 1) * period_s


def interpolate(times: np.ndarray, known_times: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Interpolate each column linearly, holding the first and the last row."""
    return np.column_stack([np.interp(times, known_times, column) for column in rows.T])


class Trajectory:
    """Positions over time, in metres. The first one is flown at the hover point.

    Between the given points the path is a cubic: with the given velocities, or without them the
    one that does not overshoot (PCHIP).
    """

    name: str
    _rows: np.ndarray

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
        """Make `hover`, `ramp`, `push` or `circle`, or read a file. `scale` multiplies sizes."""
        from softfly_control.tasks import load_task

        return load_task(task, scale)

    @property
    def duration_s(self) -> float:
        return (len(self._rows) - 1) * SAMPLE_PERIOD_S

    def sample(self, times_s: ArrayLike) -> np.ndarray:
        """Return a row of position and velocity for each time. Outside the path, it is at rest."""
        times = np.atleast_1d(np.asarray(times_s, dtype=float))
        rows = interpolate(times, sample_times(self.duration_s), self._rows)
        rows[(times < -1e-9) | (times > self.duration_s + 1e-9), 3:] = 0.0
        return rows


def check_duration(source: str, duration_s: float) -> None:
    if not duration_s <= MAX_DURATION_S:
        raise InputError(
            f"{source}: lasts {duration_s:g} s, over the limit of {MAX_DURATION_S:g} s; "
            "if its times are not in seconds, say so in the header, as in 't (ms)'"
        )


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
