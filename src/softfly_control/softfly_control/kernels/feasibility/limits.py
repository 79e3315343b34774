"""What a robot can do, in accelerations: all that the feasibility of a plan depends on."""

import math

import numpy as np

from softfly_control.kernels.jit import kernel
from softfly_control.kernels.tuning.airframe import SIDESLIP_BIASED_FROM_RAD_M_S
from softfly_control.records import AirframeRecord
from softfly_control.structs import Floats2, Floats3, Floats4, Record
from softfly_description.robot import GRAVITY_M_S2, MODULE_SIGNS, Robot

SIGN_X, SIGN_Y = np.transpose(MODULE_SIGNS)
MOST_DAMPING_PER_S = 30.0  # No uncertainty is taken to be larger than the logged robots' damping,
MOST_SIDESLIP_RAD_M_S = 1000.0  # or than their sideslip.
_DEVIATIONS = 2.0  # A plan allows for this many standard deviations of those two.
_DAMPING_BIASED_FROM_PER_S = 3.0  # With a larger uncertainty, a fit to gentle moves is too low.
_USUAL_SHAKE_M_S2 = 0.34  # under a good mocap, for which the plans' margins already allow
_LOST_TO_SHAKE = 1.5  # of lift, for each m/s² of shake beyond that


class ActuatorLimits(Record):
    """Pairs are of roll and pitch. Each uncertainty is how far off its value may still be."""

    max_thrust_m_s2: (
        Floats4  # each module's highest lift over the mass, which is where the trims show
    )
    thrust_deviation_m_s2: float
    authority: Floats2  # angular acceleration for each m/s^2 by which one side outlifts the other
    damping_per_s: Floats2
    damping_uncertainty_per_s: Floats2
    sideslip_rad_m_s: Floats2
    sideslip_uncertainty_rad_m_s: Floats2
    drag_per_s: float
    force_m_s2: Floats3  # at the path's origin, towards which a tether pulls by `spring_per_s2`
    spring_per_s2: float
    heading_rad: float  # NaN if it may be any
    yaw_rate_rad_s: float
    shake_m_s2: float


def actuators_of(robot: Robot) -> ActuatorLimits:
    """Return what a robot file says."""
    actuators, inertia = ActuatorLimits(), np.array(robot.inertia_kg_m2[:2])
    actuators.max_thrust_m_s2 = robot.top_lifts_n / robot.mass_kg
    actuators.authority = robot.mass_kg * np.array([robot.arm_y_m, robot.arm_x_m]) / inertia
    actuators.damping_per_s = robot.rotational_drags_n_m_s[:2] / inertia
    actuators.sideslip_rad_m_s = robot.sideslip_n_s / inertia
    actuators.drag_per_s, actuators.heading_rad = robot.drag_per_s, math.nan
    return actuators


@kernel
def identify(
    actuators: ActuatorLimits, airframe: AirframeRecord, mass_kg: float, drag_n_s_m: float
) -> None:
    """Write what the flight has shown of a robot whose file has this mass and this drag."""
    for module in range(4):
        actuators.max_thrust_m_s2[module] = airframe.tops_m_s2[module]
    for i in range(2):
        actuators.authority[i] = airframe.authority[i]
        actuators.damping_per_s[i] = airframe.damping_per_s[i]
        actuators.sideslip_rad_m_s[i] = airframe.sideslip_rad_m_s[i]
        actuators.damping_uncertainty_per_s[i] = _DEVIATIONS * airframe.damping_deviation_per_s[i]
        actuators.sideslip_uncertainty_rad_m_s[i] = (
            _DEVIATIONS * airframe.sideslip_deviation_rad_m_s[i]
        )
    for i in range(3):
        actuators.force_m_s2[i] = airframe.force_m_s2[i]
    actuators.drag_per_s = (drag_n_s_m + airframe.linear_drag_n_s_m) / mass_kg
    actuators.spring_per_s2 = airframe.spring_n_m / mass_kg
    actuators.thrust_deviation_m_s2 = airframe.top_deviation_m_s2
    actuators.shake_m_s2 = airframe.shake_m_s2
    actuators.heading_rad, actuators.yaw_rate_rad_s = airframe.heading_rad, airframe.yaw_rate_rad_s


@kernel
def derate_for_a_flip(actuators: ActuatorLimits) -> None:
    """Keep to the lift that a flip can count on to stop its fall.

    A force and gravity together are another gravity, which leaves no force. Shaking takes lift,
    since the mixer puts torque first.
    """
    force = actuators.force_m_s2
    load = math.hypot(math.hypot(force[0], force[1]), GRAVITY_M_S2 - force[2]) / GRAVITY_M_S2
    shaken_m_s2 = _LOST_TO_SHAKE * max(actuators.shake_m_s2 - _USUAL_SHAKE_M_S2, 0.0)
    for module in range(4):
        actuators.max_thrust_m_s2[module] = (actuators.max_thrust_m_s2[module] - shaken_m_s2) / load
    force[0] = force[1] = force[2] = 0.0


@kernel
def widen_uncertainties(actuators: ActuatorLimits) -> None:
    """Allow for the bias of an unsure fit: d becomes d (1 + (d / d0)²)."""
    for i in range(2):
        damping = actuators.damping_uncertainty_per_s[i]
        sideslip = actuators.sideslip_uncertainty_rad_m_s[i]
        damping *= 1.0 + (damping / _DAMPING_BIASED_FROM_PER_S) ** 2
        sideslip *= 1.0 + (sideslip / SIDESLIP_BIASED_FROM_RAD_M_S) ** 2
        actuators.damping_uncertainty_per_s[i] = min(damping, MOST_DAMPING_PER_S)
        actuators.sideslip_uncertainty_rad_m_s[i] = min(sideslip, MOST_SIDESLIP_RAD_M_S)


@kernel
def differential_m_s2(
    actuators: ActuatorLimits, axis: int, turning: float, rate: float, slip: float
) -> tuple[float, float]:
    """Return what a turn adds to two modules' lifts and takes from the others, and its uncertainty.

    From Euler's equation, it is (dω/dt + damping ω - sideslip s) / (4 authority). The slip s is the
    velocity crossed with the thrust axis.
    """
    differential = (
        turning + actuators.damping_per_s[axis] * rate - actuators.sideslip_rad_m_s[axis] * slip
    )
    damped = actuators.damping_uncertainty_per_s[axis]
    slipped = actuators.sideslip_uncertainty_rad_m_s[axis]
    uncertainty = np.sqrt((damped * rate) ** 2 + (slipped * slip) ** 2)
    return differential / (4 * actuators.authority[axis]), uncertainty / (
        4 * actuators.authority[axis]
    )
