"""The supervisor's side of ROS 2: voltages, mode and status out; land, stop and reset in."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from softfly_msgs.msg import Mode as ModeMessage
from softfly_msgs.msg import Status, Voltages
from std_srvs.srv import Trigger

from softfly_control.kernels import stages, updates
from softfly_control.kernels.jit import bound
from softfly_control.realtime.steady import steady_ns
from softfly_control.records import ACCEPTED, Cause, Mode, StatusRecord, VoltagesRecord
from softfly_control.ros.messages.wire import record_publisher
from softfly_control.ros.process.base import HISTORY, NEVER_NS, BaseNode
from softfly_control.stack import Stack

_POWERED = (Mode.FLYING, Mode.LANDING)
REQUESTS = {"land": Cause.LAND_REQUEST, "stop": Cause.STOP_REQUEST, "reset": Cause.RESET}

Ask = Callable[[Cause], tuple[int, VoltagesRecord]]
"""Puts a request to the commander, and returns its answer and the output after it."""


class StatusOutput:
    """The topics `mode` and `status`, and the services."""

    def __init__(self, node: BaseNode, status: StatusRecord, ask: Ask) -> None:
        self.status, self._ask = status, ask
        self._publish_status = record_publisher(node, Status, "status", self.status.array)
        self._modes = node.create_publisher(ModeMessage, "mode", HISTORY)
        self._announced = (-1, -1)
        self._announce()
        for name, cause in REQUESTS.items():
            node.create_service(Trigger, name, partial(self._serve, cause))

    def publish(self) -> None:
        """Publish `status`, and before it the mode if that is new."""
        self._announce()
        self._publish_status()

    def _announce(self) -> None:
        out = self.status.voltages
        if (out.mode, out.cause) != self._announced:
            self._announced = (out.mode, out.cause)
            self._tell(out, Cause(out.cause))

    def _tell(self, out: VoltagesRecord, cause: Cause) -> None:
        mode = Mode(out.mode).name.lower()
        self._modes.publish(ModeMessage(time_s=out.time_s, mode=mode, cause=cause.text))

    def _serve(self, cause: Cause, _: Any, response: Any) -> Any:
        was_idle = self.status.voltages.mode == Mode.IDLE
        answer, out = self._ask(cause)
        # On the floor these change no mode, but the reference node's commander must hear of them.
        if answer == Cause.IS_IDLE or (was_idle and cause == Cause.RESET and answer == ACCEPTED):
            self._tell(out, cause)
        response.success = answer == ACCEPTED
        response.message = f"{Mode(out.mode).name.lower()}: {Cause(out.cause).text}"
        return response


class Supervision:
    """For the `mixer` node, whose supervisor Python calls on each tick."""

    def __init__(self, node: BaseNode, stack: Stack) -> None:
        self._node, self._stack = node, stack
        out = stack.array["voltages"]
        self._time, self._mode = out["time_s"], out["mode"]
        self._request = bound(stages.request, stack.array, 0)
        self._publish_voltages = record_publisher(node, Voltages, "voltages", out)
        self._published = updates.nothing_published(updates.Published())
        self._collect = bound(updates.collect, self._published.array, stack.array)
        self._output = StatusOutput(node, self._published.status, self._command)
        self._watchdog_ns = round(stack.profile.safety.watchdog_s * 1e9)
        self._fed_ns, self._fed_s = 0, math.nan

    def publish(self) -> None:
        """Call after each run of the mixer's kernel."""
        self._publish_voltages()
        if self._time.item() != self._fed_s:
            self._fed_ns, self._fed_s = steady_ns(), self._time.item()
        self._report()

    def watch(self, now_ns: int) -> int:
        """Stop if no new tick came in time. Returns when to look again."""
        if self._node.lockstep or self._mode.item() not in _POWERED:
            return NEVER_NS
        if now_ns - self._fed_ns >= self._watchdog_ns:
            self._command(Cause.STALL)
        return self._fed_ns + self._watchdog_ns

    def shut_down(self) -> None:
        if self._mode.item() in _POWERED:
            self._request(self._stack.array, Cause.SHUTDOWN.value)
        self._publish_voltages()
        self._report()

    def _command(self, cause: Cause) -> tuple[int, VoltagesRecord]:
        answer = self._request(self._stack.array, cause.value)
        if not self._node.lockstep:  # where the next tick carries it
            self._publish_voltages()
        self._report()
        return answer, self._stack.record.voltages

    def _report(self) -> None:
        if self._collect(self._published.array, self._stack.array) & updates.STATUS:
            self._output.publish()
