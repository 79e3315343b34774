"""What a log's positions show about themselves: their unit, and where the body was not seen."""

import numpy as np

from softfly_description.errors import InputError

_ROOM_M = 20.0
_FASTEST_M_S, _SPEED_OVER_S = 10.0, 0.1
_LEAST_JUMP_M, _JUMP_STEPS = 0.002, 5.0
_BEYOND_ANY_ROOM_M = 900.0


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


def fillers(times_s: np.ndarray, positions_m: np.ndarray) -> np.ndarray:
    """Mark what a tracker writes for a lost body, such as 0 or 9999999.

    That is one number for all three axes, or a place beyond any room, which the body neither
    moved into nor out of.
    """
    sizes_m = np.abs(positions_m)
    is_beyond = sizes_m.max(axis=1) > _BEYOND_ANY_ROOM_M
    is_odd = is_beyond | (np.ptp(sizes_m, axis=1) == 0)
    if np.sum(~is_odd) < 2:
        return np.zeros(len(positions_m), bool)
    usual_m = np.linalg.norm(np.diff(positions_m[~is_odd], axis=0), axis=1)
    jump_m = _JUMP_STEPS * np.quantile(usual_m[usual_m > 0], 0.95) if usual_m.any() else 0.0
    steps_m = np.abs(np.diff(positions_m, axis=0, prepend=np.inf)).max(axis=1)
    waits_s = np.nan_to_num(np.diff(times_s, prepend=times_s[0]))
    periods = np.clip(waits_s / max(np.median(waits_s), 1e-9), 1.0, 1e6)
    jumps = steps_m > np.maximum(jump_m * periods, _LEAST_JUMP_M)
    is_filler = is_beyond | (is_odd & (jumps | (steps_m == 0)))
    return np.logical_and.reduceat(is_filler, np.flatnonzero(jumps))[np.cumsum(jumps) - 1]
