"""What no model explains: mocap noise, and white and slowly wandering disturbances.

Under feedback the voltages answer past noise, so plain least squares finds the controller in place
of the robot. Only the innovation, the part of an error that earlier errors do not foretell, is
independent of the voltages. These are the innovations that a Kalman filter would give.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dtbtrs

_LAGS = 4
_HELD_TWICE_SUMMED = np.array([2 + np.sqrt(3), 1.0]) / (3 + np.sqrt(3))
_LEAST_WHITE_RAD = 0.03  # for each frame; less would leave the covariance nearly singular


@dataclass(frozen=True)
class Noise:
    """The noise on p'' + damping p' + stiffness p, taken by central differences of measured p.

    Each disturbance is given by the frequency below which it moves p more than mocap noise does.
    The wander is an Ornstein-Uhlenbeck process.
    """

    white_rad_s: float
    wander_rad_s: float
    wander_time_s: float
    damping_per_s: float = 0.0
    stiffness_per_s2: float = 0.0

    def innovations(self, errors: np.ndarray, frames: np.ndarray, dt: float) -> np.ndarray:
        """Whiten columns of errors, whose rows are at these frame numbers.

        They are scaled so that the least sum of squares is the greatest Gaussian likelihood.
        """
        memory, half = np.exp(-dt / self.wander_time_s), self.damping_per_s * dt / 2
        forget = np.array([1.0, -memory])
        sources = (
            np.convolve(forget, [1 + half, self.stiffness_per_s2 * dt**2 - 2, 1 - half]),
            np.convolve(forget, _HELD_TWICE_SUMMED)
            * np.hypot(self.white_rad_s * dt, _LEAST_WHITE_RAD) ** 2,
            _HELD_TWICE_SUMMED * (self.wander_rad_s * dt) ** 3,
        )
        covariances = np.zeros(_LAGS)
        for taps in sources:
            covariances[: len(taps)] += np.correlate(taps, taps, "full")[len(taps) - 1 :]

        # Taking out the wander's memory leaves a moving average, whose covariance is banded.
        count, first = len(frames), np.diff(frames, prepend=frames[0] - 2) > 1
        runs, bands = np.cumsum(first), np.zeros((_LAGS, count))
        for lag in range(min(_LAGS, count)):
            bands[lag, : count - lag] = covariances[lag] * (runs[lag:] == runs[: count - lag])
        moving = errors - memory * np.roll(errors, 1, axis=0)
        # A run's first row has no row before it, and tells nothing.
        bands[1:, first], moving[first] = 0.0, 0.0
        factor = cholesky_banded(bands, lower=True, check_finite=False)
        spread = np.exp(np.log(factor[0, ~first]).mean())
        return dtbtrs(factor, moving, uplo="L")[0] * spread / (1 + half)
