"""Tuning in flight: the thrust, roll and pitch gains and the delay, from poses and commands."""

import math
from typing import Annotated

import numpy as np

from softfly_control.kernels import gain_fit
from softfly_control.kernels.gain_fit import (
    DELAYS,
    FIRST_EFFECT,
    MOTION,
    SECOND_EFFECT,
    THIRD_EFFECT,
    GainFit,
)
from softfly_control.kernels.geometry import (
    ZERO,
    Quaternion,
    Vector,
    angle_between,
    body_z,
    clip,
    inverse,
    quaternion,
    rotate,
    store,
    vector,
)
from softfly_control.kernels.history import DEPTH, History, acting, acting_after, mean_command
from softfly_control.kernels.jit import kernel
from softfly_control.kernels.mixer import command_for
from softfly_control.kernels.record import Floats3, Floats4, Record
from softfly_control.kernels.rigid_body import Body, Model, gyroscopic_torque
from softfly_control.records import PITCH, ROLL, THRUST, TuningRecord
from softfly_description.robot import GRAVITY_M_S2

TUNING_PERIOD_S = 0.01
LEAST_GAIN, MOST_GAIN = 0.3, 3.0
DELAY_STEP_S = 0.0025
_LEAST_HOVER_WEIGHTS, _MOST_HOVER_WEIGHTS = 0.4, 2.2
_LONGEST_STEP_S = 0.03
_MOST_DAMPING_PER_S = 35.0
_SMOOTHING = 0.5
_ABSORBING_S = 0.5
LEAST_FLIGHT_S = 1.0
"""The hover is averaged over this time."""


class Tuner(Record):
    """`extra_delays_s` are the candidates, beyond the robot file's delay and from the longest."""

    tuning: TuningRecord
    fits: Annotated[np.ndarray, GainFit.dtype, 3]
    extra_delays_s: Annotated[np.ndarray, np.float64, DELAYS]
    weights: Annotated[np.ndarray, np.float64, DELAYS]
    memory_s: float
    prior_extra_delay_s: float
    delay_deviation_s: float
    given_delay_s: float
    seen_s: float
    seen_height_m: float
    seen_orientation: Floats4
    seen_rate: Floats3
    counted_s: Floats3
    fresh_s: float
    enabled: bool


@kernel
def forget(model: Model, tuner: Tuner, history: History) -> None:
    """Go back to the robot file."""
    tuning = tuner.tuning
    store(tuning.gains, (1.0, 1.0, 1.0))
    store(tuning.offsets, (0.0, 0.0, 0.0))
    store(tuning.drag_n_m_s, (0.0, 0.0))
    store(tuning.hover, (model.mass_kg * GRAVITY_M_S2, 0.0, 0.0))
    tuning.total_delay_s, tuning.flown_s = tuner.given_delay_s, 0.0
    history.extra_delay_s = tuner.prior_extra_delay_s = 0.0
    for axis in range(3):
        gain_fit.forget(tuner.fits[axis])
        tuner.counted_s[axis] = 0.0
    tuner.fresh_s = 0.0


@kernel
def _write_terms(
    model: Model, tuner: Tuner, history: History, body: Body, start_s: float, end_s: float
) -> None:
    """Write what accelerated each axis between two exposures. `body` is the estimate then."""
    lifting, rolling, pitching = (
        tuner.fits[THRUST].accelerations,
        tuner.fits[ROLL].accelerations,
        tuner.fits[PITCH].accelerations,
    )
    upright, per_nm = body_z(body.orientation)[2], model.inverse_inertia
    # A lopsided robot's torque grows with its thrust.
    acts_s = start_s - history.extra_delay_s
    (thrust_n, _, _), _ = mean_command(
        history, acting(history, acts_s), acts_s, acts_s + end_s - start_s
    )
    rolling[THIRD_EFFECT] = pitching[THIRD_EFFECT] = thrust_n / model.mass_kg - GRAVITY_M_S2
    number = acting(history, start_s - tuner.extra_delays_s[0])
    for delay in range(DELAYS):
        extra_s = tuner.extra_delays_s[delay]
        number = acting_after(history, number, start_s - extra_s)
        (thrust_n, roll_nm, pitch_nm), _ = mean_command(
            history, number, start_s - extra_s, end_s - extra_s
        )
        lifting[delay] = (thrust_n / model.mass_kg - GRAVITY_M_S2) * upright
        rolling[delay], pitching[delay] = roll_nm * per_nm[0], pitch_nm * per_nm[1]

    sag_m_s2 = GRAVITY_M_S2 * (upright - 1.0)
    lifting[FIRST_EFFECT], lifting[SECOND_EFFECT] = body.velocity[2], sag_m_s2
    lifting[MOTION] = sag_m_s2 - model.linear_drag_n_s_m / model.mass_kg * body.velocity[2]
    forward, left, _ = rotate(inverse(body.orientation), body.velocity)
    rate, spin_nm = tuner.seen_rate, gyroscopic_torque(model, body.rate)
    for i, (terms, slip) in enumerate(((rolling, left), (pitching, forward))):
        terms[FIRST_EFFECT], terms[SECOND_EFFECT] = rate[i], slip
        terms[MOTION] = -per_nm[i] * (spin_nm[i] + model.rotational_drag_n_m_s * rate[i])


@kernel
def take_pose(
    model: Model,
    tuner: Tuner,
    history: History,
    estimate: Body,
    exposed_s: float,
    position: Vector,
    orientation: Quaternion,
    in_the_air: bool,
) -> None:
    """Take in an accepted pose. `estimate` is what was expected of that moment."""
    dt = exposed_s - tuner.seen_s
    if in_the_air and 0.0 < dt < _LONGEST_STEP_S:
        _write_terms(model, tuner, history, estimate, tuner.seen_s, exposed_s)
        roll, pitch, yaw = angle_between(quaternion(tuner.seen_orientation), orientation)
        store(tuner.seen_rate, (roll / dt, pitch / dt, yaw / dt))
        moves = (position[2] - tuner.seen_height_m, roll, pitch)
        free = not history.saturated[acting(history, exposed_s - history.extra_delay_s) % DEPTH]
        for axis in range(3):
            if gain_fit.take_step(tuner.fits[axis], moves[axis], dt, free):
                tuner.counted_s[axis] += dt
        tuner.fresh_s += dt if free else 0.0
    else:
        store(tuner.seen_rate, estimate.rate)
        for axis in range(3):
            gain_fit.restart(tuner.fits[axis])
    tuner.seen_s, tuner.seen_height_m = exposed_s if in_the_air else -math.inf, position[2]
    store(tuner.seen_orientation, orientation)


@kernel
def _weigh_delays(tuner: Tuner) -> None:
    """Write the probability of each candidate delay, which all three axes share."""
    weights, best = tuner.weights, 0
    for delay in range(DELAYS):
        doubt = (tuner.extra_delays_s[delay] - tuner.prior_extra_delay_s) / tuner.delay_deviation_s
        weights[delay] = -0.5 * doubt * doubt
        for axis in range(3):
            weights[delay] += tuner.fits[axis].evidence[delay]
        if weights[delay] > weights[best]:
            best = delay
    # A peak narrower than the candidates' spacing is widened, so that its mean lies between them.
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
        mean += tuner.weights[delay] * values[delay]
    return mean


@kernel
def _refit(model: Model, tuner: Tuner, history: History, balance: Vector) -> None:
    """Move the gains and the delay towards their fits. What is felt in `balance` stays the same."""
    tuning, counted_s = tuner.tuning, max(vector(tuner.counted_s))
    for axis in range(3):
        if tuner.counted_s[axis] > 0.0:
            gain_fit.solve(tuner.fits[axis])
    _weigh_delays(tuner)
    extra_s = _expected(tuner, tuner.extra_delays_s)
    if not math.isfinite(extra_s):
        return
    history.extra_delay_s += _SMOOTHING * (extra_s - history.extra_delay_s)
    tuning.total_delay_s = tuner.given_delay_s + history.extra_delay_s
    # The priors take over what is forgotten, so that without news nothing returns to the file.
    tuner.prior_extra_delay_s += counted_s / tuner.memory_s * (extra_s - tuner.prior_extra_delay_s)
    for axis in range(3):
        fit: GainFit = tuner.fits[axis]
        if tuner.counted_s[axis] > 0.0:
            gain = clip(_expected(tuner, fit.gains), LEAST_GAIN, MOST_GAIN)
            fit.prior_gain += tuner.counted_s[axis] / fit.memory_s * (gain - fit.prior_gain)
            change = _SMOOTHING * (gain - tuning.gains[axis])
            tuning.gains[axis] += change
            tuning.offsets[axis] -= change * balance[axis]
            tuner.counted_s[axis] = 0.0
            if axis != THRUST:
                i, most = axis - ROLL, _MOST_DAMPING_PER_S
                drag = (
                    clip(-_expected(tuner, fit.first_effects), -most, most) * model.inertia_kg_m2[i]
                )
                drag = max(drag, -model.rotational_drag_n_m_s)
                tuning.drag_n_m_s[i] += _SMOOTHING * (drag - tuning.drag_n_m_s[i])


@kernel
def retune(model: Model, tuner: Tuner, history: History, lift_n: float, bias_nm: Vector) -> float:
    """Update the tuning from the poses since the last call, given the estimated disturbances.

    Part of the upward force `lift_n` is put down to the actuators instead, and is returned.
    """
    tuning, weight_n, fresh_s = tuner.tuning, model.mass_kg * GRAVITY_M_S2, tuner.fresh_s
    balance = command_for(tuning, (weight_n - lift_n, -bias_nm[0], -bias_nm[1]), ZERO)
    if not (fresh_s > 0.0 and math.isfinite(balance[0] + balance[1] + balance[2])):
        return 0.0
    tuner.fresh_s = 0.0
    if max(vector(tuner.counted_s)) > 0.0:
        _refit(model, tuner, history, balance)
    tuning.flown_s += fresh_s
    share = min(fresh_s / min(tuning.flown_s, LEAST_FLIGHT_S), 1.0)
    for axis in range(3):
        tuning.hover[axis] += share * (balance[axis] - tuning.hover[axis])
    gain, offset_n = tuning.gains[THRUST], tuning.offsets[THRUST]
    tuning.offsets[THRUST] = clip(
        offset_n + fresh_s / _ABSORBING_S * lift_n,
        weight_n * (1.0 - gain * _MOST_HOVER_WEIGHTS),
        weight_n * (1.0 - gain * _LEAST_HOVER_WEIGHTS),
    )
    return tuning.offsets[THRUST] - offset_n


@kernel
def trim_for_take_off(model: Model, tuner: Tuner) -> None:
    """After a flight, set the offsets so that the next one starts in balance."""
    tuning = tuner.tuning
    wanted = (model.mass_kg * GRAVITY_M_S2, 0.0, 0.0)
    if tuning.flown_s < LEAST_FLIGHT_S:
        store(tuning.hover, wanted)
    for axis in range(3):
        tuning.offsets[axis] = wanted[axis] - tuning.gains[axis] * tuning.hover[axis]
