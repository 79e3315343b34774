"""A pose as a rig's mocap would send it."""

import math

import numpy as np

from softfly_control.kernels.jit import kernel
from softfly_control.kernels.physics.geometry import (
    LEVEL,
    Quaternion,
    angle_between,
    clip,
    quaternion,
    rotate,
    store,
    unit,
    vector,
)
from softfly_control.records import FrameRecord
from softfly_control.rig.fields import write_number
from softfly_control.rig.poses import (
    COUNT,
    EULER,
    FIRST_TURN,
    FRAME,
    POSE_FIELDS,
    QUATERNION,
    PoseLayout,
)


@kernel
def _write_angles(axes: np.ndarray, orientation: Quaternion, out: np.ndarray) -> None:
    """Those of three turns about the body's axes in this order, each under its axis."""
    i, j, k = axes[0], axes[1], axes[2]
    sign = 1.0 if (j - i) % 3 == 1 else -1.0
    first, second = rotate(orientation, unit(i)), rotate(orientation, unit(j))
    third = rotate(orientation, unit(k))
    out[i] = math.atan2(-sign * third[j], third[k])
    out[j] = math.asin(clip(sign * third[i], -1.0, 1.0))
    out[k] = math.atan2(-sign * second[i], first[i])


@kernel
def encode(layout: PoseLayout, frame: FrameRecord, number: int, data: np.ndarray) -> None:
    """Write the robot's body into a packet that is otherwise zeros."""
    numbers, orientation = layout.numbers, quaternion(frame.orientation_xyzw)
    store(numbers, vector(frame.position_m))
    if layout.attitude == EULER:
        _write_angles(layout.axes, orientation, numbers[FIRST_TURN:])
    elif layout.attitude == QUATERNION:
        store(numbers[FIRST_TURN:], orientation)
    else:
        store(numbers[FIRST_TURN:], angle_between(LEVEL, orientation))
    write_number(data, layout.header[FRAME], number)
    write_number(data, layout.header[COUNT], layout.index + 1)
    body, name = data[layout.header_size + layout.index * layout.body_size :], layout.name[0]
    for i in range(POSE_FIELDS):
        per_count = layout.metres_per_count if i < FIRST_TURN else layout.turn_per_count
        write_number(body, layout.pose[i], numbers[i] / per_count if np.isfinite(numbers[i]) else 0)
    for letter in range(name.size):
        body[name.offset + letter] = layout.wanted[letter]
