"""The gain of one axis, fitted to its motion for each of several delays and kinds of noise.

The axis obeys x'' = gain u(t - delay) + known + c n + bias + noise, where n holds three
other effects, fitted so that they do not pass for the command's. A Kalman filter turns
the measured x into white innovations. It is linear, so the same filter run on each term alone gives
that term's share of them, and the gain follows by least squares. Unlike a fit of band-passed
signals this is not misled by feedback, provided that the filter has the noise about right: so
there are several filters, and the one that explains the motion best is believed.
"""

import math
from typing import Annotated

import numpy as np

from softfly_control.kernels import kalman
from softfly_control.kernels.geometry import Vector, dot, inverted, store
from softfly_control.kernels.jit import kernel, vector_kernel
from softfly_control.kernels.record import Floats3, Record

DELAYS = 13
FIRST_EFFECT, SECOND_EFFECT, THIRD_EFFECT, MOTION = range(DELAYS, DELAYS + 4)
TERMS = DELAYS + 4
"""The command at each delay, the three other effects, and the measured motion."""
NOISES = 4

_PRIOR_FRAMES = 10.0
_STIR_S = 0.05


class NoiseModel(Record):
    """`sums` are of each term's innovation times: itself, each effect's and the motion's."""

    filter: kalman.Axis
    states: Annotated[np.ndarray, np.float64, 3, TERMS]
    sums: Annotated[np.ndarray, np.float64, 5, TERMS]
    log_variances: float


class GainFit(Record):
    """`stir` is how much the commands have lately moved the axis, over the mocap's noise."""

    models: Annotated[np.ndarray, NoiseModel.dtype, NOISES]
    accelerations: Annotated[np.ndarray, np.float64, TERMS]
    effect_precisions: Floats3
    memory_s: float
    frames: float
    stir: float
    least_stir: float
    prior_gain: float
    prior_precision: float
    gains: Annotated[np.ndarray, np.float64, DELAYS]
    evidence: Annotated[np.ndarray, np.float64, DELAYS]
    first_effects: Annotated[np.ndarray, np.float64, DELAYS]


@kernel
def forget(fit: GainFit, prior_gain: float) -> None:
    fit.frames, fit.prior_gain = 0.0, prior_gain
    for delay in range(DELAYS):
        fit.evidence[delay] = 0.0
    for index in range(NOISES):
        model: NoiseModel = fit.models[index]
        model.log_variances = 0.0
        for term in range(TERMS):
            store(model.sums[:, term], (0.0, 0.0, 0.0, 0.0, 0.0))


@kernel
def restart(fit: GainFit) -> None:
    """Forget where the axis was, and keep what has been learnt of it."""
    fit.stir = 0.0
    for index in range(NOISES):
        model: NoiseModel = fit.models[index]
        kalman.restart(model.filter, 0.03)
        for term in range(TERMS):
            model.states[0, term] = model.states[1, term] = model.states[2, term] = 0.0


@vector_kernel
def _step(
    model: NoiseModel, accelerations: np.ndarray, moved: float, dt: float, counts: bool, keep: float
) -> float:
    """Filter every term. Return the square of the middle delay's innovation, over its variance."""
    x, v, bias, sums = model.states[0], model.states[1], model.states[2], model.sums
    x[MOTION] -= moved
    for term in range(TERMS):
        change = dt * (accelerations[term] + bias[term])
        x[term] += dt * (v[term] + 0.5 * change)
        v[term] += change
    kalman.predict(model.filter, dt)
    weight = 1.0 / (model.filter.xx + model.filter.measurement_variance)
    first, second, third, motion = x[FIRST_EFFECT], x[SECOND_EFFECT], x[THIRD_EFFECT], -x[MOTION]
    stir = weight * x[DELAYS // 2] ** 2
    if counts:
        model.log_variances = keep * model.log_variances - math.log(weight)
        for term in range(TERMS):
            weighted = weight * x[term]
            sums[0, term] = keep * sums[0, term] + weighted * x[term]
            sums[1, term] = keep * sums[1, term] + weighted * first
            sums[2, term] = keep * sums[2, term] + weighted * second
            sums[3, term] = keep * sums[3, term] + weighted * third
            sums[4, term] = keep * sums[4, term] + weighted * motion
    to_x, to_v, to_bias = kalman.correct(model.filter, 1.0)
    for term in range(TERMS):
        v[term] -= to_v * x[term]
        bias[term] -= to_bias * x[term]
        x[term] -= to_x * x[term]
    return stir


@kernel
def skip_step(fit: GainFit, dt: float, variance: float, rate_deviation: float) -> None:
    """Let time pass under `fit.accelerations`, without knowing how far the axis moved."""
    for index in range(NOISES):
        model: NoiseModel = fit.models[index]
        model.filter.measurement_variance = variance
        kalman.predict(model.filter, dt)
        kalman.lose_place(model.filter, rate_deviation)
        for term in range(TERMS):
            model.states[0, term] = 0.0
            model.states[1, term] += dt * (fit.accelerations[term] + model.states[2, term])


@kernel
def take_step(fit: GainFit, moved: float, dt: float, variance: float, counts: bool) -> bool:
    """Take in that the axis moved so far under `fit.accelerations`. Return whether it counted."""
    counts, keep = counts and fit.stir > fit.least_stir, 1.0 - dt / fit.memory_s
    if counts:
        fit.frames = keep * fit.frames + 1.0
    for index in range(NOISES):
        fit.models[index].filter.measurement_variance = variance
        stir = _step(fit.models[index], fit.accelerations, moved, dt, counts, keep)
        if index == 0:  # the quietest, which hides least
            fit.stir += min(dt / _STIR_S, 1.0) * (stir - fit.stir)
    return counts


@kernel
def _with_effects(model: NoiseModel, term: int) -> Vector:
    return model.sums[1, term], model.sums[2, term], model.sums[3, term]


@kernel
def _inverse_normal_matrix(fit: GainFit, model: NoiseModel) -> tuple[Vector, Vector, Vector, float]:
    """Return the three rows of the inverse, for the other effects, and the determinant."""
    a, b, c = (
        _with_effects(model, FIRST_EFFECT),
        _with_effects(model, SECOND_EFFECT),
        _with_effects(model, THIRD_EFFECT),
    )
    a = (a[0] + fit.effect_precisions[0], a[1], a[2])
    b = (b[0], b[1] + fit.effect_precisions[1], b[2])
    c = (c[0], c[1], c[2] + fit.effect_precisions[2])
    return inverted(a, b, c)


@kernel
def solve(fit: GainFit) -> None:
    """Write each delay's most likely gain and first c, and the log of its evidence."""
    frames, precision = fit.frames + _PRIOR_FRAMES, fit.prior_precision
    for index in range(NOISES):
        model: NoiseModel = fit.models[index]
        sums = model.sums
        a, b, c, determinant = _inverse_normal_matrix(fit, model)
        y = (sums[4, FIRST_EFFECT], sums[4, SECOND_EFFECT], sums[4, THIRD_EFFECT])
        unexplained = sums[0, MOTION] - dot(y, (dot(a, y), dot(b, y), dot(c, y)))
        unexplained += precision * fit.prior_gain**2 + _PRIOR_FRAMES
        common = model.log_variances + math.log(determinant)
        for delay in range(DELAYS):
            u = _with_effects(model, delay)
            w = (dot(a, u), dot(b, u), dot(c, u))
            information = sums[0, delay] - dot(w, u) + precision
            pull = sums[4, delay] - dot(w, y) + precision * fit.prior_gain
            gain = pull / information
            squares = max(unexplained - gain * pull, _PRIOR_FRAMES)
            evidence = -0.5 * (frames * math.log(squares) + common + math.log(information))
            if index == 0 or evidence > fit.evidence[delay]:
                fit.evidence[delay], fit.gains[delay] = evidence, gain
                fit.first_effects[delay] = dot(a, y) - gain * w[0]
