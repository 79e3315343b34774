"""The built-in aerobatics, joined from what `softfly plan` made for the built-in robot."""

from functools import cache
from pathlib import Path

import numpy as np

from softfly_control.paths.sampling import SAMPLE_PERIOD_S, eased, sample_times

FLIPS = 10  # as in the paper's sequel
REST_ROWS = 6  # between two flips, in which the supervisor judges the next
_FLIP_CLIMB_M = 0.14  # well above the least height of a flip
_SACCADE_CLIMB_M = 0.1  # A dash dips by a few centimetres.
_CLIMB_S = 0.8  # gentle enough for any robot that can hover
_PAUSE_ROWS = 20  # of rest before a hard piece, so that it can be fitted by itself


@cache
def stored(name: str) -> np.ndarray:
    """Return the positions of a plan from rest to rest, one each SAMPLE_PERIOD_S."""
    path = Path(__file__).parent / "plans" / f"{name}.csv"
    return np.loadtxt(path, delimiter=",", skiprows=1, usecols=(1, 2, 3))


def climb(height_m: float, period_s: float = SAMPLE_PERIOD_S, rest_rows: int = 0) -> np.ndarray:
    shares = eased(np.minimum(sample_times(_CLIMB_S, period_s) / _CLIMB_S, 1.0))
    return np.outer(np.pad(shares, rest_rows, "edge"), (0.0, 0.0, height_m))


def joined(parts: list[np.ndarray], rest_rows: int) -> np.ndarray:
    """Return rows of position and velocity that fly each part from where the last one ended."""
    positions = [np.zeros((1, 3))]
    for part in parts:
        positions.append(positions[-1][-1] + np.pad(part[1:], ((0, rest_rows), (0, 0)), "edge"))
    path = np.vstack(positions)
    return np.hstack([path, np.gradient(path, SAMPLE_PERIOD_S, axis=0)])


def flips(flip: np.ndarray | None = None) -> np.ndarray:
    flip = stored("flip") if flip is None else flip
    start = np.pad(climb(_FLIP_CLIMB_M), ((0, _PAUSE_ROWS), (0, 0)), "edge")
    return joined([start, *[flip] * FLIPS], REST_ROWS)


def saccade(out: np.ndarray | None = None, back: np.ndarray | None = None) -> np.ndarray:
    """Out along x and back, then the same along -x. Both legs are given along x."""
    out, back = (
        (stored("saccade-out"), stored("saccade-back"))
        if out is None or back is None
        else (out, back)
    )
    mirror = np.array([-1.0, 1.0, 1.0])
    return joined([climb(_SACCADE_CLIMB_M), out, back * mirror, out * mirror, back], _PAUSE_ROWS)
