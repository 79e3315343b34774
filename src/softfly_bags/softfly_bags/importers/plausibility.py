"""What a log's positions show about themselves: their unit, and where the body was not seen."""

import numpy as np

from softfly_bags.importers.track import Track
from softfly_description.errors import InputError
from softfly_description.files.tables import UNITS

_ROOM_M = 20.0
_FASTEST_M_S, _SPEED_OVER_S = 10.0, 0.1
_LEAST_JUMP_M, _JUMP_STEPS = 0.002, 5.0


def metres_per_unit(source: str, track: Track, rows: np.ndarray, unit: str) -> float:
    """Without a stated unit, take metres only if the poses in `rows` would fit in a room."""
    if track.unit_known and unit:
        raise InputError(f"{source}: names its own unit of length, so --unit has no use")
    if track.unit_known or unit:
        return UNITS["length"][unit or "m"]
    times_s, positions = track.times_s[rows], track.positions[rows]
    later = np.minimum(np.searchsorted(times_s, times_s[:-1] + _SPEED_OVER_S), len(rows) - 1)
    moves = np.linalg.norm(positions[later] - positions[:-1], axis=1)
    speed = np.quantile(moves / np.maximum(times_s[later] - times_s[:-1], _SPEED_OVER_S), 0.75)
    for size, most, verb in (
        (np.ptp(positions, axis=0).max(), _ROOM_M, "span"),
        (np.abs(positions).max(), _ROOM_M, "reach"),
        (speed, _FASTEST_M_S, "move each second by"),
    ):
        if size > most:
            raise InputError(
                f"{source}: its positions {verb} {size:.4g} of no stated unit; import it with "
                "--unit mm, or with --unit m if they are metres"
            )
    return 1.0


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
