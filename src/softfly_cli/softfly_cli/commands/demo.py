"""`softfly demo`."""

import argparse
import sys
import time
from pathlib import Path

from softfly_bags.importers.logged_path import as_task
from softfly_bringup.graph import CollectGraph
from softfly_cli.commands import collect, dataset, fly, report, train
from softfly_cli.parser import make_parser
from softfly_cli.results import Result
from softfly_cli.simulated_flight import SimulatedFlight
from softfly_description.files.writing import check_output

_SETUP = ("scale", "profile", "robot", "scene")
_RUNS = {
    "collect": collect.run,
    "dataset": dataset.run,
    "train": train.run,
    "fly": fly.run,
    "report": report.run,
}


def run(arguments: argparse.Namespace) -> Result:
    started = time.perf_counter()
    folder = Path(arguments.out or time.strftime("runs/demo-%Y%m%d-%H%M%S"))
    names = ("demonstration", "dataset.npz", "policy.onnx", "flight", "report.html")
    bag, samples, policy, flight, page = (
        str(check_output(folder / name, arguments.force)) for name in names
    )
    task, seed = arguments.task, f"--seed={arguments.seed}"
    setup = [f"--{name}={getattr(arguments, name)}" for name in _SETUP]
    steps = [
        ("the expert demonstrates over ROS 2", ["collect", f"--out={bag}", *setup], task),
        ("the tube augments the bag", ["dataset", f"--out={samples}", seed], bag),
        ("the net learns", ["train", f"--out={policy}", seed], samples),
        (
            "the net flies over ROS 2 in the lab world",
            ["fly", f"--policy={policy}", f"--record={flight}", seed, *setup],
            task,
        ),
        ("the report is drawn", ["report", f"--out={page}"], flight),
    ]
    _check_inputs(arguments)
    results = {}
    for number, (title, options, subject) in enumerate(steps, 1):
        step = make_parser().parse_args([*options, *["--force"] * arguments.force, "--", subject])
        print(f"[{number}/{len(steps)}] {title}", file=sys.stderr, flush=True)
        results[step.command] = result = _RUNS[step.command](step)
        # A flight that went wrong is the one whose report is most needed.
        if result.failure and step.command != "fly":
            return result
    files = dict(
        zip(
            ("demonstration", "dataset", "policy", "flight", "report"),
            (bag, samples, policy, flight, page),
            strict=True,
        )
    )
    flown, seconds = results["fly"], time.perf_counter() - started
    data = flown.data | {"files": files, "training": results["train"].data, "seconds": seconds}
    errors = flown.text.removesuffix(f"\nwrote {flight}")
    text = "\n".join(
        [errors, f"\nwrote, in {seconds:.0f} s:", *(f"  {path}" for path in files.values())]
    )
    return Result(data, text, flown.failure)


def _check_inputs(arguments: argparse.Namespace) -> None:
    settings = {name: getattr(arguments, name) for name in _SETUP}
    with as_task(arguments.task, arguments.scale) as task:
        SimulatedFlight(CollectGraph(task=task, **settings))
