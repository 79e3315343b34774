"""Keeping time on the wall clock."""

import os
import threading
import time
from contextlib import suppress

EPOCH_AT_BOOT_NS = time.time_ns() - time.monotonic_ns()


def steady_ns() -> int:
    """Return a time that reads like the system clock but is monotonic: it is never stepped."""
    return time.monotonic_ns() + EPOCH_AT_BOOT_NS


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
