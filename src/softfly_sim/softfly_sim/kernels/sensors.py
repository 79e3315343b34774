"""The simulated IMU, range finder and flow sensor: what they read, and when that arrives."""

import math
from typing import Annotated, Any

import numpy as np

from softfly_control.kernels.jit import kernel
from softfly_control.kernels.navigation.inertial import Kinematics
from softfly_control.kernels.navigation.measurements import Mount, distance_m, flow_rad_s
from softfly_control.kernels.physics.geometry import (
    Vector,
    add,
    angle_between,
    clip,
    cross,
    dot,
    four,
    inverse,
    quaternion,
    rotate,
    scaled,
    store,
    subtract,
    vector,
)
from softfly_control.kernels.physics.rigid_body import Body, load_body
from softfly_control.records import ReadingRecord
from softfly_control.structs import Floats2, Floats3, Floats4, Floats6, Record
from softfly_description.robot import GRAVITY_M_S2
from softfly_sim.kernels.cameras import rounded
from softfly_sim.kernels.faults import Faults, Kind, has, size_of
from softfly_sim.kernels.generator import Generator, normal, student_t, uniform
from softfly_sim.kernels.plant import Plant

READINGS_KEPT = 256  # of one sensor, on their way; more than its highest rate and latency make
_SPIN_UP_S = 0.01  # The wings take a few beats to reach their stroke.


class Channel(Record):
    """One sensor's timing, and a ring of its readings that have yet to arrive."""

    present: bool
    mount: Mount
    period_ns: float
    step_ns: int  # Only the IMU samples between ticks.
    latency_ns: int
    taken: int
    random: Generator
    values: Floats6  # the reading at hand
    last: Floats6  # the one before, which a frozen sensor repeats
    sent: int
    arrived: int
    ring: Annotated[np.ndarray, ReadingRecord.dtype, READINGS_KEPT]


class ImuModel(Record):
    """Its six signals are the rates and then the specific forces.

    Each is clipped and then filtered, in `substeps` a tick, which resolve the wings' vibration.
    """

    to_sensor: Annotated[np.ndarray, np.float64, 6, 3]  # the mounting, and errors of scale and axis
    biases: Floats6
    flapping_biases: Floats6
    deviations: Floats6  # of white noise that is held for a tick
    limits: Floats6
    amplitudes: Annotated[np.ndarray, np.float64, 2, 6]  # of the two harmonics, in the body's axes
    vibration: Annotated[np.ndarray, np.float64, 4, 6]  # times the cosine and the sine of each
    flapping_rad_s: float
    stroke: float  # from 0 to 1
    substeps: int
    transition: Floats4  # of the filter's distance from a held input, and its slope
    inputs: Floats6
    outputs: Floats6
    slopes: Floats6
    velocity_m_s: Floats3  # of the IMU's place, on the last tick


class Sensors(Record):
    channels: Annotated[np.ndarray, Channel.dtype, 3]
    imu: ImuModel
    orientation_xyzw: Floats4  # on the last tick
    floor_m: float
    range_scale: float
    range_offset_m: float
    flow_scale: float
    flow_bias_rad_s: Floats2
    reports_when_blind: bool
    flow_rad: Floats2  # summed over `flow_ns` so far
    flow_ns: int


@kernel
def _due_ns(channel: Channel) -> int:
    return round((channel.taken + 1) * channel.period_ns)


@kernel
def _send(channel: Channel, time_ns: int, lost: bool, frozen: bool) -> None:
    channel.taken += 1
    if lost:
        return
    reading: ReadingRecord = channel.ring[channel.sent % len(channel.ring)]
    reading.time_s, channel.sent = (time_ns + channel.latency_ns) / 1e9, channel.sent + 1
    for i in range(6):
        reading.values[i] = channel.last[i] = channel.last[i] if frozen else channel.values[i]


@kernel
def _sample_imu(
    imu: ImuModel,
    channel: Channel,
    faults: Faults,
    signals: tuple[Vector, Vector],
    shake: float,
    start_ns: int,
    tick_ns: int,
) -> None:
    for i in range(3):
        for kind in range(2):
            row = 3 * kind + i
            imu.inputs[row] = dot(vector(imu.to_sensor[row]), signals[kind]) + imu.biases[row]
            imu.inputs[row] += imu.stroke * imu.flapping_biases[row]
            imu.inputs[row] += imu.deviations[row] * normal(channel.random)
            if start_ns == 0:
                imu.outputs[row] = imu.inputs[row]
    a, b, c, d = four(imu.transition)
    step_ns = tick_ns / imu.substeps
    for step in range(imu.substeps):
        end_ns = start_ns + (step + 1) * step_ns
        phase = imu.flapping_rad_s * (end_ns - 0.5 * step_ns) / 1e9
        cos, sin = math.cos(phase), math.sin(phase)
        for i in range(6):
            wave = imu.vibration[0, i] * cos + imu.vibration[1, i] * sin
            wave += (
                imu.vibration[2, i] * (cos * cos - sin * sin) + imu.vibration[3, i] * 2 * sin * cos
            )
            held = clip(imu.inputs[i] + shake * wave, -imu.limits[i], imu.limits[i])
            away, slope = imu.outputs[i] - held, imu.slopes[i]
            imu.outputs[i], imu.slopes[i] = held + a * away + b * slope, c * away + d * slope
        due_ns = _due_ns(channel)
        if due_ns <= end_ns + 0.5:
            for i in range(6):
                channel.values[i] = imu.outputs[i] + imu.slopes[i] * (due_ns - end_ns) / 1e9
            _send(channel, due_ns, has(faults, Kind.IMU_DROPOUT), has(faults, Kind.IMU_FROZEN))


@kernel
def _sample_range(
    sensors: Sensors, finder: Any, faults: Faults, body: Body, floor_m: float, time_ns: int
) -> None:
    channel: Channel = sensors.channels[1]
    distance, upright = distance_m(channel.mount, body.position, body.orientation, floor_m)
    metres = sensors.range_scale * distance + sensors.range_offset_m
    metres += finder.noise_m * normal(channel.random)
    metres = max(rounded(metres, finder.resolution_m), 0.0)
    # A Range message holds a float32, which keeps whole micrometres.
    channel.values[0] = np.rint(1e6 * metres) / 1e6 if upright > 0.1 else math.inf
    _send(channel, time_ns, has(faults, Kind.RANGE_DROPOUT), has(faults, Kind.RANGE_FROZEN))


@kernel
def _sample_flow(
    sensors: Sensors,
    given: Any,
    faults: Faults,
    body: Body,
    rate: Vector,
    floor_m: float,
    time_ns: int,
    tick_ns: int,
) -> None:
    channel: Channel = sensors.channels[2]
    distance, upright = distance_m(channel.mount, body.position, body.orientation, floor_m)
    motion, sees = Kinematics(body.position, body.velocity, body.orientation), upright > 0.1
    for axis in range(2):
        flow = flow_rad_s(channel.mount, motion, rate, distance, axis)
        sees = sees and distance >= given.min_distance_m
        sensors.flow_rad[axis] += flow * tick_ns / 1e9 if sees else math.nan
    sensors.flow_ns += tick_ns
    if _due_ns(channel) > time_ns:
        return
    period_s = channel.values[2] = sensors.flow_ns / 1e9
    sees = math.hypot(sensors.flow_rad[0], sensors.flow_rad[1]) <= given.max_rate_rad_s * period_s
    for axis in range(2):
        angle = (
            sensors.flow_scale * sensors.flow_rad[axis] + sensors.flow_bias_rad_s[axis] * period_s
        )
        angle += given.noise_rad * student_t(channel.random, given.degrees_of_freedom)
        channel.values[axis] = rounded(angle, given.resolution_rad) if sees else math.nan
    sensors.flow_rad[0], sensors.flow_rad[1], sensors.flow_ns = 0.0, 0.0, 0
    lost = uniform(channel.random) < given.lost_share or has(faults, Kind.FLOW_DROPOUT)
    silent = lost or not (sees or sensors.reports_when_blind)
    _send(channel, time_ns, silent, has(faults, Kind.FLOW_FROZEN))


@kernel
def sample(
    sensors: Sensors,
    world: Any,
    plant: Plant,
    faults: Faults,
    tick: int,
    tick_ns: int,
    flight_s: float,
) -> None:
    """Sense the tick that the plant has just made. Differences make the IMU feel the floor too."""
    body, imu, dt = load_body(plant.body), sensors.imu, tick_ns / 1e9
    rate = scaled(angle_between(quaternion(sensors.orientation_xyzw), body.orientation), 1.0 / dt)
    store(sensors.orientation_xyzw, body.orientation)
    channel: Channel = sensors.channels[0]
    if channel.present:
        swing = rotate(body.orientation, cross(body.rate, vector(channel.mount.position_m)))
        velocity = add(body.velocity, swing)
        force = add(
            scaled(subtract(velocity, vector(imu.velocity_m_s)), 1.0 / dt), (0.0, 0.0, GRAVITY_M_S2)
        )
        store(imu.velocity_m_s, velocity)
        flaps = max(four(plant.inputs[plant.oldest])) > 0.0
        imu.stroke += dt / (dt + _SPIN_UP_S) * (flaps - imu.stroke)
        shake = imu.stroke * size_of(faults, Kind.IMU_VIBRATION, flight_s, 1.0)
        signals = (rate, rotate(inverse(body.orientation), force))
        _sample_imu(imu, channel, faults, signals, shake, tick * tick_ns, tick_ns)
    time_ns = (tick + 1) * tick_ns
    floor_m = sensors.floor_m - size_of(faults, Kind.RANGE_JUMP, flight_s, 0.0)
    if sensors.channels[1].present and _due_ns(sensors.channels[1]) <= time_ns:
        _sample_range(sensors, world.range, faults, body, floor_m, time_ns)
    if sensors.channels[2].present:
        _sample_flow(sensors, world.flow, faults, body, rate, floor_m, time_ns, tick_ns)


@kernel
def arrival(sensors: Sensors, time_s: float, reading: ReadingRecord) -> bool:
    """Write a reading that has arrived by this tick, if one is left: the IMU's come first."""
    for sensor in range(3):
        channel: Channel = sensors.channels[sensor]
        channel.arrived = max(channel.arrived, channel.sent - len(channel.ring))
        waiting: ReadingRecord = channel.ring[channel.arrived % len(channel.ring)]
        if channel.arrived < channel.sent and waiting.time_s <= time_s:
            channel.arrived += 1
            reading.time_s, reading.tick_s, reading.sensor = waiting.time_s, time_s, sensor
            for i in range(6):
                reading.values[i] = waiting.values[i]
            return True
    return False
