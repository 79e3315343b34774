"""The `outer_loop` node: the state in, thrust and desired attitude out."""

from typing import ClassVar

from softfly_msgs.msg import Plan as PlanMessage
from softfly_msgs.msg import Setpoint, State

from softfly_control.kernels import stages
from softfly_control.kernels.jit import bound
from softfly_control.paths.plan import ARRAY_FIELDS, Plan
from softfly_control.policy import Policy
from softfly_control.ros.messages.conversions import doubles
from softfly_control.ros.messages.wire import record_publisher, stream_publisher, subscribe_record
from softfly_control.ros.process.base import BaseNode
from softfly_control.ros.process.parameters import CONTROLLER, POLICY, Parameter
from softfly_control.ros.ticks.learnt import with_what_is_learnt
from softfly_control.ros.ticks.own_stage import OwnStage
from softfly_control.ros.ticks.trajectory_input import TrajectoryInput
from softfly_control.stack import Stack


class OuterLoopNode(BaseNode):
    node_name = "outer_loop"
    real_time = True
    parameters: ClassVar[tuple[Parameter, ...]] = (POLICY, CONTROLLER)

    def __init__(self) -> None:
        super().__init__()
        self.stack = stack = Stack(self.robot, self.profile)
        policy, name = self.choose_law(), self.settings.get("controller", "")
        self._own = OwnStage(self, stack) if name else None
        self._trajectories = TrajectoryInput(self, stack, stack.take, policy, name)
        if self._own or policy is None:
            self._plans = stream_publisher(self, PlanMessage, "plan", 1000)
        self._track = bound(stages.outer_loop, stack.array, stack.rows)
        self._publish = record_publisher(self, Setpoint, "setpoint", stack.array["setpoint"])
        on_state = with_what_is_learnt(
            self, stack, stack.record.state, self.on_state, ("airframe",)
        )
        subscribe_record(self, State, "state", stack.array["state"], on_state)

    def choose_law(self) -> Policy | None:
        policy = Policy.load(self.settings["policy"], self.robot, self.profile)
        self.stack.use_policy(policy)
        return policy

    def poll(self, now_ns: int) -> int:
        return self._trajectories.poll(now_ns)

    def on_state(self) -> None:
        if not self._own:
            self._track(self.stack.array, self.stack.rows)
            self._publish()
            return
        self._own.outer_loop()
        self._publish()
        self._own.report()
        if plan := self._own.plan():
            self.publish_plan(plan)

    def publish_plan(self, plan: Plan) -> None:
        arrays = {name: doubles(getattr(plan, name)) for name in ARRAY_FIELDS}
        self._plans(PlanMessage(time_s=plan.time_s, failure=plan.failure, **arrays))
