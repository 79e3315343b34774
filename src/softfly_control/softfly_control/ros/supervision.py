"""The supervisor's side of ROS 2: voltages, mode and status out; land, stop and reset in."""

import math
from functools import partial
from typing import Any

from softfly_msgs.msg import Mode as ModeMessage
from softfly_msgs.msg import Status, Voltages
from std_srvs.srv import Trigger

from softfly_control.kernels import stages
from softfly_control.kernels.jit import bound
from softfly_control.records import STATUS_PERIOD_S, Cause, Mode, StatusRecord
from softfly_control.ros.base import HISTORY, NEVER_NS, BaseNode
from softfly_control.ros.pacing import steady_ns
from softfly_control.ros.wire import record_publisher
from softfly_control.stack import Stack

_POWERED = (Mode.FLYING, Mode.LANDING)
_SERVICES = {
    "land": (Cause.LAND_REQUEST, (Mode.LANDING,)),
    "stop": (Cause.STOP_REQUEST, (Mode.STOPPED,)),
    "reset": (Cause.RESET, (Mode.IDLE,)),
}


class Supervision:
    def __init__(self, node: BaseNode, stack: Stack) -> None:
        self._node, self._stack = node, stack
        out = stack.array["voltages"]
        self._time, self._mode, self._cause = out["time_s"], out["mode"], out["cause"]
        self._request = bound(stages.request, stack.array, 0)
        self._publish_voltages = record_publisher(node, Voltages, "voltages", out)
        self._status = StatusRecord()
        self._publish_status = record_publisher(node, Status, "status", self._status.array)
        self._modes = node.create_publisher(ModeMessage, "mode", HISTORY)
        self._announced = (-1, -1)
        self._status_period = -1
        self._watchdog_ns = round(stack.profile.safety.watchdog_s * 1e9)
        self._fed_ns, self._fed_s = 0, math.nan
        self._announce()
        for name, (cause, wanted) in _SERVICES.items():
            node.create_service(Trigger, name, partial(self._serve, cause, wanted))

    def publish(self) -> None:
        """Call after each run of the mixer's kernel."""
        self._publish_voltages()
        time_s = self._time.item()
        if time_s != self._fed_s:
            self._fed_ns, self._fed_s = steady_ns(), time_s
        period = (time_s + 1e-6) // STATUS_PERIOD_S
        if self._announce() or period != self._status_period:
            self._status_period = period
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
        self._announce()

    def _command(self, cause: Cause) -> None:
        self._request(self._stack.array, cause.value)
        if not self._node.lockstep:  # where the next tick carries it
            self._publish_voltages()
        if self._announce():
            self._report()

    def _serve(self, cause: Cause, wanted: tuple[Mode, ...], _: Any, response: Any) -> Any:
        self._command(cause)
        response.success = self._mode.item() in wanted
        response.message = (
            f"{Mode(self._mode.item()).name.lower()}: {Cause(self._cause.item()).text}"
        )
        return response

    def _announce(self) -> bool:
        now = (self._mode.item(), self._cause.item())
        if now == self._announced:
            return False
        self._announced = now
        mode, cause = Mode(now[0]).name.lower(), Cause(now[1]).text
        self._modes.publish(ModeMessage(time_s=self._time.item(), mode=mode, cause=cause))
        return True

    def _report(self) -> None:
        record, status = self._stack.record, self._status
        counts = record.supervisor
        status.state, status.voltages = record.wrench.state, record.voltages
        status.ticks, status.trajectory_id = counts.ticks, counts.trajectory_id
        status.saturated_ticks, status.fallback_ticks = (
            counts.saturated_ticks,
            counts.fallback_ticks,
        )
        self._publish_status()
