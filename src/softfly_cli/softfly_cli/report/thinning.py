"""Fewer points that draw the same line."""

import numpy as np

_LARGEST = 1e12
_NEAR_EVENT_S, _MOST_EVENTS = (-0.5, 0.5), 12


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


def thinned(
    times_s: np.ndarray, lines: list[np.ndarray], most: int, events_s: np.ndarray
) -> np.ndarray:
    """Return the indices of about `most` samples, in the order of time.

    Among them are each line's peaks, the edges of its gaps, and all samples near the first events.
    """
    order = np.flatnonzero(drawable(times_s))
    order = order[np.argsort(times_s[order], kind="stable")]
    if len(order) <= most:
        return order
    times_s = times_s[order]
    ends = np.searchsorted(times_s, np.add.outer(events_s[:_MOST_EVENTS], _NEAR_EVENT_S))
    kept = [np.arange(*each) for each in ends]
    for values in (line[order] for line in lines):
        good = np.flatnonzero(known := drawable(values))
        kept.append(good[keep_peaks(times_s[good], values[good], most // (2 * len(lines)))])
        edges = np.flatnonzero(np.diff(known))[:most]
        kept += [edges, edges + 1]
    return order[np.unique(np.concatenate(kept))]


def spans_of(times_s: np.ndarray, holds: np.ndarray, least_gap_s: float) -> np.ndarray:
    """Return the start and the end of each stretch in which something holds, joining near ones."""
    held_s = times_s[holds & drawable(times_s)]
    firsts = np.diff(held_s, prepend=-np.inf) > least_gap_s
    return np.column_stack([held_s[firsts], held_s[np.roll(firsts, -1)]])
