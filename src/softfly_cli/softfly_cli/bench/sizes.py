"""Start-up times, and how time and memory grow with the size of the input."""

import subprocess
import sys
import tempfile
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from softfly_bags.logs import read_log, write_log
from softfly_cli.bench.subjects import shipped
from softfly_cli.bench.timing import Measurement, seconds, spread
from softfly_cli.report.page import render_page
from softfly_cli.report.timeline import Timeline
from softfly_control.trajectory import Trajectory
from softfly_sim.direct import fly
from softfly_sim.world import World

_USUAL_S = 7.5


def startup() -> Measurement:
    figures, checks = {}, []
    for words, target_s in (("--help", 0.3), ("fly circle --via direct", 2.0)):
        command = [sys.executable, "-m", "softfly_cli", *words.split()]
        run = partial(subprocess.run, command, check=True, stdout=subprocess.DEVNULL)
        run()
        figures[f"softfly {words}"] = found = spread(seconds(run) for _ in range(7))
        checks.append((f"softfly {words}, p50", found["p50"], "<=", target_s))
    return Measurement("Whole commands, warm", "s", figures, checks)


def _jobs(folder: Path, length_s: float) -> dict[str, Callable[[], object]]:
    table, bag = folder / f"{length_s}.csv", folder / f"bag-{length_s}"
    t = np.arange(0.0, length_s, 0.0025)
    rows = np.column_stack([t, 0.03 * np.sin(t), 0 * t, 0.03 * (1 - np.cos(t))])
    np.savetxt(table, rows, delimiter=",", header="t,x,y,z", comments="")
    flight = partial(fly, Trajectory.load(table), shipped()[0], World.load("lab"), trace=True)
    log = flight().log
    write_log(log, bag)
    return {
        "read a trajectory": partial(Trajectory.load, table),
        "fly": flight,
        "write its bag": partial(write_log, log, bag, overwrite=True),
        "read its bag": partial(read_log, bag),
        "report": lambda: render_page(Timeline(read_log(bag))),
    }


def _cost(job: Callable[[], object]) -> tuple[float, float]:
    tracemalloc.start()
    try:
        job()
        peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
    return min(seconds(job) for _ in range(2)), peak_mb


def growth() -> Measurement:
    figures = {}
    with tempfile.TemporaryDirectory(prefix="softfly-") as folder:
        usual, long = (_jobs(Path(folder), length_s) for length_s in (_USUAL_S, 10 * _USUAL_S))
        for name in usual:
            (short_s, short_mb), (long_s, long_mb) = _cost(usual[name]), _cost(long[name])
            figures[name] = {"s": short_s, "s at 10x": long_s, "MB": short_mb, "MB at 10x": long_mb}
    checks = [
        (
            f"largest growth in {unit}",
            max(f[f"{unit} at 10x"] / f[unit] for f in figures.values()),
            "<=",
            15.0,
        )
        for unit in ("s", "MB")
    ]
    return Measurement(f"A path of {_USUAL_S:g} s, and one ten times as long", "", figures, checks)
