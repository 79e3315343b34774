"""From logs to findings, and from findings to a robot file and a profile file."""

from dataclasses import asdict
from typing import Any

import numpy as np
import yaml

from softfly_bags.flight_log import FlightLog
from softfly_control.profile import Profile
from softfly_description.errors import InputError, SoftFlyError
from softfly_description.files.settings import FORMAT_VERSION, settings_from
from softfly_description.robot import Robot
from softfly_training.identification.fitting import labels
from softfly_training.identification.flights import fit_flights
from softfly_training.identification.hops import fit_hops
from softfly_training.identification.records import Estimate, Findings
from softfly_training.identification.response import NAMES, fit_response
from softfly_training.identification.stretches import powered_stretches

TOPICS = ("configuration", "frame", "voltages", "setpoint")
"""All that is read of a bag."""

_FITTED = ("lift_gain_n_v", "trim_v", "inertia_kg_m2", "linear_drag_n_s_m", "rotational_drag_n_m_s")
_INSEPARABLE = [
    "a steady torque bias cannot be told from trims: none is estimated, and the trims cancel it",
    "raising modules 1 and 3 while lowering 2 and 4 moves nothing: that balance is left alone",
    "only the total delay shows: mocap_latency_s is left alone and actuator_delay_s takes the rest",
]


def identify(logs: list[FlightLog], robot: Robot, profile: Profile) -> Findings:
    """Fit the flights in these logs or, if they hold none, their hops."""
    stretches = [stretch for log in logs for stretch in powered_stretches(log)]
    if flights := [stretch for stretch in stretches if not stretch.is_hop]:
        findings = fit_flights(flights, robot)
        if len(flights) < len(stretches):
            findings.notes.append("the hops were not used: free flight shows more")
        findings.estimates += fit_response(logs, robot.mocap_latency_s, profile)
    else:
        findings = fit_hops(stretches, robot)
        for name in _FITTED:
            given = np.atleast_1d(getattr(robot, name)).tolist()
            findings.estimates += [
                Estimate(label, value, reason="a hop does not show it")
                for label, value in zip(labels(name, len(given)), given, strict=True)
                if name != "trim_v"
            ]
    findings.notes += _INSEPARABLE
    return findings


def _believed(findings: Findings) -> dict[str, float]:
    return {e.name: e.value for e in findings.estimates if e.value is not None and not e.reason}


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")


def robot_text(findings: Findings, robot: Robot) -> str:
    """Return a whole robot file with all that was determined."""
    values, found = asdict(robot), _believed(findings)
    for name in _FITTED:
        given = np.atleast_1d(values[name]).tolist()
        pairs = zip(labels(name, len(given)), given, strict=True)
        new = [_rounded(found[label]) if label in found else old for label, old in pairs]
        values[name] = new if len(new) > 1 else new[0]
    if "total_delay_s" in found:
        values["actuator_delay_s"] = _rounded(found["total_delay_s"] - robot.mocap_latency_s)
    return _settings_text(Robot, values)


def profile_text(findings: Findings, profile: Profile) -> str:
    """Return a whole profile file with the closed loop's tau and k, if they were determined."""
    values, found = asdict(profile), _believed(findings)
    values["expert"] |= {name: _rounded(found[name]) for name in NAMES if name in found}
    return _settings_text(Profile, values)


def _settings_text(schema: type, values: dict[str, Any]) -> str:
    try:
        settings_from(schema, values, f"the identified {schema.__name__.lower()}")
    except InputError as error:
        raise SoftFlyError(f"nothing was written: {error}") from None
    content = {"format_version": FORMAT_VERSION, **values}
    text = yaml.safe_dump(content, sort_keys=False, default_flow_style=None, allow_unicode=True)
    return f"# Written by softfly identify.\n{text}"
