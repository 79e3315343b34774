"""The exported C: against numba in one compiled call, and on a small board."""

import ctypes
import tempfile
import time
from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from softfly_cli.bench.subjects import shipped
from softfly_cli.bench.timing import Measurement, in_turns, spread
from softfly_control.kernels import stages
from softfly_control.kernels.jit import kernel
from softfly_control.policy import Policy
from softfly_control.profile import Profile
from softfly_control.stack import Stack
from softfly_control.trajectory import Trajectory
from softfly_description.errors import SoftFlyError
from softfly_description.robot import Robot
from softfly_sim.direct import fly
from softfly_sim.world import World
from softfly_training.export.stack.check import c_score, check
from softfly_training.export.stack.link import HOST, SERVER, linked
from softfly_training.export.stack.writing import SOURCE, StackExport
from softfly_training.export.tools import missing_packages, run_tool

_TURNS, _SEEDS = 15, 100


@kernel
def _fly_again(
    stacks: np.ndarray, rows: np.ndarray, frames: np.ndarray, times_s: np.ndarray
) -> None:
    seen = 0
    for time_s in times_s:
        while seen < len(frames) and frames[seen].time_s <= time_s:
            stacks[0].frame = frames[seen]
            stages.observe(stacks)
            seen += 1
        stages.tick(stacks, rows, time_s)


def _ticks_us(name: str, folder: Path) -> dict[str, list[float]]:
    (controller, policy), path, world = shipped(name), Trajectory.load("circle"), World.load("lab")
    export = StackExport(controller.robot, controller.profile, policy, [path])
    export.write(folder)
    with linked(export, folder, HOST) as link:
        c_score(export, link, path, world, 0)
    run_tool(folder, *HOST, "-shared", "-fPIC", "-I.", SOURCE, SERVER, "-lm", "-o", "stack.so")
    library, requests = ctypes.CDLL(str(folder / "stack.so")), b"".join(link.sent)
    log = fly(path, controller, world, trace=True).log
    times_s, frames, reference = log.voltages["time_s"].copy(), log.frames, log.references[0]
    before, early = times_s <= reference.start_s, frames["time_s"] <= reference.start_s
    flight = (frames[~early], times_s[~before])

    def in_c(_: int) -> list[float]:
        state, start = np.zeros(1, export.layout), time.perf_counter()
        library.replay(ctypes.c_void_p(state.ctypes.data), requests, ctypes.c_long(len(link.sent)))
        took_s = time.perf_counter() - start
        if state["stack"]["voltages"]["mode"].item() != link.mode:
            raise SoftFlyError("the C did not fly its flight again")
        return [took_s / len(link.instructions)]

    def in_numba(_: int) -> list[float]:
        stack = Stack(controller.robot, controller.profile)
        stack.use_policy(policy)
        _fly_again(stack.array, stack.rows, frames[early], times_s[before])
        stack.load(reference)
        start = time.perf_counter()
        _fly_again(stack.array, stack.rows, *flight)
        return [(time.perf_counter() - start) / len(flight[1])]

    return in_turns({f"{name}: C": in_c, f"{name}: numba": in_numba}, _TURNS)


def board() -> Measurement:
    figures: dict[str, dict[str, float]] = {}
    checks = []
    for name in ("paper", "default", "agile"):
        with tempfile.TemporaryDirectory(prefix="softfly-") as folder:
            figures |= {k: spread(each, 1e6) for k, each in _ticks_us(name, Path(folder)).items()}
        ratio = figures[f"{name}: C"]["p50"] / figures[f"{name}: numba"]["p50"]
        checks.append((f"{name}: C over numba", ratio, "<=", 1.0))
    return Measurement("The mean tick of a circle, with its frames", "us", figures, checks)


def _in_rough_cm(folder: str) -> list[list[float]]:
    """The errors of some flights in single precision at 500 Hz, and in Python at 2 kHz."""
    export, rough = _small_export(Path(folder)), World.load("rough")
    with linked(export, Path(folder), HOST) as link:
        scores = [
            (c_score(export, link, task, rough, each), fly(task, shipped()[0], rough, each).score)
            for task in export.trajectories
            for each in range(_SEEDS)
        ]
    return [[*single.summary_cm, *double.summary_cm, single.succeeded] for single, double in scores]


def _small_export(
    folder: Path, tasks: Sequence[str] = ("ramp", "push", "circle"), scene: str = ""
) -> StackExport:
    robot, profile = Robot.load(), replace(Profile.load("default", scene), control_rate_hz=500.0)
    paths = [Trajectory.load(task) for task in tasks]
    export = StackExport(robot, profile, Policy.load(None, robot, profile), paths, single=True)
    export.write(folder, overwrite=True)
    return export


def small_board() -> Measurement:
    """`default` in single precision at 500 Hz, on an emulated Cortex-M4F."""
    if packages := missing_packages():
        raise SoftFlyError(f"this needs more tools: apt install {' '.join(packages)}")
    figures = {}
    with tempfile.TemporaryDirectory(prefix="softfly-") as folder:
        for world, scene in (("measured", ""), ("rough", ""), ("rough", "gap"), ("onboard", "")):
            export = _small_export(Path(folder), ("push", "circle"), scene)
            cost = check(export, Path(folder), World.load(world), 0)[1]
            figures[f"{world} {scene}".strip()] = asdict(cost)
        flights = np.array(_in_rough_cm(folder))
    single, double = np.nanmean(flights[:, :3], axis=0), np.nanmean(flights[:, 3:6], axis=0)
    plain = [figures["measured"], figures["rough"]]
    checks = [
        (key.replace("_", " "), float(max(each[key] for each in plain)), "<=", most)
        for key, most in (
            ("mean_instructions", 120e3),
            ("worst_instructions", 170e3),
            ("ram_bytes", 32e3),
        )
    ]
    names = ("lateral RMSE", "lateral maximum", "z RMSE")
    checks += [
        (f"{name} in rough, over double precision at 2 kHz", ratio, "<=", 1.15)
        for name, ratio in zip(names, single / double, strict=True)
    ]
    note = f"{flights[:, 6].sum():.0f} of {len(flights)} flights in rough succeed"
    return Measurement("Single precision at 500 Hz on a Cortex-M4F", "", figures, checks, note)
