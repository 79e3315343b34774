"""Play a bag under /replay to watch it, or check it against today's controller."""

import argparse
from dataclasses import asdict

from softfly_bringup.cli.common import Result, add_options
from softfly_description.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", metavar="BAG")
    parser.add_argument("--rate", type=float, default=1.0, help="seconds of the bag per second")
    parser.add_argument(
        "--recompute",
        action="store_true",
        help="feed the poses and commands through the controller, and compare the voltages",
    )
    for name in ("robot", "profile", "policy"):
        parser.add_argument(f"--{name}", help="with --recompute, in place of the bag's own")
    add_options(parser, "namespace")


def run(arguments: argparse.Namespace) -> Result:
    return _recompute(arguments) if arguments.recompute else _play(arguments)


def _play(arguments: argparse.Namespace) -> Result:
    from softfly_bringup.graph import ReplayGraph
    from softfly_bringup.running import RunningGraph
    from softfly_training.bags.reader import open_bag

    if arguments.profile or arguments.policy:
        raise InputError("--profile and --policy are for --recompute")
    with open_bag(arguments.bag) as bag:
        topics = sorted(
            f"/replay/{name}" for name in bag.robot_topics(arguments.namespace).values()
        )
    graph = ReplayGraph(
        bag=arguments.bag,
        rate=arguments.rate,
        namespace=arguments.namespace or "",
        robot=arguments.robot or "",
    )
    with RunningGraph(graph) as running:
        running.wait()
    return Result({"bag": arguments.bag, "topics": topics}, f"played {', '.join(topics)}")


def _recompute(arguments: argparse.Namespace) -> Result:
    from softfly_bringup.recompute import recompute
    from softfly_control.policy import Policy
    from softfly_control.profile import Profile
    from softfly_description.robot import Robot
    from softfly_training.bags.logs import read_log

    log = read_log(arguments.bag, arguments.namespace)
    flown = log.configuration
    if flown is None:
        raise InputError(
            f"{arguments.bag}: has no configuration topic: no SoftFly controller flew it"
        )
    robot = Robot.load(arguments.robot or flown.robot)
    profile = Profile.load(arguments.profile or flown.profile)
    policy = None
    if flown.controller == "policy" or arguments.policy:
        policy = Policy.load(arguments.policy or flown.policy, robot, profile)
    found = recompute(log, robot, profile, policy)
    text = f"today's controller reproduces all {found.ticks} ticks"
    if not found.reproduced:
        text = (
            f"the voltages first differ at {found.first_difference_s:.4f} s; "
            f"over {found.ticks} ticks by {max(found.rms_difference_v):.3g} V RMS "
            f"and at most {max(found.max_difference_v):.3g} V"
        )
        if found.lost_messages:
            text += (
                f"\nthe bag lacks at least {found.lost_messages} messages, so no controller can "
                "reproduce it; the recorder had too little processor time"
            )
    return Result(asdict(found), text)
