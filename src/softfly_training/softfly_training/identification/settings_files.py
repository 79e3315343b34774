"""From findings to a robot file and a profile file."""

from dataclasses import asdict
from typing import Any

import numpy as np

from softfly_control.profile import Profile
from softfly_description.errors import InputError, SoftFlyError
from softfly_description.files.settings import settings_from, settings_text
from softfly_description.robot import Robot
from softfly_training.identification.fitting import labels
from softfly_training.identification.model import hover_slopes_n_v
from softfly_training.identification.records import Findings
from softfly_training.identification.response import NAMES

_FITTED = ("trim_v", "inertia_kg_m2", "linear_drag_n_s_m", "rotational_drag_n_m_s", "sideslip_n_s")
_TITLE = "Written by softfly identify."
_CURVE_POINTS, _MOST_FLATTENING = 16, 0.6
_LINE = ("lift_gain_n_v", "lift_offset_n")


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")


def _stretched_tables(robot: Robot, slopes_n_v: list[float]) -> list[dict[str, list[float]]]:
    """Stretch each module's table along the volts, about hover, until it has this slope there."""
    tables, factors = [], slopes_n_v / hover_slopes_n_v(robot)
    for (volts, newtons), hover_v, trim_v, factor in zip(
        robot.lift_curves(),
        robot.amplitudes_v(robot.weight_n / 4),
        robot.trim_v,
        factors,
        strict=True,
    ):
        stretched_v = hover_v - trim_v + (volts - hover_v) / factor
        kept_v = np.unique(np.maximum(stretched_v, 0.0))
        points = {"volts": kept_v, "newtons": np.interp(kept_v, stretched_v, newtons)}
        tables.append({name: [*map(_rounded, values)] for name, values in points.items()})
    return tables


def _curved_tables(robot: Robot, curvature_per_v: float) -> list[dict[str, list[float]]]:
    """Bend each module's lift about its hover, as far down as it still falls, and still lifts."""
    hover_v = robot.amplitudes_v(robot.weight_n / 4)
    lowest_v = min(_MOST_FLATTENING / (2 * curvature_per_v), hover_v.min() / 2)
    away_v = np.linspace(-lowest_v, robot.voltage_ceiling_v - hover_v.min(), _CURVE_POINTS)[:, None]
    lifts_n = robot.lifts_n(hover_v + away_v + curvature_per_v * away_v**2)
    return [
        {
            "volts": [*map(_rounded, volts[newtons > 0])],
            "newtons": [*map(_rounded, newtons[newtons > 0])],
        }
        for volts, newtons in zip((hover_v + away_v - robot.trim_v).T, lifts_n.T, strict=True)
    ]


def robot_text(findings: Findings, robot: Robot) -> str:
    """Return a whole robot file with all that was determined."""
    values, found = asdict(robot), findings.accepted
    for name in _FITTED if robot.lift_tables else _FITTED + _LINE:
        given = np.atleast_1d(values[name]).tolist()
        pairs = zip(labels(name, len(given)), given, strict=True)
        new = [_rounded(found[label]) if label in found else old for label, old in pairs]
        values[name] = new if len(new) > 1 else new[0]
    slopes = [found[label] for label in labels("lift_gain_n_v", 4) if label in found]
    if robot.lift_tables and slopes:
        values["lift_tables"] = _stretched_tables(robot, slopes)
    if "total_delay_s" in found:
        values["actuator_delay_s"] = _rounded(found["total_delay_s"] - robot.mocap_latency_s)
    shared = values["rotational_drag_n_m_s"]
    values["tilt_drag_n_m_s"] = [
        max(_rounded(found[label] - shared) if label in found else given, -shared)
        for label, given in zip(
            labels("rotational_drags_n_m_s", 2), robot.tilt_drag_n_m_s, strict=True
        )
    ]
    if "lift_bend_per_v" in found:
        values["lift_tables"] = _curved_tables(_checked(Robot, values), found["lift_bend_per_v"])
    return settings_text(_checked(Robot, values), _TITLE)


def profile_text(findings: Findings, profile: Profile) -> str:
    """Return a whole profile file with the closed loop's tau and k, if they were determined."""
    values, found = asdict(profile), findings.accepted
    values["expert"] |= {name: _rounded(found[name]) for name in NAMES if name in found}
    return settings_text(_checked(Profile, values), _TITLE)


def _checked(schema: type, values: dict[str, Any]) -> Any:
    """A value out of range is the fit's failure, and no fault of the input."""
    try:
        return settings_from(schema, values, f"the identified {schema.__name__.lower()}")
    except InputError as error:
        raise SoftFlyError(f"nothing was written: {error}") from None
