"""Flying an exported stack against the simulator, beside Python's, and what it costs a board."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from softfly_bags.scoring import Ending, Score, score_flight
from softfly_control.configuration import Configuration
from softfly_control.trajectory import Trajectory
from softfly_sim.direct import Controller, fly
from softfly_sim.piloted import fly_piloted
from softfly_sim.world import World
from softfly_training.export.stack.link import CORTEX_M4, CORTEX_M7, HOST, Call, Link, linked
from softfly_training.export.stack.writing import SOURCE, StackExport
from softfly_training.export.tools import run_tool


@dataclass(frozen=True)
class Cost:
    """Flash includes the maths library. Instructions are those of a tick with its frames."""

    flash_bytes: int
    ram_bytes: int
    stack_bytes: int
    mean_instructions: int
    worst_instructions: int


def processor_of(export: StackExport) -> tuple[str, tuple[str, ...]]:
    """Return the name and the compiler of the least processor that has the export's precision."""
    return ("cortex_m4", CORTEX_M4) if export.single else ("cortex_m7", CORTEX_M7)


def python_score(export: StackExport, trajectory: Trajectory, world: World, seed: int) -> Score:
    controller = Controller(export.stack.robot, export.stack.profile, export.policy)
    return fly(trajectory, controller, world, seed).score


def c_score(
    export: StackExport, link: Link, trajectory: Trajectory, world: World, seed: int
) -> Score:
    link.start()
    robot, profile = export.stack.robot, export.stack.profile
    log = fly_piloted(link, trajectory, robot, world, seed, profile)
    configuration = Configuration.of(robot, profile, export.policy)
    return score_flight(log.truth, log.references, Ending.of(log.voltages), configuration)


def check(
    export: StackExport, folder: Path, world: World, seed: int
) -> tuple[list[dict[str, Score]], Cost]:
    """Return each task's scores, by who flew it."""
    scores, counts = [], []
    processor, compiler = processor_of(export)
    with linked(export, folder, HOST) as host, linked(export, folder, compiler) as board:
        for trajectory in export.trajectories:
            scores.append(
                {
                    "python": python_score(export, trajectory, world, seed),
                    "host": c_score(export, host, trajectory, world, seed),
                    processor: c_score(export, board, trajectory, world, seed),
                }
            )
            counts.append(board.instructions)
        stack_bytes, state_bytes = board.call(Call.MEASURE), board.state_bytes
    with tempfile.TemporaryDirectory(prefix="softfly-") as scratch:
        whole = ("-r", folder.absolute() / SOURCE, "-lm", "-lc", "-lgcc", "-o", "whole.o")
        run_tool(scratch, *compiler, *whole)
        sizes = run_tool(scratch, "arm-none-eabi-size", "whole.o").splitlines()[1]
    text, data, bss = map(int, sizes.split()[:3])
    mean, worst = max(map(np.mean, counts)), max(map(max, counts))
    return scores, Cost(
        text + data, state_bytes + data + bss, stack_bytes, round(mean), round(worst)
    )
