"""The vector environment against crazyflow: 2 kHz steps, five to a call, on the same cores."""

import os
import tempfile
import time
from collections.abc import Callable
from importlib.util import find_spec
from itertools import product
from typing import Any

import gymnasium
import numpy as np
from joblib.externals.loky import ProcessPoolExecutor

from softfly_cli.bench.timing import in_turns
from softfly_description.robot import Robot

_SIZES = (1, 64, 1024, 4096)
_TICKS, _CALLS, _TURNS = 5, 80, 7
_RATE_HZ, _MANY = 2000, 10_000
Contender = Callable[[int], list[float]]


def _shares(robots: int) -> np.ndarray:
    return np.random.default_rng(0).uniform(0.999, 1.001, (_CALLS, robots, 4))


def _ours(robots: int, resets: bool) -> Contender:
    """A turn is the first 0.2 s of a climb. With `resets` it goes on as the last one left off.

    Robots with no feedback fall over soon after that, so some are then reset in every step.
    """
    env = gymnasium.make_vec("softfly_sim:SoftFly-v0", robots, world="measured")
    robot = Robot.load()
    volts = robot.amplitudes_v(0.28 * robot.weight_n) * _shares(robots)
    actions = 2 * volts / robot.voltage_ceiling_v - 1

    def turn(number: int) -> list[float]:
        if not resets:
            env.reset(seed=number * robots)
        start = time.perf_counter()
        for action in actions:
            env.step(action)
        return [robots * _TICKS * _CALLS / (time.perf_counter() - start)]

    env.reset(seed=0)
    for _ in range(3):
        turn(0)
    return turn


def _crazyflow(robots: int, resets: bool, sharded: bool, unrolled: bool) -> Contender:
    """Its commands, steps and resets are one compiled call, which gives numpy the positions."""
    import jax
    from crazyflow.control import Control
    from crazyflow.sim import Sim, functional
    from crazyflow.sim.sharding import world_mesh

    mesh = world_mesh(jax.devices()) if sharded else None
    sim = Sim(n_worlds=robots, control=Control.rotor_vel, freq=_RATE_HZ, device="cpu", mesh=mesh)
    step, reset = sim.build_step_fn(), sim.build_reset_fn()
    actions = (20_000 * _shares(robots)[:, :, None]).astype(np.float32)
    masks = np.arange(robots) % _CALLS == np.arange(_CALLS)[:, None]

    @jax.jit
    def call(data: Any, action: np.ndarray, mask: np.ndarray) -> Any:
        data = reset(data, sim.default_data, mask) if resets else data
        data = functional.rotor_vel_control(data, action)
        for ticks in [1] * _TICKS if unrolled else [_TICKS]:
            data = step(data, ticks)
        return data

    def turn(_: int) -> list[float]:
        data, start = sim.default_data, time.perf_counter()
        for action, mask in zip(actions, masks, strict=True):
            data = call(data, action, mask)
            np.asarray(data.states.pos)
        return [robots * _TICKS * _CALLS / (time.perf_counter() - start)]

    turn(0)  # which compiles it
    return turn


def _speeds(robots: int, resets: bool) -> dict[str, float]:
    """crazyflow's figure is that of its best setting for this size."""
    contenders = {"SoftFly-v0": _ours(robots, resets)}
    if find_spec("crazyflow"):
        can_shard = robots % len(os.sched_getaffinity(0)) == 0
        for settings in product({False, can_shard}, (False, True)):
            contenders[str(settings)] = _crazyflow(robots, resets, *settings)
    ours, *theirs = (
        float(np.median(each)) / _RATE_HZ for each in in_turns(contenders, _TURNS).values()
    )
    return {"SoftFly-v0": ours} | ({"crazyflow": max(theirs)} if theirs else {})


def _peak_mb() -> float:
    _ours(_MANY, True)
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1e3


def many_robots() -> tuple[dict[str, float], list[Any]]:
    """Return the speeds, as multiples of real time, and their checks.

    crazyflow needs settings from before the imports, and leaves a log where it runs.
    """
    cases = [*((size, False) for size in _SIZES), *((size, True) for size in _SIZES[2:])]
    settings = {"SCIPY_ARRAY_API": "1", "JAX_NUM_CPU_DEVICES": str(len(os.sched_getaffinity(0)))}
    settings["XLA_FLAGS"] = "--xla_cpu_enable_fast_math=true"
    with (
        tempfile.TemporaryDirectory(prefix="softfly-") as folder,
        ProcessPoolExecutor(1, initializer=os.chdir, initargs=(folder,), env=settings) as process,
    ):
        checks = [(f"MB for {_MANY} robots", process.submit(_peak_mb).result(), "<=", 1000.0)]
        speeds: dict[str, float] = {}
        for robots, resets in cases:
            name = f"{robots} robots" + ", steady resets" * resets
            found = process.submit(_speeds, robots, resets).result()
            speeds |= {f"{simulator}, {name}": speed for simulator, speed in found.items()}
            if "crazyflow" in found and not resets:
                checks.append(
                    (f"over crazyflow, {name}", found["SoftFly-v0"] / found["crazyflow"], ">=", 1.2)
                )
    return speeds, checks
