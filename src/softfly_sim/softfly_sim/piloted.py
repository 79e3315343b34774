"""A task flown by a controller that Python calls on each tick."""

from itertools import count
from typing import Protocol

import numpy as np

from softfly_bags.flight_log import FlightLog
from softfly_control.paths.reference_rows import Reference
from softfly_control.paths.tasks import PREROLL_S
from softfly_control.profile import Profile
from softfly_control.records import FrameRecord, ReadingRecord, VoltagesRecord
from softfly_control.trajectory import Trajectory
from softfly_description.robot import Robot
from softfly_sim.episode import Episode
from softfly_sim.kernels.episode import TRUTH_EVERY_TICKS
from softfly_sim.kernels.faults import Kind
from softfly_sim.simulator import Frame, frame_of
from softfly_sim.world import World


class Piloting(Protocol):
    """`mode` and `cause` are the supervisor's numbers. `references` are what it is scored by."""

    mode: int
    cause: int
    references: list[Reference]

    def observe(self, frame: Frame) -> None: ...

    def observe_reading(self, reading: ReadingRecord) -> None: ...

    def follow(self, trajectory: Trajectory, time_s: float) -> None: ...

    def step(self, time_s: float) -> np.ndarray: ...


def fly_piloted(
    pilot: Piloting, trajectory: Trajectory, robot: Robot, world: World, seed: int, profile: Profile
) -> FlightLog:
    """Any touchdown may be a landing here: the score decides whether it was one."""
    world = world.for_task(trajectory.name).measurable()
    episode = Episode(world, robot, seed, profile.tick_ns, scene=profile.scene)
    frames, readings, sent, truths = [], [], [], []
    record, take_off_tick = episode.record, round(PREROLL_S * profile.control_rate_hz)
    for tick in count():
        if episode.begin_tick():
            frames.append(frame_of(episode))
            pilot.observe(frames[-1])
        for reading in episode.readings():
            readings.append(reading.array.tobytes())
            pilot.observe_reading(reading)
        time_s, faults = record.truth.time_s, record.faults.active
        for _ in range(0 if faults & Kind.TICK_LATE else 2 if faults & Kind.TICK_TWICE else 1):
            volts = pilot.step(time_s)
            sent.append((time_s, volts, 0.0, (0.0, 0.0), pilot.mode, pilot.cause))
            record.voltages.amplitude_v[:] = volts.clip(0.0, robot.voltage_ceiling_v)
        if tick == take_off_tick:
            pilot.follow(trajectory, time_s)
        if tick % TRUTH_EVERY_TICKS == 0:
            truths.append(record.truth.array.copy())
            if pilot.references:
                episode.follow(pilot.references[-1])
            if episode.has_ended(pilot.mode):
                break
        episode.end_tick()
    return FlightLog(
        frames=np.array([tuple(frame) for frame in frames], FrameRecord.dtype),
        readings=np.frombuffer(b"".join(readings), ReadingRecord.dtype),
        voltages=np.array(sent, VoltagesRecord.dtype),
        truth=np.concatenate(truths),
        references=pilot.references,
    )
