"""Which steps between a log's frames are gaps, and which only show a frame that came late."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_GAP_PERIODS, _EARLY_PERIODS, _LEAST_SHIFT_PERIODS = 1.5, 0.75, 0.6
_NEIGHBOURS, _SPAN = 12, 60


def gaps_among(times_s: np.ndarray) -> np.ndarray:
    """Mark the steps in which frames were lost.

    After a frame that was only late, the next ones catch up. After a lost one, all that follow
    stay a period behind.
    """
    steps_s = np.diff(times_s)
    usual_s = np.quantile(steps_s, 0.5, method="lower")
    long = steps_s > _GAP_PERIODS * usual_s + 1e-9
    if len(steps_s) < _NEIGHBOURS or not long.any():
        return long
    period_s = _period_s(times_s, usual_s)
    if steps_s.min() > _EARLY_PERIODS * period_s:
        return long
    steps = steps_s / period_s
    shifts = _shifts((times_s - times_s[0]) / period_s - np.arange(len(times_s)))
    spread = 1.48 * np.median(np.abs(steps - np.median(steps)))
    behind = shifts > max(_LEAST_SHIFT_PERIODS, min(1.5 * spread, 1.5))
    # Near the end, a late frame has no time left to catch up in.
    behind[-_NEIGHBOURS // 2 :] &= steps[-_NEIGHBOURS // 2 :] > steps[~behind].max(initial=0.0)
    late = max(_GAP_PERIODS, 1.05 * np.quantile(np.append(steps[~behind], 1.0), 0.95))
    gaps = np.zeros(len(steps), bool)
    edges = np.flatnonzero(np.diff(behind, prepend=False, append=False))
    for first, end in edges.reshape(-1, 2):
        lost = shifts[first:end].max() if end - first < 2 * _NEIGHBOURS else np.inf
        for step in first + np.argsort(-steps[first:end]):
            if steps[step] <= late or lost < 0.5:
                break
            gaps[step], lost = True, lost - max(round(steps[step]) - 1, 1)
    return gaps


def _period_s(times_s: np.ndarray, usual_s: float) -> float:
    """Where most steps agree they give the period. With jitter or bursts, long spans do."""
    steps_s = np.diff(times_s)
    span = min(_SPAN, len(steps_s) // 4)
    periods_s = (times_s[span:] - times_s[:-span]) / span
    middle_s = np.quantile(periods_s, 0.5, method="lower")
    agree = np.abs(steps_s / usual_s - 1) < 0.4
    single = steps_s < 1.8 * usual_s
    if agree.sum() > 0.85 * single.sum() and usual_s > middle_s / 4:
        return float(steps_s[agree].mean())
    return float(periods_s[np.abs(periods_s / middle_s - 1) < 0.15].mean())


def _shifts(lags: np.ndarray) -> np.ndarray:
    """Return for each step how many periods more the frames after it lag than those before it."""
    edge = _NEIGHBOURS - 1
    windows = sliding_window_view(np.pad(lags, edge, "edge"), _NEIGHBOURS)
    count = len(lags) - 1
    levels = (windows.min(axis=1), np.median(windows, axis=1))
    least, middle = (level[edge + 1 :][:count] - level[:count] for level in levels)
    return np.minimum(least, middle)
