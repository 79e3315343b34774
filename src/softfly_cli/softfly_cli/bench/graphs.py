"""The ROS 2 graph: its speed in lockstep, and how it keeps time on the wall clock."""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from softfly_bags.logs import read_log, records_of
from softfly_bags.reader import open_bag
from softfly_bringup.graph import SimGraph
from softfly_bringup.graph_runner import RunningGraph, private_domain
from softfly_cli.bench.subjects import shipped
from softfly_cli.bench.timing import Measurement, spread
from softfly_control.records import TimingRecord
from softfly_control.trajectory import Trajectory
from softfly_sim.direct import fly
from softfly_sim.world import World

_BASE = SimGraph(rate=0.0, watched=False)
_PATIENCE_S = 85.0
_MINUTE = ",".join(["circle"] * 8)


def _peer(name: str, seconds: float) -> float:
    with private_domain() as domain:
        environment = os.environ | _BASE.environment() | {"ROS_DOMAIN_ID": str(domain)}
        command = [sys.executable, "-m", "softfly_cli.bench.peers", name, str(seconds)]
        return float(subprocess.check_output(command, env=environment))


def _cycles_per_s(graph: SimGraph) -> float:
    marks: list[tuple[float, float]] = []
    with private_domain() as domain, RunningGraph(graph, domain) as running:
        running.wait(lambda simulated_s: marks.append((simulated_s, time.perf_counter())))
    simulated_s, wall_s = np.subtract(marks[-1], marks[1])
    return float(shipped()[0].profile.control_rate_hz * simulated_s / wall_s)


def ring() -> Measurement:
    speeds = {
        "one process": _cycles_per_s(_BASE),
        "a process for each node": _cycles_per_s(replace(_BASE, arrangement="many_processes")),
        "an empty five-node ring, one process": _peer("empty_ring", 4.0),
    }
    figures = {name: {"mean": speed} for name, speed in speeds.items()}
    checks = [("one process", speeds["one process"], ">=", 2000.0)]
    return Measurement("The four nodes and the sim in lockstep", "cycles/s", figures, checks)


def _on_the_wall_clock(arrangement: str) -> dict[str, float]:
    with tempfile.TemporaryDirectory(prefix="softfly-") as folder:
        bag = Path(folder) / "flight"
        graph = replace(_BASE, task=_MINUTE, clock="wall", arrangement=arrangement, record=str(bag))
        with private_domain() as domain, RunningGraph(graph, domain) as running:
            running.wait(patience_s=_PATIENCE_S)
        log = read_log(bag, only=("configuration", "trajectory", "voltages", "truth"))
        with open_bag(bag) as opened:
            timing = records_of(
                [data for _, _, data in opened.messages({"/timing"})], TimingRecord.dtype
            )
    if not log.references:  # The machine could not run the graph well enough to arm.
        return {"flown s": 0.0}
    score, start_s = log.score(), log.references[0].start_s
    assert score is not None
    timing = timing[(timing["time_s"] >= start_s) & (timing["time_s"] <= log.truth["time_s"][-1])]
    deadlines, missed = (
        np.ptp(timing[name]) if len(timing) else np.nan
        for name in ("deadlines", "missed_deadlines")
    )
    intervals = spread(np.diff(log.voltages["time_s"][log.voltages["time_s"] > start_s]), 1e6)
    return {
        "missed %": float(100 * missed / deadlines),
        "RMSE cm": score.summary_cm[0] if score.outcome == "completed" else np.nan,
        "flown s": float(log.truth["time_s"][-1] - start_s),
        **{name: intervals[name] for name in ("p50", "p99", "max")},
    }


def wall_clock() -> Measurement:
    lockstep_cm = fly(Trajectory.load(_MINUTE), shipped()[0], World.load("lab")).score.summary_cm[0]
    bare = 100 * _peer("bare_timer", 60.0)
    figures = {
        "fused autopilot": _on_the_wall_clock("fused"),
        "four nodes, one process": _on_the_wall_clock("one_process"),
        "four nodes, a process each": _on_the_wall_clock("many_processes"),
        "a bare timer loop": {"missed %": bare},
        "lockstep": {"RMSE cm": lockstep_cm},
    }
    fused = figures["fused autopilot"]
    checks = [
        ("fused: % missed beyond the bare loop's", fused.get("missed %", np.nan) - bare, "<=", 0.1),
        ("fused: RMSE over lockstep's", fused.get("RMSE cm", np.nan) / lockstep_cm, "<=", 2.0),
    ]
    title = "Eight circles at 2 kHz on the wall clock, while recording"
    return Measurement(title, "us between ticks", figures, checks)
