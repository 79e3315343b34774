"""The records that pass between the stages of the flight stack.

Each one has the fields and the byte layout of the softfly_msgs message of the same name.
"""

from enum import IntEnum
from typing import Annotated

import numpy as np

from softfly_control.structs import Floats2, Floats3, Floats4, Instant, Record, UInt32, UInt64


class Mode(IntEnum):
    IDLE = 0
    FLYING = 1
    LANDING = 2
    STOPPED = 3


class Sensor(IntEnum):
    IMU = 0
    RANGE = 1
    FLOW = 2


class Source(IntEnum):
    """Of the poses that are flown by. It is NONE until an onboard sensor has reported."""

    NONE = 0
    MOCAP = 1
    ONBOARD = 2


class Cause(IntEnum):
    """Why a mode was entered or a command refused. Bags store these, so new ones go at the end."""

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
    NO_LIFT_OFF = 17
    SLOW_TICKS = 18
    TIPPED_ON_SLOW_TICKS = 19
    FRAMES_REJECTED = 20
    FRAMES_JUMP = 21
    QUATERNION_NORM = 22
    ZERO_POSITION = 23
    FRAMES_SPARSE = 24
    OTHER_CLOCK = 25
    TOO_LOW_TO_FLIP = 26
    TOO_WEAK_TO_FLIP = 27
    STRAYED = 28
    CONTROLLER_ENDED = 29
    CLOCK_STOPPED = 30
    GROUNDED = 31
    CALLED_OFF = 32
    TOO_HEAVY = 33
    STREAMING = 34
    IS_IDLE = 35
    IS_FLYING = 36
    IS_LANDING = 37
    IS_STOPPED = 38
    BUSY = 39
    PAST_FENCE = 40
    BAD_ARGUMENT = 41
    NO_CLEARANCE = 42
    OWN_RAISED = 43
    OWN_NOT_FINITE = 44
    OWN_SLOW = 45
    NO_IMU = 46
    IMU_STUCK = 47
    IMU_UNITS = 48
    IMU_MOVING = 49
    IMU_NOT_LEVEL = 50
    NO_RANGE = 51
    RANGE_WRONG = 52
    RANGE_STUCK = 53
    NO_FLOW = 54
    IMU_LOST = 55
    RANGE_LOST = 56
    FLOW_LOST = 57
    FLOW_WRONG = 58
    CLIPPING = 59
    UNCERTAIN = 60
    FLOW_BLIND = 61
    FLIP_UNSEEN = 62
    RANGE_ON_FLOOR = 63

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
    Cause.NO_LIFT_OFF: "it never left the floor",
    Cause.SLOW_TICKS: "the ticks were too slow: step at least every 10 ms",
    Cause.TIPPED_ON_SLOW_TICKS: "tipped over as the ticks were too slow: step at least every 10 ms",
    Cause.FRAMES_REJECTED: (
        "not armed: mocap frames arrive but are rejected; the body may have jumped or be hidden, "
        "its position not be in metres, or its quaternion's norm not be 1"
    ),
    Cause.FRAMES_JUMP: (
        "not armed: mocap frames are rejected as jumps; if that lasts, is the position in mm "
        "instead of metres?"
    ),
    Cause.QUATERNION_NORM: "not armed: mocap frames are rejected: the quaternion's norm is not 1",
    Cause.ZERO_POSITION: "not armed: no fresh mocap pose, only the zero position of a hidden body",
    Cause.FRAMES_SPARSE: (
        "not armed: the time step between mocap frames is over 0.25 s; are times in ms instead "
        "of seconds?"
    ),
    Cause.OTHER_CLOCK: "not armed: mocap frames arrive, but are not timed by the ticks' clock",
    Cause.TOO_LOW_TO_FLIP: "too low for a flip",
    Cause.TOO_WEAK_TO_FLIP: "too little lift for a flip",
    Cause.STRAYED: "strayed from the plan",
    Cause.CONTROLLER_ENDED: "the controller ended the flight",
    Cause.CLOCK_STOPPED: "the clock stopped: the ticks' time does not advance",
    Cause.GROUNDED: "it lies on the floor under power; check the mocap's axes: z must be up",
    Cause.CALLED_OFF: "not armed: called off by a request to land or to stop",
    Cause.TOO_HEAVY: "not armed: the robot cannot lift its weight at the voltage ceiling",
    Cause.STREAMING: "not armed: the commands of the last flight are still coming; pause them",
    Cause.IS_IDLE: "the robot is idle on the floor; take off first",
    Cause.IS_FLYING: "the robot is flying already; land first",
    Cause.IS_LANDING: "the robot is landing",
    Cause.IS_STOPPED: "the robot is stopped; call reset",
    Cause.BUSY: "the last task or goal is not over",
    Cause.PAST_FENCE: "the task would pass the fence from here",
    Cause.BAD_ARGUMENT: "there is no such task or point",
    Cause.NO_CLEARANCE: "the start or the path is too near a wall or a box of the scene",
    Cause.OWN_RAISED: "your controller raised an error, and ours took over",
    Cause.OWN_NOT_FINITE: "your controller gave no finite answer, and ours took over",
    Cause.OWN_SLOW: "your controller was too slow, and ours took over",
    Cause.NO_IMU: "not armed: no fresh IMU sample; are its times in seconds, on the ticks' clock?",
    Cause.IMU_STUCK: "not armed: the IMU is stuck: its samples do not change",
    Cause.IMU_UNITS: "not armed: the accelerometer does not read 9.8 at rest; is it in m/s^2?",
    Cause.IMU_MOVING: "not armed: the IMU has not shown the robot still; is the gyro in rad/s?",
    Cause.IMU_NOT_LEVEL: "not armed: the IMU shows a tilt; stand it level, or check imu.rpy_deg",
    Cause.NO_RANGE: "not armed: no fresh reading of the range finder",
    Cause.RANGE_WRONG: (
        "not armed: the range finder does not read range.at_rest_m; is it in metres, and does it "
        "look down?"
    ),
    Cause.RANGE_STUCK: "not armed: the range finder is stuck, or quieter than range.noise_m says",
    Cause.NO_FLOW: "not armed: no fresh reading of the flow sensor",
    Cause.IMU_LOST: "the IMU is silent or stuck",
    Cause.RANGE_LOST: "the range finder is silent, stuck or wrong",
    Cause.FLOW_LOST: "the optical flow is silent, stuck or blind",
    Cause.FLOW_WRONG: "the optical flow disagrees with the IMU; check flow.rpy_deg, and its unit",
    Cause.CLIPPING: "the vibration makes the accelerometer clip",
    Cause.UNCERTAIN: "the position is too uncertain",
    Cause.FLOW_BLIND: "the task would stay near the floor, where the optical flow is blind",
    Cause.RANGE_ON_FLOOR: "the range finder shows it on the floor under power",
    Cause.FLIP_UNSEEN: "a flip needs a mocap: it is too fast for the onboard sensors",
}

ACCEPTED = Cause.ARMED.value
"""The answer to a command that is not refused, and so the cause of a flight that it begins."""

SENSOR_CHECKS = tuple(map(Cause, range(Cause.NO_IMU, Cause.IMU_LOST)))
"""The causes of the onboard sensors' pre-arm checks."""

CDR_HEADER = b"\x00\x01\x00\x00"
"""With this before it, a record is its serialised message."""

STATUS_PERIOD_S = 0.02  # quick enough for rviz and for commands


THRUST, ROLL, PITCH = range(3)
"""The order of a tuning's triples."""

FLAG_ARM = 1
FLAG_FALLBACK = 2
FLAG_HOP = 4
FLAG_FLIP_AHEAD = 8
FLAG_IN_FLIP = 16
FLAG_TILT_PLANNED = 32
FLAG_LIFT_PLANNED = 64
FLAG_ASTRAY = 128
FLAG_FILTERED = 256
FLAG_OWN_RAISED = 512
FLAG_OWN_NOT_FINITE = 1024
FLAG_OWN_SLOW = 2048

CURVE_POINTS = 17  # of the thrust curve, in the Airframe message


class FrameRecord(Record):
    time_s: Instant
    position_m: Floats3
    orientation_xyzw: Floats4


class ReadingRecord(Record):
    time_s: Instant
    tick_s: Instant
    values: Annotated[np.ndarray, np.float64, 6]
    sensor: UInt64


class NavigationRecord(Record):
    time_s: Instant
    until_s: Instant
    estimate_s: Instant
    position_m: Floats3
    velocity_m_s: Floats3
    orientation_xyzw: Floats4
    position_deviation_m: Floats3
    velocity_deviation_m_s: Floats3
    attitude_deviation_rad: Floats3
    gyro_bias_rad_s: Floats3
    accelerometer_bias_m_s2: Floats3
    flow_scale: float
    accelerometer_load: float
    hover_height_m: float
    blind_below_m: float
    source: UInt32
    cause: UInt32
    rejected_ranges: UInt32
    rejected_flows: UInt32


class StateRecord(Record):
    time_s: Instant
    lead_s: float
    position_m: Floats3
    velocity_m_s: Floats3
    orientation_xyzw: Floats4
    angular_velocity_rad_s: Floats3
    force_n: Floats3
    applied_torque_nm: Floats2
    frame_age_s: float
    frames: UInt32
    rejected_frames: UInt32
    mode: UInt32
    airborne: UInt32


class SetpointRecord(Record):
    state: StateRecord
    thrust_n: float
    orientation_xyzw: Floats4
    angular_velocity_rad_s: Floats3
    reference_m: Floats3
    trajectory_id: UInt32
    flags: UInt32


class WrenchRecord(Record):
    state: StateRecord
    thrust_n: float
    torque_nm: Floats2
    disturbance_torque_nm: Floats3
    trajectory_id: UInt32
    flags: UInt32


class VoltagesRecord(Record):
    time_s: Instant
    amplitude_v: Floats4
    thrust_n: float
    torque_nm: Floats2
    mode: UInt32
    cause: UInt32


class StatusRecord(Record):
    state: StateRecord
    voltages: VoltagesRecord
    ticks: UInt32
    saturated_ticks: UInt32
    fallback_ticks: UInt32
    trajectory_id: UInt32


class TickRecord(Record):
    time_s: float
    frames: UInt64


class TimingRecord(Record):
    time_s: float
    worst_latency_s: float
    deadlines: UInt32
    missed_deadlines: UInt32


class TuningRecord(Record):
    time_s: Instant
    until_s: Instant
    total_delay_s: float
    gains: Floats3
    offsets: Floats3
    hover: Floats3
    drag_n_m_s: Floats2
    flown_s: float


class CalibrationRecord(Record):
    time_s: Instant
    marker_heading_rad: float
    marker_position_m: Floats3
    heading_deviation_rad: float
    position_deviation_m: Floats3
    position_noise_m: float
    attitude_noise_rad: float
    frame_period_s: float
    jitter_s: float
    doubted_frames: UInt32
    retreats: UInt32


class AirframeRecord(Record):
    time_s: Instant
    until_s: Instant
    bends_n: Annotated[np.ndarray, np.float64, CURVE_POINTS]
    sideslip_n_s: Floats2
    linear_drag_n_s_m: float
    spring_n_m: float
    tops_m_s2: Floats4
    authority: Floats2
    damping_per_s: Floats2
    sideslip_rad_m_s: Floats2
    top_deviation_m_s2: float
    damping_deviation_per_s: Floats2
    sideslip_deviation_rad_m_s: Floats2
    force_m_s2: Floats3
    position_m: Floats3
    heading_rad: float
    yaw_rate_rad_s: float
    shake_m_s2: float
    mode: UInt64
