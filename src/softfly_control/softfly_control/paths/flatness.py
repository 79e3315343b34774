"""The thrust and the torque that a path takes. There is only one way to fly it."""

from functools import cache
from typing import Any

import numpy as np

from softfly_control.kernels.feasibility.check import tabulate
from softfly_control.kernels.feasibility.limits import ActuatorLimits
from softfly_control.kernels.jit import bound
from softfly_control.kernels.outer.agile.plan_rows import PIVOT, PLAN_ROW, THRUST, TURN_ROW
from softfly_control.paths.flips import Flip, accelerations, at_headings, velocities
from softfly_description.robot import GRAVITY_M_S2

_UP_M_S2 = np.array([0.0, 0.0, GRAVITY_M_S2])


def thrusts_m_s2(positions_m: np.ndarray, period_s: float, drag_per_s: float) -> np.ndarray:
    """Return the thrust vector over mass at each row."""
    drag = drag_per_s * velocities(positions_m, period_s)
    return accelerations(positions_m, period_s) + drag + _UP_M_S2


def tilting(thrusts: np.ndarray, period_s: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the angular velocity and acceleration of the thrust axis at each row."""
    axes = np.cross(thrusts[:-1], thrusts[1:])
    sines = np.linalg.norm(axes, axis=1)
    angles = np.arctan2(sines, np.einsum("ij,ij->i", thrusts[:-1], thrusts[1:]))
    turns = axes * (angles / np.maximum(sines, 1e-12))[:, None]
    turns = np.concatenate([turns[:1], turns, turns[-1:]])
    return (turns[1:] + turns[:-1]) / (2 * period_s), (turns[1:] - turns[:-1]) / period_s**2


def flat_path(positions_m: np.ndarray) -> np.ndarray:
    """Return positions as the kernels take them: in one row, and at least five."""
    held = np.arange(max(len(positions_m), 5))
    return positions_m.astype(float).take(held, axis=0, mode="clip").ravel()


@cache
def compiled_tabulate() -> Any:
    return bound(tabulate, ActuatorLimits().array[0], np.zeros(15), 0.0, np.zeros((1, 5)))


def lifts_m_s2(
    positions_m: np.ndarray, period_s: float, actuators: ActuatorLimits
) -> tuple[np.ndarray, np.ndarray]:
    """Return the four lifts over mass at each row, and how far off they may be."""
    table = np.empty((len(positions_m), 5))
    compiled_tabulate()(actuators.array[0], flat_path(positions_m), float(period_s), table)
    return table[:, :4], table[:, 4:]


def lift_shares(
    positions_m: np.ndarray, period_s: float, actuators: ActuatorLimits
) -> tuple[np.ndarray, np.ndarray]:
    """Return the lowest and the highest lift of any module at each row, over its top."""
    (lifts, uncertainty) = lifts_m_s2(positions_m, period_s, actuators)
    max_thrusts = actuators.max_thrust_m_s2
    return ((lifts - uncertainty) / max_thrusts).min(axis=1), (
        (lifts + uncertainty) / max_thrusts
    ).max(axis=1)


def plan_rows(
    rows: np.ndarray, period_s: float, drag_per_s: float, flips: list[Flip]
) -> np.ndarray:
    """Return a reference's rows as the agile outer loop reads them."""
    plan = np.zeros((len(rows), PLAN_ROW))
    plan[:, :THRUST] = at_headings(rows, flips, lambda _: 0.0)
    plan[:, THRUST:PIVOT], plan[:, TURN_ROW] = thrusts_m_s2(plan[:, :3], period_s, drag_per_s), -1.0
    plan[-1, THRUST:PIVOT] = _UP_M_S2  # which is held
    for flip in flips:
        plan[flip.first : flip.last, PIVOT:] = (*plan[flip.first, :3], flip.way, flip.turn)
    return plan
