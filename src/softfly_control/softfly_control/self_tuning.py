"""Tuning in flight, on Python's side: from a robot file to the tuner, and back."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from softfly_control.kernels.filter.markers import (
    HEADING_DEVIATION_RAD,
    OFFSET_DEVIATION_M,
    Markers,
)
from softfly_control.kernels.physics import thrust_curve
from softfly_control.kernels.tuning.gain_fit import DELAYS, GainFit, NoiseModel
from softfly_control.kernels.tuning.tuner import DELAY_STEP_S, LEAST_FLIGHT_S, Tuner
from softfly_control.outer_loops import outer_loop_of
from softfly_control.profile import Profile
from softfly_control.records import (
    PITCH,
    ROLL,
    THRUST,
    AirframeRecord,
    CalibrationRecord,
    TuningRecord,
)
from softfly_description.errors import SoftFlyError
from softfly_description.robot import MODULE_SIGNS, LiftTable, Robot

# The noise models, from a still robot in still air to a shaken one. Each is the white noise of
# the acceleration and the drift of its bias, in the units of the profile's estimator.
_TILT_NOISES = ((0.05, 2.0), (0.5, 8.0), (1.5, 50.0), (4.0, 200.0))
_LIFT_NOISES = ((0.001, 0.1), (0.003, 0.3), (0.01, 1.0), (0.04, 5.0))
_HORIZONTAL_NOISES = ((0.003, 0.3), (0.01, 1.0), (0.03, 3.0), (0.1, 10.0))
# The prior deviations of c0, c1, ... in kernels/tuning/regressors.py, about the sizes that the
# logged robots show. To identify the airframe there are more, and a wider one for the sideslip.
_TILT_PRIORS = (20.0, 200.0, 10.0)
_LIFT_PRIORS = (2.0, 0.3)
_AIRFRAME_TILT_PRIORS = (20.0, 500.0, 10.0)
_AIRFRAME_LIFT_PRIORS = (*_LIFT_PRIORS, 1.0, 3.0, 0.15, 0.6, 0.1)
_HORIZONTAL_PRIORS = (*_LIFT_PRIORS, 1.0, 3.0, 1.0)
_INITIAL_LIFT_M_S2 = 2.0  # the deviation of the lift's bias at the take-off: a fifth of the weight
_LEAST_TILT_EXCITATION = 0.02  # Below this, only the mocap's noise moves the command.
_LEAST_LIFT_EXCITATION = 8.0  # more, since positions are rounded far more than they scatter
_SOLVE_EVERY_S = 0.0005  # The airframe's five fits take a tick each.
_LEARNT_DAMPING = 0.5  # of the attitude loop's own damping, which is the most drag that is learnt,
_CANCELLED_DAMPING = 0.25  # and the most that is cancelled, since that is positive feedback.
_LEAST_CURVE = 0.02  # of a hover's lift; a flatter thrust curve is not worth a table


def _loop_damping_n_m_s(robot: Robot, profile: Profile) -> float:
    return float(np.multiply(profile.attitude.damping_per_s, robot.inertia_kg_m2[:2]).min())


def cancelled_drag_n_m_s(robot: Robot, profile: Profile) -> float:
    """A plan's quick turns count on the drag being gone, so `agile` cancels all that it learns."""
    if outer_loop_of(profile).identifies_airframe:
        return math.inf
    return _CANCELLED_DAMPING * _loop_damping_n_m_s(robot, profile)


def fill_tuner(tuner: Tuner, robot: Robot, profile: Profile) -> None:
    settings, noise = profile.self_tuning, profile.estimator
    tuner.enabled, tuner.memory_s = settings.enabled, settings.memory_s
    tuner.delay_deviation_s = settings.delay_deviation_s
    tuner.given_delay_s = robot.actuator_delay_s + robot.mocap_latency_s
    shortest_s = -min(robot.actuator_delay_s, DELAY_STEP_S * (DELAYS // 2))
    tuner.extra_delays_s[::-1] = shortest_s + DELAY_STEP_S * np.arange(DELAYS)
    tuner.pose_s = -math.inf
    tuner.most_drag_n_m_s = _LEARNT_DAMPING * _loop_damping_n_m_s(robot, profile)
    whole = settings.enabled and outer_loop_of(profile).identifies_airframe
    tuner.identifies_airframe, tuner.solve_every_s = whole, _SOLVE_EVERY_S * whole
    lifting = _AIRFRAME_LIFT_PRIORS if whole else _LIFT_PRIORS
    tilting = _AIRFRAME_TILT_PRIORS if whole else _TILT_PRIORS
    rows, kinds = 0, [(lifting, _LIFT_NOISES), *[(tilting, _TILT_NOISES)] * 2]
    for axis, (priors, noises) in enumerate(
        [*kinds, *[(_HORIZONTAL_PRIORS, _HORIZONTAL_NOISES)] * 2]
    ):
        fit, tilts = GainFit(tuner.fits[axis : axis + 1]), axis in (ROLL, PITCH)
        fit.memory_s = settings.memory_s
        fit.least_excitation = (
            _LEAST_TILT_EXCITATION if tilts else _LEAST_LIFT_EXCITATION * (axis == THRUST)
        )
        fit.prior_gain, fit.prior_precision = 1.0, settings.gain_deviation**-2
        fit.regressor_count = len(priors)
        fit.prior_precisions[: len(priors)] = np.power(priors, -2.0)
        scatter = noise.attitude_noise_rad if tilts else noise.position_noise_m
        start = noise.initial_torque_rad_s2 if tilts else _INITIAL_LIFT_M_S2
        for index, (white, drift) in enumerate(noises):
            model = NoiseModel(fit.models[index : index + 1])
            model.first_row, rows, each = rows, rows + 2 + len(priors), model.filter
            each.measurement_variance, each.initial_bias_variance = scatter**2, start**2
            each.acceleration_density, each.drift_density = white**2, drift**2
    assert rows <= len(tuner.workspace.sums)
    tuner.tuning.gains[:], tuner.tuning.hover[THRUST] = 1.0, robot.weight_n
    tuner.tuning.total_delay_s = tuner.given_delay_s


def fill_markers(markers: Markers, robot: Robot) -> None:
    heading_rad = math.radians(robot.marker_heading_deg)
    markers.given_heading_rad = markers.heading_rad = heading_rad
    markers.given_offset_m[:] = markers.offset_m[:] = robot.marker_position_m
    markers.to_body_xyzw[2:] = math.sin(-heading_rad / 2), math.cos(heading_rad / 2)
    markers.rest_xyzw[3] = 1.0
    markers.heading_deviation_rad = HEADING_DEVIATION_RAD
    markers.offset_deviation_m[:] = OFFSET_DEVIATION_M


def tuned_robot(
    robot: Robot,
    tuning: TuningRecord,
    calibration: CalibrationRecord | None = None,
    airframe: AirframeRecord | None = None,
) -> Robot:
    """Return the robot that `tuning` makes of this one: it hovers in balance at the same mass."""
    if not tuning.flown_s >= LEAST_FLIGHT_S:
        raise SoftFlyError(
            f"nothing has been learnt yet: that takes {LEAST_FLIGHT_S:g} s of flight with a "
            "profile that has self_tuning enabled"
        )
    steeper = float(tuning.gains[THRUST])
    heavier = np.append(steeper / tuning.gains[[ROLL, PITCH]], 1.0)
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
    sideslip_n_s = np.array(robot.sideslip_n_s)
    if airframe:
        drag_n_s_m = _digits(robot.linear_drag_n_s_m + airframe.linear_drag_n_s_m)
        robot = replace(_with_curve(robot, airframe.bends_n), linear_drag_n_s_m=drag_n_s_m)
        sideslip_n_s += airframe.sideslip_n_s
    drags_n_m_s = _digits(heavier[:2] * (robot.rotational_drags_n_m_s[:2] + tuning.drag_n_m_s))
    lift = _tables if robot.lift_tables else _lines
    return replace(
        lift(robot, steeper, hover_n),
        inertia_kg_m2=_digits(np.multiply(robot.inertia_kg_m2, heavier)),
        rotational_drag_n_m_s=drags_n_m_s[0],
        tilt_drag_n_m_s=(0.0, max(_digits(drags_n_m_s[1] - drags_n_m_s[0]), -drags_n_m_s[0])),
        sideslip_n_s=_digits(heavier[:2] * sideslip_n_s),
        actuator_delay_s=_digits(max(tuning.total_delay_s - robot.mocap_latency_s, 0.0)),
    )


def _digits(values: ArrayLike) -> Any:
    """Round a number, or a row of them into a tuple, to what is worth writing down."""
    rounded = tuple(float(f"{value:.6g}") for value in np.atleast_1d(values))
    return rounded if np.ndim(values) else rounded[0]


def _with_curve(robot: Robot, bends_n: np.ndarray) -> Robot:
    """Give each module a table with the thrust curve in it, unless there is hardly any."""
    share_n = robot.weight_n / 4
    if np.abs(bends_n).max() < _LEAST_CURVE * share_n:
        return robot
    lifts_n = share_n * (
        1 + thrust_curve.STEP * (np.arange(len(bends_n)) - thrust_curve.HOVER_POINT)
    )
    volts = np.transpose([robot.amplitudes_v(lift_n) for lift_n in lifts_n])
    tables = (
        LiftTable(tuple(own[own >= 0.0]), tuple((lifts_n + bends_n)[own >= 0.0]))
        for own in volts - np.array(robot.trim_v)[:, None]
    )
    return replace(robot, lift_tables=tuple(tables))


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
