"""What a learner observes. All of it comes from its sensors, the task and its own last action."""

import math
from typing import Annotated

import numpy as np

from softfly_control.kernels.frames.screening import NORM_TOLERANCE
from softfly_control.kernels.jit import inlined_kernel, kernel
from softfly_control.kernels.physics.geometry import (
    UP,
    inverse,
    magnitude,
    norm,
    normalised,
    product,
    quaternion,
    rotate,
    scaled,
    store,
    subtract,
    vector,
)
from softfly_control.records import FrameRecord, ReadingRecord, Sensor
from softfly_control.structs import Floats2, Floats4, Record

BY_MOCAP, BY_SENSORS, BOUND = 27, 21, 100.0
"""An observation has the first so many numbers if there is a mocap, and then the onboard ones."""
_KEPT, _DIFFERENCE_S = 8, 0.0074


class Observer(Record):
    """`frames` is a ring of the last that made sense, of `count` in all."""

    frames: Annotated[np.ndarray, FrameRecord.dtype, _KEPT]
    count: int
    action: Floats4
    imu: Annotated[np.ndarray, np.float64, 6]  # the mean of `samples` since the last observation
    samples: int
    range_m: float
    range_s: float
    flow_rad_s: Floats2
    flow_s: float


@inlined_kernel
def take_frame(observer: Observer, frame: FrameRecord, time_s: float) -> None:
    size = magnitude(quaternion(frame.orientation_xyzw)) + 0.0 * norm(vector(frame.position_m))
    if abs(size - 1.0) < NORM_TOLERANCE:
        kept: FrameRecord = observer.frames[observer.count % _KEPT]
        kept.time_s = time_s
        store(kept.position_m, vector(frame.position_m))
        store(kept.orientation_xyzw, normalised(quaternion(frame.orientation_xyzw)))
        observer.count += 1


@kernel
def take_reading(observer: Observer, reading: ReadingRecord) -> None:
    values = reading.values
    if not math.isfinite(norm(vector(values)) + norm(vector(values[3:]))):
        return
    if reading.sensor == Sensor.IMU.value:
        observer.samples += 1
        for i in range(6):
            observer.imu[i] += (values[i] - observer.imu[i]) / observer.samples
    elif reading.sensor == Sensor.RANGE.value:
        observer.range_m, observer.range_s = values[0], reading.time_s
    elif values[2] > 0.0:
        store(observer.flow_rad_s, (values[0] / values[2], values[1] / values[2]))
        observer.flow_s = reading.time_s


@inlined_kernel
def _put(out: np.ndarray, first: int, values: tuple[float, ...]) -> None:
    for i in range(len(values)):
        out[first + i] = min(max(values[i], -BOUND), BOUND)


@kernel
def _by_sensors(observer: Observer, row: np.ndarray, time_s: float, out: np.ndarray) -> None:
    ranges = (observer.range_m, time_s - observer.range_s)
    flows = (observer.flow_rad_s[0], observer.flow_rad_s[1], time_s - observer.flow_s)
    sensed = vector(observer.imu) + vector(observer.imu[3:]) + ranges + flows
    _put(out, 0, sensed + vector(row) + vector(row[3:]) + quaternion(observer.action))
    observer.samples = 0


@inlined_kernel
def _by_mocap(observer: Observer, row: np.ndarray, time_s: float, out: np.ndarray) -> None:
    new: FrameRecord = observer.frames[max(observer.count - 1, 0) % _KEPT]
    old = new
    for back in range(1, min(observer.count, _KEPT)):
        old = observer.frames[(observer.count - 1 - back) % _KEPT]
        if new.time_s - old.time_s > _DIFFERENCE_S:
            break
    position, attitude = vector(new.position_m), quaternion(new.orientation_xyzw)
    to_body, per_s = inverse(attitude), 1.0 / max(new.time_s - old.time_s, _DIFFERENCE_S)
    turn = product(inverse(quaternion(old.orientation_xyzw)), attitude)
    _put(out, 0, rotate(to_body, subtract(position, vector(row))))
    _put(out, 3, rotate(to_body, scaled(subtract(position, vector(old.position_m)), per_s)))
    _put(out, 6, rotate(to_body, vector(row[3:])))
    _put(out, 9, rotate(to_body, UP))
    _put(out, 12, scaled((turn[0], turn[1], turn[2]), math.copysign(2.0 * per_s, turn[3])))
    _put(out, 15, quaternion(observer.action))
    _put(out, 19, position)
    _put(out, 22, attitude)
    _put(out, 26, (time_s - new.time_s,))


@inlined_kernel
def observe(observer: Observer, row: np.ndarray, time_s: float, out: np.ndarray) -> None:
    """Write the observation, by its length. `row` is the reference's position and velocity."""
    if len(out) != BY_SENSORS:
        _by_mocap(observer, row, time_s, out)
    if len(out) != BY_MOCAP:
        _by_sensors(observer, row, time_s, out[len(out) - BY_SENSORS :])
