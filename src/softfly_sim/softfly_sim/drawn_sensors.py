"""Drawing one seeded IMU, range finder and flow sensor from a world."""

import math
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from scipy.spatial.transform import Rotation

from softfly_control.navigation import fill_mount
from softfly_control.records import Sensor
from softfly_description.robot import Robot
from softfly_sim.drawn_robot import RandomStream
from softfly_sim.kernels.episode import EpisodeRecord
from softfly_sim.kernels.sensors import Channel, ImuModel
from softfly_sim.world import SENSORS, Imu, World

T = TypeVar("T")
_SUBSTEP_NS = 62_500  # twenty to a cycle of the wings' second harmonic
_LEAST_NOISE = 1e-9  # per root Hz. No real IMU is free of it, and without it one seems stuck.


def _given(value: T | None, usual: T) -> T:
    return usual if value is None else value


def draw_sensors(episode: EpisodeRecord, world: World, robot: Robot, seed: int) -> None:
    """Each sensor has its own random stream, so taking one out changes no other."""
    sensors, streams = episode.sensors, [RandomStream(seed, 11 + sensor) for sensor in Sensor]
    for sensor, name in enumerate(SENSORS):
        if drawn := getattr(world, name):
            channel = Channel(sensors.channels[sensor : sensor + 1])
            _draw_channel(channel, drawn, getattr(robot, name), episode.tick_ns, streams[sensor])
    sensors.orientation_xyzw[:] = episode.plant.body.orientation_xyzw
    sensors.floor_m = robot.range.position_m[2] - robot.range.at_rest_m
    if world.imu:
        mounting = Channel(sensors.channels[:1]).mount.to_body_xyzw
        _draw_imu(sensors.imu, world.imu, robot, mounting, episode.tick_ns, streams[Sensor.IMU])
    if finder := world.range:
        stream = streams[Sensor.RANGE]
        sensors.channels["taken"][Sensor.RANGE] = -1  # It needs no period for its first reading.
        sensors.range_scale = stream.random.normal(1.0, finder.scale_error)
        sensors.range_offset_m = stream.draw(finder.offset_m)
        sensors.range_noise_m, sensors.range_resolution_m = finder.noise_m, finder.resolution_m
    if flow := world.flow:
        random = streams[Sensor.FLOW].random
        sensors.flow_scale = random.normal(1.0, flow.scale_error)
        sensors.flow_bias_rad_s[:] = random.normal(0.0, flow.bias_rad_s, 2)
        sensors.flow_noise_rad, sensors.flow_degrees = flow.noise_rad, flow.degrees_of_freedom
        sensors.flow_resolution_rad, sensors.flow_lost_share = flow.resolution_rad, flow.lost_share
        sensors.min_distance_m = _given(flow.min_distance_m, robot.flow.min_distance_m)
        sensors.max_rate_rad_s = _given(flow.max_rate_rad_s, robot.flow.max_rate_rad_s)
        sensors.reports_when_blind = robot.flow.reports_when_blind


def _draw_channel(
    channel: Channel, drawn: Any, filed: Any, tick_ns: int, stream: RandomStream
) -> None:
    """Only the IMU samples between ticks."""
    channel.present, channel.noise.state = True, int(stream.random.integers(2**63))
    fill_mount(channel.mount, replace(filed, rpy_deg=_given(drawn.rpy_deg, filed.rpy_deg)))
    step_ns = 1 if isinstance(drawn, Imu) else tick_ns
    channel.period_ns = max(1e9 / drawn.rate_hz, step_ns)
    latency_s = stream.draw(drawn.latency_s, filed.latency_s)
    channel.latency_ns = round(1e9 * latency_s / step_ns) * step_ns


def _draw_imu(
    model: ImuModel,
    imu: Imu,
    robot: Robot,
    mounting_xyzw: np.ndarray,
    tick_ns: int,
    stream: RandomStream,
) -> None:
    random, degree = stream.random, math.radians(1.0)
    askew = Rotation.from_rotvec(random.normal(0.0, imu.askew_deg * degree, 3))
    to_sensor = (Rotation.from_quat(mounting_xyzw) * askew).inv().as_matrix()
    errors = np.eye(3) + random.normal(0.0, imu.scale_error, (2, 3, 3))
    model.to_sensor[:] = (errors @ to_sensor).reshape(6, 3)
    biases = np.column_stack(
        [np.multiply(imu.gyro_bias_deg_s, degree), imu.accelerometer_bias_m_s2]
    )
    model.biases[:], model.flapping_biases[:] = random.normal(0.0, biases.repeat(3, axis=1))
    densities = np.maximum(
        [imu.gyro_noise_deg_s * degree, imu.accelerometer_noise_m_s2], _LEAST_NOISE
    )
    model.deviations[:] = densities.repeat(3) * math.sqrt(0.5e9 / tick_ns)
    limit_m_s2 = _given(imu.range_m_s2, robot.imu.range_m_s2)
    model.limits[:] = np.repeat([imu.range_deg_s * degree, limit_m_s2], 3)

    shaking, beat = imu.vibration, 2 * math.pi * float(np.mean(robot.flapping_hz))
    forces = np.transpose([shaking.x_m, shaking.y_m, shaking.z_m]) * [[beat**2], [4 * beat**2]]
    rates = np.outer([shaking.attitude_deg * degree * beat, 0.0], np.ones(3))
    phases = random.uniform(0.0, 2 * math.pi, (2, 1, 6))
    waves = np.hstack([rates, forces])[:, None] * np.hstack([np.cos(phases), np.sin(phases)])
    in_sensor = waves.reshape(4, 2, 3) @ to_sensor.T
    model.vibration[:] = stream.draw(shaking.share) * in_sensor.reshape(4, 6)
    model.flapping_rad_s, model.substeps = beat, math.ceil(tick_ns / _SUBSTEP_NS)

    # A Butterworth filter of the second order has its poles at (-1 ± i) w.
    w = 2 * math.pi * _given(imu.bandwidth_hz, robot.imu.bandwidth_hz) / math.sqrt(2)
    angle = w * tick_ns / 1e9 / model.substeps
    cos, sin = math.exp(-angle) * math.cos(angle), math.exp(-angle) * math.sin(angle)
    model.transition[:] = cos + sin, sin / w, -2 * w * sin, cos - sin
