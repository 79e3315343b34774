"""The `inner_loop` node: the setpoint in, thrust and torque out."""

from softfly_msgs.msg import BodyWrench, Setpoint

from softfly_control.kernels import stages
from softfly_control.kernels.jit import bound
from softfly_control.ros.messages.wire import record_publisher, subscribe_record
from softfly_control.ros.process.base import BaseNode
from softfly_control.ros.process.parameters import CONTROLLER
from softfly_control.ros.ticks.own_stage import OwnStage
from softfly_control.stack import Stack


class InnerLoopNode(BaseNode):
    node_name = "inner_loop"
    real_time = True
    parameters = (CONTROLLER,)

    def __init__(self) -> None:
        super().__init__()
        stack = Stack(self.robot, self.profile)
        self._array = array = stack.array
        self._own = OwnStage(self, stack) if self.settings["controller"] else None
        self._stabilise = bound(stages.inner_loop, array)
        self._publish = record_publisher(self, BodyWrench, "wrench", array["wrench"])
        subscribe_record(self, Setpoint, "setpoint", array["setpoint"], self._on_setpoint)

    def _on_setpoint(self) -> None:
        self._stabilise(self._array)
        if self._own:
            self._own.turn()
            self._own.report()
        self._publish()
