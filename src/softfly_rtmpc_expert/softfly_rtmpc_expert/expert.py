"""The robust tube MPC: one solve, and the ancillary law on its result."""

import numpy as np

from softfly_control.paths.plan import Plan
from softfly_rtmpc_expert.design import Design
from softfly_rtmpc_expert.model import COMMANDED_TILT, STATE_NAMES, TILTS, VELOCITY
from softfly_rtmpc_expert.ocp import TUNED_OPTIONS, build_solver
from softfly_rtmpc_expert.solver_io import DirectIO, PlainIO
from softfly_rtmpc_expert.toolchain import has_own_acados

_STATUS_NAMES = {1: "NaN", 2: "too many iterations", 3: "step too small", 4: "QP failure"}
_FEASIBLE_WITHIN = 1e-6


def ancillary_law(K: np.ndarray, safe_input: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    """u = u_safe + K (x - x_safe), equations (14) and (18), for any number of deviations."""
    return safe_input + deviation @ K.T


def stage_targets(window: np.ndarray, targets: np.ndarray) -> None:
    """Write the desired states. The window starts one step ahead of the current reference point."""
    targets[1:, :6] = window
    targets[0, VELOCITY] = window[0, VELOCITY]


def first_stage_bounds(design: Design, state: np.ndarray) -> dict[str, np.ndarray]:
    """Bound the free initial state to the tube's box, and the input that will really be applied.

    The box is larger than the tube, so tightening alone would let the ancillary law pass the
    input limits, or drive the commanded tilt past its own within one step.
    """
    low, high = state - design.half_widths, state + design.half_widths
    low[TILTS] = np.maximum(low[TILTS], -design.tilt_bounds)
    high[TILTS] = np.minimum(high[TILTS], design.tilt_bounds)
    least, most = -design.limits[4:], design.limits[4:].copy()
    room, commanded = design.limits[2:4], state[COMMANDED_TILT]
    least[:2] = np.maximum(least[:2], (-room - commanded) / design.period_s)
    most[:2] = np.minimum(most[:2], (room - commanded) / design.period_s)
    feedback = design.K @ state
    return {"lbx": low, "ubx": high, "lg": least - feedback, "ug": most - feedback}


class Expert:
    """Solves for positions relative to the current reference point, so anywhere in the room."""

    def __init__(self, design: Design) -> None:
        self.design = design
        kind = PlainIO if has_own_acados() else DirectIO
        self._io = kind(build_solver(design, TUNED_OPTIONS), design.horizon)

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
        """Plan from a state and N rows of reference. A failure comes back named, never raised."""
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
        io, bounds = self._io, first_stage_bounds(self.design, state)
        outside = bounds["lbx"] > bounds["ubx"] + _FEASIBLE_WITHIN
        if outside.any():
            return f"infeasible: {STATE_NAMES[int(outside.argmax())]} is beyond its limit"
        # An interior-point solver needs some room between the bounds.
        bounds["ubx"] = np.maximum(bounds["ubx"], bounds["lbx"] + 1e-8)
        for name, values in bounds.items():
            io.first_stage[name][:] = values
        stage_targets(window, io.targets)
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
