"""Drawing one seeded room from a world."""

import math
from dataclasses import replace

import numpy as np

from softfly_control.paths.tasks import PREROLL_S
from softfly_control.stack import fill_model
from softfly_description.errors import InputError
from softfly_description.robot import GRAVITY_M_S2, Robot
from softfly_sim.kernels.faults import Kind
from softfly_sim.kernels.room import GUST_EVERY_TICKS, NOISE_TICKS, RoomRecord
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
        robot = Robot.load(world.robot) if world.robot else robot
        if world.actuator_delay_s is not None:
            robot = replace(robot, actuator_delay_s=world.actuator_delay_s)
        self._draw_plant(world, robot)
        self._set_mocap(world, robot)
        self._set_events(world, robot)

    def draw_noise(self) -> None:
        """Call whenever the tick is a multiple of NOISE_TICKS, before that tick starts."""
        mocap = self.record.mocap
        frames = min(math.ceil(NOISE_TICKS / mocap.period_ticks) + 1, NOISE_TICKS)
        self._random.standard_normal(out=mocap.noise[:frames])
        self._random.standard_normal(out=self.record.gust_noise)
        mocap.noise_used = 0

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

    def _draw_plant(self, world: World, robot: Robot) -> None:
        plant, random = self.record.plant, self._random
        model = plant.model
        fill_model(model, robot)
        model.mass_kg *= world.mass_factor * (1 + world.mass_spread * random.uniform(-1, 1))
        model.inertia_kg_m2 *= 1 + world.inertia_spread * random.uniform(-1, 1, 3)
        model.inverse_inertia = 1 / model.inertia_kg_m2
        lift = 1 + world.lift_spread * random.uniform(-1, 1, 4)
        model.lift_gain_n_v *= lift
        model.lift_at_zero_n *= lift
        yaw, bearing = random.uniform(-math.pi, math.pi, 2) * (world.random_yaw, 1)
        plant.body.orientation_xyzw[:] = (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))
        tether = world.tether_force_weights * np.array([math.cos(bearing), math.sin(bearing), 0.0])
        weight_n = model.mass_kg * GRAVITY_M_S2
        gust_n = world.gust_weights * weight_n
        plant.delay_ticks = round(robot.actuator_delay_s / self._dt)
        plant.health[:] = 1.0
        plant.torque_bias_nm[:] = np.array(world.torque_bias_nm) * random.choice((-1, 1), 3)
        plant.steady_force_n[:] = weight_n * tether + robot.weight_n * np.array(world.force_weights)
        plant.spring_n_m = world.tether_spring_n_m
        plant.gust_n[:] = gust_n * random.standard_normal(3)
        plant.on_floor = True
        decay = math.exp(-GUST_EVERY_TICKS * self._dt / world.gust_time_s)
        self.record.gust_decay = decay
        self.record.gust_step_n = gust_n * math.sqrt(1 - decay**2)

    def _set_mocap(self, world: World, robot: Robot) -> None:
        mocap, target = world.mocap, self.record.mocap
        target.period_ticks = NOISE_TICKS
        if mocap is not None:
            latency_s = robot.mocap_latency_s if mocap.latency_s is None else mocap.latency_s
            target.present = True
            target.period_ticks = max(1.0, 1 / ((mocap.rate_hz or robot.mocap_rate_hz) * self._dt))
            target.latency_ticks = round(latency_s / self._dt)
            target.position_noise_m = mocap.position_noise_m
            target.attitude_noise_rad = math.radians(mocap.attitude_noise_deg)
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
