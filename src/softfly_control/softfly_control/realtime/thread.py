"""A thread for a compiled loop."""

import os
import threading
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from softfly_control.realtime.system import set_flag


def raise_priority(priority: int) -> None:
    """Give this thread a real-time priority, if that is permitted."""
    with suppress(PermissionError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority))


class LoopThread:
    """Runs a loop that goes on while `running[0]` is set."""

    def __init__(self, loop: Callable[[], None], running: np.ndarray, priority: int) -> None:
        self._loop, self._running, self._priority = loop, running, priority
        self._thread = threading.Thread(target=self._run, daemon=True)
        set_flag(running, 0)  # which also compiles it

    @property
    def is_running(self) -> bool:
        return self._thread.is_alive()

    def start(self) -> None:
        set_flag(self._running, 1)
        self._thread.start()

    def stop(self) -> None:
        set_flag(self._running, 0)
        if self.is_running:
            self._thread.join()

    def _run(self) -> None:
        if self._priority:
            raise_priority(self._priority)
        self._loop()
