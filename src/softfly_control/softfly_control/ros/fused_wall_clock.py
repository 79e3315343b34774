"""The fused flight stack on the wall clock: Python feeds the compiled loop, and reads its ring."""

import socket
import time
from collections import deque
from functools import partial

import numpy as np

from softfly_control.drive.link import local_address
from softfly_control.kernels import stages
from softfly_control.kernels.jit import bound
from softfly_control.paths.reference_rows import Reference
from softfly_control.realtime import flight_loop
from softfly_control.realtime.flight_loop import Command, Exchange
from softfly_control.realtime.pacer import Pacer
from softfly_control.realtime.queue import Queue
from softfly_control.realtime.system import aim
from softfly_control.realtime.thread import LoopThread
from softfly_control.records import Cause, Mode, VoltagesRecord
from softfly_control.ros.base import NEVER_NS, BaseNode
from softfly_control.ros.pacing import EPOCH_AT_BOOT_NS, steady_ns
from softfly_control.ros.pose_input import PoseInput
from softfly_control.ros.telemetry import Telemetry
from softfly_control.ros.tick_source import RecorderHold
from softfly_control.stack import Stack
from softfly_description.errors import InputError

_TICKS_AT_ONCE = 50
"""With this many in a batch, it still fits one datagram."""
_TICK_TAKES_NS = 60_000


class WallClockFlight:
    def __init__(self, node: BaseNode, stack: Stack) -> None:
        self._node, self._stack, self._exchange = node, stack, Exchange()
        exchange = self._exchange
        exchange.array.view(np.uint8)[:] = 0  # The loop must not be the first to touch a page.
        exchange.clock.epoch_ns = EPOCH_AT_BOOT_NS
        self._pacer = Pacer(exchange.pacer)
        self._pacer.period_ns = stack.profile.tick_ns
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        drive = local_address(node.context.get_domain_id(), node.resolve_topic_name("voltages"))
        aim(exchange.drive, self._socket, drive)
        self._poses = Queue(exchange.poses, exchange.pose_counts)
        self._commands = Queue(exchange.commands, exchange.command_counts)
        self._ticks = Queue(exchange.ticks, exchange.tick_counts)
        self._request = bound(stages.request, stack.array, 0)
        self._send_voltages = bound(flight_loop.send_voltages, exchange.array, stack.array)
        exchange.rows_address, exchange.rows_count = stack.rows.ctypes.data, len(stack.rows)
        arguments = (exchange.array, stack.array)
        loop = partial(bound(flight_loop.run, *arguments), *arguments)
        self._thread = LoopThread(loop, exchange.running, node.loop_priority)
        # References are checked on a stack that does not fly, and their rows outlive the queue.
        self._checker = Stack(stack.robot, stack.profile)
        self._rows: deque[np.ndarray] = deque()
        self._telemetry = Telemetry(node, self._ask)
        self._input, self._held = PoseInput(node, self._on_pose), RecorderHold(node)
        self._due_ns = self._lost_ticks = 0

    def _on_pose(self) -> None:
        for frame in self._input.frames(0):
            if self._thread.is_running and self._poses.put(frame):
                self._telemetry.frames.append(frame)

    def load(self, reference: Reference) -> None:
        self._checker.load(reference)
        rows, command = self._checker.rows, Command()
        command.rows_address, command.rows_count = rows.ctypes.data, len(rows)
        command.start_s, command.hop_weights = reference.start_s, reference.hop_weights
        command.trajectory_id, command.arm = reference.id, reference.arm
        # Of the rows sent so far, those that wait are in use, and the last before them.
        while len(self._rows) > len(self._commands) + 1:
            self._rows.popleft()
        if not self._commands.put(command.array[0]):
            raise InputError("references are coming faster than ticks")
        self._rows.append(rows)

    def _ask(self, cause: Cause) -> VoltagesRecord:
        """Make a request, and wait the tick or so that the loop takes to carry it out."""
        if not self._thread.is_running:
            self._request(self._stack.array, cause.value)
            return self._stack.record.voltages
        command = Command()
        command.cause = cause.value
        while not self._commands.put(command.array[0]):
            time.sleep(self._pacer.period_ns / 1e9)
        while len(self._commands):
            time.sleep(self._pacer.period_ns / 2e9)
        return self._exchange.answer

    def poll(self, now_ns: int) -> int:
        self._input.look_for_driver(now_ns)
        if self._held:
            return NEVER_NS
        if not self._thread.is_running:
            self._thread.start()
        if now_ns < self._due_ns:
            return self._due_ns
        self._publish(now_ns)
        if self._exchange.lost_ticks != self._lost_ticks:
            self._lost_ticks = self._exchange.lost_ticks
            message = f"{self._lost_ticks} ticks were flown, but could not be published in time"
            self._node.get_logger().error(message, throttle_duration_sec=1.0)
        # With a backlog, the poses that wait go first; otherwise, wake just after a tick.
        period_ns = self._telemetry.period_ns(self._exchange.drive_listens)
        wait_ns = max(period_ns - self._pacer.period_ns, 0) + _TICK_TAKES_NS
        self._due_ns = (
            now_ns if len(self._ticks) >= _TICKS_AT_ONCE else self._pacer.due_ns + wait_ns
        )
        return self._due_ns

    def _publish(self, now_ns: int) -> None:
        if len(entries := self._ticks.take(_TICKS_AT_ONCE)):
            self._telemetry.publish(entries, now_ns)

    def close(self) -> None:
        self._thread.stop()
        voltages = self._stack.record.voltages
        if voltages.mode in (Mode.FLYING, Mode.LANDING):
            self._request(self._stack.array, Cause.SHUTDOWN.value)
        self._send_voltages(self._exchange.array, self._stack.array)
        while len(self._ticks):
            self._publish(steady_ns())
        self._telemetry.publish_last(voltages)
        self._socket.close()
