"""The `mocap` node: poses in, the estimated state out."""

from softfly_msgs.msg import State, Voltages

from softfly_control.kernels import stages
from softfly_control.kernels.jit import bound
from softfly_control.ros.base import BaseNode
from softfly_control.ros.tick_source import TICK_PARAMETERS, TickSource
from softfly_control.ros.wire import record_publisher, subscribe_record
from softfly_control.stack import Stack


class MocapNode(BaseNode):
    node_name = "mocap"
    real_time = True
    parameters = TICK_PARAMETERS

    def __init__(self) -> None:
        super().__init__()
        self.stack = Stack(self.robot, self.profile)
        array = self.stack.array
        self._ticks = TickSource(self, self.stack, self._run_tick)
        self._estimate = bound(stages.mocap, array, 0.0)
        self._publish = record_publisher(self, State, "state", array["state"])
        self._asked_s, self._answered_s = array["state"]["time_s"], array["voltages"]["time_s"]
        subscribe_record(self, Voltages, "voltages", array["voltages"], self._on_voltages)

    def poll(self, now_ns: int) -> int:
        return self._ticks.poll(now_ns)

    def _run_tick(self, time_s: float) -> None:
        self._estimate(self.stack.array, time_s)
        self._ticks.publish_tuning()
        self._publish()

    def _on_voltages(self) -> None:
        if self._answered_s.item() >= self._asked_s.item():
            self._ticks.answer()
