"""The nonlinear MPC: its action for a state, and how that changes with the state."""

import math

import numpy as np

from softfly_control.kernels.outer.agile.plan_frame import NOW, VERTICAL, YAW_RATE
from softfly_control.paths.flatness import tilting
from softfly_control.profile import Profile
from softfly_description.robot import Robot
from softfly_rtmpc_expert.nonlinear.symbols import casadi, lift_matrix
from softfly_rtmpc_expert.nonlinear.tracking_ocp import STATES, build_solver, make_model

_MOST_ITERATIONS = 30
_SETTLED = 2e-3
"""The iterations end once they move no module's lift by this share."""
_BINDS = 1e-3


class NonlinearExpert:
    """Call `look_at` with a window, and then `solve` for any number of states."""

    half_widths = np.zeros(10)

    def __init__(self, robot: Robot, profile: Profile) -> None:
        self.robot, self.profile, tuning = robot, profile, profile.expert
        self.step_s, self._steps = 2 * tuning.period_s, tuning.horizon // 2
        model, ca = make_model(robot, self.step_s), casadi()
        self._solver, self.lift_matrix = build_solver(model, robot, tuning), lift_matrix(robot)
        self.step = ca.Function("step", [model.x, model.u, model.p], [model.next_x])
        self._coast = self.step.mapaccum(self._steps)
        self._lifts = ca.Function("lifts", [model.x, model.u, model.p], [model.lifts]).map(
            self._steps
        )
        self.action, self.parameters = np.zeros(3), np.zeros((0, 0))
        self._first, self._yaw_rate, self._is_warm = np.zeros(STATES), 0.0, False

    def look_at(self, window: np.ndarray) -> None:
        thrusts = window[NOW - 1 :]
        rates, turning = tilting(thrusts, self.step_s / 2)
        starts = 1 + 2 * np.arange(self._steps + 1)
        halves = starts[:, None] + np.arange(3)
        parts = (
            thrusts[halves],
            rates[halves],
            turning[starts],
            np.tile([*window[VERTICAL], *window[YAW_RATE, :2]], (len(starts), 1)),
        )
        self.parameters = np.hstack([part.reshape(len(starts), -1) for part in parts])
        for stage, values in enumerate(self.parameters):
            self._solver.set(stage, "p", values)
        self._yaw_rate, self._is_warm = float(window[YAW_RATE, 2]), False

    def solve(self, state: np.ndarray) -> str:
        """Find `action`, starting from the last solution for this window. Return any failure."""
        if not (np.isfinite(state).all() and np.isfinite(self.parameters).all()):
            return "the state or the plan is not finite"
        solver, self._first = self._solver, self.first_state(state)
        if not self._is_warm:
            self._start_on_the_plan()
        solver.set(0, "lbx", self._first)
        solver.set(0, "ubx", self._first)
        self._is_warm, before = False, np.full(3, np.inf)
        for _ in range(_MOST_ITERATIONS):
            if status := solver.solve():
                return f"acados status {status}"
            self.action = solver.get(0, "u")
            if np.abs(self.lift_matrix)[0] @ np.abs(self.action - before) < _SETTLED:
                self._is_warm = True
                return ""
            before = self.action
        return "the iterations did not settle"

    def first_state(self, state: np.ndarray) -> np.ndarray:
        x, y = state[6:8] / 2
        attitude = (x, y, 0.0, math.sqrt(max(1.0 - x * x - y * y, 1e-6)))
        return np.array([*state[:6], *attitude, *state[8:], self._yaw_rate])

    def _start_on_the_plan(self) -> None:
        first, idle = self.first_state(np.zeros(10)), np.zeros((3, self._steps))
        later = np.array(self._coast(first, idle, self.parameters[:-1].T)).T
        self._solver.reset()
        for stage, state in enumerate([first, *later]):
            self._solver.set(stage, "x", np.ascontiguousarray(state))

    def solution(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the 13 states and the inputs, a row for each step."""
        states = [self._solver.get(stage, "x") for stage in range(self._steps + 1)]
        return np.array(states), np.array([self._solver.get(s, "u") for s in range(self._steps)])

    def slack(self) -> float:
        """Return how near any module comes to a limit in the solution; 0 if one binds."""
        (states, inputs), (low, high) = self.solution(), self.profile.expert.lift_range
        lifts = np.array(self._lifts(states[:-1].T, inputs.T, self.parameters[:-1].T))
        return max(min(lifts.min() - low, high - lifts.max()) - _BINDS, 0.0)

    def gain(self) -> np.ndarray:
        """Return the derivative of the action by the state, from the last QP's own factors."""
        solver = self._solver
        if hasattr(solver, "eval_solution_sensitivity"):
            found = solver.eval_solution_sensitivity(0, "initial_state", sanity_checks=False)
            by_first = found["sens_u"]
        else:
            by_first = np.zeros((3, STATES))
            for index in range(STATES - 1):
                solver.eval_param_sens(index)
                by_first[:, index] = solver.get(0, "sens_u")
        # The quaternion's w shrinks as its x and y grow.
        by_tilt = (
            by_first[:, 6:8] - np.outer(by_first[:, 9], self._first[6:8] / self._first[9])
        ) / 2
        return np.hstack([by_first[:, :6], by_tilt, by_first[:, 10:12]])
