"""Fly a task in the simulator, and print its errors."""

import argparse
from dataclasses import asdict
from typing import TYPE_CHECKING

from softfly_bringup.cli.common import TASK_HELP, Result, add_options, table

if TYPE_CHECKING:
    from softfly_sim.flight_log import FlightLog

_ASTRAY_CM = 5.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("task", metavar="TASK", help=f"{TASK_HELP}; or hop")
    parser.add_argument(
        "--controller", choices=("policy", "expert"), default="policy", help="who flies"
    )
    parser.add_argument("--world", default="lab", help="ideal, lab (default) or a world file")
    parser.add_argument("--record", default="", metavar="BAG", help="keep the flight as a bag")
    add_options(parser, "policy", "profile", "robot", "seed", "scale", "via", "storage", "force")


def run(arguments: argparse.Namespace) -> Result:
    from softfly_bringup.flying import Sortie
    from softfly_bringup.graph import SimGraph
    from softfly_bringup.logged_path import as_task
    from softfly_description.files import check_inputs_survive

    names = ("controller", "world", "record", "policy", "profile", "robot", "seed", "scale")
    settings = {name: getattr(arguments, name) for name in (*names, "storage")}
    check_inputs_survive(arguments.record, [arguments.task])
    with as_task(arguments.task) as task:
        sortie = Sortie(SimGraph(task=task, **settings), arguments.force)
        result = flight_result(sortie.fly(arguments.via))
    if not arguments.record:
        return result
    data = result.data | {"bag": arguments.record}
    return Result(data, f"{result.text}\nwrote {arguments.record}", result.failure)


def flight_result(log: "FlightLog") -> Result:
    """Describe a simulated flight. One that did not complete is a failure."""
    from softfly_control.records import FLAG_FALLBACK

    score = log.score()
    assert score is not None
    fell_back = log.wrenches["flags"] & FLAG_FALLBACK != 0
    notes = {
        "shaped": "; ".join(reference.shaped for reference in log.references if reference.shaped),
        "fallback_ticks": int(fell_back.sum()),
        "failed_solves": sum(bool(plan.failure) for plan in log.plans),
        "highest_v": float(log.voltages["amplitude_v"].max()),
    }
    lines = [f"simulated flight {score.outcome}: {score.cause}"]
    if score.rmse_cm and score.max_error_cm:
        errors = {"RMSE": score.rmse_cm, "maximum": score.max_error_cm}
        rows = [[name, *(f"{value:.3f}" for value in values)] for name, values in errors.items()]
        lines.append(table([["error, cm", "x", "y", "z"], *rows]))
        if max(score.max_error_cm) > _ASTRAY_CM:
            lines.append(f"it did not hold the path: it strayed {max(score.max_error_cm):.0f} cm")
    if notes["shaped"]:
        lines.append(f"the reference was shaped: {notes['shaped']}")
    # The expert has no plan yet on its first tick.
    if fell_back.sum() > bool(log.plans):
        lines.append(f"the bounded law stood in on {notes['fallback_ticks']} ticks")
    if notes["failed_solves"]:
        first = next(plan.failure for plan in log.plans if plan.failure)
        lines.append(f"{notes['failed_solves']} solves failed, the first with: {first}")
    failure = "" if score.outcome == "completed" else f"the flight {score.outcome}: {score.cause}"
    return Result(asdict(score) | notes, "\n".join(lines), failure)
