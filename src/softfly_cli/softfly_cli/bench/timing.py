"""Timing calls so that a noisy machine treats all contenders alike."""

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Measurement:
    """`figures` are by contender. `checks` are (what, measured, "<=" or ">=", target)."""

    title: str
    unit: str
    figures: dict[str, dict[str, float]]
    checks: list[tuple[str, float, str, float]] = field(default_factory=list)
    note: str = ""


def spread(samples: Iterable[float], scale: float = 1.0) -> dict[str, float]:
    values = scale * np.fromiter(samples, float)
    p50, p99 = np.percentile(values, (50, 99))
    return {"mean": float(values.mean()), "p50": p50, "p99": p99, "max": float(values.max())}


def each_ns(call: Callable[[Any], object], arguments: Iterable[Any]) -> list[int]:
    """Time each call on its own. Reading the clock is part of every sample."""
    clock, samples = time.perf_counter_ns, []
    for argument in arguments:
        start = clock()
        call(argument)
        samples.append(clock() - start)
    return samples


def in_turns(contenders: dict[str, Callable[[int], list[Any]]], turns: int) -> dict[str, list[Any]]:
    """Call each contender with the number of the turn, round and round, and gather its samples."""
    samples: dict[str, list[Any]] = {name: [] for name in contenders}
    for turn in range(turns):
        for name, contender in contenders.items():
            samples[name] += contender(turn)
    return samples


def seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start
