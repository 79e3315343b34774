"""What a log's positions show about themselves: their unit, and where the body was not seen."""

import numpy as np

from softfly_description.errors import InputError

_ROOM_M = 20.0
_FASTEST_M_S, _SPEED_OVER_S = 10.0, 0.1
_LEAST_JUMP_M, _JUMP_STEPS = 0.002, 5.0


def why_not_metres(times_s: np.ndarray, positions: np.ndarray, scale: float = 1.0) -> str:
    """Tell how the positions would not fit in a room at that scale, if they were metres."""
    if len(times_s) < 2:
        return ""
    later = np.minimum(np.searchsorted(times_s, times_s[:-1] + _SPEED_OVER_S), len(times_s) - 1)
    moves = np.linalg.norm(positions[later] - positions[:-1], axis=1)
    speed = np.quantile(moves / np.maximum(times_s[later] - times_s[:-1], _SPEED_OVER_S), 0.75)
    for size, most, verb in (
        (np.ptp(positions, axis=0).max(), _ROOM_M, "span"),
        (np.abs(positions).max(), _ROOM_M, "reach"),
        (speed, _FASTEST_M_S, "move each second by"),
    ):
        if size * min(scale, 1.0) > most:
            return f"its positions {verb} {size:.4g}"
    return ""


def check_metres(source: str, times_s: np.ndarray, positions: np.ndarray, scale: float) -> None:
    if doubt := why_not_metres(times_s, positions, scale):
        raise InputError(
            f"{source}: {doubt} of no stated unit; give --unit mm, or --unit m if they are metres"
        )


def false_zeros(positions_m: np.ndarray) -> np.ndarray:
    """Mark the zero positions that the body neither moved into nor out of: it was occluded."""
    is_zero = ~positions_m.any(axis=1)
    others = np.flatnonzero(~is_zero)
    if len(others) < 2:
        return np.zeros(len(positions_m), bool)
    steps_m = np.linalg.norm(np.diff(positions_m[others], axis=0), axis=1)
    jump_m = max(_LEAST_JUMP_M, _JUMP_STEPS * float(np.quantile(steps_m, 0.95)))
    far = np.linalg.norm(positions_m[others], axis=1) > jump_m
    after = np.searchsorted(others, np.arange(len(positions_m)))
    return is_zero & far[np.maximum(after - 1, 0)] & far[np.minimum(after, len(others) - 1)]
