"""`softfly collect`."""

import argparse
from contextlib import ExitStack

from softfly_bags.importers.logged_path import as_task
from softfly_bringup.graph import CollectGraph
from softfly_cli.commands.fly import flight_result
from softfly_cli.results import Result
from softfly_cli.simulated_flight import SimulatedFlight
from softfly_control.paths.tasks import files_in
from softfly_description.errors import InputError
from softfly_description.files.writing import check_output


def run(arguments: argparse.Namespace) -> Result:
    names = ("controller", "profile", "robot", "scene", "scale", "storage")
    settings = {name: getattr(arguments, name) for name in names}
    check_output(arguments.out, arguments.force, files_in(*arguments.tasks))
    with ExitStack() as paths:
        task = ",".join(
            paths.enter_context(as_task(task, arguments.scale)) for task in arguments.tasks
        )
        graph = CollectGraph(task=task, record=arguments.out, **settings)
        planned = SimulatedFlight(graph, arguments.force)
        if arguments.controller != "expert" and "act" not in planned.methods:
            raise InputError(f"{arguments.controller}: only the expert, or an act, can demonstrate")
        if planned.methods and planned.profile.constrained:
            raise InputError("your act does not see the limits, so it demonstrates without them")
        flown = planned.fly(arguments.via)
    flight, steps = flight_result(flown), sum(not plan.failure for plan in flown.log.plans)
    data = flight.data | {"bag": arguments.out, "steps": steps}
    return Result(data, f"{flight.text}\nwrote {arguments.out}: {steps} steps", flight.failure)
