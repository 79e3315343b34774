"""Python's side of the fused flight stack: it feeds the ticks, and reads what they leave."""

import time
from collections import deque
from functools import partial

import numpy as np

from softfly_control.fused import flight_loop
from softfly_control.fused.flight_loop import Command, Exchange
from softfly_control.kernels import updates
from softfly_control.kernels.jit import bound
from softfly_control.paths.reference_rows import Reference
from softfly_control.realtime.pacer import Pacer
from softfly_control.realtime.queue import Queue
from softfly_control.realtime.steady import EPOCH_AT_BOOT_NS
from softfly_control.realtime.thread import LoopThread
from softfly_control.records import Cause, VoltagesRecord
from softfly_control.stack import Stack
from softfly_description.errors import InputError


class FusedStack:
    """Ticks come from `thread` once that is started, or else from calls of `step`."""

    def __init__(self, stack: Stack) -> None:
        self.exchange = exchange = Exchange()
        exchange.array.view(np.uint8)[:] = 0  # The loop must not be the first to touch a page.
        exchange.clock.epoch_ns, self.pacer = EPOCH_AT_BOOT_NS, Pacer(exchange.pacer)
        self.pacer.period_ns = stack.profile.tick_ns
        updates.nothing_published(updates.Published(exchange.published))
        exchange.rows_address, exchange.rows_count = stack.rows.ctypes.data, len(stack.rows)
        self._rows = deque([stack.rows])
        self._commands = Queue(exchange.commands, exchange.command_counts)
        self.poses = Queue(exchange.poses, exchange.pose_counts)
        self.frames = Queue(exchange.frames, exchange.frame_counts)
        self.arrivals = Queue(exchange.arrivals, exchange.arrival_counts)
        self.readings = Queue(exchange.readings, exchange.reading_counts)
        self.entries = Queue(exchange.entries, exchange.entry_counts)
        both = (exchange.array, stack.array)
        self.step = partial(bound(flight_loop.step, *both, 0), *both)
        self._execute = partial(bound(flight_loop.execute, *both), *both)
        self.thread = LoopThread(partial(bound(flight_loop.run, *both), *both), exchange.running)

    def take(self, reference: Reference, rows: np.ndarray) -> None:
        """As `Stack.take`."""
        command = Command()
        command.rows_address, command.rows_count = rows.ctypes.data, len(rows)
        command.start_s, command.hop_weights = reference.start_s, reference.hop_weights
        command.trajectory_id, command.arm = reference.id, reference.arm
        # Of the rows sent so far, those that wait are in use, and the last before them.
        while len(self._rows) > len(self._commands) + 1:
            self._rows.popleft()
        if not self._commands.put(command.array[0]):
            raise InputError("references are coming faster than ticks")
        self._rows.append(rows)

    def ask(self, cause: Cause) -> tuple[int, VoltagesRecord]:
        """Make a request, and wait the tick or so that it takes to be carried out."""
        command = Command()
        command.cause = cause.value
        while not self._commands.put(command.array[0]):
            self._let_it_execute()
        while len(self._commands):
            self._let_it_execute()
        return self.exchange.answer, self.exchange.answered

    def _let_it_execute(self) -> None:
        if self.thread.is_running:
            time.sleep(self.pacer.period_ns / 2e9)
        else:
            self._execute()
