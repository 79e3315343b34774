"""Finding the flips in a path, which are the stretches whose thrust points downwards.

Yaw has no actuator, and turning about any axis but the body's x makes yaw. So a flip is flown at
whatever heading the robot has when its turn begins: from the rest before it to the rest after it,
the path is turned about the vertical.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from softfly_description.robot import GRAVITY_M_S2

_AT_REST_M_S = 1e-4  # of the rows on each side of a flip, which is planned to a true rest
SAME_PLACE_M = 1e-3  # Points this near are one, whatever digits a file has lost.
_LEAST_INVERTED_ROWS = 3  # Fewer are a kink in the path, and no flip.
_TURN_BEGINS_S = 0.16  # before the thrust points down, in the shipped flip


class Flip(NamedTuple):
    """Rows: `first` and `last` are at rest. `heading_rad` is that of its axis as it is written.

    Its `way` is 1 if it rolls about that axis, and -1 if against it.
    """

    first: int
    turn: int
    last: int
    heading_rad: float
    way: float


def accelerations(positions_m: np.ndarray, period_s: float) -> np.ndarray:
    """Second differences, with the outermost ones repeated."""
    if len(positions_m) < 3:
        return np.zeros_like(positions_m)
    inner = (positions_m[2:] - 2 * positions_m[1:-1] + positions_m[:-2]) / period_s**2
    return np.concatenate([inner[:1], inner, inner[-1:]])


def velocities(positions_m: np.ndarray, period_s: float) -> np.ndarray:
    """Central differences, with the outermost ones repeated."""
    if len(positions_m) < 3:
        return np.zeros_like(positions_m)
    inner = (positions_m[2:] - positions_m[:-2]) / (2 * period_s)
    return np.concatenate([inner[:1], inner, inner[-1:]])


def rows_at_rest(positions_m: np.ndarray, step_m: float) -> np.ndarray:
    """Return the numbers of the rows that are less than a step from both their neighbours."""
    still = np.linalg.norm(np.diff(positions_m, axis=0), axis=1) < step_m
    return 1 + np.flatnonzero(still[:-1] & still[1:])


def find_flips(positions_m: np.ndarray, period_s: float) -> list[Flip]:
    """A stretch that does not lie between two rests at one place is no flip."""
    pushes = accelerations(positions_m, period_s)
    inverted = np.diff(pushes[:, 2] < -GRAVITY_M_S2, prepend=False, append=False)
    rests = rows_at_rest(positions_m, _AT_REST_M_S * period_s)
    flips: list[Flip] = []
    for start, end in np.flatnonzero(inverted).reshape(-1, 2).tolist():
        after = int(np.searchsorted(rests, start))
        if end - start < _LEAST_INVERTED_ROWS or not 0 < after < len(rests):
            continue
        first, last = rests[after - 1 : after + 1].tolist()
        is_new = not flips or flips[-1].first != first
        if is_new and math.dist(positions_m[first], positions_m[last]) < SAME_PLACE_M:
            x, y = pushes[first + np.hypot(*pushes[first:last, :2].T).argmax(), :2].tolist()
            heading_rad = (math.atan2(-x, y) + math.pi / 2) % math.pi - math.pi / 2
            turn = max(start - round(_TURN_BEGINS_S / period_s), first)
            right = pushes[first:last, :2] @ (math.sin(heading_rad), -math.cos(heading_rad))
            up = pushes[first:last, 2] + GRAVITY_M_S2
            rolled_rad = np.unwrap(np.arctan2(right, up))[-1]
            flips.append(Flip(first, turn, last, heading_rad, math.copysign(1.0, rolled_rad)))
    return flips


def at_headings(
    rows: np.ndarray, flips: list[Flip], heading_at: Callable[[int], float]
) -> np.ndarray:
    """Return rows of position and velocity with each flip turned to the heading at its turn."""
    rows = rows.copy() if flips else rows
    for flip in flips:
        angle, part = heading_at(flip.turn) - flip.heading_rad, rows[flip.first : flip.last + 1]
        turn = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
        part[:, :2] = (part[:, :2] - part[0, :2]) @ turn + part[0, :2]
        part[:, 3:5] = part[:, 3:5] @ turn
    return rows


def heading_rad(orientation_xyzw: np.ndarray) -> float:
    """That of the body's x axis, for readers of bags, which load no kernel."""
    x, y, z, w = orientation_xyzw.tolist()
    return math.atan2(2 * (x * y + w * z), 1 - 2 * (y * y + z * z))
