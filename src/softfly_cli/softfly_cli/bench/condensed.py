"""The expert's problem as one dense QP over (x_0, u_0 ... u_N-1), for general solvers."""

from collections.abc import Callable
from importlib.util import find_spec

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from softfly_control.linear.design import Design
from softfly_control.linear.model import TILTS
from softfly_control.paths.plan import Plan
from softfly_rtmpc_expert.bounds import first_stage_bounds
from softfly_rtmpc_expert.expert import stage_targets


class CondensedQP:
    """Minimise z'Hz / 2 + f'z with low <= rows z <= high."""

    def __init__(self, design: Design) -> None:
        self._design, steps = design, design.horizon
        inputs = np.eye(10 + 3 * steps)[10:].reshape(steps, 3, -1)
        states = [np.eye(10, 10 + 3 * steps)]
        for u in inputs:
            states.append(design.model.A @ states[-1] + design.model.B @ u)
        X, U = np.vstack(states), np.vstack(list(inputs))
        self._to_gradient = -X.T @ block_diag(*[design.Q] * steps, design.P)
        self.H = -self._to_gradient @ X + U.T @ block_diag(*[design.R] * steps) @ U
        self._applied = inputs[0] - design.K @ states[0]
        self.rows = np.vstack([states[0], U, self._applied, *(x[TILTS] for x in states[1:])])
        self._room = np.tile(design.input_bounds, steps), np.tile(design.tilt_bounds, steps)

    def data(self, problem: Plan) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        targets = np.zeros((self._design.horizon + 1, 10))
        first = first_stage_bounds(self._design, problem.state)
        stage_targets(problem.window, targets)
        inputs, tilts = self._room
        low = np.concatenate([first["lbx"], -inputs, first["lg"], -tilts])
        high = np.concatenate([first["ubx"], inputs, first["ug"], tilts])
        return self._to_gradient @ targets.ravel(), low, high

    def action(self, problem: Plan, z: np.ndarray) -> np.ndarray:
        return self._applied @ z + self._design.K @ problem.state


def general_solvers(design: Design, example: Plan) -> dict[str, Callable[[Plan], np.ndarray]]:
    """Return whichever of OSQP and DAQP are installed, each set up once and warm-started."""
    qp = CondensedQP(design)
    solvers: dict[str, Callable[[Plan], np.ndarray]] = {}
    f, low, high = qp.data(example)
    if find_spec("osqp"):
        import osqp

        admm = osqp.OSQP()
        matrices = sparse.csc_matrix(qp.H), f, sparse.csc_matrix(qp.rows), low, high
        admm.setup(*matrices, eps_abs=1e-6, eps_rel=1e-6, verbose=False)

        def with_osqp(problem: Plan) -> np.ndarray:
            admm.update(**dict(zip("qlu", qp.data(problem), strict=True)))
            return qp.action(problem, admm.solve(raise_error=False).x)

        solvers["OSQP"] = with_osqp
    if find_spec("daqp"):
        import daqp

        active_set = daqp.Model()
        active_set.setup(qp.H, f, qp.rows[len(f) :], high, low)

        def with_daqp(problem: Plan) -> np.ndarray:
            f, low, high = qp.data(problem)
            active_set.update(f=f, bupper=high, blower=low)
            return qp.action(problem, active_set.solve()[0])

        solvers["DAQP"] = with_daqp
    return solvers
