"""Drawing one seeded room from a world."""

import numpy as np

from softfly_control.paths.tasks import PREROLL_S
from softfly_description.errors import InputError
from softfly_description.robot import Robot
from softfly_sim.drawn_mocap import DrawnMocap
from softfly_sim.drawn_robot import Dice, draw_robot
from softfly_sim.kernels.faults import Kind
from softfly_sim.kernels.room import GUST_EVERY_TICKS, RoomRecord
from softfly_sim.world import World

_UNTIL_TAKE_OFF_S = 2.0**20


class Room:
    """The record that the simulator's kernels work on, and the source of its random numbers.

    A given `array` must be zeros. Its layout may have shorter buffers than `RoomRecord`.
    """

    def __init__(
        self, world: World, robot: Robot, seed: int, tick_ns: int, array: np.ndarray | None = None
    ) -> None:
        if seed < 0:
            raise InputError(f"the seed must not be negative, and is {seed}")
        self.record = record = RoomRecord(array)
        self.record.tick_ns = tick_ns
        self._dt = tick_ns / 1e9
        self._random = np.random.default_rng(seed)
        self._dice = Dice(seed)
        robot = Robot.load(world.robot) if world.robot else robot
        draw_robot(self.record, world, robot, self._random, self._dice)
        self._mocap = DrawnMocap(self.record, world.mocap, robot, seed, self._dice)
        self._knocks, self._knock_dice = world.knocks, Dice(seed, 6)
        self._knocks_per_s = self._knock_dice.draw(world.knocks.per_s)
        self._next_knock_s = self._knock_dice.wait_s(self._knocks_per_s)
        self._set_events(world, robot)
        self.has_mishaps = bool(record.mocap.flawed or self._knocks_per_s)

    @property
    def array(self) -> np.ndarray:
        return self.record.array

    @property
    def normals(self) -> list[tuple[np.random.Generator, np.ndarray]]:
        """Each buffer of Gaussian noise that this world uses, with its generator."""
        record = self.record
        frames = record.mocap.noise[: record.mocap.noise_drawn]
        normals = [(self._random, frames), (self._random, record.gust_noise)]
        if record.white_nm.any() or record.wander_step_nm.any():
            normals.append((self._dice.random, record.torque_noise))
        if record.wind_step_m_s:
            normals.append((self._dice.random, record.wind_noise))
        return normals

    def draw_noise(self) -> None:
        """Call before the first tick, and again whenever `torque_noise` has been used up."""
        for random, buffer in self.normals:
            random.standard_normal(out=buffer)
        self.record.mocap.noise_used = 0
        self.draw_mishaps()

    def draw_mishaps(self) -> None:
        """The part of `draw_noise` that is not Gaussian: the frames' flaws, and the knocks."""
        self._mocap.draw_flaws(self.record.mocap)
        if self._knocks_per_s:
            self._draw_knocks()

    def hold_events(self) -> None:
        """The events are set for a take-off at the end of the preroll. Make them wait for one."""
        self._delay_events(_UNTIL_TAKE_OFF_S)

    def release_events(self, take_off_s: float) -> None:
        self._delay_events(take_off_s - PREROLL_S - _UNTIL_TAKE_OFF_S)

    def _delay_events(self, delay_s: float) -> None:
        plant, faults = self.record.plant, self.record.faults
        self.record.knocks_from_s += delay_s
        self.record.mocap.misreads_from_s += delay_s
        for times in (
            plant.push_start_s,
            plant.push_end_s,
            faults.start_s,
            faults.end_s,
        ):
            times += delay_s

    def _draw_knocks(self) -> None:
        knocks, dice = self.record.knocks_rad_s, self._knock_dice
        knocks[:], span = 0.0, len(self.record.torque_noise)
        while (ticks := self._next_knock_s / self._dt - self.record.tick) < span:
            jump = dice.random.uniform(-1.0, 1.0, 3) * self._knocks.rate_rad_s
            knocks[int(ticks) // GUST_EVERY_TICKS] += jump
            self._next_knock_s += dice.wait_s(self._knocks_per_s)

    def _set_events(self, world: World, robot: Robot) -> None:
        plant, faults = self.record.plant, self.record.faults
        self.record.knocks_from_s = PREROLL_S + world.knocks.from_s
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
