"""The `mixer` node: thrust and torque in, supervised voltages out."""

from softfly_msgs.msg import BodyWrench

from softfly_control.kernels import stages
from softfly_control.kernels.jit import bound
from softfly_control.realtime.steady import steady_ns
from softfly_control.ros.messages.wire import subscribe_record
from softfly_control.ros.process.base import BaseNode
from softfly_control.ros.ticks.learnt import with_what_is_learnt
from softfly_control.ros.ticks.supervision import Supervision
from softfly_control.stack import Stack


class MixerNode(BaseNode):
    node_name = "mixer"
    real_time = True

    def __init__(self) -> None:
        super().__init__()
        stack = Stack(self.robot, self.profile)
        self._array = stack.array
        self._mix = bound(stages.mixer, stack.array)
        self._supervision = Supervision(self, stack)
        state, topics = stack.record.wrench.state, ("tuning", "airframe", "navigation")
        on_wrench = with_what_is_learnt(self, stack, state, self._on_wrench, topics)
        subscribe_record(self, BodyWrench, "wrench", stack.array["wrench"], on_wrench)

    def _on_wrench(self) -> None:
        # If this process itself was held up, the wrenches that waited are stale.
        self._supervision.watch(steady_ns())
        self._mix(self._array)
        self._supervision.publish()

    def poll(self, now_ns: int) -> int:
        return self._supervision.watch(now_ns)

    def close(self) -> None:
        self._supervision.shut_down()
