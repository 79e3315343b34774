"""The gain of one axis, fitted to its motion for each of several delays and noise models.

    x'' = gain u(t - delay) + known + c' n + b + white noise

Here n holds up to seven other regressors, such as the rate for the damping, and b is a drifting
bias. This is a prediction-error method (Ljung, "System Identification", chapters 7 and 13). A
Kalman filter turns the measured x into white innovations ν with the variance S. It is linear, so
the filter run on each term alone gives that term's regressor φ, and θ = (gain, c) solves

    Λ θ = η,   Λ = Σ λ^age φ φ' / S + Λ0,   η = Σ λ^age φ ν / S + Λ0 θ0

Under feedback this is unbiased only if the filter has the noise about right. So there are several,
and for each delay the one with the highest marginal likelihood counts:

    log evidence = -(N log(residual squares) + Σ log S + log det Λ) / 2
"""

import math
from typing import Annotated

import numpy as np

from softfly_control.kernels.filter import kalman
from softfly_control.kernels.jit import kernel, vector_kernel
from softfly_control.structs import Record

DELAYS = 13  # candidates, over 30 ms, from 15 ms below the robot file's or else from zero
REGRESSORS = 7  # the most that any axis has beside its command
MOTION, FIRST_REGRESSOR, TERMS = DELAYS, DELAYS + 1, DELAYS + 1 + REGRESSORS
"""The terms are the command at each delay, the motion, and the other regressors. The motion's
acceleration is `known`, and the measured move is taken from its x, which so becomes -ν."""
_ITSELF, _WITH_MOTION, _WITH_REGRESSOR = 0, 1, 2
"""The rows of a noise model's sums: each term's φ / S times itself, the motion, and each of n."""
NOISE_MODELS = 4  # With only one, the thrust curve and the roll gain come out wrong.
SUM_ROWS = 132  # NOISE_MODELS × Σ (2 + regressors) over the five fits of `agile`
_PRIOR_FRAMES = 10.0  # of unit residual, so that the first few frames prove no delay
_EXCITATION_S = 0.05  # the memory of `excitation`, which is about one swing of the attitude
_UNKNOWN_FOR_S = 0.03  # At a restart, the rate is as unsure as after this long under the bias.


class Workspace(Record):
    """What all fits share: their sums, and scratch for the one that is being solved."""

    sums: Annotated[np.ndarray, np.float64, SUM_ROWS, TERMS]
    inverse: Annotated[np.ndarray, np.float64, REGRESSORS, REGRESSORS]
    gain_informations: Annotated[np.ndarray, np.float64, DELAYS]
    gain_vectors: Annotated[np.ndarray, np.float64, DELAYS]
    projections: Annotated[np.ndarray, np.float64, REGRESSORS, DELAYS + 1]


class NoiseModel(Record):
    """`states` are the filter's x, v and b for each term. Its sums begin at `first_row`."""

    filter: kalman.Axis
    states: Annotated[np.ndarray, np.float64, 3, TERMS]
    first_row: int
    log_variances: float


class GainFit(Record):
    models: Annotated[np.ndarray, NoiseModel.dtype, NOISE_MODELS]
    accelerations: Annotated[np.ndarray, np.float64, TERMS]  # of each term, over the next step
    regressor_count: int
    memory_s: float
    frames: float  # N
    excitation: float  # the recent mean of the command's φ² / S
    least_excitation: float  # Below this nothing is learnt or forgotten: a dead zone.
    # θ0 and Λ0. The prior of c is zero.
    prior_gain: float
    prior_precision: float
    prior_precisions: Annotated[np.ndarray, np.float64, REGRESSORS]
    # The solution for each delay:
    gains: Annotated[np.ndarray, np.float64, DELAYS]
    coefficients: Annotated[np.ndarray, np.float64, REGRESSORS, DELAYS]
    evidence: Annotated[np.ndarray, np.float64, DELAYS]
    # For the one `variances_delay`, the variances of c and of the forecast f' θ:
    variances_delay: int
    variances: Annotated[np.ndarray, np.float64, REGRESSORS]
    forecast: Annotated[np.ndarray, np.float64, 1 + REGRESSORS]  # f
    forecast_variance: float


@kernel
def forget(fit: GainFit, space: Workspace) -> None:
    fit.frames, fit.prior_gain, fit.forecast_variance = 0.0, 1.0, 0.0
    for delay in range(DELAYS):
        fit.evidence[delay] = 0.0
    for i in range(REGRESSORS):
        fit.variances[i] = 0.0
    for index in range(NOISE_MODELS):
        model: NoiseModel = fit.models[index]
        model.log_variances = 0.0
        for row in range(_WITH_REGRESSOR + fit.regressor_count):
            for term in range(TERMS):
                space.sums[model.first_row + row, term] = 0.0


@kernel
def restart(fit: GainFit) -> None:
    """Forget where the axis was, and keep what has been learnt of it."""
    fit.excitation = 0.0
    for index in range(NOISE_MODELS):
        model: NoiseModel = fit.models[index]
        kalman.restart(model.filter, _UNKNOWN_FOR_S)
        for term in range(TERMS):
            model.states[0, term] = model.states[1, term] = model.states[2, term] = 0.0


@vector_kernel
def _add_products(sums: np.ndarray, keep: float, other: float, x: np.ndarray) -> None:
    for term in range(TERMS):
        sums[term] = keep * sums[term] + other * x[term]


@vector_kernel
def _step(
    fit: GainFit,
    model: NoiseModel,
    sums: np.ndarray,
    moved: float,
    dt: float,
    counts: bool,
    keep: float,
) -> float:
    """Filter every term, and add to the sums if the step `counts`. Return the excitation."""
    x, v, bias = model.states[0], model.states[1], model.states[2]
    x[MOTION] -= moved
    for term in range(TERMS):
        change = dt * (fit.accelerations[term] + bias[term])
        x[term] += dt * (v[term] + 0.5 * change)
        v[term] += change
    kalman.predict(model.filter, dt)
    weight = 1.0 / (model.filter.xx + model.filter.measurement_variance)
    excitation = weight * x[DELAYS // 2] ** 2
    if counts:
        model.log_variances = keep * model.log_variances - math.log(weight)
        for term in range(TERMS):
            sums[_ITSELF, term] = keep * sums[_ITSELF, term] + weight * x[term] * x[term]
        _add_products(sums[_WITH_MOTION], keep, -weight * x[MOTION], x)
        for i in range(REGRESSORS):
            if i < fit.regressor_count:
                _add_products(sums[_WITH_REGRESSOR + i], keep, weight * x[FIRST_REGRESSOR + i], x)
    to_x, to_v, to_bias = kalman.correct(model.filter)
    for term in range(TERMS):
        v[term] -= to_v * x[term]
        bias[term] -= to_bias * x[term]
        x[term] -= to_x * x[term]
    return excitation


@kernel
def skip_step(fit: GainFit, dt: float, variance: float, rate_deviation: float) -> None:
    """Let time pass under `fit.accelerations`, without knowing how far the axis moved."""
    for index in range(NOISE_MODELS):
        model: NoiseModel = fit.models[index]
        model.filter.measurement_variance = variance
        kalman.predict(model.filter, dt)
        kalman.reset_coordinate(model.filter, rate_deviation)
        for term in range(TERMS):
            model.states[0, term] = 0.0
            model.states[1, term] += dt * (fit.accelerations[term] + model.states[2, term])


@kernel
def take_step(
    fit: GainFit, space: Workspace, moved: float, dt: float, variance: float, counts: bool
) -> bool:
    """Take in that the axis moved so far under `fit.accelerations`. Return whether it counted."""
    counts, keep = counts and fit.excitation > fit.least_excitation, 1.0 - dt / fit.memory_s
    if counts:
        fit.frames = keep * fit.frames + 1.0
    for index in range(NOISE_MODELS):
        model: NoiseModel = fit.models[index]
        model.filter.measurement_variance = variance
        excitation = _step(fit, model, space.sums[model.first_row :], moved, dt, counts, keep)
        if index == 0:  # the quietest, which hides least
            fit.excitation += min(dt / _EXCITATION_S, 1.0) * (excitation - fit.excitation)
    return counts


@kernel
def _invert_normal_matrix(fit: GainFit, space: Workspace, sums: np.ndarray) -> float:
    """Invert the block of Λ that belongs to c, by Gauss-Jordan. Return its determinant."""
    count, matrix, determinant = fit.regressor_count, space.inverse, 1.0
    for i in range(count):
        for j in range(count):
            matrix[i, j] = sums[_WITH_REGRESSOR + i, FIRST_REGRESSOR + j]
        matrix[i, i] += fit.prior_precisions[i]
    for pivot in range(count):
        determinant *= matrix[pivot, pivot]
        scale, matrix[pivot, pivot] = 1.0 / matrix[pivot, pivot], 1.0
        for j in range(count):
            matrix[pivot, j] *= scale
        for i in range(count):
            if i != pivot:
                factor, matrix[i, pivot] = matrix[i, pivot], 0.0
                for j in range(count):
                    matrix[i, j] -= factor * matrix[pivot, j]
    return determinant


@vector_kernel
def _regress_on_others(fit: GainFit, space: Workspace, sums: np.ndarray) -> None:
    """Write the c that best explains the command at each delay, and the measured motion."""
    for i in range(fit.regressor_count):
        for term in range(DELAYS + 1):
            space.projections[i, term] = 0.0
        for j in range(fit.regressor_count):
            for term in range(DELAYS + 1):
                space.projections[i, term] += space.inverse[i, j] * sums[_WITH_REGRESSOR + j, term]


@vector_kernel
def _write_normal_equations(fit: GainFit, space: Workspace, sums: np.ndarray) -> None:
    """Eliminate c, by the Schur complement. That leaves one equation for each delay's gain."""
    for delay in range(DELAYS):
        space.gain_informations[delay] = sums[_ITSELF, delay] + fit.prior_precision
        space.gain_vectors[delay] = sums[_WITH_MOTION, delay] + fit.prior_precision * fit.prior_gain
    for i in range(fit.regressor_count):
        with_motion = sums[_WITH_REGRESSOR + i, MOTION]
        for delay in range(DELAYS):
            space.gain_informations[delay] -= (
                space.projections[i, delay] * sums[_WITH_REGRESSOR + i, delay]
            )
            space.gain_vectors[delay] += space.projections[i, delay] * with_motion


@kernel
def _write_variances(
    fit: GainFit, space: Workspace, delay: int, information: float, residual: float
) -> None:
    """The diagonal of Λ⁻¹ and f' Λ⁻¹ f, each times the mean squared residual."""
    fit.variances_delay = delay
    forecast, by_gain, by_others = fit.forecast, fit.forecast[0], 0.0
    for i in range(fit.regressor_count):
        share = space.projections[i, delay]
        fit.variances[i] = residual * (space.inverse[i, i] + share * share / information)
        if forecast[1 + i] != 0.0:
            by_gain -= forecast[1 + i] * share
            for j in range(fit.regressor_count):
                by_others += forecast[1 + i] * space.inverse[i, j] * forecast[1 + j]
    fit.forecast_variance = residual * (by_others + by_gain * by_gain / information)


@kernel
def solve(fit: GainFit, space: Workspace, first: int, end: int, asked: int) -> None:
    """Write θ and the log evidence for the delays from `first` up to `end`.

    The variances are written for the delay `asked`, if it is among them.
    """
    frames, precision = fit.frames + _PRIOR_FRAMES, fit.prior_precision
    for index in range(NOISE_MODELS):
        model: NoiseModel = fit.models[index]
        sums = space.sums[model.first_row :]
        determinant = _invert_normal_matrix(fit, space, sums)
        common = model.log_variances + math.log(determinant)
        _regress_on_others(fit, space, sums)
        _write_normal_equations(fit, space, sums)
        unexplained = sums[_ITSELF, MOTION] + precision * fit.prior_gain**2 + _PRIOR_FRAMES
        for i in range(fit.regressor_count):
            unexplained -= space.projections[i, MOTION] * sums[_WITH_REGRESSOR + i, MOTION]
        for delay in range(first, end):
            information, eta = space.gain_informations[delay], space.gain_vectors[delay]
            gain = eta / information
            squares = max(unexplained - gain * eta, _PRIOR_FRAMES)
            evidence = -0.5 * (frames * math.log(squares) + common + math.log(information))
            if index == 0 or evidence > fit.evidence[delay]:
                fit.evidence[delay], fit.gains[delay] = evidence, gain
                for i in range(fit.regressor_count):
                    fit.coefficients[i, delay] = (
                        -space.projections[i, MOTION] - gain * space.projections[i, delay]
                    )
                if delay == asked:
                    _write_variances(fit, space, delay, information, squares / frames)
