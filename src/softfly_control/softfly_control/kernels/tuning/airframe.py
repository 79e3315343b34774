"""Airframe identification: from the tuner's fits to what the mixer undoes and a plan may ask.

The thrust curve, the sideslip and the linear drag are cancelled, so each is first shrunk by its
standard deviation, and noise in a fit is not fed back. What a plan may ask is given as it was
fitted, with its standard deviation.
"""

import math

from softfly_control.kernels.filter.pose_filter import PoseFilter
from softfly_control.kernels.jit import kernel
from softfly_control.kernels.physics import thrust_curve
from softfly_control.kernels.physics.geometry import (
    ZERO,
    Vector,
    clip,
    heading_rad,
    lerp,
    quaternion,
    scaled,
    shrink,
    store,
    vector,
)
from softfly_control.kernels.physics.mixer import highest_lift_n, torque_share_n
from softfly_control.kernels.physics.rigid_body import Model, module_lift_n
from softfly_control.kernels.physics.thrust_curve import hover_lift_n, move_towards
from softfly_control.kernels.tuning.gain_fit import GainFit
from softfly_control.kernels.tuning.retuning import with_bias
from softfly_control.kernels.tuning.tuner import (
    ALONG_X,
    ALONG_Y,
    DRAG,
    FIRST_CURVE,
    SIDESLIP,
    SPRING,
    TUNING_PERIOD_S,
    Tuner,
)
from softfly_control.records import PITCH, ROLL, THRUST, VoltagesRecord
from softfly_description.robot import GRAVITY_M_S2

SIDESLIP_BIASED_FROM_RAD_M_S = 160.0  # With a larger deviation, a fit to gentle moves is too low.
_CURVE_DEVIATIONS = 1.5  # The thrust curve counts from this significance on.
_TRIMMED_AT_WEIGHTS = 1.35  # A trim grows with the thrust, and plans reach their limit at this.
_SMOOTHING = 0.2  # of the way to the fit in each period, so that the volts do not step
_MEAN_S = 0.2  # of the force and the yaw rate; longer than a gust's worst, shorter than a flip
_SHAKE_S = 1.0  # of the torque's mean square change, which is that of the mocap's noise
_MOST_SIDESLIP_RAD_M_S = 2000.0  # twice that of the logged robots
_MOST_RESISTANCE = 10.0  # 1/s of drag or 1/s² of spring; twice that of the logged robots
_LEAST_DRAG_DEVIATION_PER_S = 0.15  # Gusts pass for this much drag, however long the flight.


@kernel
def _coefficient(tuner: Tuner, axis: int, regressor: int) -> tuple[float, float]:
    """Return its value and its deviation. A fit that has seen nothing has those of its prior.

    Only the likeliest delay is asked: at a wrong one, the regressors make up for the difference.
    """
    fit: GainFit = tuner.fits[axis]
    variance = fit.variances[regressor]
    if not variance > 0.0:
        return 0.0, fit.prior_precisions[regressor] ** -0.5
    return fit.coefficients[regressor, fit.variances_delay], math.sqrt(variance)


@kernel
def _curve_coefficients(tuner: Tuner) -> Vector:
    """The three stand in for each other, so all shrink alike, by the most significant."""
    a, a_deviation = _coefficient(tuner, THRUST, FIRST_CURVE)
    b, b_deviation = _coefficient(tuner, THRUST, FIRST_CURVE + 1)
    c, c_deviation = _coefficient(tuner, THRUST, FIRST_CURVE + 2)
    score = max(abs(a) / a_deviation, abs(b) / b_deviation, abs(c) / c_deviation, 1e-9)
    return scaled((a, b, c), shrink(score, _CURVE_DEVIATIONS, math.inf) / score)


@kernel
def _update_lift(model: Model, tuner: Tuner) -> None:
    """A module's maximum thrust is gain × lift at the ceiling + offset / 4 - 1.35 × its trim."""
    airframe, tuning, hover_n = tuner.airframe, tuner.tuning, hover_lift_n(model)
    fit: GainFit = tuner.fits[THRUST]
    gain, excess = tuning.gains[THRUST], 0.0
    move_towards(model, airframe, scaled(_curve_coefficients(tuner), 1.0 / gain), _SMOOTHING)
    for module in range(4):
        most_n = gain * highest_lift_n(model, airframe, module) + 0.25 * tuning.offsets[THRUST]
        # A module that must work harder than the rest in a hover is that much the weaker.
        trim_n = gain * torque_share_n(model, module, tuning.hover[ROLL], tuning.hover[PITCH])
        airframe.tops_m_s2[module] = (most_n - _TRIMMED_AT_WEIGHTS * trim_n) / model.mass_kg
        excess += 0.25 * (module_lift_n(model, module, model.voltage_ceiling_v) / hover_n - 1.0)
    # The fit forecasts the lift at the ceiling, and its next solution gives the variance of that.
    fit.forecast[0] = excess
    store(fit.forecast[1 + FIRST_CURVE :], thrust_curve.basis(excess))
    solved = fit.forecast_variance > 0.0
    variance = fit.forecast_variance if solved else excess**2 / fit.prior_precision
    airframe.top_deviation_m_s2 = 0.25 * GRAVITY_M_S2 * math.sqrt(variance)


@kernel
def _update_rotation(model: Model, tuner: Tuner, i: int) -> None:
    """dω/dt = authority × differential thrust - damping ω + sideslip v.

    For roll, v is the velocity to the body's left. For pitch, it is the velocity backwards.
    """
    airframe, gains, inertia = tuner.airframe, tuner.tuning.gains, model.inertia_kg_m2[i]
    arm_m, sign = (model.arm_x_m, -1.0) if i else (model.arm_y_m, 1.0)
    airframe.authority[i] = model.mass_kg * arm_m / inertia * gains[ROLL + i] / gains[THRUST]
    per_rate, airframe.damping_deviation_per_s[i] = _coefficient(tuner, ROLL + i, DRAG)
    airframe.damping_per_s[i] = model.rotational_drags_n_m_s[i] / inertia - per_rate
    per_speed, deviation = _coefficient(tuner, ROLL + i, SIDESLIP)
    airframe.sideslip_rad_m_s[i] = model.sideslip_n_s[i] / inertia + sign * per_speed
    airframe.sideslip_deviation_rad_m_s[i] = deviation
    deviation = with_bias(deviation, SIDESLIP_BIASED_FROM_RAD_M_S)
    cancelled_n_s = inertia * shrink(sign * per_speed, deviation, _MOST_SIDESLIP_RAD_M_S)
    airframe.sideslip_n_s[i] += _SMOOTHING * (cancelled_n_s - airframe.sideslip_n_s[i])


@kernel
def _resistance(tuner: Tuner, regressor: int) -> tuple[float, float]:
    """Return -Σ (c / σ²) / Σ (1 / σ²) over the world's three axes, and its deviation."""
    total = information = 0.0
    for axis in (THRUST, ALONG_X, ALONG_Y):
        value, deviation = _coefficient(tuner, axis, regressor)
        total, information = total - value / deviation**2, information + deviation**-2
    return total / information, information**-0.5


@kernel
def _update_translation(model: Model, tuner: Tuner) -> None:
    airframe = tuner.airframe
    drag, deviation = _resistance(tuner, DRAG)
    drag = shrink(drag, max(deviation, _LEAST_DRAG_DEVIATION_PER_S), _MOST_RESISTANCE)
    drag = max(model.mass_kg * drag, -model.linear_drag_n_s_m)
    airframe.linear_drag_n_s_m += _SMOOTHING * (drag - airframe.linear_drag_n_s_m)
    # A tether that pulls more than was thought costs a flip its height, and one that pulls less
    # costs nothing. So the spring is taken one deviation above its estimate.
    spring, deviation = _resistance(tuner, SPRING)
    spring = model.mass_kg * clip(spring + deviation, 0.0, _MOST_RESISTANCE)
    airframe.spring_n_m += _SMOOTHING * (spring - airframe.spring_n_m)


@kernel
def _update_shake(model: Model, tuner: Tuner, sent: VoltagesRecord) -> None:
    """The RMS change in one period of the lift that a module gives to the torque, over mass."""
    roll = torque_share_n(model, 0, sent.torque_nm[0] - tuner.last_torque_nm[0], 0.0)
    pitch = torque_share_n(model, 0, 0.0, sent.torque_nm[1] - tuner.last_torque_nm[1])
    store(tuner.last_torque_nm, (sent.torque_nm[0], sent.torque_nm[1]))
    new, old = (roll * roll + pitch * pitch) / model.mass_kg**2, tuner.airframe.shake_m_s2**2
    tuner.airframe.shake_m_s2 = math.sqrt(old + TUNING_PERIOD_S / _SHAKE_S * (new - old))


@kernel
def update_airframe(
    model: Model, tuner: Tuner, filter: PoseFilter, sent: VoltagesRecord, airborne: bool
) -> None:
    airframe, body = tuner.airframe, filter.body
    airframe.time_s, airframe.until_s = tuner.tuning.time_s, tuner.tuning.until_s
    _update_lift(model, tuner)
    _update_rotation(model, tuner, 0)
    _update_rotation(model, tuner, 1)
    _update_translation(model, tuner)
    _update_shake(model, tuner, sent)
    airframe.mode = sent.mode
    force, share = scaled(vector(filter.force_n), 1.0 / model.mass_kg), TUNING_PERIOD_S / _MEAN_S
    mean = lerp(vector(airframe.force_m_s2), force, share)
    store(airframe.force_m_s2, mean if airborne else ZERO)
    store(airframe.position_m, vector(body.position_m))
    airframe.heading_rad = heading_rad(quaternion(body.orientation_xyzw))
    airframe.yaw_rate_rad_s += share * (body.angular_velocity_rad_s[2] - airframe.yaw_rate_rad_s)
