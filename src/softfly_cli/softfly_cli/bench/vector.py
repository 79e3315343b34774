"""The vector environment against crazyflow: 2 kHz steps, five to a call, on the same cores."""

import os
import tempfile
import time
from collections.abc import Callable
from importlib.util import find_spec

import gymnasium
import numpy as np
from joblib.externals.loky import ProcessPoolExecutor

from softfly_cli.bench.timing import in_turns
from softfly_description.robot import Robot

_SIZES = (1, 64, 1024)
_TICKS, _CALLS, _TURNS = 5, 80, 7
Contender = Callable[[int], list[float]]


def _actions(robots: int) -> np.ndarray:
    return np.random.default_rng(0).uniform(0.999, 1.001, (_CALLS, robots, 4))


def _ours(robots: int) -> Contender:
    """Each turn is the first 0.2 s of a climb, after which robots with no feedback fall over."""
    env = gymnasium.make_vec("softfly_sim:SoftFly-v0", robots, world="measured")
    robot = Robot.load()
    volts = robot.amplitudes_v(0.28 * robot.weight_n) * _actions(robots)
    actions = 2 * volts / robot.voltage_ceiling_v - 1

    def turn(number: int) -> list[float]:
        env.reset(seed=number * robots)
        start = time.perf_counter()
        for action in actions:
            env.step(action)
        return [robots * _TICKS * _CALLS / (time.perf_counter() - start)]

    return turn


def _crazyflow(robots: int) -> Contender:
    from crazyflow.control import Control
    from crazyflow.sim import Sim

    sim = Sim(n_worlds=robots, control=Control.rotor_vel, freq=2000, device="cpu")
    actions = (20_000 * _actions(robots)[:, :, None]).astype(np.float32)

    def turn(_: int) -> list[float]:
        sim.reset()
        start = time.perf_counter()
        for action in actions:
            sim.rotor_vel_control(action)
            sim.step(_TICKS)
        sim.data.states.pos.block_until_ready()
        return [robots * _TICKS * _CALLS / (time.perf_counter() - start)]

    turn(0)  # which compiles it
    return turn


def _steps_per_s(robots: int) -> dict[str, float]:
    contenders = {"SoftFly-v0": _ours(robots)}
    if find_spec("crazyflow"):
        contenders["crazyflow"] = _crazyflow(robots)
    return {name: float(np.median(each)) for name, each in in_turns(contenders, _TURNS).items()}


def steps_per_s() -> dict[int, dict[str, float]]:
    """crazyflow needs a setting from before scipy's import, and leaves a log where it runs."""
    with (
        tempfile.TemporaryDirectory(prefix="softfly-") as folder,
        ProcessPoolExecutor(
            1, initializer=os.chdir, initargs=(folder,), env={"SCIPY_ARRAY_API": "1"}
        ) as process,
    ):
        return dict(zip(_SIZES, process.map(_steps_per_s, _SIZES), strict=True))
