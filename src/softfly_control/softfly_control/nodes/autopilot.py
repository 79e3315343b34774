"""The `autopilot` node: the four stages in one compiled call, with the topics of all four."""

from softfly_msgs.msg import BodyWrench, Setpoint, State

from softfly_control.kernels import stages
from softfly_control.kernels.jit import bound
from softfly_control.nodes.parameters import POLICY
from softfly_control.nodes.supervision import Supervision
from softfly_control.nodes.ticking import TickingNode
from softfly_control.nodes.trajectory_input import accept_trajectories
from softfly_control.nodes.wire import record_publisher
from softfly_control.policy import Policy


class AutopilotNode(TickingNode):
    node_name = "autopilot"
    parameters = (*TickingNode.parameters, POLICY)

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
        for publish in self._telemetry:
            publish()
        if self.lockstep:
            self.answer()

    def close(self) -> None:
        self._supervision.shut_down()
