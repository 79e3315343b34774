"""How long one step of an outer loop takes, on the states of a flight."""

import time

import numpy as np

from softfly_control.kernels import stages
from softfly_control.kernels.jit import bound
from softfly_control.stack import Stack
from softfly_control.trajectory import Trajectory
from softfly_sim.direct import Goal, fly
from softfly_sim.world import World
from softfly_training.evaluation.campaign import Pilot


def law_time_s(pilot: Pilot, path: Trajectory, world: World, goal: Goal) -> float:
    """Return the median time of a solve, or else of the outer loop's tick, called from Python."""
    controller, times_s = pilot.controller(), []
    log = fly(path, controller, world, trace=True, goal=goal).log
    if controller.expert:
        for plan in log.plans:
            started = time.perf_counter()
            controller.expert.solve(plan.state, plan.window)  # type: ignore[call-arg]
            times_s.append(time.perf_counter() - started)
    elif pilot.policy:
        stack = Stack(pilot.robot, pilot.profile)
        stack.use_policy(pilot.policy)
        track, array = bound(stages.outer_loop, stack.array, stack.rows), stack.array
        for setpoint in log.setpoints:
            if setpoint["trajectory_id"] != stack.record.outer.trajectory_id:
                stack.load(log.references[setpoint["trajectory_id"] - 1])
            array["state"], started = setpoint["state"], time.perf_counter()
            track(array, stack.rows)
            times_s.append(time.perf_counter() - started)
    return float(np.median(times_s))
