"""An oscillation detector, and the gain scheduling that makes an oscillation die away.

Near hover the position loop is nearly as quick as the attitude loop. With a weak axis, a saturated
module or markers below the centre of mass, the two can excite each other at about 4 Hz. The
detector is the mean square of the tilt rate, s <- s + dt / T (ωx² + ωy² - s). From a first
threshold on, the attitude loop gets more damping. From a second, the position loop slows.
"""

from softfly_control.kernels.jit import kernel
from softfly_control.kernels.physics.geometry import (
    Vector,
    add_scaled,
    lerp,
    multiply,
    ramp,
    store,
    subtract,
    vector,
)
from softfly_control.structs import Floats2, Floats3, Record

_MEMORY_S = 0.1  # T, which is about half a period of that oscillation
_MORE_DAMPING = 0.5  # of the attitude loop's own; the delay allows no more
_LESS_BANDWIDTH = 0.3  # of the position loop's, which sets the two loops well apart
_LESS_IN_A_SINK = 0.4  # the same for a robot that also sinks, and so has run out of lift
_SINK_FROM_M = 0.001  # A robot with lift to spare holds its height better than this,
_SINK_AT_M = 0.004  # and one this far down has none left.
_FORCE_S = 0.1  # the lag of the sideways force that is cancelled, in a strong oscillation
_MOST_CLIMB_M_S2 = 1.5  # asked for in an oscillation, whose torques take the spare lift
_TUNED_AFTER_S = 0.2  # Until its gains are known, a robot may be too strong for more damping.


class OscillationDetector(Record):
    """`mild` and `strong` rise from 0 to 1 beyond the two thresholds of the RMS tilt rate."""

    enabled: bool
    thresholds_rad_s: Floats2
    flown_s: float
    mean_square: float
    mild: float
    strong: float
    force_n: Floats3


@kernel
def detect(detector: OscillationDetector, rate_rad_s: Vector, dt: float) -> None:
    square = rate_rad_s[0] ** 2 + rate_rad_s[1] ** 2
    detector.mean_square += dt / _MEMORY_S * (square - detector.mean_square)
    detector.flown_s += dt
    tuned = ramp(detector.flown_s, _TUNED_AFTER_S, _TUNED_AFTER_S + _MEMORY_S)
    first, second = detector.thresholds_rad_s[0], detector.thresholds_rad_s[1]
    detector.mild = tuned * ramp(detector.mean_square / (first * first), 1.0, 4.0)
    detector.strong = ramp(detector.mean_square / (second * second), 1.0, 2.0)


@kernel
def reset_detector(detector: OscillationDetector) -> None:
    detector.flown_s = detector.mean_square = detector.mild = detector.strong = 0.0


@kernel
def with_bandwidth(share: float, error_m: Vector, error_m_s: Vector) -> tuple[Vector, Vector]:
    """Scale the sideways errors by p² and p: the bandwidth scales by p, at one damping ratio."""
    square = share * share
    return multiply(error_m, (square, square, 1.0)), multiply(error_m_s, (share, share, 1.0))


@kernel
def bandwidth_share(detector: OscillationDetector, height_error_m: float) -> float:
    sinks = detector.mild * ramp(-height_error_m, _SINK_FROM_M, _SINK_AT_M)
    return 1.0 - max(_LESS_BANDWIDTH * detector.strong, _LESS_IN_A_SINK * sinks)


@kernel
def filtered_force_n(detector: OscillationDetector, force_n: Vector, dt: float) -> Vector:
    """Low-pass the estimated sideways force, since some of it is then the oscillation itself."""
    if detector.strong > 0.0:
        x, y, _ = lerp(vector(detector.force_n), force_n, dt / (dt + _FORCE_S * detector.strong))
        force_n = (x, y, force_n[2])
    store(detector.force_n, force_n)
    return force_n


@kernel
def limited_climb_m_s2(detector: OscillationDetector, climb_m_s2: float) -> float:
    return climb_m_s2 - detector.mild * max(climb_m_s2 - _MOST_CLIMB_M_S2, 0.0)


@kernel
def with_more_damping(detector: OscillationDetector, desired: Vector, rate: Vector) -> Vector:
    """ω_d + k (ω_d - ω) in roll and pitch, which multiplies the attitude law's damping by 1 + k."""
    error = subtract(desired, rate)
    return add_scaled(desired, (error[0], error[1], 0.0), _MORE_DAMPING * detector.mild)
