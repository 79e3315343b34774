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

_FITTED = ("trim_v", "inertia_kg_m2", "linear_drag_n_s_m", "rotational_drag_n_m_s")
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


def robot_text(findings: Findings, robot: Robot) -> str:
    """Return a whole robot file with all that was determined."""
    values, found = asdict(robot), findings.believed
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
    return _checked_text(Robot, values)


def profile_text(findings: Findings, profile: Profile) -> str:
    """Return a whole profile file with the closed loop's tau and k, if they were determined."""
    values, found = asdict(profile), findings.believed
    values["expert"] |= {name: _rounded(found[name]) for name in NAMES if name in found}
    return _checked_text(Profile, values)


def _checked_text(schema: type, values: dict[str, Any]) -> str:
    """A value out of range is the fit's failure, and no fault of the input."""
    try:
        settings: Any = settings_from(schema, values, f"the identified {schema.__name__.lower()}")
    except InputError as error:
        raise SoftFlyError(f"nothing was written: {error}") from None
    return settings_text(settings, "Written by softfly identify.")
