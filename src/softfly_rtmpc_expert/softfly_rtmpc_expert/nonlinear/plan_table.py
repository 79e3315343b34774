"""Plans as tables: the manoeuvres by name, and the text of a plan's file."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.spatial.transform import Rotation

from softfly_control.paths import manoeuvres
from softfly_control.paths.flatness import highest_lift_n, thrusts_m_s2, tilting
from softfly_control.paths.sampling import SAMPLE_PERIOD_S
from softfly_control.profile import Profile
from softfly_description.robot import Robot
from softfly_rtmpc_expert.nonlinear.planning import plan_flip, plan_leg
from softfly_rtmpc_expert.nonlinear.planning_ocp import ATTITUDE, POSITION, RATE, WRENCH
from softfly_rtmpc_expert.nonlinear.symbols import lift_matrix

_HEADER = (
    "t (s),x (m),y (m),z (m),vx (m/s),vy (m/s),vz (m/s),axis_x,axis_y,axis_z,roll_rate (rad/s),"
    "pitch_rate (rad/s),lift_1 (N),lift_2 (N),lift_3 (N),lift_4 (N)"
)


def plan_table(states: np.ndarray, robot: Robot) -> np.ndarray:
    """Return the columns of a plan's file. Yaw is free, so the attitude is the thrust axis."""
    axes = Rotation.from_quat(states[:, ATTITUDE]).apply([0.0, 0.0, 1.0])
    lifts_n = states[:, WRENCH] @ lift_matrix(robot).T * highest_lift_n(robot)
    times_s = SAMPLE_PERIOD_S * np.arange(len(states))
    return np.column_stack([times_s, states[:, :6], axes, states[:, RATE][:, :2], lifts_n])


def plan_text(table: np.ndarray) -> str:
    """A path's snap decides its torque, so its positions need more digits than it seems."""
    rows = (",".join(f"{value:z.10g}" for value in row) for row in table.round(12))
    return "\n".join([_HEADER, *rows, ""])


def _along_axes(rows: np.ndarray, robot: Robot) -> np.ndarray:
    """Return the table of a joined manoeuvre, which only ever turns about x or about y."""
    states, thrusts = np.zeros((len(rows), 16)), thrusts_m_s2(rows[:, :3], SAMPLE_PERIOD_S, robot)
    rates, turning = tilting(thrusts, SAMPLE_PERIOD_S)
    torques = turning + robot.rotational_drag_n_m_s * rates / robot.inertia_kg_m2
    states[:, :6], states[:, 9], states[:, RATE] = rows, 1.0, rates
    states[:, 13:15], states[:, 15] = torques[:, :2], np.linalg.norm(thrusts, axis=1)
    table = plan_table(states, robot)
    table[:, 7:10] = thrusts / states[:, 15:]
    return table


def _flips(robot: Robot, profile: Profile) -> np.ndarray:
    return _along_axes(manoeuvres.flips(plan_flip(robot, profile)[:, POSITION]), robot)


def _saccade(robot: Robot, profile: Profile) -> np.ndarray:
    legs = (plan_leg(robot, profile, name)[:, POSITION] for name in ("out", "back"))
    return _along_axes(manoeuvres.saccade(*legs), robot)


def _leg(name: str, robot: Robot, profile: Profile) -> np.ndarray:
    return plan_table(plan_leg(robot, profile, name), robot)


MANOEUVRES: dict[str, Callable[[Robot, Profile], np.ndarray]] = {
    "flip": lambda robot, profile: plan_table(plan_flip(robot, profile), robot),
    "flips": _flips,
    "saccade": _saccade,
    "saccade-out": partial(_leg, "out"),
    "saccade-back": partial(_leg, "back"),
}
