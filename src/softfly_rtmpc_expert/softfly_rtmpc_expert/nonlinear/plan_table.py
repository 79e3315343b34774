"""Plans as tables: the manoeuvres by name, and the text of a plan's file."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.spatial.transform import Rotation

from softfly_control.fitting.fitter import Clearance, Fitter, slowed
from softfly_control.fitting.work import finished
from softfly_control.kernels.feasibility.limits import actuators_of
from softfly_control.paths import manoeuvres
from softfly_control.paths.flatness import lifts_m_s2, thrusts_m_s2, tilting
from softfly_control.paths.flips import velocities
from softfly_control.paths.sampling import SAMPLE_PERIOD_S
from softfly_control.profile import Profile
from softfly_description.errors import InputError
from softfly_description.robot import Robot
from softfly_rtmpc_expert.nonlinear.planning import plan_leg
from softfly_rtmpc_expert.nonlinear.planning_ocp import ATTITUDE, POSITION, RATE, WRENCH
from softfly_rtmpc_expert.nonlinear.symbols import lift_matrix

_LEGS = ("out", "back")
_HEADER = (
    "t (s),x (m),y (m),z (m),vx (m/s),vy (m/s),vz (m/s),axis_x,axis_y,axis_z,roll_rate (rad/s),"
    "pitch_rate (rad/s),lift_1 (N),lift_2 (N),lift_3 (N),lift_4 (N)"
)


def plan_table(states: np.ndarray, robot: Robot) -> np.ndarray:
    """Return the columns of a plan's file. Yaw is free, so the attitude is the thrust axis."""
    axes = Rotation.from_quat(states[:, ATTITUDE]).apply([0.0, 0.0, 1.0])
    lifts_n = states[:, WRENCH] @ lift_matrix(robot).T * robot.top_lifts_n
    times_s = SAMPLE_PERIOD_S * np.arange(len(states))
    return np.column_stack([times_s, states[:, :6], axes, states[:, RATE][:, :2], lifts_n])


def plan_text(table: np.ndarray) -> str:
    """A path's snap decides its torque, so its positions need more digits than it seems."""
    rows = (",".join(f"{value:z.10g}" for value in row) for row in table.round(12))
    return "\n".join([_HEADER, *rows, ""])


def _table_of(positions_m: np.ndarray, robot: Robot) -> np.ndarray:
    """Return the table of a manoeuvre, for a robot that heads along x."""
    period_s, held_m = SAMPLE_PERIOD_S, np.pad(positions_m, ((2, 2), (0, 0)), "edge")
    thrusts = thrusts_m_s2(held_m, period_s, robot.drag_per_s)
    columns = (
        period_s * (np.arange(len(held_m)) - 2),
        held_m,
        velocities(held_m, period_s),
        thrusts / np.linalg.norm(thrusts, axis=1, keepdims=True),
        tilting(thrusts, period_s)[0][:, :2],
        robot.mass_kg * lifts_m_s2(held_m, period_s, actuators_of(robot).changed(heading_rad=0))[0],
    )
    return np.column_stack(columns)[2:-2]


def _flip(robot: Robot, profile: Profile) -> np.ndarray:
    """The quickest that both this robot and the shipped policy's can fly."""
    room = Clearance(math.inf, math.inf)
    fitted = finished(
        Fitter(Robot.load(), profile).flip(actuators_of(robot), room, SAMPLE_PERIOD_S)
    )
    if fitted.positions_m is None:
        raise InputError(fitted.note)
    return fitted.positions_m


def _saccade(robot: Robot, profile: Profile) -> np.ndarray:
    """Where the sequel's pace is beyond the robot, the built-in legs are slowed instead."""
    try:
        rows = manoeuvres.saccade(*(plan_leg(robot, profile, name)[:, POSITION] for name in _LEGS))
    except InputError:
        rows = manoeuvres.saccade(*(_slowed_leg(name, robot, profile) for name in _LEGS))
    return _table_of(rows[:, :3], robot)


def _slowed_leg(name: str, robot: Robot, profile: Profile) -> np.ndarray:
    leg, lift_range = manoeuvres.stored(f"saccade-{name}"), profile.aerobatics.lift_range
    fitted = finished(slowed(leg, SAMPLE_PERIOD_S, actuators_of(robot), lift_range))
    if fitted.positions_m is None:
        raise InputError(fitted.note)
    return fitted.positions_m


def _leg(name: str, robot: Robot, profile: Profile) -> np.ndarray:
    return plan_table(plan_leg(robot, profile, name), robot)


MANOEUVRES: dict[str, Callable[[Robot, Profile], np.ndarray]] = {
    "flip": lambda robot, profile: _table_of(_flip(robot, profile), robot),
    "flips": lambda robot, profile: _table_of(
        manoeuvres.flips(_flip(robot, profile))[:, :3], robot
    ),
    "saccade": _saccade,
    "saccade-out": partial(_leg, "out"),
    "saccade-back": partial(_leg, "back"),
}
