"""`softfly export`."""

import argparse
from dataclasses import asdict
from pathlib import Path

from softfly_bags.scoring import Score
from softfly_cli.results import Result, table
from softfly_control.policy import SHIPPED, Policy
from softfly_control.profile import Profile
from softfly_control.trajectory import Trajectory
from softfly_description.errors import InputError, SoftFlyError
from softfly_description.robot import Robot
from softfly_sim.unflyable import check_task
from softfly_sim.world import World
from softfly_training.export.c_source import export_policy
from softfly_training.export.stack.check import check, processor_of
from softfly_training.export.stack.writing import StackExport
from softfly_training.export.targets import run_on_cortex_m4, run_on_host
from softfly_training.export.tools import missing_packages

_PROCESSORS = {"host": "this machine", "cortex_m7": "Cortex-M7", "cortex_m4": "Cortex-M4F"}
_FLOWN_BY = {"python": "Python"} | {key: f"C, {name}" for key, name in _PROCESSORS.items()}
_SMALL_BOARD_HZ = 500


def run(arguments: argparse.Namespace) -> Result:
    if arguments.check and (packages := missing_packages()):
        raise SoftFlyError(f"--check needs more tools: apt install {' '.join(packages)}")
    for name in ("robot", "scene", "scale", "seed", "profile", "world", "precision"):
        if name in arguments.given and not arguments.stack:
            raise InputError(f"--{name} has no use without --stack")
    return _export_stack(arguments) if arguments.stack else _export_net(arguments)


def _export_stack(arguments: argparse.Namespace) -> Result:
    name, file = arguments.profile or "default", arguments.policy
    if file and not Path(file).is_file() and (SHIPPED / f"{file}.onnx").is_file():
        name, file = arguments.profile or file, SHIPPED / f"{file}.onnx"
    robot = Robot.load(arguments.robot)
    profile = Profile.load(name, arguments.scene)
    world = World.load(arguments.world)
    tasks = [Trajectory.load(task, arguments.scale) for task in arguments.stack]
    single = arguments.precision == "single"
    export = StackExport(robot, profile, Policy.load(file, robot, profile), tasks, single)
    folder = Path(arguments.out)
    if arguments.check and profile.agile and world.has_sensors:
        raise InputError("the C of an agile profile takes no onboard sensors; check it in measured")
    for task in tasks * arguments.check:
        check_task(task, world, robot, profile, export.policy)
    files = export.write(folder, arguments.force)
    data = {"policy": export.policy.source, "files": files, "tasks": arguments.stack}
    lines = [f"wrote {folder}: {', '.join(path.name for path in files)}"]
    for number, reference in enumerate(export.tables.references[:-1]):
        shaped = reference.shaped and f"; {reference.shaped}"
        lines.append(f"task {number}: {tasks[number].name}, {reference.duration_s:.1f} s{shaped}")
    if single and profile.control_rate_hz > _SMALL_BOARD_HZ:
        lines.append(
            f"it ticks at {profile.control_rate_hz:g} Hz; for a Cortex-M4F, give it a profile with "
            f"control_rate_hz: {_SMALL_BOARD_HZ}"
        )
    if not arguments.check:
        return Result(data, "\n".join(lines))
    processor = processor_of(export)[0]
    scores, cost = check(export, folder, world, arguments.seed)
    flights = [
        (task, who, score)
        for task, each in zip(arguments.stack, scores, strict=True)
        for who, score in each.items()
    ]
    heads = [f"simulated in {arguments.world}", "outcome", "lateral RMSE, cm", "maximum", "z RMSE"]
    lines += [
        table([heads, *(_row(*flight) for flight in flights)]),
        f"{_PROCESSORS[processor]}: {cost.flash_bytes} bytes of flash, {cost.ram_bytes} of RAM and "
        f"{cost.stack_bytes} of stack; {cost.mean_instructions} instructions a tick on average, "
        f"and {cost.worst_instructions} at worst",
    ]
    data |= {
        "flights": [{"task": task, "flown_by": who} | s.data() for task, who, s in flights],
        processor: asdict(cost),
    }
    lost = (
        f"{task} in {_FLOWN_BY[who]} {score.text}"
        for task, who, score in flights
        if who != "python" and score.outcome not in ("completed", "declined")
    )
    return Result(data, "\n".join(lines), next(lost, ""))


def _row(task: str, who: str, score: Score) -> list[str]:
    return [f"{task}: {_FLOWN_BY[who]}", score.outcome, *(f"{cm:.3f}" for cm in score.summary_cm)]


def _export_net(arguments: argparse.Namespace) -> Result:
    policy, shipped = arguments.policy, {path.stem: path for path in SHIPPED.glob("*.onnx")}
    if policy is None:
        policy = shipped["default"]
    elif not Path(policy).is_file():
        policy = shipped.get(policy, policy)
    folder = Path(arguments.out)
    files = export_policy(policy, folder, arguments.force)
    data = {"policy": policy, "files": files}
    lines = [f"wrote {folder}: {', '.join(path.name for path in files)}"]
    if arguments.check:
        host, board = run_on_host(folder), run_on_cortex_m4(folder)
        data |= {"host": asdict(host), "cortex_m4": asdict(board)}
        lines += [
            f"{name}: {match.vectors} vectors match, to {match.worst_error:.1e} of the output range"
            for name, match in (("this machine", host), ("Cortex-M4F", board))
        ]
        lines.append(
            f"Cortex-M4F: {board.flash_bytes} bytes of flash, {board.ram_bytes} bytes of RAM, "
            f"{board.instructions} instructions a call"
        )
    return Result(data, "\n".join(lines))
