"""Drawing one seeded mocap, IMU, range finder and flow sensor from a world.

Each sensor and each flaw has its own random stream, so taking one out changes no other.
"""

import math
from typing import Any

import numpy as np

from softfly_control.kernels.jit import kernel
from softfly_control.kernels.physics.geometry import (
    Quaternion,
    add_scaled,
    from_euler,
    inverse,
    norm,
    quaternion,
    rotate,
    scaled,
    store,
    turned_far,
    unit,
    vector,
)
from softfly_sim.kernels.cameras import Cameras, draw_lateness, draw_misreading
from softfly_sim.kernels.episode import EpisodeRecord
from softfly_sim.kernels.generator import (
    Generator,
    between,
    draw,
    normal,
    normals,
    start,
    uniform,
    wait_s,
)
from softfly_sim.kernels.sensors import Channel, ImuModel

_DEGREE = math.pi / 180


@kernel
def _draw_flaws(cameras: Cameras, mocap: Any, random: Generator) -> None:
    flaws, noise, flicker = cameras.flaws, mocap.heavy_noise, mocap.flicker
    flaws.jitter_s, share = draw(random, mocap.jitter_s), draw(random, noise.share)
    flaws.scatter_m, flaws.scatter_rad = (
        share * noise.position_m,
        share * noise.attitude_deg * _DEGREE,
    )
    flickers = uniform(random) < flicker.chance
    draw_misreading(flaws.flicker, random, flicker.offset_m, flicker.turn_deg)
    flaws.flicker_hz = draw(random, flicker.rate_hz)
    flaws.flicker_share, flaws.flicker_phase = (
        flickers * draw(random, flicker.share),
        uniform(random),
    )
    flaws.misreads_per_s = draw(random, mocap.misreads.per_s)
    flaws.next_misread_s = wait_s(flaws.misreading, flaws.misreads_per_s)
    flicker_size = norm(vector(flaws.flicker.offset_m)) + norm(vector(flaws.flicker.turn_rad))
    sizes = flaws.jitter_s + flaws.scatter_m + flaws.scatter_rad + flaws.misreads_per_s
    cameras.flawed = sizes + flickers * flicker_size > 0.0


@kernel
def draw_mocap(episode: EpisodeRecord, seed: np.ndarray) -> None:
    cameras, mocap, dt = episode.mocap, episode.world.mocap, episode.tick_ns / 1e9
    flaws, random = cameras.flaws, cameras.flaws.setting
    for number, stream in enumerate((random, flaws.network, flaws.scatter, flaws.misreading)):
        start(stream, seed, 7 + number)
    rate_hz = cameras.rates_hz[int(cameras.rate_count * uniform(random))]
    cameras.period_ticks, flaws.tick_s = max(1.0, 1 / (rate_hz * dt)), dt
    cameras.arrives_tick = cameras.latency_ticks = round(mocap.latency_s / dt)
    cameras.attitude_noise_rad = _DEGREE * draw(episode.stream, mocap.attitude_noise_deg)
    roll = _DEGREE * draw(random, mocap.marker_rpy_deg[0])
    pitch = _DEGREE * draw(random, mocap.marker_rpy_deg[1])
    yaw = _DEGREE * draw(random, mocap.marker_rpy_deg[2])
    store(cameras.marker_xyzw, from_euler(roll, pitch, yaw))
    for i in range(3):
        cameras.marker_m[i] = draw(random, mocap.marker_position_m[i])
    standing = quaternion(episode.plant.body.orientation_xyzw)
    store(cameras.origin_m, rotate(standing, vector(cameras.marker_m)))
    _draw_flaws(cameras, mocap, random)
    draw_lateness(cameras)
    waiting = (
        len(cameras.poses) - 1
        if flaws.jitter_s
        else int(cameras.latency_ticks / cameras.period_ticks) + 1
    )
    while cameras.ring_mask < waiting:
        cameras.ring_mask = 2 * cameras.ring_mask + 1


@kernel
def _draw_imu(model: ImuModel, imu: Any, mounting: Quaternion, random: Generator) -> None:
    to_body = turned_far(mounting, scaled(normals(random), imu.askew_deg * _DEGREE))
    for row in range(6):
        axis = add_scaled(unit(row % 3), normals(random), imu.scale_error)
        store(model.to_sensor[row], rotate(to_body, axis))
    for kind, biases in enumerate((model.biases, model.flapping_biases)):
        store(biases, scaled(normals(random), imu.gyro_bias_deg_s[kind] * _DEGREE))
        store(biases[3:], scaled(normals(random), imu.accelerometer_bias_m_s2[kind]))
    for harmonic in range(2):
        for row in range(6):
            phase, size = between(random, 0.0, 2 * math.pi), model.amplitudes[harmonic, row]
            model.vibration[2 * harmonic, row] = size * math.cos(phase)
            model.vibration[2 * harmonic + 1, row] = size * math.sin(phase)
    share = draw(random, imu.vibration.share)
    for part in range(8):
        wave = model.vibration[part // 2, 3 * (part % 2) :]
        store(wave, scaled(rotate(inverse(to_body), vector(wave)), share))


@kernel
def draw_sensors(episode: EpisodeRecord, seed: np.ndarray) -> None:
    sensors, world = episode.sensors, episode.world
    store(sensors.orientation_xyzw, quaternion(episode.plant.body.orientation_xyzw))
    for sensor, latency_s in enumerate(
        (world.imu.latency_s, world.range.latency_s, world.flow.latency_s)
    ):
        channel: Channel = sensors.channels[sensor]
        if not channel.present:
            continue
        random = channel.random
        start(random, seed, 11 + sensor)
        channel.latency_ns = (
            round(1e9 * draw(random, latency_s) / channel.step_ns) * channel.step_ns
        )
        if sensor == 0:
            _draw_imu(sensors.imu, world.imu, quaternion(channel.mount.to_body_xyzw), random)
        elif sensor == 1:
            sensors.range_scale = 1.0 + world.range.scale_error * normal(random)
            sensors.range_offset_m = draw(random, world.range.offset_m)
        else:
            sensors.flow_scale = 1.0 + world.flow.scale_error * normal(random)
            for axis in range(2):
                sensors.flow_bias_rad_s[axis] = world.flow.bias_rad_s * normal(random)
