"""The bounds of the tube MPC's problem, which each solve fills in from its state and its limits.

Without limits on position and speed it is the paper's problem, after Mayne, Seron and Raković
(Automatica, 2005): the plan may start anywhere in the tube's box about the state, and keeps the
whole tube from each limit. That cannot promise the next solve a solution. With those limits it is
that of Chisci, Rossiter and Zappa (Automatica, 2001), which can: the plan starts at the state,
stage k keeps the tube after k steps from each limit, and the plan ends at rest.
"""

import numpy as np

from softfly_control.linear.design import Design
from softfly_control.linear.model import COMMANDED_TILT, POSITION, STATE_NAMES, TILTS, VELOCITY
from softfly_rtmpc_expert.solver_io import Bounds

_FEASIBLE_WITHIN = 1e-6
_AT_REST = 1e-4
"""In m/s and rad. A force leaves less than this at the end of a horizon, so the last plan, moved on
by a step and corrected by the LQR, is again one that ends at rest."""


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


class RigidTube:
    """The paper's. Only its first stage changes from one solve to the next."""

    def __init__(self, design: Design) -> None:
        self._design = design
        first = first_stage_bounds(design, np.zeros(10))
        self.bounds: Bounds = {(0, name): values for name, values in first.items()}

    def fill(self, state: np.ndarray, limits: np.ndarray) -> str:
        """Return why the problem has no solution, if that can be seen already."""
        first = first_stage_bounds(self._design, state)
        outside = first["lbx"] > first["ubx"] + _FEASIBLE_WITHIN
        if outside.any():
            return f"infeasible: {STATE_NAMES[int(outside.argmax())]} is beyond its limit"
        # An interior-point solver needs some room between the bounds.
        first["ubx"] = np.maximum(first["ubx"], first["lbx"] + 1e-8)
        for name, values in first.items():
            self.bounds[0, name][:] = values
        return ""


class GrowingTube:
    def __init__(self, design: Design) -> None:
        margins, self._design = design.growing_margins(design.horizon), design
        self._margins, inputs = margins[:, :10], design.limits[4:] - margins[:-1, 10:]
        self._margins[-1] = design.half_widths
        self._low, self._high = np.zeros((2, design.horizon + 1, 10))
        stages = {"lbx": self._low, "ubx": self._high, "lbu": -inputs, "ubu": inputs}
        self.bounds: Bounds = {
            (stage, name): row for name, rows in stages.items() for stage, row in enumerate(rows)
        }

    def fill(self, state: np.ndarray, limits: np.ndarray) -> str:
        """`limits` has two rows: the lowest and the highest position and velocity."""
        tilts = self._design.limits[:4]
        low, high = self._low, self._high
        low[:] = np.append(limits[0], -tilts) + self._margins
        high[:] = np.append(limits[1], tilts) - self._margins
        if (crossed := low[-1, POSITION] > high[-1, POSITION]).any():
            return f"infeasible: the limits on {STATE_NAMES[crossed.argmax()]} leave no room"
        low[0] = high[0] = state
        low[-1, VELOCITY.start :], high[-1, VELOCITY.start :] = -_AT_REST, _AT_REST
        return ""
