"""Flights of a minute on the wall clock, each beside a bare timer loop."""

import os
import signal
import sys
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

from softfly_bags.logs import read_log
from softfly_cli.bench.deadlines import (
    MINUTE,
    WATCHED_S,
    bare_loop,
    bare_missed_percent,
    missed_percent,
)
from softfly_cli.bench.failures import fused_cut_ms
from softfly_cli.bench.rehearsal import Rehearsal, rehearsal
from softfly_cli.bench.rig import RIG, fly_on_the_rig, rig_cuts_ms
from softfly_cli.bench.subjects import peer
from softfly_cli.bench.timing import Measurement
from softfly_control.realtime.steady import steady_ns
from softfly_sim.recompute import recompute_bag


class _Case(NamedTuple):
    flights: int
    troubles: tuple[str, ...] = ()
    arrangement: str = "fused"
    rate_hz: int = 2000


_FUSED = {
    "undisturbed": _Case(5),
    "a busy loop on each core": _Case(1, ("busy",)),
    "a rejoining subscriber": _Case(1, ("rejoin",)),
    "the recorder stopped for 1 s": _Case(1, ("stop",)),
    "all three": _Case(2, ("busy", "rejoin", "stop")),
}
_APART = {
    "four nodes in one process, 500 Hz": _Case(1, (), "one_process", 500),
    "four processes, 500 Hz": _Case(1, (), "many_processes", 500),
}
_RIG_FLIGHTS = 5
_COUNTED = ("flights", "completed", "exact", "ticks lost")
_AVERAGED = ("missed %", "bare %", "latency p50", "distortion %")


def _processor_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def _watch(flight: Rehearsal, case: _Case) -> tuple[float, dict[str, float]]:
    """Make the case's trouble for most of the flight. Return when that began, and its figures."""
    children = flight.running.children
    pids = [child.pid for name, child in children.items() if "mixer" in name or "loop" in name]
    pids += [children[name].pid for name in ("autopilot", "mocap") if name in children]
    with ExitStack() as troubles, ThreadPoolExecutor(1) as thread:
        for core in os.sched_getaffinity(0) if "busy" in case.troubles else ():
            os.sched_setaffinity(troubles.enter_context(peer("busy", flight.domain)).pid, {core})
        if "rejoin" in case.troubles:
            troubles.enter_context(peer("rejoin", flight.domain))
        bare_loop()
        start_s, used_s = steady_ns() / 1e9, sum(map(_processor_s, pids))
        bare = thread.submit(bare_missed_percent, case.rate_hz)
        if "stop" in case.troubles:
            time.sleep(WATCHED_S / 2)
            children["recorder"].send_signal(signal.SIGSTOP)
            time.sleep(1.0)
            children["recorder"].send_signal(signal.SIGCONT)
        missed = bare.result()
        share = (sum(map(_processor_s, pids)) - used_s) / (steady_ns() / 1e9 - start_s)
    return start_s, {"bare %": missed, "core %": 100 * share}


def _latencies_ms(bag: Path, packets: np.ndarray) -> np.ndarray:
    """From the time at which each pose was due, to the first packet that it had a part in."""
    log, stamps_s = read_log(bag), read_log(bag, only=("pose",)).frames["time_s"]
    states, powered = log.wrenches["state"], log.voltages[log.voltages["amplitude_v"].all(axis=1)]
    came_s = dict(zip(map(bytes, packets[::-1, 1:].copy()), packets[::-1, 0], strict=True))
    answered_s = {out["time_s"]: came_s.get(bytes(out["amplitude_v"]), np.nan) for out in powered}
    numbers = states["frames"][-1] - np.arange(len(log.frames))[::-1]
    ticks_s = states["time_s"][np.searchsorted(states["frames"], numbers)]
    due_s = stamps_s[np.searchsorted(stamps_s, log.frames["time_s"] + 1e-4) - 1]
    latencies_s = np.array([answered_s.get(tick_s, np.nan) for tick_s in ticks_s]) - due_s
    # The bag may lack a pose, as it takes them best-effort.
    return 1e3 * latencies_s[(latencies_s > 0) & (log.frames["time_s"] - due_s < 2e-3)]


def _judge(bag: Path, packets: np.ndarray, start_s: float) -> dict[str, float]:
    score = read_log(bag, only=("configuration", "trajectory", "voltages", "truth")).score()
    comparison, latencies_ms = recompute_bag(str(bag), None), _latencies_ms(bag, packets)
    if not score or score.outcome != "completed":
        print(f"the flight failed: {score.text if score else 'its bag has none'}", file=sys.stderr)
    return {
        "completed": bool(score and score.outcome == "completed"),
        "exact": not any(comparison.max_difference_v),
        "ticks lost": comparison.lost_messages,
        "missed %": missed_percent(bag, "/timing", start_s),
        "latency p50": np.median(latencies_ms),
        "p99": np.percentile(latencies_ms, 99),
        "max": latencies_ms.max(),
        "bag MB": sum(file.stat().st_size for file in bag.iterdir()) / 1e6,
    }


def _fly(case: _Case, seed: int) -> dict[str, float]:
    with rehearsal(MINUTE, case.arrangement, case.rate_hz, seed, recorded=True) as flight:
        if not flight.takes_off():
            return {"flights": 1, "completed": 0, "exact": 0}
        start_s, watched = _watch(flight, case)
        flight.running.wait(patience_s=WATCHED_S)
        flight.running.stop()
        return {"flights": 1} | _judge(flight.folder / "bag", flight.packets(), start_s) | watched


def _summary(flights: list[dict[str, float]]) -> dict[str, float]:
    """Counts add up, shares and medians are averaged, and of the rest the worst stands."""
    summary = {}
    for name in max(flights, key=len):
        values = [flight.get(name, np.nan) for flight in flights]
        join = np.sum if name in _COUNTED else np.mean if name in _AVERAGED else np.max
        summary[name] = round(float(join(values)), 3)
    return summary


def rig() -> Measurement:
    print(f"flying: the rig {RIG}", file=sys.stderr, flush=True)
    flights = [fly_on_the_rig(seed) for seed in range(_RIG_FLIGHTS)]
    row, cuts_ms = defaultdict(lambda: np.nan, _summary(flights)), rig_cuts_ms()
    checks = [
        ("flights completed", row["completed"], ">=", _RIG_FLIGHTS),
        ("worst lateral RMSE, cm", row["RMSE cm"], "<=", 0.1),
        ("ticks not in the bag", row["ticks lost"], "<=", 0),
        ("median ms from pose to sample", row["latency p50"], "<=", 0.5),
        ("p99 ms from pose to sample", row["p99"], "<=", 1.0),
        ("% of samples late beyond the bare loop", row["missed %"] - row["bare %"], "<=", 0.5),
        *((f"ms to zeros, {blow}", cut_ms, "<=", 50.0) for blow, cut_ms in cuts_ms.items()),
    ]
    return Measurement(
        f"Flights of a minute in measured, on the packets of the rig {RIG}",
        "",
        {RIG: dict(row)},
        [(f"{RIG}: {what}", value, way, limit) for what, value, way, limit in checks],
        f"For {RIG}, deadlines are those of the samples, and the latency ends at the first sample "
        "that a pose changed.",
    )


def wall_clock() -> Measurement:
    figures, seed = {}, 0
    for name, case in (_FUSED | _APART).items():
        print(f"flying: {name}", file=sys.stderr, flush=True)
        figures[name] = _summary([_fly(case, seed + index) for index in range(case.flights)])
        seed += case.flights

    def column(name: str, cases: dict[str, _Case] = _FUSED) -> np.ndarray:
        return np.array([figures[case].get(name, np.nan) for case in cases])

    flights = column("flights").sum()
    checks = [
        ("flights completed", column("completed").sum(), ">=", flights),
        ("flights that recompute exactly", column("exact").sum(), ">=", flights),
        ("ticks not in the bag", column("ticks lost").sum(), "<=", 0),
        ("% missed beyond the bare loop", (column("missed %") - column("bare %")).max(), "<=", 0.1),
        ("% of a core for the flight process", column("core %").max(), "<=", 25.0),
        ("ms to zero volts once it is killed or stalled", fused_cut_ms(), "<=", 50.0),
        ("flights completed by four nodes", column("completed", _APART).sum(), ">=", len(_APART)),
    ]
    on_the_rig = rig()
    return Measurement(
        "Flights of a minute on the wall clock, with simulator, drive, display and recorder",
        "",
        figures | on_the_rig.figures,
        checks + on_the_rig.checks,
        "The latency, in ms, is from a pose to the first packet that it had a part in. "
        + on_the_rig.note,
    )
