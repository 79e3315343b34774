"""The thrust and the torque that a path takes. There is only one way to fly it."""

import numpy as np

from softfly_control.kernels.plan_rows import PIVOT, PLAN_ROW, THRUST, TURN_ROW
from softfly_control.paths.flips import Flip, accelerations, at_headings, find_flips
from softfly_description.robot import GRAVITY_M_S2, Robot

_LOPSIDED = 1.15


def thrusts_m_s2(positions_m: np.ndarray, period_s: float, robot: Robot) -> np.ndarray:
    """Return the thrust vector over mass at each row."""
    velocities = np.gradient(positions_m, period_s, axis=0) if len(positions_m) > 1 else 0.0
    drag = robot.linear_drag_n_s_m / robot.mass_kg * velocities
    return accelerations(positions_m, period_s) + drag + [0.0, 0.0, GRAVITY_M_S2]


def tilting(thrusts: np.ndarray, period_s: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the angular velocity and acceleration of the thrust axis at each row."""
    axes = np.cross(thrusts[:-1], thrusts[1:])
    sines = np.linalg.norm(axes, axis=1)
    angles = np.arctan2(sines, np.sum(thrusts[:-1] * thrusts[1:], axis=1))
    turns = np.pad(axes * (angles / np.maximum(sines, 1e-12))[:, None], ((1, 1), (0, 0)), "edge")
    return (turns[1:] + turns[:-1]) / (2 * period_s), np.diff(turns, axis=0) / period_s**2


def highest_lift_n(robot: Robot) -> float:
    """That of an average module, unless one is far weaker.

    A plan leaves a margin for a lopsided robot, which need not be left twice for a known one.
    """
    lifts_n = robot.lifts_n([robot.voltage_ceiling_v] * 4)
    return float(min(lifts_n.mean(), _LOPSIDED * lifts_n.min()))


def lift_shares(
    positions_m: np.ndarray, period_s: float, robot: Robot, flips: list[Flip]
) -> tuple[np.ndarray, np.ndarray]:
    """Return the lowest and the highest lift of any module at each row, over the most there is.

    A flip is a roll. Any other row is judged at the worst heading.
    """
    thrusts = thrusts_m_s2(positions_m, period_s, robot)
    rates, turning = tilting(thrusts, period_s)
    roll_n, pitch_n = (
        np.linalg.norm(inertia * turning + robot.rotational_drag_n_m_s * rates, axis=1) / (4 * arm)
        for inertia, arm in zip(robot.inertia_kg_m2, (robot.arm_y_m, robot.arm_x_m), strict=False)
    )
    for flip in flips:
        pitch_n[flip.first : flip.last] = 0.0
    mean_n, swing_n = robot.mass_kg * np.linalg.norm(thrusts, axis=1) / 4, np.hypot(roll_n, pitch_n)
    return (mean_n - swing_n) / highest_lift_n(robot), (mean_n + swing_n) / highest_lift_n(robot)


def plan_rows(rows: np.ndarray, period_s: float, robot: Robot) -> np.ndarray:
    """Return a reference's rows as the agile outer loop reads them."""
    flips, plan = find_flips(rows[:, :3], period_s), np.zeros((len(rows), PLAN_ROW))
    plan[:, :THRUST] = at_headings(rows, flips, lambda _: 0.0)
    plan[:, THRUST:PIVOT], plan[:, TURN_ROW] = thrusts_m_s2(plan[:, :3], period_s, robot), -1.0
    plan[-1, THRUST:PIVOT] = (0.0, 0.0, GRAVITY_M_S2)  # which is held
    for flip in flips:
        plan[flip.first : flip.last, PIVOT:] = (*plan[flip.first, :3], flip.turn)
    return plan
