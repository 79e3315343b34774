"""What the benchmarks work on."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from softfly_bags.flight_log import FlightLog
from softfly_bringup.graph import SimGraph
from softfly_bringup.graph_runner import private_environment
from softfly_control.policy import Policy
from softfly_control.profile import Profile
from softfly_control.trajectory import Trajectory
from softfly_description.robot import Robot
from softfly_sim.direct import Controller, fly
from softfly_sim.world import World
from softfly_training.evaluation.campaign import Pilot


@cache
def shipped(name: str | Profile = "default") -> tuple[Controller, Policy]:
    robot, profile = Robot.load(), Profile.load(name)
    policy = Policy.load(None, robot, profile)
    return Controller(robot, profile, policy), policy


@cache
def demonstration(task: str, world: str) -> FlightLog:
    pilot = Pilot("expert", shipped()[0].robot, shipped()[0].profile, None)
    return fly(Trajectory.load(task), pilot.controller(), World.load(world)).log


@contextmanager
def peer(name: str, domain: int) -> Iterator["subprocess.Popen[bytes]"]:
    """Run a function of peers.py in a process of its own, for no longer than the block."""
    environment = os.environ | SimGraph().environment() | private_environment(domain)
    command = [sys.executable, "-m", "softfly_cli.bench.peers", name]
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE) as process:
        try:
            yield process
        finally:
            process.kill()
