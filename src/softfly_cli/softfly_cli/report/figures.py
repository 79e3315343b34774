"""The paper's plots, each drawn only if the log holds what it needs."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from softfly_cli.report.svg import Line, TimeAxis, map_chart, time_chart
from softfly_cli.report.timeline import Timeline
from softfly_control.outer_loops import outer_loop_of
from softfly_control.records import FLAG_FILTERED, THRUST, Mode


@dataclass(frozen=True)
class Figure:
    """`legend` names each style of line; `charts` are SVG."""

    title: str
    note: str
    legend: dict[str, str]
    charts: list[str]


def draw_figures(flight: Timeline) -> list[Figure]:
    kinds = (_position, _error, _limits, _attitude, _torque, _gains, _markers, _voltages, _path)
    figures = (draw(flight) for draw in kinds)
    return [figure for figure in figures if figure]


def _axis(flight: Timeline) -> TimeAxis:
    return TimeAxis((flight.times_s[0], flight.times_s[-1]), flight.holes.spans_s - flight.origin_s)


def _course_legend(flight: Timeline) -> dict[str, str]:
    legend = {"flown": "flown"}
    if flight.log.references:
        legend["reference"] = "reference"
    return legend | ({"tube": "tube"} if flight.tube else {})


def _position(flight: Timeline) -> Figure:
    times_s, tube, charts = flight.times_s, flight.tube, []
    for axis, name in enumerate("xyz"):
        lines = [
            Line("flown", times_s, 100 * flight.path["position_m"][:, axis]),
            Line("reference", times_s, 100 * flight.reference_m[:, axis]),
        ]
        if tube:
            centres, reach = 100 * tube.centres_m[:, axis], 100 * tube.half_widths_m[axis]
            lines.insert(0, Line("tube", times_s, centres, reach))
        charts.append(time_chart(f"{name} (cm)", lines, _axis(flight)))
    note = "The simulator's true position." if flight.simulated else "As the mocap saw it."
    return Figure("Position", note, _course_legend(flight), charts)


def _error(flight: Timeline) -> Figure | None:
    errors_cm = 100 * (flight.path["position_m"] - flight.reference_m)
    if np.isnan(errors_cm).all():
        return None
    charts = [
        time_chart(f"{name} error (cm)", [Line("flown", flight.times_s, error)], _axis(flight))
        for name, error in zip("xyz", errors_cm.T, strict=True)
    ]
    return Figure("Tracking error", "Position minus reference.", {}, charts)


def _limits(flight: Timeline) -> Figure | None:
    configuration, wrenches = flight.log.configuration, flight.log.wrenches
    if not (configuration and configuration.profile.constrained):
        return None
    acted = (wrenches["flags"] & FLAG_FILTERED != 0).astype(float)
    lines = {
        "safety filter acts": Line("command", wrenches["state"]["time_s"] - flight.origin_s, acted)
    }
    if flight.scene:
        clearances_m = flight.scene.clearances_m(flight.robot, flight.path["position_m"])
        lines["clearance (cm)"] = Line("flown", flight.times_s, 100 * clearances_m.min(axis=1))
    return Figure("Limits", "", {}, [time_chart(k, [v], _axis(flight)) for k, v in lines.items()])


def _euler_deg(quaternions: np.ndarray) -> np.ndarray:
    """Return roll, pitch and yaw; NaN for what is no rotation.

    Roll and yaw run on past a half turn, so each flip is one smooth step of 360°.
    """
    angles = np.full((len(quaternions), 3), np.nan)
    good = np.abs(np.linalg.norm(quaternions, axis=1) - 1) < 0.1
    if good.any():
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Gimbal lock")  # A crashed robot may lie on its nose.
            angles[good] = Rotation.from_quat(quaternions[good]).as_euler("xyz", degrees=True)
        angles[good] = np.unwrap(angles[good], period=360, axis=0)
    return angles


def _attitude(flight: Timeline) -> Figure:
    setpoints, configuration = flight.log.setpoints, flight.log.configuration
    powered = np.isin(setpoints["state"]["mode"], (Mode.FLYING, Mode.LANDING))
    if configuration and not outer_loop_of(configuration.profile).commands_attitude:
        powered[:] = False
    asked_s = setpoints["state"]["time_s"][powered] - flight.origin_s
    asked = _euler_deg(setpoints["orientation_xyzw"][powered])
    flown = _euler_deg(flight.path["orientation_xyzw"])
    charts = []
    for axis, name in enumerate(("roll", "pitch", "yaw")):
        lines = [Line("command", asked_s, asked[:, axis])] if name != "yaw" else []
        lines.append(Line("flown", flight.times_s, flown[:, axis]))
        charts.append(time_chart(f"{name} (°)", lines, _axis(flight)))
    legend = {"flown": "flown"} | ({"command": "commanded"} if powered.any() else {})
    return Figure("Attitude", "Yaw has no actuator, so it has no command.", legend, charts)


def _torque(flight: Timeline) -> Figure | None:
    wrenches = flight.log.wrenches
    if not len(wrenches):
        return None
    times_s = wrenches["state"]["time_s"] - flight.origin_s
    charts = [
        time_chart(f"about {name} (µN m)", [Line("flown", times_s, 1e6 * torque)], _axis(flight))
        for name, torque in zip("xyz", wrenches["disturbance_torque_nm"].T, strict=True)
    ]
    return Figure("Estimated disturbance torque", "The observer's, in the body frame.", {}, charts)


def _gains(flight: Timeline) -> Figure | None:
    tunings = flight.log.tunings
    if not len(tunings):
        return None
    times_s = tunings["time_s"] - flight.origin_s
    legend = {"module1": "thrust", "module2": "roll", "module3": "pitch"}
    gains = [
        Line(style, times_s, gain) for style, gain in zip(legend, tunings["gains"].T, strict=True)
    ]
    others = {
        "total delay (ms)": 1e3 * tunings["total_delay_s"],
        "thrust asked for to hover (weights)": tunings["hover"][:, THRUST] / flight.robot.weight_n,
    }
    charts = [
        time_chart("gain, over the robot file's", gains, _axis(flight)),
        *(
            time_chart(title, [Line("command", times_s, y)], _axis(flight))
            for title, y in others.items()
        ),
    ]
    return Figure("Tuning in flight", "softfly tune saves this as a robot file.", legend, charts)


def _markers(flight: Timeline) -> Figure | None:
    found = flight.log.calibrations
    if not (len(found) and len(flight.log.tunings)):
        return None
    times_s = found["time_s"] - flight.origin_s
    legend = {"module1": "x", "module2": "y", "module3": "z"}
    offsets_mm = zip(legend, 1e3 * found["marker_position_m"].T, strict=True)
    lines = {
        "heading (°)": [Line("command", times_s, np.degrees(found["marker_heading_rad"]))],
        "offset (mm)": [Line(style, times_s, offset) for style, offset in offsets_mm],
        "frames doubted": [Line("command", times_s, found["doubted_frames"].astype(float))],
    }
    charts = [time_chart(title, each, _axis(flight)) for title, each in lines.items()]
    return Figure(
        "The tracked body",
        "Where it lies on the robot. One flight may show only a part.",
        legend,
        charts,
    )


def _voltages(flight: Timeline) -> Figure | None:
    voltages = flight.log.voltages
    amplitudes = voltages["amplitude_v"]
    if not amplitudes.any():
        return None
    # Zeros would squeeze the flight into the top tenth of the chart.
    amplitudes = np.where(amplitudes.any(axis=1, keepdims=True), amplitudes, np.nan)
    times_s = voltages["time_s"] - flight.origin_s
    legend = {f"module{number}": f"module {number}" for number in (1, 2, 3, 4)}
    lines = [Line(style, times_s, v) for style, v in zip(legend, amplitudes.T, strict=True)]
    if flight.log.configuration:
        ceiling_v = flight.robot.voltage_ceiling_v
        legend["ceiling"] = f"ceiling, {ceiling_v:g} V"
        lines.append(Line("ceiling", np.array(_axis(flight).span_s), np.full(2, ceiling_v)))
    chart = time_chart("amplitude (V)", lines, _axis(flight), width=1130)
    return Figure("Voltages", "Left blank while all four are zero.", legend, [chart])


def _path(flight: Timeline) -> Figure:
    chosen, tube, charts = flight.samples, flight.tube, []
    courses = {"flown": flight.path["position_m"], "reference": flight.reference_m}
    for across, up, view in ((0, 1, "from above"), (0, 2, "from -y"), (1, 2, "from +x")):
        lines = [
            Line(style, 100 * rows[chosen, across], 100 * rows[chosen, up])
            for style, rows in courses.items()
        ]
        centre, box = None, np.zeros(2)
        if tube:
            centres_cm = 100 * tube.centres_m[chosen]
            centre = Line("tube", centres_cm[:, across], centres_cm[:, up])
            box = 100 * tube.half_widths_m[[across, up]]
        title = f"{'xyz'[up]} (cm), {view}"
        charts.append(map_chart(title, f"{'xyz'[across]} (cm)", lines, centre, box))
    return Figure("Path", _tube_note(flight), _course_legend(flight), charts)


def _tube_note(flight: Timeline) -> str:
    if flight.tube is None:
        return ""
    size = ", ".join(f"±{100 * half:.2g}" for half in flight.tube.half_widths_m) + " cm"
    if flight.tube.around_safe_states:
        return f"The tube's box ({size}) is around the expert's safe states."
    return f"The expert's tube ({size}) around the reference: a guide, not a bound on a policy."
