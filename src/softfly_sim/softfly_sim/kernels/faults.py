"""Injected faults: which are active, and what they do to a frame."""

import math
from enum import IntEnum
from typing import Annotated

import numpy as np

from softfly_control.kernels.jit import inlined_kernel, kernel
from softfly_control.kernels.physics.geometry import ZERO, add, product, quaternion, store, vector
from softfly_control.records import FrameRecord
from softfly_control.structs import Floats3, Record
from softfly_sim.world import MAX_EVENTS

_BACKWARDS_S = 0.01


class Kind(IntEnum):
    """A bit for each of a world file's fault kinds."""

    DROPOUT = 1 << 0
    ZERO_POSITION = 1 << 1
    ZERO_QUATERNION = 1 << 2
    NAN_QUATERNION = 1 << 3
    FROZEN = 1 << 4
    JUMP = 1 << 5
    FLIP = 1 << 6
    NEGATED = 1 << 7
    STAMP_REPEAT = 1 << 8
    STAMP_BACKWARDS = 1 << 9
    TICK_LATE = 1 << 10
    TICK_TWICE = 1 << 11
    WEAK_MODULE = 1 << 12
    NAN_STATE = 1 << 13
    NAN_SETPOINT = 1 << 14
    INFINITE_WRENCH = 1 << 15
    IMU_DROPOUT = 1 << 16
    IMU_FROZEN = 1 << 17
    IMU_VIBRATION = 1 << 18
    RANGE_DROPOUT = 1 << 19
    RANGE_FROZEN = 1 << 20
    RANGE_JUMP = 1 << 21
    FLOW_DROPOUT = 1 << 22
    FLOW_FROZEN = 1 << 23


class Faults(Record):
    count: int
    active: int
    kind: Annotated[np.ndarray, np.int64, MAX_EVENTS]
    start_s: Annotated[np.ndarray, np.float64, MAX_EVENTS]
    end_s: Annotated[np.ndarray, np.float64, MAX_EVENTS]
    offset_m: Annotated[np.ndarray, np.float64, MAX_EVENTS, 3]
    health: Annotated[np.ndarray, np.float64, MAX_EVENTS, 4]
    size: Annotated[np.ndarray, np.float64, MAX_EVENTS]  # of a sensor's fault
    jump_m: Floats3


@inlined_kernel
def activate(faults: Faults, time_s: float, health: np.ndarray) -> None:
    """Set `faults.active`, the present jump and the modules' health."""
    faults.active = 0
    store(faults.jump_m, ZERO)
    store(health, (1.0, 1.0, 1.0, 1.0))
    for i in range(faults.count):
        if faults.start_s[i] <= time_s < faults.end_s[i]:
            faults.active |= faults.kind[i]
            store(faults.jump_m, add(vector(faults.jump_m), vector(faults.offset_m[i])))
            for module in range(4):
                health[module] *= faults.health[i, module]


@kernel
def has(faults: Faults, kind: Kind) -> bool:
    return faults.active & kind.value != 0


@kernel
def size_of(faults: Faults, kind: Kind, time_s: float, otherwise: float) -> float:
    for i in range(faults.count):
        if faults.kind[i] == kind.value and faults.start_s[i] <= time_s < faults.end_s[i]:
            return faults.size[i]
    return otherwise


@kernel
def corrupt(faults: Faults, last: FrameRecord, number: int, frame: FrameRecord) -> None:
    """Spoil the `number`th frame. `last` is the one that was sent before it."""
    position = add(vector(frame.position_m), vector(faults.jump_m))
    orientation = quaternion(frame.orientation_xyzw)
    if has(faults, Kind.FLIP):
        orientation = product(orientation, (1.0, 0.0, 0.0, 0.0))
    if has(faults, Kind.NEGATED) and number % 2:
        orientation = product(orientation, (0.0, 0.0, 0.0, -1.0))
    if has(faults, Kind.FROZEN):
        position, orientation = vector(last.position_m), quaternion(last.orientation_xyzw)
    if has(faults, Kind.ZERO_POSITION):
        position = ZERO
    if has(faults, Kind.ZERO_QUATERNION):
        orientation = (0.0, 0.0, 0.0, 0.0)
    if has(faults, Kind.NAN_QUATERNION):
        orientation = (math.nan, math.nan, math.nan, math.nan)
    if has(faults, Kind.STAMP_REPEAT):
        frame.time_s = last.time_s
    if has(faults, Kind.STAMP_BACKWARDS):
        frame.time_s = max(last.time_s - _BACKWARDS_S, 0.0)
    store(frame.position_m, position)
    store(frame.orientation_xyzw, orientation)
