"""`softfly replay`."""

import argparse
import logging
from dataclasses import asdict

from softfly_bags.holes import REMEDY, find_holes
from softfly_bags.logs import read_log
from softfly_bags.reader import open_bag
from softfly_bringup.graph import ReplayGraph
from softfly_bringup.graph_runner import RunningGraph
from softfly_cli.results import Result
from softfly_description.errors import InputError
from softfly_sim.recompute import recompute_bag

_COUNTED = ("frame", "wrench", "voltages", "status")


def run(arguments: argparse.Namespace) -> Result:
    if not arguments.recompute:
        return _play(arguments)
    changes = (arguments.robot, arguments.profile, arguments.policy)
    found = recompute_bag(arguments.bag, arguments.namespace, *changes)
    return Result(asdict(found), found.text)


def _play(arguments: argparse.Namespace) -> Result:
    if arguments.profile or arguments.policy:
        raise InputError("--profile and --policy are for --recompute")
    with open_bag(arguments.bag) as bag:
        topics = sorted(
            f"/replay/{name}" for name in bag.robot_topics(arguments.namespace).values()
        )
    holes = find_holes(read_log(arguments.bag, arguments.namespace, _COUNTED))
    if holes.messages:
        logging.getLogger("softfly").warning("%s. %s", holes.text, REMEDY)
    graph = ReplayGraph(
        bag=arguments.bag,
        rate=arguments.rate,
        namespace=arguments.namespace or "",
        robot=arguments.robot or "",
    )
    with RunningGraph(graph) as running:
        running.wait()
    return Result({"bag": arguments.bag, "topics": topics}, f"played {', '.join(topics)}")
