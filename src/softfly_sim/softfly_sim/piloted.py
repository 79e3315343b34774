"""A task flown by a controller that Python calls on each tick."""

from typing import Protocol

import numpy as np

from softfly_bags.flight_log import FlightLog
from softfly_control.paths.reference_rows import Reference
from softfly_control.paths.tasks import PREROLL_S
from softfly_control.records import FrameRecord, Mode, VoltagesRecord
from softfly_control.trajectory import Trajectory
from softfly_description.robot import Robot
from softfly_sim.kernels.faults import Kind
from softfly_sim.kernels.room import TRUTH_EVERY_TICKS
from softfly_sim.simulator import Frame, Simulator
from softfly_sim.world import World

LONGEST_LANDING_S = 60.0


class Piloting(Protocol):
    """`mode` and `cause` are the supervisor's numbers. `references` are what it is scored by."""

    mode: int
    cause: int
    references: list[Reference]

    def observe(self, frame: Frame) -> None: ...

    def follow(self, trajectory: Trajectory, time_s: float) -> None: ...

    def step(self, time_s: float) -> np.ndarray: ...


def _is_over(pilot: Piloting, time_s: float) -> bool:
    if not pilot.references:
        return True
    last = pilot.references[-1]
    if pilot.mode == Mode.LANDING:
        return time_s > last.end_s + LONGEST_LANDING_S
    # The fall, with the power off, is part of a hop.
    return time_s > last.end_s - last.period_s or not (
        pilot.mode == Mode.FLYING or last.hop_weights
    )


def fly_piloted(
    pilot: Piloting, trajectory: Trajectory, robot: Robot, world: World, seed: int, rate_hz: float
) -> FlightLog:
    """The simulator is told that each tick may be a landing: the judge decides if it was one."""
    simulator = Simulator(robot, world.for_task(trajectory.name), seed, rate_hz=rate_hz)
    frames, sent, truths = [], [], []
    active, truth = simulator._array["faults"]["active"], simulator._truths
    volts, tick, take_off_tick = np.zeros(4), 0, round(PREROLL_S * rate_hz)
    while True:
        time_s, faults = simulator.time_s, active.item()
        if tick % TRUTH_EVERY_TICKS == 0:
            truths.append(truth.copy())
            if truth["crashed"].item() or (tick > take_off_tick + 1 and _is_over(pilot, time_s)):
                break
        for _ in range(0 if faults & Kind.TICK_LATE else 2 if faults & Kind.TICK_TWICE else 1):
            volts = pilot.step(time_s)
            sent.append((time_s, volts, 0.0, (0.0, 0.0), pilot.mode, pilot.cause))
        if tick == take_off_tick:
            pilot.follow(trajectory, time_s)
        for frame in simulator.step(volts, landing=True):
            frames.append(frame)
            pilot.observe(frame)
        tick += 1
    return FlightLog(
        frames=np.array([tuple(frame) for frame in frames], FrameRecord.dtype),
        voltages=np.array(sent, VoltagesRecord.dtype),
        truth=np.concatenate(truths),
        references=pilot.references,
    )
