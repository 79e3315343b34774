"""The expert in the outer loop's place: a solve each period, the ancillary law on each tick."""

import math

from softfly_control.paths.plan import Plan
from softfly_control.records import Mode
from softfly_control.stack import Stack
from softfly_rtmpc_expert.expert import Expert


class Planner:
    """Solves on what the stack's outer loop saw last.

    With `in_control` off the expert only labels the states that another law flies into.
    """

    def __init__(self, expert: Expert, stack: Stack, in_control: bool = True) -> None:
        self._expert, self._record = expert, stack.record
        expert.forget()
        self._outer = stack.record.outer
        self._due_s = -math.inf
        if in_control:
            stack.use_plans(expert.design.K)

    def update(self) -> Plan | None:
        """Call after the outer loop's tick. Solves if the robot is under power and one is due."""
        outer, design = self._outer, self._expert.design
        time_s = outer.time_s
        if time_s < self._due_s or outer.mode not in (Mode.FLYING, Mode.LANDING):
            return None
        self._due_s = time_s + design.period_s - 1e-6
        window = outer.network.inputs[10 : 10 + 6 * design.horizon].reshape(-1, 6)
        origin = self._record.setpoint.reference_m
        plan = self._expert.solve(outer.linear_state, window, time_s, origin)
        if plan.failure:
            # With no plan, the outer loop flies its bounded law until the next good one.
            outer.plan.time_s = -math.inf
        else:
            outer.plan.origin_m[:] = origin
            outer.plan.time_s = time_s
            outer.plan.states[:] = plan.safe_states[:2]
            outer.plan.inputs[:] = plan.safe_inputs[:2]
        return plan
