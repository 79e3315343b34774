"""Tuning in flight, on Python's side: from a robot file to the tuner, and back."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from softfly_control.kernels.gain_fit import DELAYS, GainFit, NoiseModel
from softfly_control.kernels.markers import HEADING_DEVIATION_RAD, OFFSET_DEVIATION_M, Markers
from softfly_control.kernels.tuner import DELAY_STEP_S, LEAST_FLIGHT_S, Tuner
from softfly_control.profile import Profile
from softfly_control.records import PITCH, ROLL, THRUST, CalibrationRecord, TuningRecord
from softfly_description.errors import SoftFlyError
from softfly_description.robot import MODULE_SIGNS, LiftTable, Robot

# What the tuner allows for, from a still robot in still air to a shaken one: white noise in the
# acceleration, and the drift of its bias, in the units of the profile's estimator.
_TILT_NOISES = ((0.05, 2.0), (0.5, 8.0), (1.5, 50.0), (4.0, 200.0))
_LIFT_NOISES = ((0.001, 0.1), (0.003, 0.3), (0.01, 1.0), (0.04, 5.0))
# How large the other effects may be: damping per second, sideslip or a wrong weight, and torque
# from thrust.
_TILT_EFFECTS, _LIFT_EFFECTS = (20.0, 200.0, 10.0), (2.0, 0.3, 1.0)
_INITIAL_LIFT_M_S2 = 2.0
# The drag that may be learnt, and cancelled, as shares of the attitude loop's own damping.
_LEARNT_DAMPING, _CANCELLED_DAMPING = 0.5, 0.25
# Positions are rounded far more coarsely than they scatter, and motion within a step misleads.
_LEAST_TILT_STIR, _LEAST_LIFT_STIR = 0.02, 8.0


def _loop_damping_n_m_s(robot: Robot, profile: Profile) -> float:
    return float(np.multiply(profile.attitude.damping_per_s, robot.inertia_kg_m2[:2]).min())


def cancelled_drag_n_m_s(robot: Robot, profile: Profile) -> float:
    """A plan's quick turns count on the drag being gone, so `agile` cancels all that it learns."""
    share = _LEARNT_DAMPING if profile.agile else _CANCELLED_DAMPING
    return share * _loop_damping_n_m_s(robot, profile)


def fill_tuner(tuner: Tuner, robot: Robot, profile: Profile) -> None:
    settings, noise = profile.self_tuning, profile.estimator
    tuner.enabled, tuner.memory_s = settings.enabled, settings.memory_s
    tuner.delay_deviation_s = settings.delay_deviation_s
    tuner.given_delay_s = robot.actuator_delay_s + robot.mocap_latency_s
    shortest_s = -min(robot.actuator_delay_s, DELAY_STEP_S * (DELAYS // 2))
    tuner.extra_delays_s[::-1] = shortest_s + DELAY_STEP_S * np.arange(DELAYS)
    tuner.seen_s = -math.inf
    tuner.most_drag_n_m_s = _LEARNT_DAMPING * _loop_damping_n_m_s(robot, profile)
    for axis in range(3):
        fit, tilts = GainFit(tuner.fits[axis : axis + 1]), axis != THRUST
        fit.memory_s = settings.memory_s
        fit.least_stir = _LEAST_TILT_STIR if tilts else _LEAST_LIFT_STIR
        fit.prior_gain, fit.prior_precision = 1.0, settings.gain_deviation**-2
        fit.effect_precisions[:] = np.power(_TILT_EFFECTS if tilts else _LIFT_EFFECTS, -2.0)
        scatter = noise.attitude_noise_rad if tilts else noise.position_noise_m
        start = noise.initial_torque_rad_s2 if tilts else _INITIAL_LIFT_M_S2
        for index, (white, drift) in enumerate(_TILT_NOISES if tilts else _LIFT_NOISES):
            each = NoiseModel(fit.models[index : index + 1]).filter
            each.measurement_variance, each.initial_bias_variance = scatter**2, start**2
            each.acceleration_density, each.drift_density = white**2, drift**2
    tuner.tuning.gains[:], tuner.tuning.hover[THRUST] = 1.0, robot.weight_n
    tuner.tuning.total_delay_s = tuner.given_delay_s


def fill_markers(markers: Markers, robot: Robot) -> None:
    heading_rad = math.radians(robot.marker_heading_deg)
    markers.given_heading_rad = markers.prior_heading_rad = markers.heading_rad = heading_rad
    for offset_m in (markers.given_offset_m, markers.prior_offset_m, markers.offset_m):
        offset_m[:] = robot.marker_position_m
    markers.to_body_xyzw[2:] = math.sin(-heading_rad / 2), math.cos(heading_rad / 2)
    markers.rest_xyzw[3] = 1.0
    markers.heading_deviation_rad = HEADING_DEVIATION_RAD
    markers.offset_deviation_m[:] = OFFSET_DEVIATION_M


def tuned_robot(
    robot: Robot, tuning: TuningRecord, calibration: CalibrationRecord | None = None
) -> Robot:
    """Return the robot that `tuning` makes of this one: it hovers in balance at the same mass."""
    if not tuning.flown_s >= LEAST_FLIGHT_S:
        raise SoftFlyError(
            f"nothing has been learnt yet: that takes {LEAST_FLIGHT_S:g} s of flight with a "
            "profile that has self_tuning enabled"
        )
    steeper = float(tuning.gains[THRUST])
    heavier = (steeper / tuning.gains[ROLL], steeper / tuning.gains[PITCH], 1.0)
    sign_x, sign_y = np.transpose(MODULE_SIGNS)
    thrust_n, roll_nm, pitch_nm = tuning.hover
    hover_n = (thrust_n + sign_y * roll_nm / robot.arm_y_m - sign_x * pitch_nm / robot.arm_x_m) / 4
    if calibration:
        robot = replace(
            robot,
            marker_heading_deg=_digits(
                math.remainder(math.degrees(calibration.marker_heading_rad), 360)
            ),
            marker_position_m=_digits(calibration.marker_position_m),
        )
    lift = _tables if robot.lift_tables else _lines
    return replace(
        lift(robot, steeper, hover_n),
        inertia_kg_m2=_digits(np.multiply(robot.inertia_kg_m2, heavier)),
        # The file has one drag for all axes, and it matters most in roll.
        rotational_drag_n_m_s=_digits(
            heavier[0] * (robot.rotational_drag_n_m_s + tuning.drag_n_m_s[0])
        ),
        actuator_delay_s=_digits(max(tuning.total_delay_s - robot.mocap_latency_s, 0.0)),
    )


def _digits(values: ArrayLike) -> Any:
    """Round a number, or a row of them into a tuple, to what is worth writing down."""
    rounded = tuple(float(f"{value:.6g}") for value in np.atleast_1d(values))
    return rounded if np.ndim(values) else rounded[0]


def _lines(robot: Robot, steeper: float, hover_n: np.ndarray) -> Robot:
    gains, hover_v = steeper * np.array(robot.lift_gain_n_v), robot.amplitudes_v(hover_n)
    offset_n = min(robot.weight_n / 4 - float(np.mean(gains * (hover_v - robot.trim_v))), 0.0)
    trims_v = hover_v - (robot.weight_n / 4 - offset_n) / gains
    return replace(
        robot,
        lift_gain_n_v=_digits(gains),
        lift_offset_n=_digits(offset_n),
        trim_v=_digits(trims_v),
    )


def _tables(robot: Robot, steeper: float, hover_n: np.ndarray) -> Robot:
    share_n, tables = robot.weight_n / 4, []
    starts_v = robot.amplitudes_v(hover_n - share_n / steeper)
    for module, (volts, newtons) in enumerate(robot.lift_curves()):
        newtons = share_n + steeper * (newtons - hover_n[module])
        if (spent := newtons < 1e-9).any():
            volts = np.append(starts_v[module], volts[~spent])
            newtons = np.append(0.0, newtons[~spent])
        tables.append(LiftTable(_digits(volts - robot.trim_v[module]), _digits(newtons)))
    return replace(robot, lift_tables=tuple(tables))
