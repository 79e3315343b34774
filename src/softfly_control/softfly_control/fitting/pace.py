"""The check of a piece's feasibility in short steps, and how much slower it must go if it fails."""

from functools import cache
from typing import Any

import numpy as np

from softfly_control.fitting.work import Work, parts
from softfly_control.kernels.agile.ability import Ability
from softfly_control.kernels.agile.feasibility import Check, Effort, begin_check, take_rows
from softfly_control.kernels.jit import bound
from softfly_control.paths.flatness import flat_path

SLOWEST = 8.0
_HALVINGS = 8
_REST_ROWS = 4
_NODES = np.arange(-2, 4)
_LAGRANGE = np.linalg.inv(np.vander(_NODES))


@cache
def compiled() -> tuple[Any, Any]:
    return (
        bound(begin_check, Check().array[0], Ability().array[0], False, False, False),
        bound(take_rows, Effort().array[0], np.zeros(15), 0, 0, 0.0),
    )


def begun(ability: Ability, flips: bool, probed: bool, dashed: bool) -> Check:
    check = Check()
    compiled()[0](check.array[0], ability.array[0], flips, probed, dashed)
    return check


def measure(effort: Effort, positions_m: np.ndarray, period_s: float) -> Work[Effort]:
    """Take a whole piece into `effort`, with the rests before and after it, and return that."""
    held_m = np.pad(positions_m, ((_REST_ROWS, _REST_ROWS), (0, 0)), "edge")
    effort.rows, path = 0, flat_path(held_m)
    for rows, _ in parts(len(held_m)):
        yield
        compiled()[1](effort.array[0], path, rows.start, rows.stop, float(period_s))
    return effort


def slowing(
    positions_m: np.ndarray, period_s: float, ability: Ability, lift_range: tuple[float, float]
) -> Work[float]:
    """Return by how much to stretch a piece's time. SLOWEST may not do."""
    quick, slow, effort = 1.0, SLOWEST, Effort().changed(ability=ability)
    for _ in range(_HALVINGS):
        middle = (quick * slow) ** 0.5
        yield from measure(effort, positions_m, middle * period_s)
        fits = lift_range[0] <= effort.lowest and effort.highest <= lift_range[1]
        quick, slow = (quick, middle) if fits else (middle, slow)
    return slow


def stretched(positions_m: np.ndarray, factor: float) -> Work[np.ndarray]:
    """Resample by polynomials of degree five, since a path's snap decides its torque."""
    last = len(positions_m) - 1
    steps = int(np.ceil(last * factor))
    result = np.empty((steps + 1, 3))
    for rows, _ in parts(steps + 1):
        yield
        whole, share = np.divmod(np.arange(rows.start, rows.stop) * last / steps, 1.0)
        near = positions_m[np.clip(whole.astype(int)[:, None] + _NODES, 0, last)]
        result[rows] = np.einsum("ij,ijk->ik", np.vander(share, len(_NODES)) @ _LAGRANGE, near)
    return result
