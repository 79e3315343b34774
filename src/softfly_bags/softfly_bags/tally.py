"""What the truth shows of one flight, taken in a sample at a time. `scoring.judge` reads it."""

import math

import numpy as np

from softfly_bags.truth import TruthRecord
from softfly_control.kernels.jit import inlined_kernel, kernel
from softfly_control.kernels.physics.geometry import Vector, body_z, norm, quaternion, vector
from softfly_control.structs import Floats3, Record

ON_PATH_M = 0.05
"""A flight succeeds only if it stays this near its reference on every axis."""
IN_FLIGHT_ABOVE_M = 0.008
"""Below this height, a take-off may fall back on the floor and a landing may bounce."""
UPRIGHT_COS_TILT = math.cos(math.radians(45.0))
"""A robot that comes down steeper than this lands on its wings."""
LANDING_M_S = 0.25
"""The fastest touchdown that is a landing: twice the speed at which ours sink."""
POWER_OFF_WITHIN_S = 1.2
"""A landing cuts the power this soon after its touchdown. Ours may feel for the floor for 1 s."""
_LIFTED_FOR_S = 0.5
"""A robot that hovers lower than IN_FLIGHT_ABOVE_M is in flight once it stays up this long."""


class Tally(Record):
    """Each of the times from `lift_off_s` on is infinite until that has happened.

    The fields from `time_s` to `on_floor` are the last sample's. `strayed_s` is the first time
    off the path, and `astray_s` the latest. Errors are summed until `scored_s`.
    """

    floor_m: float
    sin_tilt_limit: float
    time_s: float
    height_m: float
    speed_m_s: float
    cos_tilt: float
    on_floor: bool
    highest_m: float
    on_floor_s: float
    over_tilt_limit_s: float
    samples: int
    squared_errors_m2: Floats3
    max_errors_m: Floats3
    max_distance_m: float
    scored_s: float
    lift_off_s: float
    touchdown_s: float
    crash_s: float
    strayed_s: float
    astray_s: float

    def start(self, time_s: float, floor_m: float, tilt_limit_rad: float = math.pi / 2) -> "Tally":
        self.time_s = self.on_floor_s = time_s
        self.floor_m, self.sin_tilt_limit, self.cos_tilt = floor_m, math.sin(tilt_limit_rad), 1.0
        self.lift_off_s = self.touchdown_s = self.crash_s = self.strayed_s = math.inf
        self.astray_s = -math.inf
        return self


@inlined_kernel
def _note_floor(tally: Tally, truth: TruthRecord, height_m: float) -> None:
    """A touchdown is a crash unless it is slow and upright, and then the robot stays down.

    The floor stops the robot dead, so its speed and its tilt are those of the sample before.
    """
    time_s, is_high = truth.time_s, height_m > IN_FLIGHT_ABOVE_M and not truth.on_floor
    crashes = truth.crashed != 0
    if tally.highest_m <= IN_FLIGHT_ABOVE_M and not truth.on_floor and tally.crash_s == math.inf:
        tally.touchdown_s = math.inf  # It only grazed the floor, in a take-off that is slow.
    if tally.touchdown_s < time_s:
        crashes |= is_high or time_s > tally.touchdown_s + POWER_OFF_WITHIN_S
    elif crashes or (truth.on_floor and tally.lift_off_s < time_s):
        tally.touchdown_s = time_s
        crashes |= tally.speed_m_s > LANDING_M_S or tally.cos_tilt < UPRIGHT_COS_TILT
    elif truth.on_floor:
        tally.on_floor_s = time_s
    elif is_high or time_s > tally.on_floor_s + _LIFTED_FOR_S:
        tally.lift_off_s = min(tally.lift_off_s, time_s)
    if crashes:
        tally.crash_s = tally.touchdown_s


@inlined_kernel
def _note_error(tally: Tally, time_s: float, error_m: Vector) -> None:
    tally.samples += 1
    tally.scored_s, tally.max_distance_m = time_s, max(tally.max_distance_m, norm(error_m))
    for axis in range(3):
        size_m = abs(error_m[axis])
        tally.squared_errors_m2[axis] += size_m * size_m
        tally.max_errors_m[axis] = max(tally.max_errors_m[axis], size_m)
        if size_m > ON_PATH_M:
            tally.strayed_s, tally.astray_s = min(tally.strayed_s, time_s), time_s


@inlined_kernel
def note(tally: Tally, truth: TruthRecord, error_m: Vector, scored: bool) -> None:
    """Take in one sample of a robot under power. After a touchdown, its errors count no more."""
    height_m, up = truth.position_m[2] - tally.floor_m, body_z(quaternion(truth.orientation_xyzw))
    _note_floor(tally, truth, height_m)
    if truth.time_s < tally.touchdown_s:
        if scored:
            _note_error(tally, truth.time_s, error_m)
        # The limit is on roll and pitch about the world's axes: up = (sin p cos r, -sin r, ...).
        most = tally.sin_tilt_limit
        if abs(up[1]) > most or up[0] * up[0] > most * most * (1.0 - up[1] * up[1]) + 1e-12:
            tally.over_tilt_limit_s += truth.time_s - tally.time_s
    tally.time_s, tally.height_m, tally.on_floor = truth.time_s, height_m, truth.on_floor != 0
    tally.speed_m_s, tally.cos_tilt = norm(vector(truth.velocity_m_s)), up[2]
    tally.highest_m = max(tally.highest_m, height_m)


@kernel
def note_all(
    tallies: np.ndarray, truths: np.ndarray, errors_m: np.ndarray, scored: np.ndarray
) -> None:
    for sample in range(len(truths)):
        note(tallies[0], truths[sample], vector(errors_m[sample]), scored[sample])
