"""What the page's 3D playback draws, as data for assets/playback.js."""

import json
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from softfly_bringup.display.arrows import arrow_m, lift_arrows_m, lift_origins_m
from softfly_cli.report.thinning import drawable
from softfly_cli.report.timeline import Timeline
from softfly_description.robot import Robot
from softfly_description.scene import Scene
from softfly_description.shape import COLOURS, parts


def scene_json(flight: Timeline) -> str:
    """Return JSON in centimetres and seconds, with a row for each sample; null where unknown."""
    robot, log, tube = flight.robot, flight.log, flight.tube
    states = log.wrenches["state"]
    amplitudes_v = flight.latest(log.voltages["time_s"], log.voltages["amplitude_v"])
    tracks_m = {
        "position": flight.path["position_m"],
        "reference": flight.reference_m,
        "force": arrow_m(robot, flight.latest(states["time_s"], states["force_n"])),
    }
    if log.configuration:
        tracks_m["lift"] = lift_arrows_m(robot, amplitudes_v) * flight.health
    if tube:
        tracks_m["tube"] = tube.centres_m
    scene = {
        "time": flight.times_s[flight.samples].round(4).tolist(),
        "orientation": _rows(flight.path["orientation_xyzw"][flight.samples]),
        **{name: _rows(100 * rows[flight.samples]) for name, rows in tracks_m.items()},
        "halfWidths": (100 * tube.half_widths_m).tolist() if tube else None,
        "modes": [[change.time_s, change.mode] for change in flight.mode_changes],
        **robot_scene(robot, flight.scene),
    }
    return json.dumps(scene, separators=(",", ":"))


def robot_scene(robot: Robot, scene: Scene | None) -> dict[str, Any]:
    shapes = [
        {
            "kind": part.kind,
            "colour": COLOURS[part.material],
            "size": np.round(100 * np.array(part.size_m), 3).tolist(),
            "centre": np.round(100 * np.array(part.centre_m), 3).tolist(),
            "orientation": Rotation.from_euler("xyz", part.rpy_rad).as_quat().round(4).tolist(),
        }
        for part in parts(robot)
    ]
    scene = scene or Scene()
    return {
        "modules": _rows(100 * lift_origins_m(robot)),
        "parts": shapes,
        "inside": scene.inside and (100 * np.array(scene.inside)).tolist(),
        "boxes": (100 * np.array(scene.boxes)).tolist(),
    }


def status_tracks(robot: Robot, statuses: np.ndarray, origin_s: float) -> dict[str, Any]:
    """Return the scene's rows for some status messages."""
    states = statuses["state"]
    return {
        "time": (states["time_s"] - origin_s).round(4).tolist(),
        "position": _rows(100 * states["position_m"]),
        "orientation": _rows(states["orientation_xyzw"]),
        "force": _rows(100 * arrow_m(robot, states["force_n"])),
        "lift": _rows(100 * lift_arrows_m(robot, statuses["voltages"]["amplitude_v"])),
    }


def _rows(rows: np.ndarray) -> list[list[float] | None]:
    known = np.atleast_1d(drawable(rows).all(axis=1))
    return [row if good else None for row, good in zip(rows.round(3).tolist(), known, strict=True)]
