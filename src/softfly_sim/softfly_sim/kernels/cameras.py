"""The simulated mocap: when it looks, what it reads, and when that arrives."""

import math
from typing import Annotated, Any

import numpy as np

from softfly_control.kernels.jit import inlined_kernel, kernel
from softfly_control.kernels.physics.geometry import (
    Quaternion,
    Vector,
    add,
    add_scaled,
    euler_angles,
    from_euler,
    product,
    quaternion,
    rotate,
    scaled,
    store,
    subtract,
    turned,
    turned_far,
    vector,
)
from softfly_control.kernels.physics.rigid_body import BodyRecord
from softfly_control.records import FrameRecord
from softfly_control.structs import Floats3, Floats4, Record
from softfly_sim.kernels.generator import Generator, direction, draw, exponential, student_t, wait_s
from softfly_sim.kernels.plant import DELAY_LINE
from softfly_sim.world import MAX_EVENTS

NOISE_TICKS = 1000
"""The Gaussian noise is drawn for this many ticks at a time."""

_DEGREES_OF_FREEDOM = 3.0


class Misreading(Record):
    offset_m: Floats3
    turn_rad: Floats3


class Flaws(Record):
    """What is wrong with the frames, beyond the Gaussian noise. `misread_ends` counts frames."""

    tick_s: float
    jitter_s: float
    scatter_m: float
    scatter_rad: float
    flicker: Misreading
    flicker_hz: float
    flicker_share: float
    flicker_phase: float
    misreads_per_s: float
    next_misread_s: float
    misread: Misreading
    misread_ends: int
    setting: Generator
    network: Generator
    scatter: Generator
    misreading: Generator


class Cameras(Record):
    """The world's origin is where the tracked body, `marker_m` from the robot's centre, starts.

    `poses` is a ring of the true ones at the exposures, of which there have been `taken`. The next
    frame to arrive is number `exposures`, which is due on `arrives_tick` at the earliest.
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
    ring_mask: int  # one less than the power of two of `poses` that is in use
    taken: int
    takes_tick: int
    exposures: int
    arrives_tick: int
    late_ticks: int
    last: FrameRecord
    noise_drawn: int
    noise_used: int
    noise: Annotated[np.ndarray, np.float64, NOISE_TICKS, 6]
    poses: Annotated[np.ndarray, np.float64, DELAY_LINE, 7]
    flaws: Flaws
    rate_count: int
    rates_hz: Annotated[np.ndarray, np.float64, MAX_EVENTS]


@inlined_kernel
def _tick_of(mocap: Cameras, exposure: int) -> int:
    return math.ceil(exposure * mocap.period_ticks - 1e-6)


@kernel
def draw_lateness(mocap: Cameras) -> None:
    """Draw the network's delay of the next frame, up to what the ring of poses can hold."""
    flaws, most_ticks = mocap.flaws, (len(mocap.poses) - 1) * int(mocap.period_ticks)
    late_ticks = round(flaws.jitter_s * exponential(flaws.network) / flaws.tick_s)
    mocap.late_ticks = min(late_ticks, most_ticks - mocap.latency_ticks)


@kernel
def draw_misreading(error: Misreading, random: Generator, offset_m: Any, turn_deg: Any) -> None:
    """Draw an offset and a rotation vector from these ranges, each in any direction."""
    size_m, size_rad = draw(random, offset_m), math.radians(draw(random, turn_deg))
    store(error.offset_m, scaled(direction(random), size_m))
    store(error.turn_rad, scaled(direction(random), size_rad))


@kernel
def _misread(error: Misreading, position: Vector, seen: Quaternion) -> tuple[Vector, Quaternion]:
    return add(position, vector(error.offset_m)), turned_far(seen, vector(error.turn_rad))


@inlined_kernel
def rounded(value: float, step: float) -> float:
    return value if step == 0.0 else np.rint(value / step) * step


@kernel
def _heavy_noise(random: Generator, scale: float) -> Vector:
    x, y = student_t(random, _DEGREES_OF_FREEDOM), student_t(random, _DEGREES_OF_FREEDOM)
    return scaled((x, y, student_t(random, _DEGREES_OF_FREEDOM)), scale)


@kernel
def _spoil(
    mocap: Cameras, misreads: Any, flight_s: float, position: Vector, seen: Quaternion
) -> tuple[Vector, Quaternion]:
    """A misread lasts at least a frame, and takes the place of one that is under way."""
    flaws, number = mocap.flaws, mocap.exposures
    period_s, random = mocap.period_ticks * flaws.tick_s, flaws.misreading
    if (number * period_s * flaws.flicker_hz + flaws.flicker_phase) % 1 < flaws.flicker_share:
        position, seen = _misread(flaws.flicker, position, seen)
    while flaws.next_misread_s < (number + 1) * period_s:
        flaws.misread_ends = number + max(round(draw(random, misreads.duration_s) / period_s), 1)
        draw_misreading(flaws.misread, random, misreads.offset_m, misreads.turn_deg)
        flaws.next_misread_s += wait_s(random, flaws.misreads_per_s)
    if number < flaws.misread_ends and flight_s >= misreads.from_s:
        position, seen = _misread(flaws.misread, position, seen)
    position = add(position, _heavy_noise(flaws.scatter, flaws.scatter_m))
    draw_lateness(mocap)
    return position, turned_far(seen, _heavy_noise(flaws.scatter, flaws.scatter_rad))


@inlined_kernel
def is_due(mocap: Cameras, body: BodyRecord, tick: int) -> bool:
    """Take any exposure, and tell whether a frame arrives on this tick. Frames keep their order."""
    if not mocap.present:
        return False
    if tick >= mocap.takes_tick:
        pose = vector(body.position_m) + quaternion(body.orientation_xyzw)
        store(mocap.poses[mocap.taken & mocap.ring_mask], pose)
        mocap.taken += 1
        mocap.takes_tick = _tick_of(mocap, mocap.taken)
    if tick < mocap.arrives_tick:
        return False
    mocap.arrives_tick, mocap.late_ticks = mocap.arrives_tick + mocap.late_ticks, 0
    return tick >= mocap.arrives_tick


@inlined_kernel
def solve(mocap: Cameras, misreads: Any, flight_s: float, frame: FrameRecord) -> None:
    """Write the pose of the tracked body at the exposure, as the mocap solves it."""
    pose = mocap.poses[mocap.exposures & mocap.ring_mask]
    position, seen = vector(pose), quaternion(pose[3:])
    lever_m = subtract(rotate(seen, vector(mocap.marker_m)), vector(mocap.origin_m))
    position, seen = add(position, lever_m), product(seen, quaternion(mocap.marker_xyzw))
    if mocap.flawed:
        position, seen = _spoil(mocap, misreads, flight_s, position, seen)
    noise = mocap.noise[mocap.noise_used]
    mocap.noise_used = mocap.noise_used + 1 if mocap.noise_used + 1 < mocap.noise_drawn else 0
    store(frame.position_m, add_scaled(position, vector(noise), mocap.position_noise_m))
    store(frame.orientation_xyzw, turned(seen, scaled(vector(noise[3:]), mocap.attitude_noise_rad)))
    mocap.exposures += 1
    mocap.arrives_tick = _tick_of(mocap, mocap.exposures) + mocap.latency_ticks


@kernel
def round_pose(mocap: Cameras, frame: FrameRecord) -> None:
    """It may run `side_by_side`."""
    for i in range(3):
        frame.position_m[i] = rounded(frame.position_m[i], mocap.resolution_m)
    step = mocap.attitude_step_rad
    if step == 0.0:
        return
    roll, pitch, yaw = euler_angles(quaternion(frame.orientation_xyzw))
    store(
        frame.orientation_xyzw,
        from_euler(rounded(roll, step), rounded(pitch, step), rounded(yaw, step)),
    )
