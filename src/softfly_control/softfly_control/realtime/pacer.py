"""Absolute deadlines. One is met if its work is finished before the next one falls due."""

import numpy as np

from softfly_control.kernels.jit import kernel, thread_kernel
from softfly_control.realtime.clock import now_ns, sleep_until
from softfly_control.structs import Record


class Pacer(Record):
    """`latency_ns` is from the deadline that was due to the end of the last tick's work."""

    period_ns: int
    due_ns: int
    deadlines: int
    missed: int
    latency_ns: int
    working_on_ns: int


@kernel
def begin(pacers: np.ndarray, time_ns: int) -> None:
    """Start on the latest deadline that has passed, or else on the next. Any skipped are missed."""
    pacer: Pacer = pacers[0]
    due_ns = pacer.due_ns if pacer.due_ns else time_ns
    skipped = max((time_ns - due_ns) // pacer.period_ns, 0)
    pacer.deadlines += skipped + 1
    pacer.missed += skipped + (pacer.working_on_ns != 0)
    pacer.working_on_ns = due_ns + skipped * pacer.period_ns
    pacer.due_ns = pacer.working_on_ns + pacer.period_ns
    pacer.latency_ns = skipped * pacer.period_ns


@kernel
def finish(pacers: np.ndarray, time_ns: int) -> None:
    pacer: Pacer = pacers[0]
    if pacer.working_on_ns:
        pacer.missed += time_ns - pacer.working_on_ns > pacer.period_ns
        pacer.latency_ns += time_ns - pacer.working_on_ns
        pacer.working_on_ns = 0


@thread_kernel
def run_bare(clocks: np.ndarray, pacers: np.ndarray, end_ns: int) -> None:
    """A loop with nothing in it, which shows what the computer itself can keep."""
    while pacers[0].due_ns < end_ns:
        sleep_until(clocks[0], pacers[0].due_ns)
        begin(pacers, now_ns(clocks[0]))
        finish(pacers, now_ns(clocks[0]))
