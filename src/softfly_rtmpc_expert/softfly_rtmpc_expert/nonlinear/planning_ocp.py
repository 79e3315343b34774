"""The planner's problem: a little over a second of the full rigid body, near what is wished of it.

The 16 states are position, velocity, attitude, body rates, and the roll and pitch torque over
inertia and the thrust over mass. The inputs are the rates of those last three, so a plan is smooth.
"""

from pathlib import Path
from typing import Any

import numpy as np

from softfly_control.paths.sampling import SAMPLE_PERIOD_S
from softfly_description.errors import InputError
from softfly_description.robot import GRAVITY_M_S2, Robot
from softfly_rtmpc_expert.nonlinear import symbols
from softfly_rtmpc_expert.toolchain import acados_template, compiled_solver, quietly, set_horizon

STATES = 16
POSITION, VELOCITY, ATTITUDE, RATE, WRENCH = (
    slice(*ends) for ends in ((0, 3), (3, 6), (6, 10), (10, 13), (13, 16))
)
HOVER = np.array([0.0] * 9 + [1.0] + [0.0] * 5 + [GRAVITY_M_S2])
_INPUT_WEIGHTS = np.array([2e-8, 2e-8, 2e-4])
_INPUT_SCALES = np.array([1e4, 1e4, 1e2])
_MOST_RATE_RAD_S, _FAR = 36.0, 1e3
_MOST_DEFECT = 1e-5


class PlanningProblem:
    """`lifts` takes the last three states to four shares, which are kept within `lift_range`."""

    def __init__(
        self, robot: Robot, steps: int, lifts: np.ndarray, lift_range: tuple[float, float]
    ) -> None:
        ocp, ca, self.steps = acados_template().AcadosOcp(), symbols.casadi(), steps
        x, u = ca.SX.sym("x", STATES), ca.SX.sym("u", 3)

        def change(x: Any, _: int) -> Any:
            push = x[15] * symbols.rotation(x[ATTITUDE])[:, 2] - ca.DM([0, 0, GRAVITY_M_S2])
            push -= robot.drag_per_s * x[VELOCITY]
            slip = ca.mtimes(symbols.rotation(x[ATTITUDE]).T, x[VELOCITY])
            turning = ca.vertcat(x[13:15], 0) - symbols.resisting(robot, x[RATE], slip)
            turn = symbols.quaternion_rate(x[ATTITUDE], x[RATE])
            return ca.vertcat(x[VELOCITY], push, turn, turning, ca.DM(_INPUT_SCALES) * u)

        ocp.model.x, ocp.model.u = x, u
        ocp.model.disc_dyn_expr = symbols.runge_kutta(change, x, SAMPLE_PERIOD_S)
        set_horizon(ocp, steps)
        cost, bounds, size = ocp.cost, ocp.constraints, STATES + 3
        cost.cost_type = cost.cost_type_e = "LINEAR_LS"
        cost.Vx, cost.Vu, cost.Vx_e = np.eye(size, STATES), np.eye(size, 3, -STATES), np.eye(STATES)
        cost.W, cost.W_e = np.eye(size), np.eye(STATES)
        cost.yref, cost.yref_e = np.zeros(size), np.zeros(STATES)
        bounds.x0, bounds.idxbx = HOVER, np.array([2, 10, 11])
        bounds.ubx = np.array([_FAR, _MOST_RATE_RAD_S, _MOST_RATE_RAD_S])
        bounds.lbx = -bounds.ubx
        bounds.C, bounds.D = np.hstack([np.zeros((4, 13)), lifts]), np.zeros((4, 3))
        bounds.lg, bounds.ug = (np.full(4, share) for share in lift_range)
        settings = {
            "tf": float(steps),  # so that acados does not scale the stages' costs
            "integrator_type": "DISCRETE",
            "nlp_solver_type": "SQP",
            "nlp_solver_max_iter": 120,
            "nlp_solver_tol_stat": 1e-3,
            "levenberg_marquardt": 1e-3,
            "qp_solver": "PARTIAL_CONDENSING_HPIPM",
            "qp_solver_iter_max": 100,
            "hessian_approx": "GAUSS_NEWTON",
        }
        for name, value in settings.items():
            setattr(ocp.solver_options, name, value)
        sources = Path(__file__).read_bytes() + Path(symbols.__file__).read_bytes()
        key = repr((robot, steps, lifts.tolist(), lift_range)).encode()
        self._solver = compiled_solver(ocp, sources + key)

    @quietly()
    def solve(
        self, start: np.ndarray, targets: np.ndarray, weights: np.ndarray, lowest_m: float
    ) -> np.ndarray:
        """Return the states nearest to `targets`, which are also the first guess."""
        solver, lower = self._solver, np.array([lowest_m, -_MOST_RATE_RAD_S, -_MOST_RATE_RAD_S])
        solver.reset()
        for stage, (target, weight) in enumerate(zip(targets, weights, strict=True)):
            solver.set(stage, "x", target)
            if stage < self.steps:
                target = np.append(target, np.zeros(3))
                weight = np.append(weight, _INPUT_WEIGHTS * _INPUT_SCALES**2)
            solver.cost_set(stage, "yref", target)
            solver.cost_set(stage, "W", np.diag(weight), api="new")
            if 0 < stage < self.steps:
                solver.constraints_set(stage, "lbx", lower)
        solver.set(0, "lbx", start)
        solver.set(0, "ubx", start)
        # Gauss-Newton nears the optimum slowly. What matters is that the plan obeys the model.
        if solver.solve() not in (0, 2) or not max(solver.get_residuals()[1:3]) < _MOST_DEFECT:
            raise InputError("the planner found no flight within the modules' lift limits")
        return np.array([solver.get(stage, "x") for stage in range(self.steps + 1)])
