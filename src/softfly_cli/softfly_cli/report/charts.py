"""A flight's charts as data, for the page and for a printed figure alike."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from softfly_bags.arrays import euler_rad
from softfly_cli.report.timeline import Timeline
from softfly_control.outer_loops import outer_loop_of
from softfly_control.records import THRUST, Mode

_SERIES = ("flown", "command", "lift", "fourth")
"""The styles of lines that are alike, as the four modules' are."""


class Line(NamedTuple):
    """`style` names a colour of the page. With a `half_width`, it is a band about its points."""

    label: str
    style: str
    x: np.ndarray
    y: np.ndarray
    half_width: float | np.ndarray | None = None

    @property
    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        assert self.half_width is not None
        return self.y - self.half_width, self.y + self.half_width


@dataclass(frozen=True, eq=False)
class Chart:
    """Against time, unless it has an `x_label`. It is then a map, on which `boxes` are drawn.

    `every_tick` keeps a chart at its full rate for longer flights than the others.
    """

    title: str
    lines: list[Line]
    x_label: str = ""
    boxes: tuple[tuple[float, float, float, float, bool], ...] = ()
    """Left, right, bottom and top, and whether it is solid."""
    every_tick: bool = False


class Section(NamedTuple):
    title: str
    note: str
    charts: list[Chart]


def _series(labels: Iterable[str], times_s: np.ndarray, rows: np.ndarray) -> list[Line]:
    return [
        Line(a, style, times_s, y) for a, style, y in zip(labels, _SERIES, rows.T, strict=False)
    ]


def _single(title: str, times_s: np.ndarray, values: np.ndarray) -> Chart:
    return Chart(title, [Line("", "flown", times_s, values)])


def _position(flight: Timeline) -> Section:
    times_s, tube, charts = flight.times_s, flight.tube, []
    for axis, name in enumerate("xyz"):
        lines = [Line("flown", "flown", times_s, 100 * flight.path["position_m"][:, axis])]
        if flight.log.references:
            lines.append(Line("reference", "reference", times_s, 100 * flight.reference_m[:, axis]))
        if tube:
            centres, reach = 100 * tube.centres_m[:, axis], 100 * tube.half_widths_m[axis]
            lines.insert(0, Line("tube", "tube", times_s, centres, reach))
        charts.append(Chart(f"{name} (cm)", lines))
    seen = (
        "As the robot itself estimated it."
        if flight.log.is_only_estimated
        else "As the mocap saw it."
    )
    note = "The simulator's true position." if flight.simulated else seen
    return Section("Position", f"{note} {_tube_note(flight)}", charts)


def _tube_note(flight: Timeline) -> str:
    if flight.tube is None:
        return ""
    size = ", ".join(f"±{100 * half:.2g}" for half in flight.tube.half_widths_m) + " cm"
    if flight.tube.around_safe_states:
        return f"The tube's box ({size}) is around the expert's safe states."
    return f"The expert's tube ({size}) around the reference is a guide, not a bound on a policy."


def _error(flight: Timeline) -> Section | None:
    errors_cm = 100 * (flight.path["position_m"] - flight.reference_m)
    if np.isnan(errors_cm).all():
        return None
    charts = [
        _single(f"{a} error (cm)", flight.times_s, e)
        for a, e in zip("xyz", errors_cm.T, strict=True)
    ]
    return Section("Tracking error", "Position minus reference.", charts)


def _estimate(flight: Timeline) -> Section | None:
    estimates = flight.log.estimates
    if not len(estimates):
        return None
    times_s, charts = estimates["estimate_s"] - flight.origin_s, []
    for axis, name in enumerate("xyz"):
        centre, deviation = (
            100 * estimates[k][:, axis] for k in ("position_m", "position_deviation_m")
        )
        lines = [
            Line("±2σ", "tube", times_s, centre, 2 * deviation),
            Line("estimate", "command", times_s, centre),
        ]
        if not flight.log.is_only_estimated:
            known = "truth" if flight.simulated else "mocap"
            lines.append(
                Line(known, "flown", flight.times_s, 100 * flight.path["position_m"][:, axis])
            )
        charts.append(Chart(f"{name} (cm)", lines))
    charts.append(_single("IMU load", times_s, estimates["accelerometer_load"]))
    note = "The inertial filter's position. At a load over 1 the accelerometer may be clipping."
    return Section("Onboard estimate", note, charts)


def _clearance(flight: Timeline) -> Section | None:
    if not flight.scene:
        return None
    clearances_m = flight.scene.clearances_m(flight.robot, flight.path["position_m"]).min(axis=1)
    chart = _single("clearance (cm)", flight.times_s, 100 * clearances_m)
    return Section("Clearance", "From the robot's reach to the nearest wall or box.", [chart])


def _euler_deg(quaternions: np.ndarray) -> np.ndarray:
    """A line is broken where its angle passes ±180°."""
    angles = np.degrees(euler_rad(quaternions))
    angles[1:][np.abs(np.diff(angles, axis=0)) > 180.0] = np.nan
    return angles


def _attitude(flight: Timeline) -> Section:
    setpoints, configuration = flight.log.setpoints, flight.log.configuration
    powered = np.isin(setpoints["state"]["mode"], (Mode.FLYING, Mode.LANDING))
    if configuration and not outer_loop_of(configuration.profile).commands_attitude:
        powered[:] = False
    asked_s = setpoints["state"]["time_s"][powered] - flight.origin_s
    asked = _euler_deg(setpoints["orientation_xyzw"][powered])
    flown, charts = _euler_deg(flight.path["orientation_xyzw"]), []
    for axis, name in enumerate(("roll", "pitch", "yaw")):
        lines = [Line("commanded", "command", asked_s, asked[:, axis])] * (
            axis < 2 and len(asked) > 0
        )
        lines.append(Line("flown", "flown", flight.times_s, flown[:, axis]))
        charts.append(Chart(f"{name} (°)", lines))
    return Section("Attitude", "Yaw has no actuator, so it has no command.", charts)


def _torque(flight: Timeline) -> Section | None:
    wrenches = flight.log.wrenches
    if not len(wrenches):
        return None
    times_s, torques = (
        wrenches["state"]["time_s"] - flight.origin_s,
        wrenches["disturbance_torque_nm"],
    )
    chart = Chart("torque (µN m)", _series((f"about {a}" for a in "xyz"), times_s, 1e6 * torques))
    return Section("Estimated disturbance torque", "The observer's, in the body frame.", [chart])


def _tuning(flight: Timeline) -> Section | None:
    tunings = flight.log.tunings
    if not len(tunings):
        return None
    times_s, weights = (
        tunings["time_s"] - flight.origin_s,
        tunings["hover"][:, THRUST] / flight.robot.weight_n,
    )
    charts = [
        Chart(
            "gain, over the robot file's",
            _series(("thrust", "roll", "pitch"), times_s, tunings["gains"]),
        ),
        _single("total delay (ms)", times_s, 1e3 * tunings["total_delay_s"]),
        _single("thrust asked for to hover (weights)", times_s, weights),
    ]
    return Section("Tuning in flight", "softfly tune saves this as a robot file.", charts)


def _markers(flight: Timeline) -> Section | None:
    found = flight.log.calibrations
    if not (len(found) and len(flight.log.tunings) and len(flight.log.frames)):
        return None
    times_s = found["time_s"] - flight.origin_s
    charts = [
        _single("heading (°)", times_s, np.degrees(found["marker_heading_rad"])),
        Chart("offset (mm)", _series("xyz", times_s, 1e3 * found["marker_position_m"])),
        _single("frames held back", times_s, found["doubted_frames"].astype(float)),
    ]
    note = "Where it lies on the robot. One flight may show only a part."
    return Section("The tracked body", note, charts)


def _voltages(flight: Timeline) -> Section | None:
    voltages = flight.log.voltages
    amplitudes = voltages["amplitude_v"]
    if not amplitudes.any():
        return None
    # Zeros would squeeze the flight into the top tenth of the chart.
    amplitudes = np.where(amplitudes.any(axis=1, keepdims=True), amplitudes, np.nan)
    times_s = voltages["time_s"] - flight.origin_s
    lines = _series((f"module {number}" for number in "1234"), times_s, amplitudes)
    if flight.log.configuration:
        ceiling_v = np.full(2, flight.robot.voltage_ceiling_v)
        lines.append(Line("ceiling", "ceiling", flight.times_s[[0, -1]], ceiling_v))
    chart = Chart("amplitude (V)", lines, every_tick=True)
    return Section("Voltages", "Left blank while all four are zero.", [chart])


def _path(flight: Timeline) -> Section:
    chosen, charts, scene = flight.samples, [], flight.scene
    courses = {"flown": flight.path["position_m"]}
    if flight.log.references:
        courses["reference"] = flight.reference_m
    outlines = [(box, True) for box in scene.boxes] if scene else []
    outlines += [(scene.inside, False)] if scene and scene.inside else []
    for across, up, view in ((0, 1, "from above"), (0, 2, "from -y"), (1, 2, "from +x")):
        lines = [
            Line(name, name, 100 * rows[chosen, across], 100 * rows[chosen, up])
            for name, rows in courses.items()
        ]
        boxes = tuple(
            (100 * box[across][0], 100 * box[across][1], 100 * box[up][0], 100 * box[up][1], solid)
            for box, solid in outlines
        )
        charts.append(Chart(f"{'xyz'[up]} (cm), {view}", lines, f"{'xyz'[across]} (cm)", boxes))
    return Section("Path", "That of the robot's centre.", charts)


SECTIONS: dict[str, Callable[[Timeline], Section | None]] = {
    "position": _position,
    "error": _error,
    "estimate": _estimate,
    "clearance": _clearance,
    "voltages": _voltages,
    "attitude": _attitude,
    "torque": _torque,
    "tuning": _tuning,
    "markers": _markers,
    "path": _path,
}
"""Each returns None if the log lacks what it needs."""
