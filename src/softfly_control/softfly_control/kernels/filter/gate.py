"""The innovation gate: which frames the filter takes, and with what measurement noise.

A frame's innovation ν is its pose less the predicted one, and S is the variance of that, widened
by the last frame's ν². The frame passes if its normalised innovation squared, NIS = Σ ν² / S over
the six axes, is below a threshold (Bar-Shalom, Li and Kirubarajan, "Estimation with Applications
to Tracking and Navigation", section 5.4).

One that fails is held, and the next frame decides between three hypotheses:

    the next innovation is    so the held frame was   and the filter
    small again               an outlier              never sees it
    the same                  a wrong solve           takes the frames less that offset
    larger, in the same way   a knock                 takes up the new position and rate

An offset ends when the frames come back, and one that lasts is the truth after all.
"""

import math

import numpy as np

from softfly_control.kernels.filter import kalman
from softfly_control.kernels.jit import kernel
from softfly_control.kernels.physics.geometry import ZERO, add_scaled, clip, norm, store, vector
from softfly_control.structs import Floats2, Floats6, Instant, Record, UInt32

AXES = 6
"""x, y and z of the world, then the turns about the body's axes. Each three share their noise."""

HELD, PASSED, OFFSET_ENDED, OFFSET_BEGAN, KNOCKED = range(5)
"""The verdicts on a frame. The last two also say what the held frame before it was."""

_OFFSET_PENALTY = 4.0  # added to the NIS of a hypothesis with an offset, so that none wins a tie
_FULL_WEIGHT_NIS = 4.0  # Beyond two standard deviations on an axis, a frame's weight falls.
_LEAST_GROWTH = 0.4  # A knock's error grows at no less than this share of its first rate,
_MOST_GROWTH = 3.0  # by no more than this many times its first step,
_GROWTH_MISFIT = 0.1  # and in that step's direction, but for this share of the NIS.
_HARDEST_KNOCK = (0.5, 5.0)  # m/s and rad/s; a harder one takes a few more frames to follow
_NOISE_MEMORY_S = 0.4  # long enough for 40 frames of the slowest mocap
_MOST_NOISE_RATIO = 9.0  # An outlier counts towards the noise as three standard deviations.


class InnovationGate(Record):
    # From the profile. Pairs are of a position and of an angle.
    threshold: float
    jump_m: float
    jump_rad: float
    lasting_change_s: float
    least_variances: Floats2
    # The measurement noise R, as the frames have shown it:
    variances: Floats2
    noise_frames: float
    # The frame that is being tested:
    error: Floats6  # its pose less the predicted one, which the caller writes
    error_variance: Floats6  # S
    # For the filter, once it has passed:
    innovation: Floats6  # the error less any offset
    noise: Floats6  # the R to give it
    rate_jump: Floats6  # the standard deviation to add to each rate
    # The offset of a wrong solve:
    offset: Floats6
    offset_since_s: Instant
    # The frame that is held:
    held: Floats6  # its error
    held_s: Instant
    step: Floats6  # what was new in that error
    step_took_s: float
    change_variance: Floats6  # of the next error less this one
    scratch: kalman.Axis
    holds: bool
    has_offset: bool
    doubted_frames: UInt32  # held, or taken less an offset


@kernel
def start_afresh(gate: InnovationGate) -> None:
    """Forget the frames so far, but not their noise."""
    gate.holds = gate.has_offset = False
    store(gate.offset, ZERO + ZERO)
    store(gate.innovation, ZERO + ZERO)


@kernel
def forget_noise(gate: InnovationGate) -> None:
    store(gate.variances, (gate.least_variances[0], gate.least_variances[1]))
    gate.noise_frames = 0.0


@kernel
def is_jump(gate: InnovationGate, a: np.ndarray, b: np.ndarray, share: float) -> bool:
    """Tell whether a - share b is too large for any one frame, however noisy the mocap is."""
    return (
        norm(add_scaled(vector(a), vector(b), -share)) > gate.jump_m
        or norm(add_scaled(vector(a[3:]), vector(b[3:]), -share)) > gate.jump_rad
    )


@kernel
def _nis(a: np.ndarray, b: np.ndarray, share: float, variances: np.ndarray) -> float:
    """Σ (a - share b)² / S."""
    total = 0.0
    for i in range(AXES):
        total += (a[i] - share * b[i]) ** 2 / variances[i]
    return total


@kernel
def _predict_variances(
    gate: InnovationGate, axes: np.ndarray, filter_s: float, time_s: float
) -> None:
    """S = H P H' + R + the last frame's ν², since a wrong model makes errors that persist.

    For the change since a held frame, P is that of a filter which was reset to that frame.
    """
    scratch, held_s = gate.scratch, max(gate.held_s, filter_s)
    time_s = max(time_s, filter_s)  # A very late frame is older than the filter.
    for i in range(AXES):
        beyond = gate.variances[i // 3] + gate.innovation[i] ** 2
        gate.error_variance[i] = kalman.variance_after(axes[i], time_s - filter_s) + beyond
        if gate.holds:
            gate.scratch = axes[i]
            kalman.predict(scratch, held_s - filter_s)
            kalman.reset_coordinate(scratch, 0.0)
            gate.change_variance[i] = kalman.variance_after(scratch, time_s - held_s) + beyond


@kernel
def _keeps_growing(gate: InnovationGate, dt: float) -> bool:
    """Fit error - held = growth × step by weighted least squares, and test the fit."""
    along = squares = 0.0
    for i in range(AXES):
        along += (gate.error[i] - gate.held[i]) * gate.step[i] / gate.change_variance[i]
        squares += gate.step[i] ** 2 / gate.change_variance[i]
    growth, change = along / squares, _nis(gate.error, gate.held, 1.0, gate.change_variance)
    return (
        _LEAST_GROWTH * dt / gate.step_took_s < growth < _MOST_GROWTH
        and change - growth * along < gate.threshold + _GROWTH_MISFIT * change
    )


@kernel
def _verdict(gate: InnovationGate, time_s: float) -> int:
    """Choose the hypothesis with the least NIS, if that passes the threshold."""
    error, variances = gate.error, gate.error_variance
    verdict, least = PASSED, _nis(error, gate.offset, 1.0, variances)
    without_offset = _nis(error, error, 0.0, variances)
    if gate.has_offset and without_offset < least + _OFFSET_PENALTY:
        verdict, least = OFFSET_ENDED, without_offset
    if is_jump(gate, error, gate.offset, 1.0 if verdict == PASSED else 0.0):
        least = math.inf
    if gate.holds and not is_jump(gate, error, gate.held, 1.0):
        same = _nis(error, gate.held, 1.0, gate.change_variance) + _OFFSET_PENALTY
        if least > min(same, gate.threshold) and _keeps_growing(gate, time_s - gate.held_s):
            return KNOCKED
        if same < least:
            verdict, least = OFFSET_BEGAN, same
    return verdict if least < gate.threshold else HELD


@kernel
def _adapt_noise(gate: InnovationGate, offset: np.ndarray, last: float, dt: float) -> None:
    """R <- R (1 + α (r - 1)), a form of covariance matching (Mehra 1972).

    r is the mean of Δν² / (2 (H P H' + R)) over three axes, each capped.
    Δν is the error less `offset` and `last` times the last innovation. A smooth error of the model
    drops out of that difference.
    """
    gate.noise_frames += 1.0
    share = clip(dt / _NOISE_MEMORY_S, 1.0 / (gate.noise_frames + 2.0), 0.5)
    for group in range(2):
        ratio = 0.0
        for i in range(3 * group, 3 * group + 3):
            expected = gate.error_variance[i] - gate.innovation[i] ** 2
            change = gate.error[i] - offset[i] - last * gate.innovation[i]
            ratio += min(0.5 * change * change / expected, _MOST_NOISE_RATIO) / 3.0
        least = gate.least_variances[group]
        most = max((gate.jump_rad if group else gate.jump_m) ** 2 / gate.threshold, least)
        variance = gate.variances[group] * (1.0 + share * (ratio - 1.0))
        gate.variances[group] = clip(variance, least, most)


@kernel
def _hold(gate: InnovationGate, passed_s: float, time_s: float) -> None:
    if gate.holds:
        _adapt_noise(gate, gate.held, 0.0, time_s - gate.held_s)
    before = gate.held if gate.holds else gate.offset
    for i in range(AXES):
        gate.step[i] = gate.error[i] - before[i]
        gate.held[i] = gate.error[i]
    gate.step_took_s = time_s - (gate.held_s if gate.holds else passed_s)
    gate.holds, gate.held_s = True, time_s
    gate.doubted_frames += 1


@kernel
def _take_offset(gate: InnovationGate) -> None:
    """A small change in a large offset, as of a flicker after a jump, does not make it new."""
    offset, variances = gate.offset, gate.error_variance
    if _nis(gate.held, offset, 1.0, variances) > _nis(offset, offset, 0.0, variances):
        gate.offset_since_s = gate.held_s
    store(offset, vector(gate.held) + vector(gate.held[3:]))
    gate.has_offset = True


@kernel
def judge_frame(
    gate: InnovationGate, axes: np.ndarray, filter_s: float, passed_s: float, time_s: float
) -> int:
    """Return the verdict on `gate.error`, and write the innovation and its noise unless HELD.

    The filter's `axes` are at `filter_s`, and the last frame that passed was exposed at `passed_s`.
    An axis's noise is R max(1, ν² / (4 S)), so beyond two deviations its influence falls as 1 / ν.
    """
    _predict_variances(gate, axes, filter_s, time_s)
    verdict = _verdict(gate, time_s)
    if verdict == HELD:
        _hold(gate, passed_s, time_s)
        return HELD
    if verdict == OFFSET_BEGAN:
        _take_offset(gate)
    elif verdict == OFFSET_ENDED:
        gate.has_offset = False
        store(gate.offset, ZERO + ZERO)
    elif verdict == PASSED:
        _adapt_noise(gate, gate.offset, 1.0, time_s - passed_s)
    gate.holds, knocked = False, verdict == KNOCKED
    gate.doubted_frames += gate.has_offset
    for i in range(AXES):
        gate.innovation[i] = gate.error[i] - (gate.held[i] if knocked else gate.offset[i])
        nis = gate.innovation[i] ** 2 / gate.error_variance[i]
        rate = gate.innovation[i] / (time_s - gate.held_s) if knocked else 0.0
        gate.rate_jump[i] = min(abs(rate), _HARDEST_KNOCK[i // 3])
        gate.noise[i] = (1.0 if knocked else max(nis / _FULL_WEIGHT_NIS, 1.0)) * gate.variances[
            i // 3
        ]
    return verdict


@kernel
def offset_has_lasted(gate: InnovationGate, time_s: float) -> bool:
    """Tell whether the offset has stayed for so long that it is the estimate that is wrong."""
    return gate.has_offset and time_s - gate.offset_since_s > gate.lasting_change_s
