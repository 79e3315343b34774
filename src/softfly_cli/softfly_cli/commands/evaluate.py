"""`softfly evaluate`."""

import argparse
import math
import pkgutil
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path

from matplotlib.figure import Figure

from softfly_cli.options import CONTROLLERS
from softfly_cli.parser import STUDIES
from softfly_cli.pictures import write_figure
from softfly_cli.results import Result, table, to_json
from softfly_control.guidance.feasibility import check_feasible
from softfly_control.linear.design import tightened_limits
from softfly_control.policy import Policy
from softfly_control.profile import Profile
from softfly_control.trajectory import Trajectory
from softfly_description.errors import InputError
from softfly_description.files.spreadsheet import csv_text
from softfly_description.files.writing import check_output, write_texts
from softfly_description.robot import Robot
from softfly_sim.own.controller import OwnController
from softfly_sim.unflyable import check_task, warn_if_unflyable
from softfly_sim.world import World
from softfly_training.evaluation.campaign import Pilot
from softfly_training.evaluation.cluster import on_cluster
from softfly_training.evaluation.study import Findings, Row, Setup

_MOST_CAUSES = 3
_PAPERS_TASKS = ("ramp", "push", "circle")
_PICTURES = (".png", ".pdf")


def run(arguments: argparse.Namespace) -> Result:
    folder = Path(arguments.out or time.strftime("runs/evaluate-%Y%m%d-%H%M%S"))
    names = list(dict.fromkeys(arguments.study))
    fixed = ("results.json", "results.txt", "flights.csv", "differences.csv")
    stems = [*names, *(f"paper-{task}" for task in _PAPERS_TASKS if "paper" in names)]
    for name in (*fixed, *(stem + suffix for stem in stems for suffix in (".csv", *_PICTURES))):
        check_output(folder / name, arguments.force)
    setup = _setup(arguments)
    with on_cluster(arguments.dask, setup) as setup:
        setups = {name: replace(setup, flights=[]) for name in names}
        studies = {name: _study(name, setups[name]) for name in names}
    text = "\n\n".join(map(_text, studies.values()))
    differences = [row for found in studies.values() for row in found.differences]
    data = {
        "studies": {name: found.rows for name, found in studies.items()},
        "differences": differences,
    }
    flights = [{"study": name} | row for name in names for row in setups[name].flights]
    texts = {"results.json": to_json(data) + "\n", "results.txt": text + "\n"}
    tables = {"flights": flights, "differences": differences} | {
        name: studies[name].rows for name in names
    }
    texts |= {f"{name}.csv": csv_text(rows) for name, rows in tables.items() if rows}
    figures: dict[str, Callable[[Figure], None]] = {}
    for name, found in studies.items():
        texts |= found.files
        figures |= ({name: partial(_draw, found)} if found.draw else {}) | found.figures
    write_texts({folder / name: each for name, each in texts.items()}, arguments.force)
    for name in {*fixed} - {*texts}:  # An earlier run's would pass for this one's.
        (folder / name).unlink(missing_ok=True)
    files = [folder / name for name in texts]
    for name, draw in figures.items():
        files += [folder / f"{name}{suffix}" for suffix in _PICTURES]
        write_figure(draw, files[-len(_PICTURES) :], arguments.force)
    written = ", ".join(file.name for file in files)
    return Result({**data, "files": files}, f"{text}\n\nwrote in {folder}: {written}")


def _study(name: str, setup: Setup) -> Findings:
    return pkgutil.resolve_name(f"softfly_training.evaluation.{STUDIES[name]}:{name}")(setup)


def _text(found: Findings) -> str:
    lines = [f"{found.title} (simulated)", _table(found.rows), *found.notes, *_causes(found.rows)]
    if found.differences:
        lines += ["", "Paired differences, with 95 % intervals", _table(found.differences)]
    return "\n".join(lines)


def _causes(rows: list[Row]) -> list[str]:
    """Say what went wrong first, and most often, for each controller. No column shows that."""
    counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for row in rows:
        for each in row.get("causes", ()):
            counts[row.get("controller") or row["method"]][each["cause"]] += each["flights"]
    return [
        f"{who}: on {count} of the flights, {cause}"
        for who, causes in counts.items()
        for cause, count in causes.most_common(_MOST_CAUSES)
    ]


def _setup(arguments: argparse.Namespace) -> Setup:
    robot, pilots = Robot.load(arguments.robot), []
    tasks = arguments.tasks or _PAPERS_TASKS
    trajectories = [Trajectory.load(task, arguments.scale) for task in tasks]
    kinds = dict.fromkeys(arguments.controller)
    owns = {kind: OwnController(kind) for kind in kinds if kind not in CONTROLLERS}
    wholes = [kind for kind, own in owns.items() if not own.stage(robot)]
    if arguments.policy and not kinds.keys() - {"expert", *wholes}:
        raise InputError("--policy has no use without --controller policy")
    stems = Counter(Path(name).stem for name in set(arguments.profile))
    profiles = {name: Profile.load(name, arguments.scene) for name in arguments.profile}
    worlds = {name: World.load(name).with_robot_read() for name in arguments.world}
    heights_m = sorted({world.hover_height_m(robot) for world in worlds.values()})
    for (name, profile), kind in product(profiles.items(), [k for k in kinds if k not in wholes]):
        policy = None if kind == "expert" else Policy.load(arguments.policy, robot, profile)
        for trajectory, height_m in product(trajectories, heights_m):
            check_feasible(trajectory, robot, profile, tightened_limits(robot, profile), height_m)
        label = Path(name).stem if stems[Path(name).stem] == 1 else name
        label = kind if kind in owns and len(profiles) == 1 else f"{label} {kind}"
        pilots.append(Pilot(label, robot, profile, policy, owns.get(kind)))
    pilots += [
        Pilot(kind, robot, profiles[arguments.profile[0]], None, owns[kind]) for kind in wholes
    ]
    for pilot, trajectory, world in product(pilots, trajectories, worlds.values()):
        check_task(trajectory, world, robot, pilot.profile, pilot.policy)
    for name, world in worlds.items():
        warn_if_unflyable(world, robot, name)
    return Setup(
        trajectories, pilots, worlds, arguments.seeds, arguments.seed, arguments.cores or -1
    )


def _table(rows: list[Row]) -> str:
    def cell(row: Row, key: str) -> str:
        value = row.get(key, math.nan)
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

    keys = [k for k, v in rows[0].items() if not (k.startswith("success_") or isinstance(v, list))]
    return table([keys, *([cell(row, key) for key in keys] for row in rows)])


def _draw(found: Findings, figure: Figure) -> None:
    assert found.draw
    found.draw(figure, found.rows)
    figure.suptitle(f"{found.title} (simulated)")
