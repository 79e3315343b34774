"""What a learner observes. All of it comes from the mocap, the task and its own last action."""

import math
from typing import Annotated

import numpy as np

from softfly_control.kernels.frames.screening import NORM_TOLERANCE
from softfly_control.kernels.jit import inlined_kernel
from softfly_control.kernels.physics.geometry import (
    clip,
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
from softfly_control.records import FrameRecord
from softfly_control.structs import Floats4, Record

OBSERVED, BOUND = 27, 100.0
_KEPT, _DIFFERENCE_S = 8, 0.0074


class Observer(Record):
    """`frames` is a ring of the last that made sense, of `count` in all."""

    frames: Annotated[np.ndarray, FrameRecord.dtype, _KEPT]
    count: int
    action: Floats4


@inlined_kernel
def take_frame(observer: Observer, frame: FrameRecord, time_s: float) -> None:
    size = magnitude(quaternion(frame.orientation_xyzw)) + 0.0 * norm(vector(frame.position_m))
    if abs(size - 1.0) < NORM_TOLERANCE:
        kept: FrameRecord = observer.frames[observer.count % _KEPT]
        kept.time_s = time_s
        store(kept.position_m, vector(frame.position_m))
        store(kept.orientation_xyzw, normalised(quaternion(frame.orientation_xyzw)))
        observer.count += 1


@inlined_kernel
def observe(observer: Observer, row: np.ndarray, time_s: float, out: np.ndarray) -> None:
    """Write the observation. `row` is the reference's position and velocity."""
    new: FrameRecord = observer.frames[max(observer.count - 1, 0) % _KEPT]
    old = new
    for back in range(1, min(observer.count, _KEPT)):
        old = observer.frames[(observer.count - 1 - back) % _KEPT]
        if new.time_s - old.time_s > _DIFFERENCE_S:
            break
    position, attitude = vector(new.position_m), quaternion(new.orientation_xyzw)
    to_body, per_s = inverse(attitude), 1.0 / max(new.time_s - old.time_s, _DIFFERENCE_S)
    turn = product(inverse(quaternion(old.orientation_xyzw)), attitude)
    values = (
        rotate(to_body, subtract(position, vector(row)))
        + rotate(to_body, scaled(subtract(position, vector(old.position_m)), per_s))
        + rotate(to_body, vector(row[3:]))
        + rotate(to_body, (0.0, 0.0, 1.0))
        + scaled((turn[0], turn[1], turn[2]), math.copysign(2.0 * per_s, turn[3]))
        + quaternion(observer.action)
        + position
        + attitude
        + (time_s - new.time_s,)
    )
    store(out, values)
    for i in range(OBSERVED):
        out[i] = clip(out[i], -BOUND, BOUND)
