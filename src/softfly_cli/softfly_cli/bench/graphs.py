"""The ROS 2 graph's speed in lockstep."""

import time
from dataclasses import replace

import numpy as np

from softfly_bringup.graph import SimGraph
from softfly_bringup.graph_runner import RunningGraph, private_domain
from softfly_cli.bench.subjects import peer, shipped
from softfly_cli.bench.timing import Measurement

_BASE = SimGraph(rate=0.0, watched=False)


def _empty_ring() -> float:
    with private_domain() as domain, peer("empty_ring", domain) as process:
        return float(process.communicate()[0])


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
        "an empty five-node ring, one process": _empty_ring(),
    }
    figures = {name: {"mean": speed} for name, speed in speeds.items()}
    checks = [("one process", speeds["one process"], ">=", 2000.0)]
    return Measurement("The four nodes and the sim in lockstep", "cycles/s", figures, checks)
