"""The rigid body in casadi's symbols. Quaternions are x, y, z, w, of any length."""

from collections.abc import Callable
from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from softfly_control.paths.flatness import highest_lift_n
from softfly_description.robot import MODULE_SIGNS, Robot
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


def resisting(robot: Robot, rate: Any) -> Any:
    """The gyroscopic and the drag torque, over the inertia."""
    inertia = casadi().DM(robot.inertia_kg_m2)
    return (casadi().cross(rate, inertia * rate) + robot.rotational_drag_n_m_s * rate) / inertia


def lift_matrix(robot: Robot) -> np.ndarray:
    """From roll and pitch torque over inertia and thrust over mass, to shares of the most lift."""
    (sign_x, sign_y), (roll, pitch, _) = np.transpose(MODULE_SIGNS), robot.inertia_kg_m2
    lifts = [sign_y * roll / robot.arm_y_m, -sign_x * pitch / robot.arm_x_m, [robot.mass_kg] * 4]
    return np.transpose(lifts) / (4 * highest_lift_n(robot))


def runge_kutta(rate: Callable[[Any, int], Any], x: Any, step_s: float) -> Any:
    """One step. `rate` is also given how many half steps have passed."""
    a = rate(x, 0)
    b = rate(x + step_s / 2 * a, 1)
    c = rate(x + step_s / 2 * b, 1)
    return x + step_s / 6 * (a + 2 * b + 2 * c + rate(x + step_s * c, 2))
