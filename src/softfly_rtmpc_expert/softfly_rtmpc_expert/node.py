"""The `rtmpc_expert` node: the outer loop's topics, flown by the tube MPC, and its safe plan."""

from softfly_control.nodes.outer_loop import OuterLoopNode
from softfly_rtmpc_expert.planner import Planner, make_expert


class ExpertNode(OuterLoopNode):
    node_name = "rtmpc_expert"
    parameters = ()

    def choose_law(self) -> None:
        self._planner = Planner(make_expert(self.robot, self.profile), self.stack)

    def on_state(self) -> None:
        super().on_state()
        plan = self._planner.update()
        if plan is None:
            return
        self.publish_plan(plan)
        if plan.failure:
            self.get_logger().warning(
                f"no plan at t = {plan.time_s:.2f} s: {plan.failure}; flying the bounded law",
                throttle_duration_sec=1.0,
            )
