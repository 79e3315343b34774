"""The pre-arm checks of the onboard sensors, and the causes for which a flight by them ends."""

import math

import numpy as np

from softfly_control.kernels.jit import kernel
from softfly_control.kernels.navigation.inertial import POSITION
from softfly_control.kernels.navigation.navigator import Navigator
from softfly_control.kernels.physics.geometry import norm, vector
from softfly_control.records import Cause
from softfly_description.robot import GRAVITY_M_S2

SOUND = 0
"""In the place of a cause."""
ALIGNS_AFTER_S = 0.04  # of standing still, which averages the gyro's noise well below its bias
LONGEST_BLIND_S = 0.5  # for which a reference may dip to where the flow is blind
_IMU_SILENT_S = 0.05  # five samples of the slowest IMU that can fly
_SILENT_S = 0.25  # No range finder or flow sensor that can fly is this slow.
_GRAVITY_ERROR = 0.2  # of g; more than any bias, and less than any other unit makes
_REST_RANGE_ERROR_M = 0.02  # more than any offset
_STUCK_AT_REST = 50  # readings alike, from a range finder whose noise is over a millimetre
_NO_RANGE_S = 0.5  # The accelerometer alone holds the height to about a centimetre for so long.
_NO_FLOW_S = 1.0  # The climb through the flow's blind band takes 0.7 s.


@kernel
def shows_gravity(navigator: Navigator) -> bool:
    return abs(norm(vector(navigator.imu.rest_m_s2)) / GRAVITY_M_S2 - 1.0) < _GRAVITY_ERROR


@kernel
def _imu_check(navigator: Navigator, time_s: float) -> int:
    imu = navigator.imu
    if not abs(time_s - imu.heard_s) < _IMU_SILENT_S:
        return Cause.NO_IMU.value
    if not imu.heard_s - imu.fresh_s < _IMU_SILENT_S:
        return Cause.IMU_STUCK.value
    if not shows_gravity(navigator):
        return Cause.IMU_UNITS.value
    if not navigator.standing:
        return Cause.IMU_MOVING.value
    level = imu.rest_m_s2[2] >= navigator.arm_cos_tilt * norm(vector(imu.rest_m_s2))
    return SOUND if level else Cause.IMU_NOT_LEVEL.value


@kernel
def pre_arm_check(navigator: Navigator, time_s: float, has_mocap: bool) -> int:
    """With a mocap, a sensor that never reported is not missed."""
    finder, flow = navigator.finder, navigator.flow
    if not has_mocap or navigator.imu.heard_s > -math.inf:
        cause = _imu_check(navigator, time_s)
        if cause != SOUND:
            return cause
    if not has_mocap or finder.heard_s > -math.inf:
        if not abs(time_s - finder.heard_s) < _SILENT_S:
            return Cause.NO_RANGE.value
        near = abs(finder.rest_m - finder.at_rest_m) < _REST_RANGE_ERROR_M
        if navigator.standing and not (near and finder.rest_readings > 0.5):
            return Cause.RANGE_WRONG.value
        noisy = finder.variance > 1e-6 and abs(finder.last_m - finder.at_rest_m) > 1e-6
        if noisy and finder.repeats >= _STUCK_AT_REST and math.isfinite(finder.last_m):
            return Cause.RANGE_STUCK.value
    silent = flow.reports_when_blind and not abs(time_s - flow.heard_s) < _SILENT_S
    return Cause.NO_FLOW.value if silent and not has_mocap else SOUND


@kernel
def is_clipping(navigator: Navigator) -> bool:
    return navigator.clipped[0] + navigator.clipped[1] + navigator.clipped[2] > 0


@kernel
def lacks_flow(navigator: Navigator, time_s: float, alone_s: float) -> bool:
    return navigator.flow.disagrees or min(time_s - navigator.flow.passed_s, alone_s) > _NO_FLOW_S


@kernel
def flight_check(navigator: Navigator, time_s: float, alone_s: float, landing: bool) -> int:
    """For a flight that has gone by these sensors for `alone_s`. A landing needs only the IMU."""
    covariance = navigator.filter.covariance
    if not time_s - navigator.imu.fresh_s < _IMU_SILENT_S:
        return Cause.IMU_LOST.value
    if navigator.finder.heard_s - navigator.finder.aloft_s > navigator.lift_off_s:
        return Cause.RANGE_ON_FLOOR.value
    if landing:
        return SOUND
    if is_clipping(navigator):
        return Cause.CLIPPING.value
    if navigator.flow.disagrees:
        return Cause.FLOW_WRONG.value
    if min(time_s - navigator.finder.passed_s, alone_s) > _NO_RANGE_S:
        return Cause.RANGE_LOST.value
    if lacks_flow(navigator, time_s, alone_s):
        return Cause.FLOW_LOST.value
    for i in range(POSITION, POSITION + 3):
        if not covariance[i, i] < navigator.most_deviation_m**2:
            return Cause.UNCERTAIN.value
    return SOUND


@kernel
def stays_below(rows: np.ndarray, width: int, period_s: float, height_m: float) -> bool:
    """Tell whether a reference ends below a height, or stays there for LONGEST_BLIND_S."""
    below_s, first = 0.0, 0
    while first < len(rows) and below_s <= LONGEST_BLIND_S:
        below_s = below_s + period_s if rows[first + 2] < height_m else 0.0
        first += width
    return below_s > 0.0
