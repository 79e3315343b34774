"""From the IMU's samples to the filter's steps, and what they show of rest and of vibration.

The accelerometer clips before its low-pass, so a clipped sample need not look large. The wings
shake it at up to twice their rate, where that filter has the gain G. So the peak before it may be
|mean| + √2 RMS / G, and the `load` is that over the sensor's range.
"""

import math

import numpy as np

from softfly_control.kernels.jit import kernel
from softfly_control.kernels.navigation.measurements import Mount
from softfly_control.kernels.physics.geometry import (
    ZERO,
    Vector,
    add,
    lerp,
    norm,
    quaternion,
    rotate,
    scaled,
    store,
    subtract,
    vector,
)
from softfly_control.structs import Floats3, Instant, Record

STEP_S = 0.0019  # The filter steps no more often than at 500 Hz, whatever the IMU's rate.
_MEAN_S = 0.01  # slower than the wings, and as quick as the thrust
_VIBRATION_S = 0.02  # the memory of the vibration's mean square: eight wing beats
_MOST_LOAD = 1.8  # that one step counts as, so that a bump does not pass for vibration
_STILL_RAD_S = 0.1  # A standing robot's rate stays this near its mean, and its mean near zero;
_STILL_M_S2 = 1.0  # and its specific force this near its mean.
_REST_MEMORY_S = 1.0  # of those means, which then follow a drifting bias


class Imu(Record):
    mount: Mount
    range_m_s2: float
    peak_per_rms: float  # √2 / G
    heard_s: Instant  # the last sample's arrival
    fresh_s: Instant  # that of the last that was no repeat
    last: Floats3  # its rate and its specific force, as they came
    last_m_s2: Floats3
    # The step that is being summed, in the body frame:
    began_s: Instant
    samples: float
    rate_sum: Floats3
    force_sum: Floats3
    square_sum: Floats3  # of the force about `mean_m_s2`
    # Vibration:
    mean_m_s2: Floats3
    before_m_s2: Floats3  # that mean before the last step
    mean_squares: Floats3
    loads: Floats3
    # The means since the robot last moved:
    rest_rad_s: Floats3
    rest_m_s2: Floats3
    still_s: float


@kernel
def _repeats(imu: Imu, rate: Vector, force: Vector) -> bool:
    """Only a simulator is free of noise, and its robot stands exactly still and level."""
    still, level = rate == ZERO, min(abs(force[0]), abs(force[1])) == 0.0 and norm(force) > 0.0
    same_rate, same_force = rate == vector(imu.last), force == vector(imu.last_m_s2)
    return (same_rate and not (still and level)) or (same_force and not level)


@kernel
def take_sample(imu: Imu, time_s: float, values: np.ndarray) -> bool:
    """Add a sample to the step, unless it only repeats the last. Tell whether the step is whole."""
    rate, force = vector(values), vector(values[3:])
    imu.heard_s, repeats = time_s, _repeats(imu, rate, force)
    store(imu.last, rate)
    store(imu.last_m_s2, force)
    if repeats:
        return False
    to_body = quaternion(imu.mount.to_body_xyzw)
    rate, force = rotate(to_body, rate), rotate(to_body, force)
    store(imu.rate_sum, add(vector(imu.rate_sum), rate))
    store(imu.force_sum, add(vector(imu.force_sum), force))
    for i in range(3):
        imu.square_sum[i] += (force[i] - imu.mean_m_s2[i]) ** 2
    imu.fresh_s, imu.samples = time_s, imu.samples + 1.0
    return not 0.0 <= time_s - imu.began_s < STEP_S


@kernel
def end_step(imu: Imu, dt: float) -> tuple[Vector, Vector]:
    """Return the mean rate and specific force over a step. A `dt` of 0 starts afresh."""
    over = 1.0 / imu.samples
    rate, force = scaled(vector(imu.rate_sum), over), scaled(vector(imu.force_sum), over)
    share = dt / (dt + _MEAN_S) if dt > 0.0 else 1.0
    store(imu.before_m_s2, vector(imu.mean_m_s2))
    store(imu.mean_m_s2, lerp(vector(imu.mean_m_s2), force, share))
    for i in range(3):
        most = (_MOST_LOAD * imu.range_m_s2 / imu.peak_per_rms) ** 2
        change = min(imu.square_sum[i] * over, most) - imu.mean_squares[i]
        imu.mean_squares[i] += dt / (dt + _VIBRATION_S) * change
        peak_m_s2 = abs(imu.mean_m_s2[i]) + imu.peak_per_rms * math.sqrt(imu.mean_squares[i])
        imu.loads[i] = peak_m_s2 / imu.range_m_s2
        imu.rate_sum[i] = imu.force_sum[i] = imu.square_sum[i] = 0.0
    imu.began_s, imu.samples = imu.fresh_s, 0.0
    turns = max(norm(subtract(rate, vector(imu.rest_rad_s))), norm(vector(imu.rest_rad_s)))
    still = turns < _STILL_RAD_S and norm(subtract(force, vector(imu.rest_m_s2))) < _STILL_M_S2
    imu.still_s = imu.still_s + dt if still and dt > 0.0 else 0.0
    share = dt / min(imu.still_s, _REST_MEMORY_S) if imu.still_s > 0.0 else 1.0
    store(imu.rest_rad_s, lerp(vector(imu.rest_rad_s), rate, share))
    store(imu.rest_m_s2, lerp(vector(imu.rest_m_s2), force, share))
    return rate, force
