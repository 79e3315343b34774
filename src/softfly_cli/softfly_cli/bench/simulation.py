"""A study on one core and on two, against RotorPy, and the vector environment."""

import time
from importlib.util import find_spec

import numpy as np

from softfly_cli.bench.subjects import shipped
from softfly_cli.bench.timing import Measurement, seconds
from softfly_cli.bench.vector import many_robots
from softfly_control.trajectory import Trajectory
from softfly_sim.direct import fly
from softfly_sim.world import World
from softfly_training.evaluation.campaign import Job, Pilot, run_groups
from softfly_training.parallel import workers

_FLIGHTS, _STEP_S = 600, 0.0005
_PEERS = ("RotorPy", "crazyflow")


def _rotorpy_speed(steps: int = 400) -> float:
    from rotorpy.controllers.quadrotor_control import SE3Control
    from rotorpy.trajectories.hover_traj import HoverTraj
    from rotorpy.vehicles.crazyflie_params import quad_params
    from rotorpy.vehicles.multirotor import Multirotor

    vehicle, control, hover = Multirotor(quad_params), SE3Control(quad_params), HoverTraj()
    state, start = vehicle.initial_state, time.perf_counter()
    for t in np.arange(steps) * _STEP_S:
        state = vehicle.step(state, control.update(t, state, hover.update(t)), _STEP_S)
    return steps * _STEP_S / (time.perf_counter() - start)


def _study_speed(cores: int) -> float:
    """Fly and score circles as `softfly evaluate` does. Starting its worker is part of it."""
    controller, policy = shipped()
    pilot = Pilot("default", controller.robot, controller.profile, policy)
    path, world = Trajectory.load("circle"), World.load("lab")
    flight_s = fly(path, controller, world).log.truth["time_s"][-1]
    jobs = [Job(path, pilot, world, seed) for seed in range(_FLIGHTS)]
    taken_s = seconds(lambda: run_groups([jobs], "", cores))
    workers(1).shutdown()
    workers.cache_clear()
    return float(_FLIGHTS * flight_s / taken_s)


def simulation() -> Measurement:
    before, two, after = map(_study_speed, (1, 2, 1))
    one = (before + after) / 2
    speeds, notes = {"one core": one, "two cores": two}, []
    if find_spec("rotorpy"):
        speeds["RotorPy, one core"] = _rotorpy_speed()
        notes = ["RotorPy's model is richer: rotor speeds, aerodynamics and an adaptive integrator"]
    notes += [f"{peer} is not installed" for peer in _PEERS if not find_spec(peer.lower())]
    batches, batch_checks = many_robots()
    checks = [("one core", one, ">=", 100.0), ("two cores over one", two / one, ">=", 1.8)]
    figures = {name: {"p50": speed} for name, speed in (speeds | batches).items()}
    note = "\n".join([*notes, "A robot at real time takes 2000 steps a second."])
    return Measurement("Simulation at 2 kHz", "x real time", figures, checks + batch_checks, note)
