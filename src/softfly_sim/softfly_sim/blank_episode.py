"""All of an episode that is the same for every seed. `kernels.reset` draws the rest."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from softfly_control.linear.limits import fill_obstacles
from softfly_control.navigation import fill_mount
from softfly_control.paths.tasks import PREROLL_S
from softfly_control.stack import fill_model
from softfly_description.errors import InputError
from softfly_description.robot import Robot
from softfly_description.scene import Scene
from softfly_sim.kernels.cameras import Cameras
from softfly_sim.kernels.episode import EpisodeRecord
from softfly_sim.kernels.faults import Kind
from softfly_sim.kernels.sensors import Channel, ImuModel, Sensors
from softfly_sim.world import SENSORS, Imu, Mocap, World
from softfly_sim.world_record import world_record

_SUBSTEP_NS = 62_500  # twenty to a cycle of the wings' second harmonic
_LEAST_NOISE = 1e-9  # per root Hz. No real IMU is free of it, and without it one seems stuck.


def _given(value: Any, usual: Any) -> Any:
    return usual if value is None else value


def _completed(sensor: Any, filed: Any, *keys: str) -> Any:
    return sensor and replace(
        sensor, **{k: _given(getattr(sensor, k), getattr(filed, k)) for k in keys}
    )


def completed(world: World, robot: Robot) -> World:
    """Return the world with the robot file's values for all that it leaves to that."""
    mocap = world.mocap and replace(
        world.mocap,
        rates_hz=(world.mocap.rate_hz,)
        if world.mocap.rate_hz
        else world.mocap.rates_hz or (robot.mocap_rate_hz,),
        latency_s=_given(world.mocap.latency_s, robot.mocap_latency_s),
        marker_rpy_deg=world.mocap.marker_rpy_deg or (0.0, 0.0, robot.marker_heading_deg),
        marker_position_m=world.mocap.marker_position_m or robot.marker_position_m,
    )
    placed = ("latency_s", "rpy_deg")
    return replace(
        world.sized(robot),
        mocap=mocap,
        actuator_delay_s=_given(world.actuator_delay_s, robot.actuator_delay_s),
        lift_exponent=_given(world.lift_exponent, 0.0),
        # Onboard sensors see no heading, so without a mocap the start defines the world's x axis.
        random_yaw=world.random_yaw and bool(world.mocap or world.gives_truth),
        imu=_completed(world.imu, robot.imu, *placed, "range_m_s2", "bandwidth_hz"),
        range=_completed(world.range, robot.range, *placed),
        flow=_completed(world.flow, robot.flow, *placed, "min_distance_m", "max_rate_rad_s"),
    )


def fill_blank(
    episode: EpisodeRecord, world: World, robot: Robot, tick_ns: int, scene: Scene | None = None
) -> None:
    """Fill a record of zeros. Its plant is the robot file's, or that of the world's own robot."""
    robot = Robot.load(world.robot) if world.robot else robot
    world, plant = completed(world, robot), episode.plant
    episode.world = numbers = world_record(world)
    if (lag_s := numbers["actuator_lag_s"].min()) > (delay_s := numbers["actuator_delay_s"].max()):
        raise InputError(
            f"the world's actuator_lag_s, {lag_s:.3g}, is a part of the actuator's delay and "
            f"cannot exceed its {delay_s:.3g} s"
        )
    episode.tick_ns, episode.take_off_s, episode.end_s = tick_ns, PREROLL_S, math.inf
    fill_model(plant.model, robot)
    plant.hover_v[:], episode.hover_slope_n_v = robot.at_hover
    plant.health[:], plant.on_floor = 1.0, True
    if scene and world.solid_scene:
        plant.has_scene = True
        fill_obstacles(plant.obstacles, robot, scene)
    if world.mocap:
        _fill_cameras(episode.mocap, world.mocap)
    if world.has_sensors:
        episode.has_sensors = True
        _fill_sensors(episode.sensors, world, robot, tick_ns)
    _fill_events(episode, world, robot)


def _fill_cameras(cameras: Cameras, mocap: Mocap) -> None:
    cameras.present, given = True, len(mocap.rates_hz)
    cameras.rate_count = kept = min(given, len(cameras.rates_hz))
    cameras.rates_hz[:kept] = [mocap.rates_hz[i * given // kept] for i in range(kept)]
    cameras.position_noise_m, cameras.resolution_m = mocap.position_noise_m, mocap.resolution_m
    cameras.attitude_step_rad = mocap.attitude_step_rad


def _fill_events(episode: EpisodeRecord, world: World, robot: Robot) -> None:
    plant, faults = episode.plant, episode.faults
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


def _fill_sensors(sensors: Sensors, world: World, robot: Robot, tick_ns: int) -> None:
    for number, name in enumerate(SENSORS):
        if sensor := getattr(world, name):
            channel = Channel(sensors.channels[number : number + 1])
            fill_mount(channel.mount, replace(getattr(robot, name), rpy_deg=sensor.rpy_deg))
            channel.present, channel.step_ns = True, 1 if name == "imu" else tick_ns
            channel.period_ns = max(1e9 / sensor.rate_hz, channel.step_ns)
            channel.taken = -(name == "range")  # which needs no period for its first reading
    sensors.floor_m = robot.range.position_m[2] - robot.range.at_rest_m
    sensors.reports_when_blind = robot.flow.reports_when_blind
    if world.imu:
        _fill_imu(sensors.imu, world.imu, robot, tick_ns)


def _fill_imu(model: ImuModel, imu: Imu, robot: Robot, tick_ns: int) -> None:
    assert imu.range_m_s2 and imu.bandwidth_hz
    densities = np.maximum(
        [math.radians(imu.gyro_noise_deg_s), imu.accelerometer_noise_m_s2], _LEAST_NOISE
    )
    model.deviations[:] = densities.repeat(3) * math.sqrt(0.5e9 / tick_ns)
    model.limits[:] = np.repeat([math.radians(imu.range_deg_s), imu.range_m_s2], 3)

    shaking, beat = imu.vibration, 2 * math.pi * float(np.mean(robot.flapping_hz))
    forces = np.transpose([shaking.x_m, shaking.y_m, shaking.z_m]) * [[beat**2], [4 * beat**2]]
    rates = np.outer([math.radians(shaking.attitude_deg) * beat, 0.0], np.ones(3))
    model.amplitudes[:] = np.hstack([rates, forces])
    model.flapping_rad_s, model.substeps = beat, math.ceil(tick_ns / _SUBSTEP_NS)

    # A Butterworth filter of the second order has its poles at (-1 ± i) w.
    w = 2 * math.pi * imu.bandwidth_hz / math.sqrt(2)
    angle = w * tick_ns / 1e9 / model.substeps
    cos, sin = math.exp(-angle) * math.cos(angle), math.exp(-angle) * math.sin(angle)
    model.transition[:] = cos + sin, sin / w, -2 * w * sin, cos - sin
