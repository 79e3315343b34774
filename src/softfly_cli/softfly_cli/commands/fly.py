"""`softfly fly`."""

import argparse
from dataclasses import asdict

from softfly_bags.flight_log import FlightLog
from softfly_bags.importers.logged_path import read_task
from softfly_bags.importers.track import Options
from softfly_bags.scoring import ON_PATH_WITHIN_CM
from softfly_bringup.graph import SimGraph
from softfly_cli.results import Result, table
from softfly_cli.simulated_flight import SimulatedFlight
from softfly_control.records import FLAG_FALLBACK
from softfly_description.files.writing import check_output


def run(arguments: argparse.Namespace) -> Result:
    names = ("controller", "world", "record", "policy", "profile", "robot", "seed", "scale")
    settings = {name: getattr(arguments, name) for name in (*names, "storage")}
    if arguments.record:
        check_output(arguments.record, arguments.force, [arguments.task])
    options, kind = Options.among(vars(arguments)), arguments.kind or ""
    with read_task(arguments.task, options, arguments.scale, kind) as (task, files):
        flight = SimulatedFlight(SimGraph(task=task, **settings), arguments.force)
        result = flight_result(flight.fly(arguments.via))
    lines = ["\n  ".join([f"read {file}", *taken.lines()]) for file, taken in files.items()]
    lines.append(result.text)
    data = result.data | {
        "taken": [{"file": file} | taken.data() for file, taken in files.items()],
        "notes": [f"{file}: {note}" for file, taken in files.items() for note in taken.notes],
    }
    if arguments.record:
        data["bag"] = arguments.record
        lines.append(f"wrote {arguments.record}")
    return Result(data, "\n".join(lines), result.failure)


def flight_result(log: FlightLog) -> Result:
    """Describe a simulated flight. One that did not complete is a failure."""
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
        if max(score.max_error_cm) > ON_PATH_WITHIN_CM:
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
