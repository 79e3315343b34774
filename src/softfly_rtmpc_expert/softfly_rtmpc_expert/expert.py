"""The robust tube MPC: one solve, and the ancillary law on its result."""

import numpy as np

from softfly_control.linear.design import Design
from softfly_control.linear.model import VELOCITY
from softfly_control.paths.plan import Plan
from softfly_rtmpc_expert.bounds import GrowingTube, RigidTube
from softfly_rtmpc_expert.ocp import TUNED_OPTIONS, build_solver
from softfly_rtmpc_expert.solver_io import DirectIO, PlainIO
from softfly_rtmpc_expert.toolchain import has_own_acados

_STATUS_NAMES = {1: "NaN", 2: "too many iterations", 3: "step too small", 4: "QP failure"}


def ancillary_law(K: np.ndarray, safe_input: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """u = u_safe + K (x - x_safe), equations (14) and (18), for any number of deviations."""
    return safe_input + deviation @ K.T


def stage_targets(window: np.ndarray, targets: np.ndarray) -> None:
    """Write the desired states. The window starts one step ahead of the current reference point."""
    targets[1:, :6] = window
    targets[0, VELOCITY] = window[0, VELOCITY]


class Expert:
    """Solves for positions relative to the current reference point, so anywhere in the room."""

    def __init__(self, design: Design) -> None:
        self.design = design
        kind = PlainIO if has_own_acados() else DirectIO
        self._tube = GrowingTube(design) if design.constrained else RigidTube(design)
        self._io = kind(build_solver(design, TUNED_OPTIONS), design.horizon, self._tube.bounds)

    def forget(self) -> None:
        """Drop the last solution, whose rounding errors would carry over into the next flight."""
        self._io.solver.reset()

    def solve(
        self,
        state: np.ndarray,
        window: np.ndarray,
        time_s: float = 0.0,
        origin_m: np.ndarray | None = None,
    ) -> Plan:
        """Plan from a state and N rows of reference. A failure comes back named, never raised.

        For a constrained design, two more rows hold the limits on position and velocity.
        """
        origin = np.zeros(3) if origin_m is None else origin_m.copy()
        state, window, io = state.copy(), window.astype(float), self._io
        if failure := self._attempt(state, window):
            return Plan(time_s, failure, origin, state, window)
        action = ancillary_law(self.design.K, io.inputs[0], state - io.states[0])
        solution = (action, io.states.copy(), io.inputs.copy(), self.design.half_widths)
        return Plan(time_s, "", origin, state, window, *solution)

    def _attempt(self, state: np.ndarray, window: np.ndarray) -> str:
        if not (np.isfinite(state).all() and np.isfinite(window).all()):
            return "the state or the reference is not finite"
        io, horizon = self._io, self.design.horizon
        if failure := self._tube.fill(state, window[horizon:]):
            return failure
        stage_targets(window[:horizon], io.targets)
        failure = self._verdict(io.solve())
        if failure:
            self.forget()
        return failure

    def _verdict(self, status: int) -> str:
        io = self._io
        if status:
            return f"acados status {status} ({_STATUS_NAMES.get(status, 'unknown')})"
        if not (np.isfinite(io.states).all() and np.isfinite(io.inputs).all()):
            return "the solution is not finite"
        # In its one-iteration mode acados also reports success when HPIPM merely gave up.
        if io.solver.get_stats("statistics")[1, -1] != 0:
            return "HPIPM did not converge"
        return ""
