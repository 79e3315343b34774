"""The expert in the outer loop's place: a solve each period, the ancillary law on each tick."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from softfly_control.kernels.outer.agile.plan_frame import NOW
from softfly_control.kernels.outer.state import BEYOND_HORIZON
from softfly_control.linear.design import make_design
from softfly_control.paths.plan import Plan
from softfly_control.profile import Profile
from softfly_control.records import Mode
from softfly_control.stack import Stack
from softfly_description.robot import Robot
from softfly_rtmpc_expert.expert import Expert
from softfly_rtmpc_expert.nonlinear.expert import NonlinearExpert
from softfly_rtmpc_expert.nonlinear.tube import with_tube

AnyExpert = Expert | NonlinearExpert


def make_expert(robot: Robot, profile: Profile) -> AnyExpert:
    if profile.agile:
        return with_tube(NonlinearExpert(robot, profile))
    return Expert(make_design(robot, profile))


class Planner:
    """Solves on what the stack's outer loop saw last.

    With `in_control` off the expert only labels the states that another law flies into.
    """

    def __init__(self, expert: AnyExpert, stack: Stack, in_control: bool = True) -> None:
        self._expert, self._record, self._in_control = expert, stack.record, in_control
        self._outer, self._due_s = stack.record.outer, -math.inf
        self._outer.agile.whole_window, self._window_size = True, stack.outer_loop.window_size
        if isinstance(expert, Expert):
            expert.forget()
        self.period_s = expert.design.period_s if isinstance(expert, Expert) else expert.step_s
        if in_control:
            stack.use_plans(expert.design.K if isinstance(expert, Expert) else np.zeros((3, 10)))

    def update(self) -> Plan | None:
        """Call after the outer loop's tick. Solves if the robot is under power and one is due."""
        outer, expert = self._outer, self._expert
        time_s = outer.time_s
        if time_s < self._due_s or outer.mode not in (Mode.FLYING, Mode.LANDING):
            return None
        self._due_s = time_s + self.period_s - 1e-6
        plan = self._linear(expert) if isinstance(expert, Expert) else self._nonlinear(expert)
        # With no plan, the outer loop flies its bounded law until the next good one.
        outer.plan.time_s = -math.inf if plan.failure else time_s
        outer.plan.origin_m[:] = plan.origin_m
        return plan

    def _linear(self, expert: Expert) -> Plan:
        outer = self._outer
        window = outer.network.inputs[10 : 10 + self._window_size].reshape(-1, 6)
        origin = self._record.setpoint.reference_m
        plan = expert.solve(outer.linear_state, window, outer.time_s, origin)
        if not plan.failure:
            outer.plan.states[:], outer.plan.inputs[:] = plan.safe_states[:2], plan.safe_inputs[:2]
        return plan

    def _nonlinear(self, expert: NonlinearExpert) -> Plan:
        """Between solves, the solution's sensitivity to the state is the ancillary gain."""
        outer, origin = self._outer, self._record.setpoint.reference_m.copy()
        state = outer.linear_state.copy()
        window = outer.agile.window[: outer.horizon + BEYOND_HORIZON].copy()
        expert.look_at(window)
        plan = Plan(outer.time_s, expert.solve(state), origin, state, window.reshape(-1, 6))
        if plan.failure:
            return plan
        outer.plan.states[:], outer.plan.inputs[:] = state, expert.action
        if self._in_control:
            outer.gain[:] = expert.gain()
        # A Plan has a row for each period, and positions in the world frame.
        states, inputs = (np.repeat(rows, 2, axis=0) for rows in expert.solution())
        safe = np.hstack([states[:-1, :6], np.zeros((len(states) - 1, 4))])
        safe[:, :3] = Rotation.from_quat(outer.agile.frame_xyzw).apply(safe[:, :3])
        safe[:, :3] += outer.agile.ahead_m[NOW : NOW + len(safe)] - origin
        solved = (expert.action.copy(), safe, inputs, expert.half_widths)
        return Plan(plan.time_s, "", origin, state, plan.window, *solved)
