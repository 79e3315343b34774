"""The `mocap` node: poses in, the estimated state out."""

from softfly_msgs.msg import State, Voltages

from softfly_control.kernels import stages
from softfly_control.kernels.jit import bound
from softfly_control.ros.tick_source import TickSourceNode
from softfly_control.ros.wire import record_publisher, subscribe_record


class MocapNode(TickSourceNode):
    node_name = "mocap"

    def __init__(self) -> None:
        super().__init__()
        array = self.stack.array
        self._estimate = bound(stages.mocap, array, 0.0)
        self._publish = record_publisher(self, State, "state", array["state"])
        self._asked_s, self._answered_s = array["state"]["time_s"], array["voltages"]["time_s"]
        subscribe_record(self, Voltages, "voltages", array["voltages"], self._on_voltages)

    def run_tick(self, time_s: float) -> None:
        self._estimate(self.stack.array, time_s)
        self.publish_tuning()
        self._publish()

    def _on_voltages(self) -> None:
        if self._answered_s.item() >= self._asked_s.item():
            self.answer()
