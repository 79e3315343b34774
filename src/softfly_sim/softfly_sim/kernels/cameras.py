"""The simulated mocap: when it looks, what it reads, and when that arrives."""

import math
from typing import Annotated

import numpy as np

from softfly_control.kernels.jit import inlined_kernel, kernel
from softfly_control.kernels.physics.geometry import (
    Quaternion,
    Vector,
    add,
    euler_angles,
    from_euler,
    product,
    quaternion,
    rotate,
    scaled,
    store,
    subtract,
    turned,
    vector,
)
from softfly_control.kernels.physics.rigid_body import BodyRecord
from softfly_control.records import FrameRecord
from softfly_control.structs import Floats3, Floats4, Record
from softfly_sim.kernels.noise import rounded
from softfly_sim.kernels.plant import DELAY_LINE

NOISE_TICKS = 1000
"""Python draws the random numbers for this many ticks at a time."""

ERRORS_KEPT = 2048
"""Enough for the frames of that many ticks, and for those still on their way."""


class Misreading(Record):
    offset_m: Floats3
    turn_xyzw: Floats4


class FrameError(Record):
    """What is wrong with one frame, beyond the Gaussian noise."""

    scatter: Misreading
    flicker: Misreading
    misread: Misreading
    late_ticks: int


class Cameras(Record):
    """The world's origin is where the tracked body, `marker_m` from the robot's centre, starts.

    The next frame was exposed on `exposed_tick`, and is due on `arrives_tick` at the earliest.
    """

    present: bool
    flawed: bool
    period_ticks: float
    latency_ticks: int
    position_noise_m: float
    attitude_noise_rad: float
    resolution_m: float
    attitude_step_rad: float
    marker_m: Floats3
    marker_xyzw: Floats4
    origin_m: Floats3
    misreads_from_s: float
    positions: Annotated[np.ndarray, np.float64, DELAY_LINE, 3]
    orientations: Annotated[np.ndarray, np.float64, DELAY_LINE, 4]
    exposures: int
    exposed_tick: int
    arrives_tick: int
    last: FrameRecord
    noise: Annotated[np.ndarray, np.float64, NOISE_TICKS, 6]
    noise_drawn: int
    noise_used: int
    errors: Annotated[np.ndarray, FrameError.dtype, ERRORS_KEPT]


@kernel
def _misread(error: Misreading, position: Vector, seen: Quaternion) -> tuple[Vector, Quaternion]:
    return add(position, vector(error.offset_m)), product(seen, quaternion(error.turn_xyzw))


@inlined_kernel
def _solve(mocap: Cameras, flight_s: float) -> tuple[Vector, Quaternion]:
    """Return the pose of the tracked body at the exposure, as a flawed mocap solves it."""
    position = vector(mocap.positions[mocap.exposed_tick % len(mocap.positions)])
    seen = quaternion(mocap.orientations[mocap.exposed_tick % len(mocap.positions)])
    lever_m = subtract(rotate(seen, vector(mocap.marker_m)), vector(mocap.origin_m))
    position, seen = add(position, lever_m), product(seen, quaternion(mocap.marker_xyzw))
    if mocap.flawed:
        error: FrameError = mocap.errors[mocap.exposures % len(mocap.errors)]
        position, seen = _misread(error.flicker, position, seen)
        if flight_s >= mocap.misreads_from_s:
            position, seen = _misread(error.misread, position, seen)
        position, seen = _misread(error.scatter, position, seen)
    return position, seen


@inlined_kernel
def measure(
    mocap: Cameras, body: BodyRecord, tick: int, flight_s: float, frame: FrameRecord
) -> bool:
    """Write the pose that arrives on this tick, if one does. Frames keep their order."""
    store(mocap.positions[tick % len(mocap.positions)], vector(body.position_m))
    store(mocap.orientations[tick % len(mocap.positions)], quaternion(body.orientation_xyzw))
    if not mocap.present or tick < mocap.arrives_tick:
        return False
    if mocap.flawed:
        error: FrameError = mocap.errors[mocap.exposures % len(mocap.errors)]
        mocap.arrives_tick = mocap.exposed_tick + mocap.latency_ticks + error.late_ticks
        if tick < mocap.arrives_tick:
            return False
    position, seen = _solve(mocap, flight_s)
    noise = mocap.noise[mocap.noise_used]
    mocap.noise_used = (mocap.noise_used + 1) % mocap.noise_drawn
    for i in range(3):
        seen_m = position[i] + mocap.position_noise_m * noise[i]
        frame.position_m[i] = rounded(seen_m, mocap.resolution_m)
    seen = turned(seen, scaled(vector(noise[3:]), mocap.attitude_noise_rad))
    step = mocap.attitude_step_rad
    if step > 0.0:
        roll, pitch, yaw = euler_angles(seen)
        seen = from_euler(rounded(roll, step), rounded(pitch, step), rounded(yaw, step))
    store(frame.orientation_xyzw, seen)
    mocap.exposures += 1
    mocap.exposed_tick = math.ceil(mocap.exposures * mocap.period_ticks - 1e-6)
    mocap.arrives_tick = mocap.exposed_tick + mocap.latency_ticks
    return True
