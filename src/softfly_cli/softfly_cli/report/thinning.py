"""Fewer points that draw the same line."""

import numpy as np

_LARGEST = 1e12
_GAP_STEPS = 10


def drawable(values: np.ndarray) -> np.ndarray:
    """Tell which numbers are neither NaN nor so large that they can only be damage."""
    return np.abs(values) < _LARGEST


def keep_peaks(times: np.ndarray, values: np.ndarray, columns: int) -> np.ndarray:
    """Return the indices of both ends, and of the least and greatest value in each column of time.

    The times must be sorted and the values finite.
    """
    if len(times) <= 2 * columns:
        return np.arange(len(times))
    edges = np.linspace(times[0], times[-1], columns, endpoint=False)
    starts = np.unique(np.searchsorted(times, edges))
    sizes = np.diff(starts, append=len(times))
    kept = [np.array([0, len(times) - 1])]
    for extreme in (np.minimum, np.maximum):
        hits = np.flatnonzero(values == np.repeat(extreme.reduceat(values, starts), sizes))
        kept.append(hits[np.searchsorted(hits, starts)])
    return np.unique(np.concatenate(kept))


def thin_line(times: np.ndarray, values: np.ndarray, columns: int) -> list[np.ndarray]:
    """Return runs of (time, value) rows. A run ends where more than a column of data is missing."""
    good = drawable(times) & drawable(values)
    points = np.column_stack([times[good], values[good]])
    points = points[np.argsort(points[:, 0], kind="stable")]
    if len(points) < 2:
        return [points] if len(points) else []
    steps = np.diff(points[:, 0])
    gaps = np.flatnonzero(steps > max(_GAP_STEPS * np.median(steps), steps.sum() / columns)) + 1
    kept = np.unique(
        np.concatenate([keep_peaks(points[:, 0], points[:, 1], columns), gaps - 1, gaps])
    )
    return np.split(points[kept], np.searchsorted(kept, gaps))
