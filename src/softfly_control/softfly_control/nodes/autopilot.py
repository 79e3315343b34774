"""The `autopilot` node: the four stages in one compiled call, with the topics of all four."""

from softfly_msgs.msg import BodyWrench, Setpoint, State

from softfly_control.kernels import stages
from softfly_control.kernels.jit import bound
from softfly_control.policy import Policy
from softfly_control.ros.parameters import POLICY
from softfly_control.ros.supervision import Supervision
from softfly_control.ros.tick_source import TickSourceNode
from softfly_control.ros.trajectory_input import accept_trajectories
from softfly_control.ros.wire import record_publisher


class AutopilotNode(TickSourceNode):
    node_name = "autopilot"
    parameters = (*TickSourceNode.parameters, POLICY)

    def __init__(self) -> None:
        super().__init__()
        stack = self.stack
        policy = Policy.load(self.settings["policy"], self.robot, self.profile)
        stack.use_policy(policy)
        accept_trajectories(self, stack, policy)
        self._step = bound(stages.tick, stack.array, stack.rows, 0.0)
        self._supervision = Supervision(self, stack)
        self._telemetry = [
            record_publisher(self, kind, topic, stack.array[topic])
            for kind, topic in ((State, "state"), (Setpoint, "setpoint"), (BodyWrench, "wrench"))
        ]

    def run_tick(self, time_s: float) -> None:
        self._step(self.stack.array, self.stack.rows, time_s)
        self._supervision.publish()
        if not self.lockstep:
            self.answer()
        self.publish_tuning()
        for publish in self._telemetry:
            publish()
        if self.lockstep:
            self.answer()

    def close(self) -> None:
        self._supervision.shut_down()
