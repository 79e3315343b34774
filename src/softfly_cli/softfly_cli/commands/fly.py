"""`softfly fly`."""

import argparse

from softfly_bags.importers.logged_path import read_task
from softfly_bags.importers.track import Options
from softfly_bringup.graph import SimGraph
from softfly_cli.results import Result, table
from softfly_cli.simulated_flight import FlightSummary, SimulatedFlight
from softfly_control.own.loading import WHOLE
from softfly_control.paths.tasks import files_in
from softfly_description.errors import InputError
from softfly_description.files.writing import check_output


def run(arguments: argparse.Namespace) -> Result:
    names = ("controller", "world", "record", "policy", "profile", "robot", "seed", "scale")
    settings = {name: getattr(arguments, name) for name in (*names, "scene", "storage")}
    if arguments.record:
        check_output(arguments.record, arguments.force, files_in(arguments.task))
    options, kind = Options.among(vars(arguments)), arguments.kind or ""
    with read_task(arguments.task, options, arguments.scale, kind) as (task, files):
        flight = SimulatedFlight(SimGraph(task=task, **settings), arguments.force)
        result = flight_result(_fly(flight, arguments))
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


def _fly(flight: SimulatedFlight, arguments: argparse.Namespace) -> FlightSummary:
    over_ros = arguments.watch or ("via" in arguments.given and arguments.via == "ros")
    if over_ros and flight.methods == WHOLE:
        raise InputError("a whole controller flies direct; --record it and look at its report")
    if not arguments.watch:
        return flight.fly(arguments.via)
    if arguments.via == "direct":
        raise InputError("--watch needs --via ros; a direct flight is over at once")
    from softfly_cli.watch.flight import fly_watched

    return fly_watched(flight, arguments.task)


def flight_result(flight: FlightSummary) -> Result:
    """Describe a simulated flight. One that did not complete is a failure."""
    score, log = flight.score, flight.log
    notes = {
        "shaped": log.shaped,
        "fallback_ticks": flight.fallback_ticks,
        "filtered_ticks": flight.filtered_ticks,
        "failed_solves": sum(bool(plan.failure) for plan in log.plans),
        "highest_v": flight.highest_v,
    }
    lines = [f"simulated flight {score.text}"]
    if score.rmse_cm and score.max_error_cm:
        errors = {"RMSE": score.rmse_cm, "maximum": score.max_error_cm}
        rows = [[name, *(f"{value:.3f}" for value in values)] for name, values in errors.items()]
        lines.append(table([["error, cm", "x", "y", "z"], *rows]))
        if log.configuration and log.configuration.profile.agile:
            lines.append("distance, cm: RMSE {:.3f}, maximum {:.3f}".format(*score.distance_cm))
    if score.clearance_cm is not None:
        lines.append(f"its least clearance from the scene was {score.clearance_cm:z.2f} cm")
    if flight.filtered_ticks:
        lines.append(f"the safety filter acted on {flight.filtered_ticks} ticks")
    if score.over_tilt_limit_s:
        lines.append(f"its true tilt was over the limit for {1e3 * score.over_tilt_limit_s:.0f} ms")
    if notes["shaped"]:
        lines.append(f"the reference was shaped: {notes['shaped']}")
    # The expert has no plan yet on its first tick.
    if flight.fallback_ticks > bool(log.plans):
        lines.append(f"a simple bounded law stood in on {notes['fallback_ticks']} ticks")
    if notes["failed_solves"]:
        first = next(plan.failure for plan in log.plans if plan.failure)
        lines.append(f"{notes['failed_solves']} solves failed, the first with: {first}")
    failure = "" if score.outcome == "completed" else f"the flight {score.text}"
    return Result(score.data() | notes, "\n".join(lines), failure)
