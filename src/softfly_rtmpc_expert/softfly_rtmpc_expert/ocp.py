"""The tube MPC's optimal control problem, equation (13), as acados wants it."""

from typing import Any

import numpy as np
from scipy.linalg import block_diag

from softfly_control.linear.design import Design
from softfly_control.linear.model import TILTS
from softfly_rtmpc_expert.toolchain import acados_template, compiled_solver, set_horizon

TUNED_OPTIONS = {
    "nlp_solver_type": "SQP_RTI",  # the problem is a QP, so one iteration solves it
    "qp_solver_cond_N": 17,
    "hpipm_mode": "SPEED",
    "qp_solver_iter_max": 60,
    "qp_solver_tol_stat": 1e-7,
    "qp_solver_tol_eq": 1e-9,
    "qp_solver_tol_ineq": 1e-9,
    "qp_solver_tol_comp": 1e-10,
}


_PENALTIES = np.repeat([1e6, 1e5, 1e5], [3, 3, 2])
"""On passing a limit, per m, m/s and rad. They exceed the multipliers, so they are exact."""


def _limit_tilts(bounds: Any, design: Design, bound_ancillary_law: bool) -> None:
    """The paper's limits. The general constraints are idle but at stage 0; see `build_solver`."""
    tilts = np.arange(10)[TILTS]
    bounds.idxbu, bounds.lbu, bounds.ubu = np.arange(3), -design.input_bounds, design.input_bounds
    bounds.idxbx, bounds.lbx, bounds.ubx = tilts, -design.tilt_bounds, design.tilt_bounds
    bounds.idxbx_e, bounds.lbx_e, bounds.ubx_e = tilts, -design.tilt_bounds, design.tilt_bounds
    bounds.idxbx_0 = np.arange(10)
    bounds.lbx_0 = -design.half_widths
    bounds.ubx_0 = design.half_widths
    if bound_ancillary_law:
        bounds.C, bounds.D = np.zeros((3, 10)), np.zeros((3, 3))
        bounds.lg, bounds.ug = -np.ones(3), np.ones(3)


def _limit_every_state(ocp: Any, design: Design) -> None:
    """Each solve gives the bounds. All but the commands' are soft, so any state has a plan."""
    bounds, cost, states, soft = ocp.constraints, ocp.cost, np.arange(10), len(_PENALTIES)
    bounds.x0 = np.zeros(10)
    bounds.idxbu, bounds.lbu, bounds.ubu = np.arange(3), -design.input_bounds, design.input_bounds
    bounds.idxbx, bounds.lbx, bounds.ubx = states, -np.ones(10), np.ones(10)
    bounds.idxbx_e, bounds.lbx_e, bounds.ubx_e = states, -np.ones(10), np.ones(10)
    bounds.idxsbx = bounds.idxsbx_e = states[:soft]
    cost.zl = cost.zu = cost.Zl = cost.Zu = _PENALTIES / design.period_s
    cost.zl_e = cost.zu_e = cost.Zl_e = cost.Zu_e = _PENALTIES


def build_solver(design: Design, options: dict[str, Any], bound_ancillary_law: bool = True) -> Any:
    """Compile the problem, or fetch it from the cache. The reference and stage 0 are set later.

    At stage 0 of the paper's problem, three general constraints bound the ancillary law.
    """
    template, bound_ancillary_law = (
        acados_template(),
        bound_ancillary_law and not design.constrained,
    )
    import casadi

    ocp = template.AcadosOcp()
    x, u = casadi.SX.sym("x", 10), casadi.SX.sym("u", 3)
    ocp.model.x, ocp.model.u = x, u
    A, B = (
        casadi.sparsify(casadi.DM(matrix), 1e-15) for matrix in (design.model.A, design.model.B)
    )
    ocp.model.disc_dyn_expr = casadi.mtimes(A, x) + casadi.mtimes(B, u)
    set_horizon(ocp, design.horizon)

    cost = ocp.cost
    cost.cost_type = cost.cost_type_e = "LINEAR_LS"
    cost.Vx, cost.Vu, cost.Vx_e = np.eye(13, 10), np.eye(13, 3, -10), np.eye(10)
    # acados multiplies each stage's cost by the time step, and leaves the terminal cost alone.
    cost.W, cost.W_e = block_diag(design.Q, design.R) / design.period_s, design.P
    cost.yref, cost.yref_e = np.zeros(13), np.zeros(10)

    if design.constrained:
        _limit_every_state(ocp, design)
    else:
        _limit_tilts(ocp.constraints, design, bound_ancillary_law)

    settings = {
        "tf": design.horizon * design.period_s,
        "integrator_type": "DISCRETE",
        "qp_solver": "PARTIAL_CONDENSING_HPIPM",
        "hessian_approx": "GAUSS_NEWTON",
        **options,
    }
    if "qp_solver_cond_N" in settings:
        settings["qp_solver_cond_N"] = min(settings["qp_solver_cond_N"], design.horizon)
    for name, value in settings.items():
        setattr(ocp.solver_options, name, value)

    numbers = (
        design.model.A,
        design.model.B,
        cost.W,
        design.P,
        design.half_widths,
        design.limits,
        design.margins,
    )
    with open(__file__, "rb") as source:
        problem = (
            source.read()
            + repr((design.horizon, settings, bound_ancillary_law, design.constrained)).encode()
        )
    solver = compiled_solver(ocp, problem + b"".join(array.tobytes() for array in numbers))
    if bound_ancillary_law:  # u_safe - K x_safe, to which the bounds add K x
        solver.constraints_set(0, "C", -design.K, api="new")
        solver.constraints_set(0, "D", np.eye(3), api="new")
    return solver
