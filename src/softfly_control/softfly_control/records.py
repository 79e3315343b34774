"""The records that pass between the stages of the flight stack.

Each one has the fields and the byte layout of the softfly_msgs message of the same name.
"""

from enum import IntEnum
from typing import Any

import numpy as np

Record = Any
"""One element of a structured array, which kernels read and write in place."""


def record(**fields: Any) -> np.dtype:
    """Make a C-aligned structured type. An integer stands for that many float64."""
    return np.dtype(
        [
            (name, (np.float64, kind) if isinstance(kind, int) else kind)
            for name, kind in fields.items()
        ],
        align=True,
    )


class Mode(IntEnum):
    IDLE = 0
    FLYING = 1
    LANDING = 2
    STOPPED = 3


class Cause(IntEnum):
    """Why a mode was entered. Bags store these numbers, so new ones go at the end."""

    START = 0
    ARMED = 1
    LAND_REQUEST = 2
    STOP_REQUEST = 3
    RESET = 4
    LANDED = 5
    NO_POSE = 6
    NOT_LEVEL = 7
    MOCAP_LOST = 8
    STALL = 9
    FENCE = 10
    TIPPED = 11
    CEILING = 12
    NOT_FINITE = 13
    SHUTDOWN = 14
    STALE_REQUEST = 15
    NO_TOUCHDOWN = 16

    @property
    def text(self) -> str:
        return _CAUSE_TEXTS[self]


_CAUSE_TEXTS = {
    Cause.START: "started",
    Cause.ARMED: "armed on request",
    Cause.LAND_REQUEST: "asked to land",
    Cause.STOP_REQUEST: "asked to stop",
    Cause.RESET: "reset",
    Cause.LANDED: "landed",
    Cause.NO_POSE: "not armed: no fresh mocap pose",
    Cause.NOT_LEVEL: "not armed: the robot is not level",
    Cause.MOCAP_LOST: "mocap lost",
    Cause.STALL: "an upstream stage stalled",
    Cause.FENCE: "left the fence",
    Cause.TIPPED: "tipped over",
    Cause.CEILING: "at the voltage ceiling too long",
    Cause.NOT_FINITE: "a stage gave NaN or infinity",
    Cause.SHUTDOWN: "shut down",
    Cause.NO_TOUCHDOWN: "the landing did not reach the floor in time",
    Cause.STALE_REQUEST: "not armed: the request is out of date",
}

CDR_HEADER = b"\x00\x01\x00\x00"
"""With this before it, a record is its serialised message."""

STATUS_PERIOD_S = 0.02

FLAG_ARM = 1
FLAG_FALLBACK = 2
FLAG_HOP = 4

FRAME = record(time_s=float, position_m=3, orientation_xyzw=4)
STATE = record(
    time_s=float,
    lead_s=float,
    position_m=3,
    velocity_m_s=3,
    orientation_xyzw=4,
    angular_velocity_rad_s=3,
    force_n=3,
    applied_torque_nm=2,
    frame_age_s=float,
    frames=np.uint32,
    rejected_frames=np.uint32,
    mode=np.uint32,
    airborne=np.uint32,
)
SETPOINT = record(
    state=STATE,
    thrust_n=float,
    orientation_xyzw=4,
    angular_velocity_rad_s=3,
    reference_m=3,
    trajectory_id=np.uint32,
    flags=np.uint32,
)
WRENCH = record(
    state=STATE,
    thrust_n=float,
    torque_nm=2,
    disturbance_torque_nm=3,
    trajectory_id=np.uint32,
    flags=np.uint32,
)
VOLTAGES = record(
    time_s=float, amplitude_v=4, thrust_n=float, torque_nm=2, mode=np.uint32, cause=np.uint32
)
STATUS = record(
    state=STATE,
    voltages=VOLTAGES,
    ticks=np.uint32,
    saturated_ticks=np.uint32,
    fallback_ticks=np.uint32,
    trajectory_id=np.uint32,
)
TICK = record(time_s=float, frames=np.uint64)
TIMING = record(
    time_s=float, worst_latency_s=float, deadlines=np.uint32, missed_deadlines=np.uint32
)
