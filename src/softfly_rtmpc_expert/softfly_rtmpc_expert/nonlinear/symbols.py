"""The rigid body in casadi's symbols. Quaternions are x, y, z, w, of any length."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from softfly_control.kernels.feasibility.limits import SIGN_X, SIGN_Y, actuators_of
from softfly_description.robot import Robot
from softfly_rtmpc_expert.toolchain import acados_template


@cache
def casadi() -> Any:
    acados_template()  # which brings it
    return import_module("casadi")


def rotation(q: Any) -> Any:
    ca = casadi()
    skew = ca.skew(q[:3])
    return ca.SX.eye(3) + 2 * (q[3] * skew + ca.mtimes(skew, skew)) / ca.sumsqr(q)


def quaternion_rate(q: Any, rate: Any) -> Any:
    ca = casadi()
    return ca.vertcat(q[3] * rate + ca.cross(q[:3], rate), -ca.dot(q[:3], rate)) / 2


def resisting(robot: Robot, rate: Any, velocity: Any = (0.0, 0.0)) -> Any:
    """The gyroscopic torque and the air's, over the inertia. The velocity is along the body."""
    ca, (roll_n_s, pitch_n_s) = casadi(), robot.sideslip_n_s
    inertia, drags = ca.DM(robot.inertia_kg_m2), ca.DM(robot.rotational_drags_n_m_s)
    leaning = ca.vertcat(roll_n_s * velocity[1], -pitch_n_s * velocity[0], 0)
    return (ca.cross(rate, inertia * rate) + drags * rate - leaning) / inertia


def lift_matrix(robot: Robot) -> np.ndarray:
    """From roll and pitch torque over inertia and thrust over mass, to shares of each top lift."""
    actuators = actuators_of(robot)
    lifts = [SIGN_Y / actuators.authority[0], -SIGN_X / actuators.authority[1], np.ones(4)]
    return np.transpose(lifts) / (4 * actuators.max_thrust_m_s2[:, None])


def runge_kutta(rate: Callable[[Any, int], Any], x: Any, step_s: float) -> Any:
    """One step. `rate` is also given how many half steps have passed."""
    a = rate(x, 0)
    b = rate(x + step_s / 2 * a, 1)
    c = rate(x + step_s / 2 * b, 1)
    return x + step_s / 6 * (a + 2 * b + 2 * c + rate(x + step_s * c, 2))
