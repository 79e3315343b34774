"""The robot's pose out of a packet, or the reason why it holds none."""

import math
from enum import IntEnum
from typing import Annotated

import numpy as np

from softfly_control.kernels.frames.screening import NORM_TOLERANCE
from softfly_control.kernels.jit import kernel
from softfly_control.kernels.physics.geometry import (
    LEVEL,
    Quaternion,
    magnitude,
    scaled,
    store,
    turned_far,
    unit,
    vector,
)
from softfly_control.records import FrameRecord
from softfly_control.rig.fields import Field, fill_fields, read_number
from softfly_control.structs import Record
from softfly_description.errors import InputError
from softfly_description.rig import LONGEST_NAME, MOST_SIZES, PosePackets

QUATERNION, ROTATION_VECTOR, EULER = range(3)
FRAME, COUNT = range(2)
POSE_FIELDS, FIRST_TURN = 7, 3
_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}
_TINY = 1e-30  # A float in the wrong byte order is often this tiny, as no measurement is.
_WIDEST_RAD = 6.3  # just over a whole turn


class Verdict(IntEnum):
    POSE = 0
    WRONG_SIZE = 1
    OTHER_BYTE_ORDER = 2
    SENSELESS = 3
    NO_BODY = 4
    OTHER_SENDER = 5
    SIMULATED = 6
    OUT_OF_ORDER = 7
    REPEATED = 8
    LOST = 9


class PoseLayout(Record):
    """`axes` are the body's, in the order of the turns. The robot is the body with the name
    `wanted`, or else that with the number `index`. The last two fields are scratch.
    """

    header: Annotated[np.ndarray, Field.dtype, 2]
    pose: Annotated[np.ndarray, Field.dtype, POSE_FIELDS]
    name: Annotated[np.ndarray, Field.dtype, 1]
    sizes: Annotated[np.ndarray, np.int64, MOST_SIZES]
    header_size: int
    body_size: int
    bodies: int
    index: int
    wanted: Annotated[np.ndarray, np.uint8, LONGEST_NAME]
    metres_per_count: float
    turn_per_count: float
    reach_m: float
    zeros_mean_lost: bool
    attitude: int
    axes: Annotated[np.ndarray, np.int64, 3]
    numbers: Annotated[np.ndarray, np.float64, POSE_FIELDS]
    start: int


def fill_pose_layout(layout: PoseLayout, packets: PosePackets, body: str) -> None:
    """`body` is a name if the packets have names, and else a number from 1."""
    header, each, order = packets.header_layout, packets.body_layout, packets.byte_order
    fill_fields(layout.header, ("frame", "count"), header, order)
    fill_fields(layout.pose, packets.pose_fields, each, order)
    fill_fields(layout.name, ("name",), each, order)
    layout.sizes[:] = np.resize(packets.packet_sizes, MOST_SIZES)
    layout.header_size, layout.body_size, layout.bodies = header.size, each.size, packets.bodies
    layout.metres_per_count = _METRES[packets.position_unit] / packets.position_scale
    in_degrees = packets.angle_unit == "deg" and packets.attitude != "quaternion"
    layout.turn_per_count = (math.pi / 180 if in_degrees else 1.0) / packets.attitude_scale
    layout.reach_m, layout.zeros_mean_lost = packets.reach_m, packets.zeros_mean_lost
    kinds = {"quaternion": QUATERNION, "rotation_vector": ROTATION_VECTOR}
    layout.attitude = kinds.get(packets.attitude, EULER)
    if layout.attitude == EULER:
        way = 1 if packets.attitude.startswith("intrinsic") else -1
        layout.axes[:] = ["xyz".index(axis) for axis in packets.attitude[-3:]][::way]
    if "name" in each.places:
        name, room = body.encode(), each.places["name"].size
        if len(name) > room:
            raise InputError(f"body {body!r} is longer than the {room} bytes of this rig's names")
        layout.wanted[: len(name)] = list(name)
    elif body:
        most = 255 if "count" in header.places else packets.bodies
        if not (body.isdecimal() and 1 <= int(body) <= most):
            raise InputError(f"body {body!r}: this rig's bodies have no names, but 1 to {most}")
        layout.index = int(body) - 1


@kernel
def body_count(layout: PoseLayout, data: np.ndarray, size: int, swapped: bool) -> int:
    """No more than the packet has room for, whatever it says."""
    if not layout.header[COUNT].size:
        return layout.bodies
    room = (size - layout.header_size) // layout.body_size
    return int(min(max(read_number(data, layout.header[COUNT], swapped), 0.0), room))


@kernel
def _is_wanted(layout: PoseLayout, body: np.ndarray) -> bool:
    """A name ends at its first zero. What follows that need not be zeros."""
    name: Field = layout.name[0]
    for letter in range(name.size):
        if body[name.offset + letter] != layout.wanted[letter]:
            return False
        if layout.wanted[letter] == 0:
            return letter > 0
    return True


@kernel
def _find_body(layout: PoseLayout, data: np.ndarray, size: int, swapped: bool) -> bool:
    for index in range(body_count(layout, data, size, swapped)):
        layout.start = layout.header_size + index * layout.body_size
        named = layout.name[0].size > 0
        if _is_wanted(layout, data[layout.start :]) if named else index == layout.index:
            return True
    return False


@kernel
def _is_zeros(layout: PoseLayout, data: np.ndarray) -> bool:
    zeros = True
    for field in layout.pose:
        zeros &= read_number(data[layout.start :], field, False) == 0.0
    return zeros


@kernel
def _makes_sense(layout: PoseLayout, data: np.ndarray, swapped: bool) -> bool:
    """Read the numbers of the body that was found, in metres and radians."""
    numbers = layout.numbers
    for i in range(POSE_FIELDS):
        count = read_number(data[layout.start :], layout.pose[i], swapped)
        numbers[i] = count * (layout.metres_per_count if i < FIRST_TURN else layout.turn_per_count)
        most = layout.reach_m if i < FIRST_TURN else _WIDEST_RAD
        if not abs(numbers[i]) <= most or 0.0 < abs(count) < _TINY:
            return False
    size = magnitude((numbers[3], numbers[4], numbers[5], numbers[6]))
    return layout.attitude != QUATERNION or abs(size - 1.0) < NORM_TOLERANCE


@kernel
def _orientation(layout: PoseLayout) -> Quaternion:
    turn, orientation = layout.numbers[FIRST_TURN:], LEVEL
    if layout.attitude == QUATERNION:
        return turn[0], turn[1], turn[2], turn[3]
    if layout.attitude == ROTATION_VECTOR:
        return turned_far(LEVEL, vector(turn))
    for axis in layout.axes:
        orientation = turned_far(orientation, scaled(unit(axis), turn[axis]))
    return orientation


@kernel
def decode(layout: PoseLayout, data: np.ndarray, size: int, frame: FrameRecord) -> Verdict:
    """Write the pose into `frame`, if the verdict is that there is one."""
    known = False
    for each in layout.sizes:
        known |= size == each
    if not known:
        return Verdict.WRONG_SIZE
    found = _find_body(layout, data, size, False)
    if found and layout.zeros_mean_lost and _is_zeros(layout, data):
        return Verdict.LOST
    if found and _makes_sense(layout, data, False):
        store(frame.position_m, vector(layout.numbers))
        store(frame.orientation_xyzw, _orientation(layout))
        return Verdict.POSE
    if _find_body(layout, data, size, True) and _makes_sense(layout, data, True):
        return Verdict.OTHER_BYTE_ORDER
    return Verdict.SENSELESS if found else Verdict.NO_BODY
