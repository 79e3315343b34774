"""The time grid that paths are kept on."""

import math

import numpy as np

from softfly_description.errors import InputError

SAMPLE_PERIOD_S = 0.01  # that of the agile profile's rows, which is the finest
MAX_DURATION_S = 3600.0  # A longer path more likely has its times in milliseconds.


def sample_times(duration_s: float, period_s: float = SAMPLE_PERIOD_S) -> np.ndarray:
    """Return even times from 0 that reach or just pass `duration_s`."""
    return np.arange(math.ceil(duration_s / period_s - 1e-6) + 1) * period_s


def interpolate(times: np.ndarray, known_times: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Interpolate each column linearly, holding the first and the last row."""
    return np.column_stack([np.interp(times, known_times, column) for column in rows.T])


def check_duration(source: str, duration_s: float) -> None:
    if not duration_s <= MAX_DURATION_S:
        raise InputError(
            f"{source}: lasts {duration_s:g} s, over the limit of {MAX_DURATION_S:g} s; "
            "if its times are not in seconds, say so in the header, as in 't (ms)'"
        )


def eased(share: np.ndarray) -> np.ndarray:
    """Rise from 0 to 1, with no velocity, acceleration or jerk at either end."""
    return share**4 * (35 - 84 * share + 70 * share**2 - 20 * share**3)
