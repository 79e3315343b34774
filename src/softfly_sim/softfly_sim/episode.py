"""One simulated flight, from its seed to its end. Every way to fly drives one of these."""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from softfly_control.kernels.jit import bound
from softfly_control.linear.limits import fill_obstacles
from softfly_control.paths.reference_rows import Reference
from softfly_control.paths.tasks import PREROLL_S
from softfly_control.records import ReadingRecord
from softfly_description.errors import InputError
from softfly_description.robot import Robot
from softfly_description.scene import Scene
from softfly_sim.drawn_mocap import DrawnMocap
from softfly_sim.drawn_robot import RandomStream, draw_robot
from softfly_sim.drawn_sensors import draw_sensors
from softfly_sim.kernels import episode as kernels
from softfly_sim.kernels.episode import GUST_EVERY_TICKS, EpisodeRecord
from softfly_sim.kernels.faults import Kind
from softfly_sim.world import World


@cache
def compiled() -> tuple[Any, Any, Any, Any]:
    array = np.zeros(1, EpisodeRecord.dtype)
    halves = (bound(kernels.begin_tick, array), bound(kernels.end_tick, array))
    return *halves, bound(kernels.has_ended, array, 0), bound(kernels.next_reading, array)


class Episode:
    """Making one is the reset: it draws the robot and its mocap from the world, by the seed.

    A step is `begin_tick`, which writes `record.truth` and `record.frame`, and `end_tick`, which
    applies `record.voltages`. `follow` sets the end, and `softfly_bags.scoring` scores the truth.
    The take-off is due after the preroll, unless `record.take_off_s` is changed.
    A given `array` must be zeros. If its buffers are shorter, only compiled code may step it.
    """

    def __init__(
        self,
        world: World,
        robot: Robot,
        seed: int,
        tick_ns: int,
        array: np.ndarray | None = None,
        scene: Scene | None = None,
    ) -> None:
        if seed < 0:
            raise InputError(f"the seed must not be negative, and is {seed}")
        self.record = record = EpisodeRecord(array)
        record.tick_ns, record.take_off_s, record.end_s = tick_ns, PREROLL_S, math.inf
        self._dt = tick_ns / 1e9
        self._random = np.random.default_rng(seed)
        self._stream = RandomStream(seed)
        robot = Robot.load(world.robot) if world.robot else robot
        draw_robot(record, world.sized(robot), robot, self._random, self._stream)
        if scene and world.solid_scene:
            record.plant.has_scene = True
            fill_obstacles(record.plant.obstacles, robot, scene)
        self._mocap = DrawnMocap(record, world.mocap, robot, seed, self._stream)
        record.has_sensors = self._has_sensors = world.has_sensors
        if world.has_sensors:
            draw_sensors(record, world, robot, seed)
        self._knocks, self._knock_stream = world.knocks, RandomStream(seed, 6)
        self._knocks_per_s = self._knock_stream.draw(world.knocks.per_s)
        self._next_knock_s = self._knock_stream.wait_s(self._knocks_per_s)
        self._set_events(world, robot)
        self._frames = record.mocap.noise_drawn
        self._has_torques = bool(record.white_nm.any() or record.wander_step_nm.any())
        self._has_wind = bool(record.wind_step_m_s)
        self.draw_noise()

    @property
    def array(self) -> np.ndarray:
        return self.record.array

    def follow(self, reference: Reference) -> None:
        """End with this reference, unless more waits. Its last row only brings it to rest."""
        self.record.end_s = math.inf if reference.waiting else reference.end_s - reference.period_s
        self.record.is_hop = reference.hop_weights > 0.0

    def begin_tick(self) -> bool:
        """Tell whether a frame arrives."""
        return compiled()[0](self.record.array)

    def readings(self) -> Iterator[ReadingRecord]:
        """After `begin_tick`, yield each onboard reading that has arrived, in one record."""
        while self._has_sensors and compiled()[3](self.record.array):
            yield self.record.reading

    def has_ended(self, mode: int) -> bool:
        """Ask between a tick's two halves, with the mode that the controller has answered."""
        return compiled()[2](self.record.array, int(mode))

    def end_tick(self) -> None:
        if compiled()[1](self.record.array):
            self.draw_noise()

    def draw_noise(self) -> None:
        """A compiled loop that steps the record must have this called when it `needs_noise`."""
        record = self.record
        self._random.standard_normal(out=record.mocap.noise[: self._frames])
        self._random.standard_normal(out=record.gust_noise)
        if self._has_torques:
            self._stream.random.standard_normal(out=record.torque_noise)
        if self._has_wind:
            self._stream.random.standard_normal(out=record.wind_noise)
        self._mocap.draw_errors(record.mocap)
        if self._knocks_per_s:
            self._draw_knocks()

    def _draw_knocks(self) -> None:
        knocks, stream = self.record.knocks_rad_s, self._knock_stream
        knocks[:], span = 0.0, len(self.record.torque_noise)
        while (ticks := self._next_knock_s / self._dt - self.record.tick) < span:
            jump = stream.random.uniform(-1.0, 1.0, 3) * self._knocks.rate_rad_s
            knocks[int(ticks) // GUST_EVERY_TICKS] += jump
            self._next_knock_s += stream.wait_s(self._knocks_per_s)

    def _set_events(self, world: World, robot: Robot) -> None:
        plant, faults = self.record.plant, self.record.faults
        self.record.knocks_from_s = world.knocks.from_s
        plant.push_count, faults.count = len(world.pushes), len(world.faults)
        for i, push in enumerate(world.pushes):
            plant.push_start_s[i], plant.push_end_s[i] = push.at_s, push.at_s + push.duration_s
            plant.push_force_n[i] = robot.weight_n * np.array(push.force_weights)
            plant.push_above_m[i] = push.above_m
        faults.health[:] = 1.0
        for i, fault in enumerate(world.faults):
            faults.kind[i] = Kind[fault.kind.upper()]
            faults.start_s[i], faults.end_s[i] = fault.at_s, fault.at_s + fault.duration_s
            faults.size[i] = fault.step_m if fault.kind == "range_jump" else fault.factor
            if fault.kind == "jump":
                faults.offset_m[i] = fault.offset_m
            if fault.kind == "weak_module":
                faults.health[i, fault.module - 1] = fault.lift
