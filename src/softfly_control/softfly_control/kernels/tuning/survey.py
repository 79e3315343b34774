"""What the tuner's fits say of the airframe: what the mixer undoes, and what a plan may ask."""

import math

from softfly_control.kernels.estimation.pose_filter import PoseFilter
from softfly_control.kernels.jit import kernel
from softfly_control.kernels.output.mixer import highest_lift_n, torque_share_n
from softfly_control.kernels.physics import bend
from softfly_control.kernels.physics.geometry import (
    ZERO,
    Vector,
    clip,
    heading_rad,
    plus,
    quaternion,
    scaled,
    shown,
    store,
    vector,
)
from softfly_control.kernels.physics.rigid_body import Model, module_lift_n
from softfly_control.kernels.tuning.gain_fit import EFFECTS, GainFit
from softfly_control.kernels.tuning.retuning import with_bias
from softfly_control.kernels.tuning.tuner import (
    ALONG_X,
    ALONG_Y,
    DRAG,
    FIRST_BEND,
    SIDESLIP,
    SPRING,
    TUNING_PERIOD_S,
    Tuner,
)
from softfly_control.records import PITCH, ROLL, THRUST, VoltagesRecord
from softfly_description.robot import GRAVITY_M_S2

_PLAIN_BEND, _BIASED_FROM_RAD_M_S = 1.5, 150.0
_TRIMMED_AT_WEIGHTS = 1.35
"""A trim grows with the thrust, and this is the thrust at which a plan meets the top."""
_SMOOTHING, _MEAN_S, _SHAKE_S = 0.2, 0.2, 1.0
_MOST_SIDESLIP_RAD_M_S, _MOST_RESISTANCE = 2000.0, 10.0
_LEAST_DRAG_DOUBT_PER_S = 0.15


@kernel
def _effect(tuner: Tuner, axis: int, effect: int) -> tuple[float, float]:
    """Return its value and its deviation. A fit that has seen nothing has those of its prior.

    Only the likeliest delay is asked: at a wrong one, these effects make up for the difference.
    """
    fit: GainFit = tuner.fits[axis]
    variance = fit.variances[effect]
    if not variance > 0.0:
        return 0.0, fit.effect_precisions[effect] ** -0.5
    return fit.effects[effect, fit.described], math.sqrt(variance)


@kernel
def _plain_shapes(tuner: Tuner) -> Vector:
    """The shapes stand in for each other, so they are believed together or not at all."""
    whole, whole_deviation = _effect(tuner, THRUST, FIRST_BEND)
    top, top_deviation = _effect(tuner, THRUST, FIRST_BEND + 1)
    bottom, bottom_deviation = _effect(tuner, THRUST, FIRST_BEND + 2)
    plainness = max(
        abs(whole) / whole_deviation, abs(top) / top_deviation, abs(bottom) / bottom_deviation, 1e-9
    )
    return scaled((whole, top, bottom), shown(plainness, _PLAIN_BEND, math.inf) / plainness)


@kernel
def _describe_lift(model: Model, tuner: Tuner) -> None:
    airframe, tuning, hover_n = tuner.airframe, tuner.tuning, bend.hover_lift_n(model)
    fit: GainFit = tuner.fits[THRUST]
    gain, excess = tuning.gains[THRUST], 0.0
    bend.move_towards(model, airframe, scaled(_plain_shapes(tuner), 1.0 / gain), _SMOOTHING)
    for module in range(4):
        top_n = gain * highest_lift_n(model, airframe, module) + 0.25 * tuning.offsets[THRUST]
        # A module that must work harder than the rest in a hover is that much the weaker.
        trim_n = gain * torque_share_n(model, module, tuning.hover[ROLL], tuning.hover[PITCH])
        airframe.tops_m_s2[module] = (top_n - _TRIMMED_AT_WEIGHTS * trim_n) / model.mass_kg
        excess += 0.25 * (module_lift_n(model, module, model.voltage_ceiling_v) / hover_n - 1.0)
    fit.forecast[0] = excess
    store(fit.forecast[1 + FIRST_BEND :], bend.shapes(excess))
    variance = fit.variances[EFFECTS]
    variance = variance if variance > 0.0 else excess**2 / fit.prior_precision
    airframe.top_deviation_m_s2 = 0.25 * GRAVITY_M_S2 * math.sqrt(variance)


@kernel
def _describe_turning(model: Model, tuner: Tuner, i: int) -> None:
    airframe, gains, inertia = tuner.airframe, tuner.tuning.gains, model.inertia_kg_m2[i]
    arm_m, sign = (model.arm_x_m, -1.0) if i else (model.arm_y_m, 1.0)
    airframe.authority[i] = model.mass_kg * arm_m / inertia * gains[ROLL + i] / gains[THRUST]
    speeding, airframe.damping_deviation_per_s[i] = _effect(tuner, ROLL + i, DRAG)
    airframe.damping_per_s[i] = model.rotational_drags_n_m_s[i] / inertia - speeding
    leaning, deviation = _effect(tuner, ROLL + i, SIDESLIP)
    airframe.sideslip_rad_m_s[i] = model.sideslip_n_s[i] / inertia + sign * leaning
    airframe.sideslip_deviation_rad_m_s[i] = deviation
    plain_n_s = inertia * shown(
        sign * leaning, with_bias(deviation, _BIASED_FROM_RAD_M_S), _MOST_SIDESLIP_RAD_M_S
    )
    airframe.sideslip_n_s[i] += _SMOOTHING * (plain_n_s - airframe.sideslip_n_s[i])


@kernel
def _resistance(tuner: Tuner, effect: int) -> tuple[float, float]:
    """Return the mean over the axes, weighted by their inverse variances, and its deviation."""
    pull = information = 0.0
    for axis in (THRUST, ALONG_X, ALONG_Y):
        speeding, deviation = _effect(tuner, axis, effect)
        pull, information = pull - speeding / deviation**2, information + deviation**-2
    return pull / information, information**-0.5


@kernel
def _describe_moving(model: Model, tuner: Tuner) -> None:
    airframe = tuner.airframe
    drag, deviation = _resistance(tuner, DRAG)
    drag = shown(drag, max(deviation, _LEAST_DRAG_DOUBT_PER_S), _MOST_RESISTANCE)
    drag = max(model.mass_kg * drag, -model.linear_drag_n_s_m)
    airframe.linear_drag_n_s_m += _SMOOTHING * (drag - airframe.linear_drag_n_s_m)
    # A tether that pulls more than was thought costs a flip its height, and one that pulls less
    # costs nothing. So the spring is taken one deviation above its estimate.
    spring, deviation = _resistance(tuner, SPRING)
    spring = model.mass_kg * clip(spring + deviation, 0.0, _MOST_RESISTANCE)
    airframe.spring_n_m += _SMOOTHING * (spring - airframe.spring_n_m)


@kernel
def _describe_shake(model: Model, tuner: Tuner, sent: VoltagesRecord) -> None:
    roll = torque_share_n(model, 0, sent.torque_nm[0] - tuner.surveyed_nm[0], 0.0)
    pitch = torque_share_n(model, 0, 0.0, sent.torque_nm[1] - tuner.surveyed_nm[1])
    store(tuner.surveyed_nm, (sent.torque_nm[0], sent.torque_nm[1]))
    new, old = (roll * roll + pitch * pitch) / model.mass_kg**2, tuner.airframe.shake_m_s2**2
    tuner.airframe.shake_m_s2 = math.sqrt(old + TUNING_PERIOD_S / _SHAKE_S * (new - old))


@kernel
def describe(
    model: Model, tuner: Tuner, filter: PoseFilter, sent: VoltagesRecord, airborne: bool
) -> None:
    """Bring the airframe up to date with the tuning."""
    airframe, body = tuner.airframe, filter.body
    airframe.time_s, airframe.until_s = tuner.tuning.time_s, tuner.tuning.until_s
    _describe_lift(model, tuner)
    _describe_turning(model, tuner, 0)
    _describe_turning(model, tuner, 1)
    _describe_moving(model, tuner)
    _describe_shake(model, tuner, sent)
    airframe.mode = sent.mode
    force, share = vector(airframe.force_m_s2), TUNING_PERIOD_S / _MEAN_S
    change = plus(scaled(vector(filter.force_n), 1.0 / model.mass_kg), force, -1.0)
    store(airframe.force_m_s2, plus(force, change, share) if airborne else ZERO)
    store(airframe.position_m, vector(body.position_m))
    airframe.heading_rad = heading_rad(quaternion(body.orientation_xyzw))
    airframe.yaw_rate_rad_s += share * (body.angular_velocity_rad_s[2] - airframe.yaw_rate_rad_s)
