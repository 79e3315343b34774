"""From the fits to the tuning that flies, a small step at a time."""

import math

import numpy as np

from softfly_control.kernels.filter.history import History
from softfly_control.kernels.jit import kernel
from softfly_control.kernels.physics.geometry import ZERO, Vector, clip, shrink, vector
from softfly_control.kernels.physics.mixer import command_for
from softfly_control.kernels.physics.rigid_body import Model
from softfly_control.kernels.tuning import gain_fit
from softfly_control.kernels.tuning.gain_fit import DELAYS, GainFit
from softfly_control.kernels.tuning.tuner import DRAG, LEAST_FLIGHT_S, TILT_LIFT, Tuner, fit_count
from softfly_control.records import ROLL, THRUST
from softfly_description.robot import GRAVITY_M_S2

LEAST_GAIN = 0.3  # No robot file that can take off is wrong by more than these two.
MOST_GAIN = 3.0  # They keep a fit that has gone wrong within bounds.
_LEAST_HOVER_WEIGHTS = 0.4  # The thrust's offset keeps a hover's command above this,
_MOST_HOVER_WEIGHTS = 2.2  # and below this, whatever holds the robot.
_MOST_DAMPING_PER_S = 45.0  # well above the 33 of the logged robots
_CANCELLED_BIASED_FROM_PER_S = 1.0  # d0 of `with_bias`, for the damping that is cancelled
_SMOOTHING = 0.5  # of the way to the fit in each period, so that the volts do not step
_HORIZONTAL_EVERY_S = 0.025  # The fits along x and y change slowly, and cost a board time.
_OFFSET_TIME_S = 0.5  # in which an upward force moves into the thrust's offset
_KNOWN_TILT_LIFT = 0.02  # Below this deviation, that fit tells modules from a tether.


@kernel
def solve_in_turn(tuner: Tuner, left_s: float) -> None:
    """Solve the fits whose turn has come, with so long left until the tuning is renewed."""
    fits = fit_count(tuner)
    while tuner.turns_taken < fits and left_s <= (fits - tuner.turns_taken) * tuner.solve_every_s:
        axis, delay = fits - 1 - tuner.turns_taken, tuner.likeliest
        fit: GainFit = tuner.fits[axis]
        tuner.turns_taken += 1
        if axis < 3 and tuner.unsolved_s[axis] > 0.0:
            gain_fit.solve(
                fit, tuner.workspace, 0, DELAYS, delay if tuner.identifies_airframe else -1
            )
            tuner.solved_s[axis] += tuner.unsolved_s[axis]
            tuner.unsolved_s[axis] = 0.0
        elif tuner.unsolved_s[axis] > _HORIZONTAL_EVERY_S:
            gain_fit.solve(fit, tuner.workspace, delay, delay + 1, delay)
            tuner.unsolved_s[axis] = 0.0


@kernel
def _weigh_delays(tuner: Tuner) -> None:
    """p(delay) ∝ (a Gaussian prior × the three axes' evidence)^β: a tempered posterior.

    β is below 1 only for a peak that is narrower than the candidates' spacing, so that the mean can
    lie between two of them.
    """
    weights, best = tuner.probabilities, 0
    for delay in range(DELAYS):
        deviations = (
            tuner.extra_delays_s[delay] - tuner.prior_extra_delay_s
        ) / tuner.delay_deviation_s
        weights[delay] = -0.5 * deviations * deviations
        for axis in range(3):
            weights[delay] += tuner.fits[axis].evidence[delay]
        if weights[delay] > weights[best]:
            best = delay
    tuner.likeliest = best
    middle, peak = min(max(best, 1), DELAYS - 2), weights[best]
    sharpness = 2.0 * weights[middle] - weights[middle - 1] - weights[middle + 1]
    scale, total = 1.0 / max(1.0, 0.5 * sharpness), 0.0
    for delay in range(DELAYS):
        weights[delay] = math.exp(scale * (weights[delay] - peak))
        total += weights[delay]
    for delay in range(DELAYS):
        weights[delay] /= total


@kernel
def _expected(tuner: Tuner, values: np.ndarray) -> float:
    mean = 0.0
    for delay in range(DELAYS):
        mean += tuner.probabilities[delay] * values[delay]
    return mean


@kernel
def with_bias(deviation: float, biased_from: float) -> float:
    """σ (1 + σ / d0). Noise in a regressor biases its fit, by an amount that grows as σ²."""
    return deviation * (1.0 + deviation / biased_from)


@kernel
def _most_drag(model: Model, tuner: Tuner, i: int) -> float:
    """Cancelling drag is positive feedback, so a large one counts only if it is significant."""
    if not tuner.identifies_airframe:
        return tuner.most_drag_n_m_s
    fit: GainFit = tuner.fits[ROLL + i]
    deviation = math.sqrt(fit.variances[DRAG])
    significant_per_s = shrink(
        -fit.coefficients[DRAG, fit.variances_delay],
        with_bias(deviation, _CANCELLED_BIASED_FROM_PER_S),
        _MOST_DAMPING_PER_S,
    )
    return max(tuner.most_drag_n_m_s, significant_per_s * model.inertia_kg_m2[i])


@kernel
def _refit(model: Model, tuner: Tuner, history: History, balance: Vector) -> None:
    """Move the gains, the drag and the delay towards their posterior means.

    The offsets move too, so that the command `balance` gives the same wrench as before.
    """
    tuning, solved_s = tuner.tuning, max(vector(tuner.solved_s))
    _weigh_delays(tuner)
    extra_s = _expected(tuner, tuner.extra_delays_s)
    if not math.isfinite(extra_s):
        return
    history.extra_delay_s += _SMOOTHING * (extra_s - history.extra_delay_s)
    tuning.total_delay_s = tuner.given_delay_s + history.extra_delay_s
    # The priors take over what is forgotten, so that nothing drifts back to the file.
    tuner.prior_extra_delay_s += solved_s / tuner.memory_s * (extra_s - tuner.prior_extra_delay_s)
    for axis in range(3):
        fit: GainFit = tuner.fits[axis]
        if tuner.solved_s[axis] > 0.0:
            gain = clip(_expected(tuner, fit.gains), LEAST_GAIN, MOST_GAIN)
            fit.prior_gain += tuner.solved_s[axis] / fit.memory_s * (gain - fit.prior_gain)
            change = _SMOOTHING * (gain - tuning.gains[axis])
            tuning.gains[axis] += change
            tuning.offsets[axis] -= change * balance[axis]
            tuner.solved_s[axis] = 0.0
            if axis != THRUST:
                i = axis - ROLL
                drag = -_expected(tuner, fit.coefficients[DRAG]) * model.inertia_kg_m2[i]
                drag = clip(drag, -model.rotational_drags_n_m_s[i], _most_drag(model, tuner, i))
                tuning.drag_n_m_s[i] += _SMOOTHING * (drag - tuning.drag_n_m_s[i])


@kernel
def _of_the_actuators_n(model: Model, tuner: Tuner, lift_n: float) -> float:
    """Return the part of an upward force that is the modules' doing.

    In a hover, that is all of it. At a tilt the modules' force turns and a tether's does not, so
    the fit of TILT_LIFT takes over as its variance σ² falls, with the weight 1 / (1 + (σ / σ0)⁴).
    """
    fit: GainFit = tuner.fits[THRUST]
    variance, tuning = fit.variances[TILT_LIFT], tuner.tuning
    if not (tuner.identifies_airframe and variance > 0.0):
        return lift_n
    stronger = 1.0 + fit.coefficients[TILT_LIFT, fit.variances_delay] - tuning.gains[THRUST]
    lacking_n = model.mass_kg * GRAVITY_M_S2 * stronger - tuning.offsets[THRUST]
    return lift_n + (lacking_n - lift_n) / (1.0 + (variance / _KNOWN_TILT_LIFT**2) ** 2)


@kernel
def retune(model: Model, tuner: Tuner, history: History, lift_n: float, bias_nm: Vector) -> float:
    """Update the tuning from the poses since the last call, given the estimated disturbances.

    Part of the upward force `lift_n` is put down to the actuators instead, and is returned.
    """
    tuning, weight_n, fresh_s = tuner.tuning, model.mass_kg * GRAVITY_M_S2, tuner.fresh_s
    balance = command_for(tuning, (weight_n - lift_n, -bias_nm[0], -bias_nm[1]), ZERO, 0.0)
    if not (fresh_s > 0.0 and math.isfinite(balance[0] + balance[1] + balance[2])):
        return 0.0
    tuner.fresh_s = 0.0
    if max(vector(tuner.solved_s)) > 0.0:
        _refit(model, tuner, history, balance)
    tuning.flown_s += fresh_s
    share = min(fresh_s / min(tuning.flown_s, LEAST_FLIGHT_S), 1.0)
    for axis in range(3):
        tuning.hover[axis] += share * (balance[axis] - tuning.hover[axis])
    gain, offset_n = tuning.gains[THRUST], tuning.offsets[THRUST]
    tuning.offsets[THRUST] = clip(
        offset_n + fresh_s / _OFFSET_TIME_S * _of_the_actuators_n(model, tuner, lift_n),
        weight_n * (1.0 - gain * _MOST_HOVER_WEIGHTS),
        weight_n * (1.0 - gain * _LEAST_HOVER_WEIGHTS),
    )
    return tuning.offsets[THRUST] - offset_n
