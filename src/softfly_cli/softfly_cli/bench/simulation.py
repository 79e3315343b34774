"""Closed-loop simulation against RotorPy, and a study on two cores against one."""

import time
from importlib.util import find_spec

import numpy as np

from softfly_cli.bench.subjects import shipped
from softfly_cli.bench.timing import Measurement, seconds
from softfly_control.trajectory import Trajectory
from softfly_sim.direct import fly
from softfly_sim.world import World
from softfly_training.evaluation.campaign import Job, Pilot, run_groups
from softfly_training.parallel import workers

_FLIGHTS, _ROUNDS, _STEP_S = 20, 5, 0.0005
_STUDY_FLIGHTS = 600


def _fly_circles(flights: int) -> float:
    """Return the simulated seconds. Setting each flight up and scoring it are included."""
    path, lab = Trajectory.load("circle"), World.load("lab")
    return sum(
        fly(path, shipped()[0], lab, seed).log.truth["time_s"][-1] for seed in range(flights)
    )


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


def _study_s(cores: int) -> float:
    """Fly a study as `softfly evaluate` does. Starting its worker is part of it."""
    controller, policy = shipped()
    pilot = Pilot("default", controller.robot, controller.profile, policy)
    path, world = Trajectory.load("circle"), World.load("measured")
    jobs = [Job(path, pilot, world, seed) for seed in range(_STUDY_FLIGHTS)]
    taken_s = seconds(lambda: run_groups([jobs], "", cores))
    workers(1).shutdown()
    workers.cache_clear()
    return taken_s


def simulation() -> Measurement:
    _fly_circles(1)
    one = []
    for _ in range(_ROUNDS):
        start = time.perf_counter()
        one.append(_fly_circles(_FLIGHTS) / (time.perf_counter() - start))
    speeds = {"one core": float(np.median(one))}
    note = "RotorPy is not installed"
    if find_spec("rotorpy"):
        speeds["RotorPy, one core"] = _rotorpy_speed()
        note = "RotorPy's model is richer: rotor speeds and aerodynamics, by an adaptive integrator"
    before_s, shared_s, after_s = map(_study_s, (1, 2, 1))
    checks = [
        ("one core", speeds["one core"], ">=", 100.0),
        (
            f"a study of {_STUDY_FLIGHTS} flights, two cores over one",
            (before_s + after_s) / 2 / shared_s,
            ">=",
            1.8,
        ),
    ]
    figures = {name: {"p50": speed} for name, speed in speeds.items()}
    return Measurement("Simulation at 2 kHz", "x real time", figures, checks, note)
