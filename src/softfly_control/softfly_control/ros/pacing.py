"""Keeping time on the wall clock."""

import os
import threading
import time
from contextlib import suppress

_EPOCH_AT_BOOT_NS = time.time_ns() - time.monotonic_ns()


def steady_ns() -> int:
    """Return a time that reads like the system clock but is monotonic: it is never stepped."""
    return time.monotonic_ns() + _EPOCH_AT_BOOT_NS


class Pacer:
    """Absolute deadlines. One is met if its work is finished before the next one falls due."""

    def __init__(self, period_ns: int) -> None:
        self.period_ns = period_ns
        self.due_ns = 0
        self.deadlines = self.missed = self.worst_latency_ns = 0
        self._working_on_ns = 0

    def begin(self, now_ns: int) -> None:
        """Start on the latest deadline that has passed. Any skipped before it are missed."""
        skipped = (now_ns - self.due_ns) // self.period_ns if self.due_ns else 0
        self.deadlines += skipped + 1
        self.missed += skipped + bool(self._working_on_ns)
        self._working_on_ns = (self.due_ns or now_ns) + skipped * self.period_ns
        self.due_ns = self._working_on_ns + self.period_ns

    def finish(self, now_ns: int) -> None:
        if self._working_on_ns:
            latency_ns = now_ns - self._working_on_ns
            self.missed += latency_ns > self.period_ns
            self.worst_latency_ns = max(self.worst_latency_ns, latency_ns)
            self._working_on_ns = 0


def claim_processor(main_priority: int, library_priority: int, cpu: int) -> list[str]:
    """Set this thread's and DDS's real-time priority (0: none) and CPU (-1: any).

    Returns what was denied.
    """
    denied = set()
    priorities = {thread.native_id: 0 for thread in threading.enumerate()}
    priorities[threading.get_native_id()] = main_priority
    for thread in map(int, os.listdir("/proc/self/task")):
        with suppress(ProcessLookupError):
            try:
                if priority := priorities.get(thread, library_priority):
                    os.sched_setscheduler(thread, os.SCHED_FIFO, os.sched_param(priority))
            except PermissionError:
                denied.add("real-time priority")
            try:
                if cpu >= 0:
                    os.sched_setaffinity(thread, {cpu})
            except OSError:
                denied.add(f"CPU {cpu}")
    return sorted(denied)
