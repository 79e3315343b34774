"""Run the whole method: collect, dataset, train, fly over ROS 2, report."""

import argparse
import sys
import time
from pathlib import Path

from softfly_bringup.cli.common import TASK_HELP, Result, add_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "task", nargs="?", default="circle", metavar="TASK", help=f"{TASK_HELP} (default: circle)"
    )
    parser.add_argument("--out", metavar="DIR", help="default: a new folder under runs/")
    add_options(parser, "scale", "profile", "robot", "seed", "force")


def run(arguments: argparse.Namespace) -> Result:
    from softfly_bringup.cli import make_parser
    from softfly_description.files import check_output

    started = time.perf_counter()
    folder = Path(arguments.out or time.strftime("runs/demo-%Y%m%d-%H%M%S"))
    names = ("demonstration", "dataset.npz", "policy.onnx", "flight", "report.html")
    bag, dataset, policy, flight, report = (
        str(check_output(folder / name, arguments.force)) for name in names
    )
    task, seed = arguments.task, f"--seed={arguments.seed}"
    setup = [f"--{name}={getattr(arguments, name)}" for name in ("scale", "profile", "robot")]
    steps = [
        ("the expert demonstrates over ROS 2", ["collect", f"--out={bag}", *setup], task),
        ("the tube augments the bag", ["dataset", f"--out={dataset}", seed], bag),
        ("the net learns", ["train", f"--out={policy}", seed], dataset),
        (
            "the net flies over ROS 2 in the lab world",
            ["fly", f"--policy={policy}", f"--record={flight}", seed, *setup],
            task,
        ),
        ("the report is drawn", ["report", f"--out={report}"], flight),
    ]
    _check_inputs(arguments)
    results = {}
    for number, (title, options, subject) in enumerate(steps, 1):
        step = make_parser().parse_args([*options, *["--force"] * arguments.force, "--", subject])
        print(f"[{number}/{len(steps)}] {title}", file=sys.stderr, flush=True)
        results[step.command] = result = step.run(step)
        # A flight that went wrong is the one whose report is most needed.
        if result.failure and step.command != "fly":
            return result
    files = dict(
        zip(
            ("demonstration", "dataset", "policy", "flight", "report"),
            (bag, dataset, policy, flight, report),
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
    from softfly_bringup.flying import Sortie
    from softfly_bringup.graph import CollectGraph
    from softfly_bringup.logged_path import as_task

    settings = {name: getattr(arguments, name) for name in ("scale", "profile", "robot")}
    with as_task(arguments.task) as task:
        Sortie(CollectGraph(task=task, **settings))
