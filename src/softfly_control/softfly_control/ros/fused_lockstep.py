"""The fused flight stack on the simulator's clock: one call from Python for each tick."""

from softfly_msgs.msg import BodyWrench, Setpoint, State

from softfly_control.kernels import stages
from softfly_control.kernels.jit import bound
from softfly_control.ros.base import BaseNode
from softfly_control.ros.supervision import Supervision
from softfly_control.ros.tick_source import TickSource
from softfly_control.ros.wire import record_publisher
from softfly_control.stack import Stack


class LockstepFlight:
    def __init__(self, node: BaseNode, stack: Stack) -> None:
        self._stack, self._ticks = stack, TickSource(node, stack, self._run_tick)
        self._step = bound(stages.tick, stack.array, stack.rows, 0.0)
        self._supervision = Supervision(node, stack)
        self._telemetry = [
            record_publisher(node, kind, topic, stack.array[topic])
            for kind, topic in ((State, "state"), (Setpoint, "setpoint"), (BodyWrench, "wrench"))
        ]
        self.load, self.poll, self.close = stack.load, self._ticks.poll, self._supervision.shut_down

    def _run_tick(self, time_s: float) -> None:
        self._step(self._stack.array, self._stack.rows, time_s)
        self._supervision.publish()
        self._ticks.publish_tuning()
        for publish in self._telemetry:
            publish()
        self._ticks.answer()
