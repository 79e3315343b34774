"""Record the expert's demonstrations in the ideal world.

The tasks are flown one after another. `varied` teaches a policy that flies any path.
"""

import argparse
from contextlib import ExitStack

from softfly_bringup.cli.common import TASK_HELP, Result, add_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("tasks", nargs="+", metavar="TASK", help=TASK_HELP)
    parser.add_argument("--out", required=True, metavar="BAG", help="the bag to write")
    add_options(parser, "profile", "robot", "scale", "via", "storage", "force")


def run(arguments: argparse.Namespace) -> Result:
    from softfly_bringup.cli.fly import flight_result
    from softfly_bringup.flying import Sortie
    from softfly_bringup.graph import CollectGraph
    from softfly_bringup.logged_path import as_task
    from softfly_description.files import check_inputs_survive

    settings = {name: getattr(arguments, name) for name in ("profile", "robot", "scale", "storage")}
    check_inputs_survive(arguments.out, arguments.tasks)
    with ExitStack() as paths:
        task = ",".join(paths.enter_context(as_task(task)) for task in arguments.tasks)
        graph = CollectGraph(task=task, record=arguments.out, **settings)
        log = Sortie(graph, arguments.force).fly(arguments.via)
    flight, steps = flight_result(log), sum(not plan.failure for plan in log.plans)
    data = flight.data | {"bag": arguments.out, "steps": steps}
    return Result(data, f"{flight.text}\nwrote {arguments.out}: {steps} steps", flight.failure)
