"""The nonlinear expert's problem: follow a plan, with each module's lift as a constraint.

All is in the plan's frame at the start (see plan_frame.py). The 13 states are the errors in
position and velocity, the attitude, the errors in roll and pitch rate, and the yaw rate. The inputs
are added to the plan's own, so that on the plan both stay at zero.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from softfly_control.profile import ExpertTuning
from softfly_description.robot import Robot
from softfly_rtmpc_expert.nonlinear import symbols
from softfly_rtmpc_expert.nonlinear.symbols import casadi, rotation
from softfly_rtmpc_expert.toolchain import acados_template, compiled_solver, set_horizon

STATES, PARAMETERS = 13, 26
"""A step's parameters: the planned thrust and its angular velocity at the start, the middle and the
end, then its angular acceleration at the start, the world's up, and the plan's x and y velocity.
That velocity is the present one, since the net's view of the plan holds no later ones."""
_TERMINAL_STEPS = 4.0
_COST_SCALE = 1e3
"""Keeps the interior-point barrier small beside the cost, or it would show in the sensitivities."""


class Model(NamedTuple):
    x: Any
    u: Any
    p: Any
    next_x: Any
    lifts: Any
    errors: Any


def make_model(robot: Robot, step_s: float) -> Model:
    ca = casadi()
    x, u, p = ca.SX.sym("x", STATES), ca.SX.sym("u", 3), ca.SX.sym("p", PARAMETERS)
    thrusts, tiltings = ([p[at + 3 * i : at + 3 * i + 3] for i in range(3)] for at in (0, 9))

    def motion(x: Any, half: int) -> tuple[Any, Any, Any]:
        attitude = rotation(x[6:10])
        planned = ca.mtimes(attitude.T, tiltings[half])
        return attitude, planned, ca.vertcat(planned[:2] + x[10:12], x[12])

    def change(x: Any, half: int) -> Any:
        attitude, _, rate = motion(x, half)
        push = (ca.norm_2(thrusts[half]) + u[2]) * attitude[:, 2] - thrusts[half]
        push -= robot.drag_per_s * x[3:6]
        turn = symbols.quaternion_rate(x[6:10], rate)
        return ca.vertcat(x[3:6], push, turn, u[:2], -symbols.resisting(robot, rate)[2])

    attitude, planned, rate = motion(x, 0)
    turning = ca.mtimes(attitude.T, p[18:21]) - ca.cross(rate, planned)
    slip = ca.mtimes(attitude.T, x[3:6] + ca.vertcat(p[24:], 0))
    torque = (turning + symbols.resisting(robot, rate, slip))[:2] + u[:2]
    wrench = ca.vertcat(torque, ca.norm_2(thrusts[0]) + u[2])
    lean = attitude[:, 2] - thrusts[0] / ca.norm_2(thrusts[0])
    heights = ca.vertcat(ca.dot(p[21:24], x[:3]), ca.dot(p[21:24], x[3:6]))
    return Model(
        *(x, u, p),
        symbols.runge_kutta(change, x, step_s),
        ca.mtimes(ca.DM(symbols.lift_matrix(robot)), wrench),
        ca.vertcat(x[:6], heights, lean, x[10:]),
    )


def cost_weights(tuning: ExpertTuning) -> np.ndarray:
    """For the model's errors, and then its inputs. The vertical ones add to the others."""
    pairs = (tuning.position_weight, tuning.velocity_weight)
    moving = [
        *np.repeat([min(pair) for pair in pairs], 3),
        *(pair[1] - min(pair) for pair in pairs),
    ]
    leaning = [tuning.tilt_weight] * 3 + [tuning.tilt_rate_weight] * 2 + [tuning.yaw_rate_weight]
    return np.array([*moving, *leaning, *[tuning.turning_weight] * 2, tuning.thrust_weight]) + 1e-9


def problem_key(robot: Robot, tuning: ExpertTuning) -> bytes:
    sources = (Path(__file__), Path(symbols.__file__))
    return b"".join(source.read_bytes() for source in sources) + repr((robot, tuning)).encode()


def build_solver(model: Model, robot: Robot, tuning: ExpertTuning) -> Any:
    ocp, steps, step_s = acados_template().AcadosOcp(), tuning.horizon // 2, 2 * tuning.period_s
    ocp.model.x, ocp.model.u, ocp.model.p = model.x, model.u, model.p
    ocp.model.disc_dyn_expr, ocp.parameter_values = model.next_x, np.ones(PARAMETERS)
    set_horizon(ocp, steps)

    cost, weights = ocp.cost, _COST_SCALE * cost_weights(tuning)
    cost.cost_type = cost.cost_type_e = "NONLINEAR_LS"
    ocp.model.cost_y_expr = casadi().vertcat(model.errors, model.u)
    ocp.model.cost_y_expr_e = model.errors
    # acados multiplies each stage's cost by the time step, and leaves the terminal cost alone.
    cost.W, cost.W_e = np.diag(weights) / step_s, _TERMINAL_STEPS * np.diag(weights[:-3])
    cost.yref, cost.yref_e = np.zeros(len(weights)), np.zeros(len(weights) - 3)

    ocp.constraints.x0 = np.eye(STATES)[9]
    # Later releases of acados keep the first stage's constraints apart.
    for stage in ("", "_0") if hasattr(ocp.model, "con_h_expr_0") else ("",):
        setattr(ocp.model, f"con_h_expr{stage}", model.lifts)
        for side, share in zip(("lh", "uh"), tuning.lift_range, strict=True):
            setattr(ocp.constraints, f"{side}{stage}", np.full(4, share))

    settings = {
        "tf": steps * step_s,
        "integrator_type": "DISCRETE",
        "nlp_solver_type": "SQP_RTI",
        "qp_solver": "PARTIAL_CONDENSING_HPIPM",
        "hessian_approx": "GAUSS_NEWTON",
        "hpipm_mode": "SPEED",
        "qp_solver_iter_max": 50,
        "qp_solver_tol_stat": 1e-3,
        "qp_solver_tol_comp": 1e-5,
    }
    for name, value in settings.items():
        setattr(ocp.solver_options, name, value)
    return compiled_solver(ocp, problem_key(robot, tuning))
