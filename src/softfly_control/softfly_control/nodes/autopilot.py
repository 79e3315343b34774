"""The `autopilot` node: the four stages in one compiled call, with the topics of all four."""

from softfly_control.policy import Policy
from softfly_control.ros.base import BaseNode
from softfly_control.ros.fused_lockstep import LockstepFlight
from softfly_control.ros.fused_wall_clock import WallClockFlight
from softfly_control.ros.parameters import POLICY
from softfly_control.ros.tick_source import TICK_PARAMETERS
from softfly_control.ros.trajectory_input import accept_trajectories
from softfly_control.stack import Stack


class AutopilotNode(BaseNode):
    node_name = "autopilot"
    real_time = True
    urgency = -1
    parameters = (*TICK_PARAMETERS, POLICY)

    def __init__(self) -> None:
        super().__init__()
        stack = Stack(self.robot, self.profile)
        policy = Policy.load(self.settings["policy"], self.robot, self.profile)
        stack.use_policy(policy)
        self._flight = (
            LockstepFlight(self, stack) if self.lockstep else WallClockFlight(self, stack)
        )
        accept_trajectories(self, self._flight.load, policy)

    def poll(self, now_ns: int) -> int:
        return self._flight.poll(now_ns)

    def close(self) -> None:
        self._flight.close()
