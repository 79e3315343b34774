"""Run seeded Monte-Carlo studies in the simulator, and write tables, JSON and plots.

Studies: tasks (errors on each task, world and controller), sweeps (force, delay and mass error),
paths (unseen ones), forces (anywhere in W), faults, additions (each taken away in turn) and
baselines (other ways to imitate the expert).
"""

import argparse
import math
import pkgutil
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from softfly_bringup.cli.common import TASK_HELP, Result, add_options, count, table, to_json

if TYPE_CHECKING:
    from softfly_training.evaluation.study import Findings, Row, Setup

_STUDIES = {
    "tasks": "accuracy",
    "sweeps": "robustness",
    "paths": "accuracy",
    "forces": "robustness",
    "faults": "robustness",
    "additions": "accuracy",
    "baselines": "baselines",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "tasks", nargs="*", metavar="TASK", help=f"{TASK_HELP} (default: ramp push circle)"
    )
    lists: dict[str, dict[str, Any]] = {
        "study": {"choices": list(_STUDIES), "default": ["tasks", "sweeps"], "metavar": "NAME"},
        "controller": {"choices": ("policy", "expert"), "default": ["policy", "expert"]},
        "profile": {"default": ["default"]},
        "world": {"default": ["ideal", "lab"]},
    }
    for name, settings in lists.items():
        usual = " ".join(settings["default"])
        parser.add_argument(
            f"--{name}", nargs="+", help=f"one or more (default: {usual})", **settings
        )
    parser.add_argument(
        "--seeds", type=count, metavar="N", help="flights a case (default: the study's)"
    )
    parser.add_argument("--cores", type=count, metavar="N", help="default: all")
    parser.add_argument("--out", metavar="DIR", help="default: a new folder under runs/")
    add_options(parser, "policy", "robot", "scale", "seed", "force")


def run(arguments: argparse.Namespace) -> Result:
    from softfly_description.files import check_output, write_text

    folder = Path(arguments.out or time.strftime("runs/evaluate-%Y%m%d-%H%M%S"))
    names = list(dict.fromkeys(arguments.study))
    for name in ("results.json", "results.txt", *(f"{study}.png" for study in names)):
        check_output(folder / name, arguments.force)
    setup = _setup(arguments)
    studies: dict[str, Findings] = {
        name: pkgutil.resolve_name(f"softfly_training.evaluation.{_STUDIES[name]}:{name}")(setup)
        for name in names
    }
    text = "\n\n".join(
        f"{found.title} (simulated)\n{_table(found.rows)}" for found in studies.values()
    )
    data = {"studies": {name: found.rows for name, found in studies.items()}}
    files = [folder / "results.json", folder / "results.txt"]
    write_text(files[0], to_json(data) + "\n", arguments.force)
    write_text(files[1], text + "\n", arguments.force)
    for name, found in studies.items():
        if found.draw:
            files.append(folder / f"{name}.png")
            _plot(found, files[-1], arguments.force)
    return Result({**data, "files": files}, f"{text}\n\nwrote {', '.join(map(str, files))}")


def _setup(arguments: argparse.Namespace) -> "Setup":
    from softfly_control.feasibility import check_feasible
    from softfly_control.policy import Policy
    from softfly_control.profile import Profile
    from softfly_control.trajectory import Trajectory
    from softfly_description.robot import Robot
    from softfly_rtmpc_expert.design import make_design
    from softfly_sim.world import World
    from softfly_training.evaluation.campaign import Pilot
    from softfly_training.evaluation.study import Setup

    robot, pilots = Robot.load(arguments.robot), []
    tasks = arguments.tasks or ("ramp", "push", "circle")
    trajectories = [Trajectory.load(task, arguments.scale) for task in tasks]
    for name in dict.fromkeys(arguments.profile):
        profile = Profile.load(name)
        for trajectory in trajectories:
            check_feasible(trajectory, robot, profile, make_design(robot, profile).tightened)
        for kind in dict.fromkeys(arguments.controller):
            policy = Policy.load(arguments.policy, robot, profile) if kind == "policy" else None
            pilots.append(Pilot(f"{Path(name).stem} {kind}", robot, profile, policy))
    worlds = {name: World.load(name) for name in arguments.world}
    return Setup(
        trajectories, pilots, worlds, arguments.seeds, arguments.seed, arguments.cores or -1
    )


def _table(rows: "list[Row]") -> str:
    def cell(row: "Row", key: str) -> str:
        value = row[key]
        if key == "success":
            return f"{value:.1%} ({100 * row['success_low']:.1f}-{100 * row['success_high']:.1f})"
        if isinstance(value, float):
            return (
                "-"
                if math.isnan(value)
                else f"{value:.2g}"
                if abs(value) < 0.01
                else f"{value:.3f}"
            )
        return str(value)

    keys = [key for key in rows[0] if not key.startswith("success_")]
    return table([keys, *([cell(row, key) for key in keys] for row in rows)])


def _plot(found: "Findings", path: Path, overwrite: bool) -> None:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    from softfly_description.files import atomic_output

    assert found.draw
    with rc_context({"text.parse_math": False}), atomic_output(path, overwrite) as draft:
        figure = Figure(layout="constrained")
        found.draw(figure, found.rows)
        figure.suptitle(f"{found.title} (simulated)")
        figure.savefig(draft, dpi=100)
