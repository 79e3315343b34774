"""The check of a piece's feasibility in short steps, and how much slower it must go if it fails."""

from functools import cache
from typing import Any

import numpy as np

from softfly_control.fitting.work import Work, parts
from softfly_control.kernels.feasibility.check import Check, ThrustUsage, begin_check, take_rows
from softfly_control.kernels.feasibility.limits import ActuatorLimits
from softfly_control.kernels.jit import bound
from softfly_control.paths.flatness import flat_path

SLOWEST = 8.0  # A path that needs more time than this is no longer the same task.
_HALVINGS = 8  # of the bisection, which finds the pace to 1 %
_REST_ROWS = 4  # at each end of a piece, as many as its derivatives reach
_NODES = np.arange(-2, 4)
_LAGRANGE = np.linalg.inv(np.vander(_NODES))


@cache
def compiled() -> tuple[Any, Any]:
    return (
        bound(begin_check, Check().array[0], ActuatorLimits().array[0], False, False, False),
        bound(take_rows, ThrustUsage().array[0], np.zeros(15), 0, 0, 0.0),
    )


def begun(actuators: ActuatorLimits, flips: bool, probed: bool, dashed: bool) -> Check:
    check = Check()
    compiled()[0](check.array[0], actuators.array[0], flips, probed, dashed)
    return check


def measure(usage: ThrustUsage, positions_m: np.ndarray, period_s: float) -> Work[ThrustUsage]:
    """Take a whole piece into `usage`, with the rests before and after it, and return that."""
    held_m = np.pad(positions_m, ((_REST_ROWS, _REST_ROWS), (0, 0)), "edge")
    usage.rows, path = 0, flat_path(held_m)
    for rows, _ in parts(len(held_m)):
        yield
        compiled()[1](usage.array[0], path, rows.start, rows.stop, float(period_s))
    return usage


def slowing(
    positions_m: np.ndarray,
    period_s: float,
    actuators: ActuatorLimits,
    lift_range: tuple[float, float],
) -> Work[float]:
    """Return by how much to stretch a piece's time. SLOWEST may not do."""
    quick, slow, usage = 1.0, SLOWEST, ThrustUsage().changed(actuators=actuators)
    for _ in range(_HALVINGS):
        middle = (quick * slow) ** 0.5
        yield from measure(usage, positions_m, middle * period_s)
        fits = lift_range[0] <= usage.lowest and usage.highest <= lift_range[1]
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
