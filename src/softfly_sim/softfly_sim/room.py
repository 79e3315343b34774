"""Drawing one seeded room from a world."""

import math

import numpy as np

from softfly_control.paths.tasks import PREROLL_S
from softfly_description.errors import InputError
from softfly_description.robot import Robot
from softfly_sim.drawn_robot import Dice, draw_robot
from softfly_sim.kernels.faults import Kind
from softfly_sim.kernels.room import NOISE_TICKS, RoomRecord
from softfly_sim.world import World


class Room:
    """The record that the simulator's kernels work on, and the source of its random numbers."""

    def __init__(self, world: World, robot: Robot, seed: int, tick_ns: int) -> None:
        if seed < 0:
            raise InputError(f"the seed must not be negative, and is {seed}")
        self.array = np.zeros(1, RoomRecord.dtype)
        self.record = RoomRecord(self.array)
        self.record.tick_ns = tick_ns
        self._dt = tick_ns / 1e9
        self._random = np.random.default_rng(seed)
        self._dice = Dice(seed)
        robot = Robot.load(world.robot) if world.robot else robot
        draw_robot(self.record, world, robot, self._random, self._dice)
        self._set_mocap(world, robot)
        self._set_events(world, robot)

    def draw_noise(self) -> None:
        """Call whenever the tick is a multiple of NOISE_TICKS, before that tick starts."""
        mocap = self.record.mocap
        frames = min(math.ceil(NOISE_TICKS / mocap.period_ticks) + 1, NOISE_TICKS)
        self._random.standard_normal(out=mocap.noise[:frames])
        self._random.standard_normal(out=self.record.gust_noise)
        mocap.noise_used = 0
        if self.record.white_nm.any() or self.record.wander_step_nm.any():
            self._dice.random.standard_normal(out=self.record.torque_noise)
        if self.record.wind_step_m_s:
            self._dice.random.standard_normal(out=self.record.wind_noise)

    def delay_events(self, delay_s: float) -> None:
        """Move the pushes and faults, which are set for a take-off at the end of the preroll."""
        plant, faults = self.record.plant, self.record.faults
        for times in (
            plant.push_start_s,
            plant.push_end_s,
            faults.start_s,
            faults.end_s,
        ):
            times += delay_s

    def _set_mocap(self, world: World, robot: Robot) -> None:
        mocap, target = world.mocap, self.record.mocap
        target.period_ticks = NOISE_TICKS
        if mocap is not None:
            latency_s = robot.mocap_latency_s if mocap.latency_s is None else mocap.latency_s
            target.present = True
            target.period_ticks = max(1.0, 1 / ((mocap.rate_hz or robot.mocap_rate_hz) * self._dt))
            target.latency_ticks = round(latency_s / self._dt)
            target.position_noise_m = mocap.position_noise_m
            target.attitude_noise_rad = math.radians(self._dice.draw(mocap.attitude_noise_deg))
            target.attitude_step_rad = mocap.attitude_step_rad
            target.resolution_m = mocap.resolution_m

    def _set_events(self, world: World, robot: Robot) -> None:
        plant, faults = self.record.plant, self.record.faults
        plant.push_count, faults.count = len(world.pushes), len(world.faults)
        for i, push in enumerate(world.pushes):
            plant.push_start_s[i] = PREROLL_S + push.at_s
            plant.push_end_s[i] = PREROLL_S + push.at_s + push.duration_s
            plant.push_force_n[i] = robot.weight_n * np.array(push.force_weights)
            plant.push_above_m[i] = push.above_m
        faults.health[:] = 1.0
        for i, fault in enumerate(world.faults):
            faults.kind[i] = Kind[fault.kind.upper()]
            faults.start_s[i] = PREROLL_S + fault.at_s
            faults.end_s[i] = PREROLL_S + fault.at_s + fault.duration_s
            if fault.kind == "jump":
                faults.offset_m[i] = fault.offset_m
            if fault.kind == "weak_module":
                faults.health[i, fault.module - 1] = fault.lift
