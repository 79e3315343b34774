"""Absolute deadlines. One is met if its work is finished before the next one falls due."""

import numpy as np

from softfly_control.kernels.jit import kernel
from softfly_control.kernels.record import Record


class Pacer(Record):
    """`latency_ns` is from the deadline that was due to the end of the last tick's work."""

    period_ns: int
    due_ns: int
    deadlines: int
    missed: int
    latency_ns: int
    working_on_ns: int


@kernel
def begin(pacers: np.ndarray, now_ns: int) -> None:
    """Start on the latest deadline that has passed. Any skipped before it are missed."""
    pacer: Pacer = pacers[0]
    due_ns = pacer.due_ns if pacer.due_ns else now_ns
    skipped = (now_ns - due_ns) // pacer.period_ns
    pacer.deadlines += skipped + 1
    pacer.missed += skipped + (pacer.working_on_ns != 0)
    pacer.working_on_ns = due_ns + skipped * pacer.period_ns
    pacer.due_ns = pacer.working_on_ns + pacer.period_ns
    pacer.latency_ns = skipped * pacer.period_ns


@kernel
def finish(pacers: np.ndarray, now_ns: int) -> None:
    pacer: Pacer = pacers[0]
    if pacer.working_on_ns:
        pacer.missed += now_ns - pacer.working_on_ns > pacer.period_ns
        pacer.latency_ns += now_ns - pacer.working_on_ns
        pacer.working_on_ns = 0
