"""What the benchmarks work on."""

from functools import cache

from softfly_bags.flight_log import FlightLog
from softfly_control.policy import Policy
from softfly_control.profile import Profile
from softfly_control.trajectory import Trajectory
from softfly_description.robot import Robot
from softfly_sim.direct import Controller, fly
from softfly_sim.world import World
from softfly_training.evaluation.campaign import Pilot


@cache
def shipped() -> tuple[Controller, Policy]:
    robot, profile = Robot.load(), Profile.load()
    policy = Policy.load(None, robot, profile)
    return Controller(robot, profile, policy), policy


@cache
def demonstration(task: str, world: str) -> FlightLog:
    pilot = Pilot("expert", shipped()[0].robot, shipped()[0].profile, None)
    return fly(Trajectory.load(task), pilot.controller(), World.load(world)).log
