"""How many deadlines a loop missed, and how many this computer makes any loop miss."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from softfly_bags.logs import records_of
from softfly_bags.reader import open_bag
from softfly_control.kernels.jit import bound
from softfly_control.realtime.clock import Clock
from softfly_control.realtime.pacer import Pacer, run_bare
from softfly_control.realtime.processor import real_time_priority
from softfly_control.realtime.steady import EPOCH_AT_BOOT_NS, steady_ns
from softfly_control.records import TimingRecord
from softfly_control.ros.process.parameters import REAL_TIME

MINUTE, WATCHED_S = ",".join(["circle"] * 8), 55.0


@cache
def bare_loop() -> Any:
    return bound(run_bare, Clock().array, Pacer().array, 0)


def bare_missed_percent(rate_hz: float) -> float:
    """Run a loop with nothing in it for WATCHED_S, at the priority of the flight's."""
    clock, pacer = Clock(), Pacer()
    clock.epoch_ns, pacer.period_ns = EPOCH_AT_BOOT_NS, round(1e9 / rate_hz)
    with real_time_priority(REAL_TIME[0].default + 1):
        bare_loop()(clock.array, pacer.array, steady_ns() + round(WATCHED_S * 1e9))
    return 100 * pacer.missed / pacer.deadlines


def missed_percent(bag: Path, topic: str, start_s: float) -> float:
    with open_bag(bag) as opened:
        timing = records_of([data for *_, data in opened.messages({topic})], TimingRecord.dtype)
    timing = timing[(timing["time_s"] >= start_s) & (timing["time_s"] <= start_s + WATCHED_S)]
    return 100 * np.ptp(timing["missed_deadlines"]) / np.ptp(timing["deadlines"])
