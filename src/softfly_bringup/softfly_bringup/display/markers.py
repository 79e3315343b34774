"""Forces, plans and scenes as rviz markers. rviz takes their zero stamps as "the latest"."""

from itertools import combinations, product
from operator import ne

import numpy as np
from geometry_msgs.msg import Point
from numpy.typing import ArrayLike
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

from softfly_bringup.display.arrows import arrow_m, lift_arrows_m, lift_origins_m
from softfly_control.paths.plan import Plan
from softfly_control.ros.messages.conversions import fill
from softfly_description.robot import Robot
from softfly_description.scene import Scene
from softfly_description.shape import Colour

_LIFT: Colour = (0.1, 0.65, 0.4, 1.0)
_FORCE: Colour = (0.85, 0.15, 0.45, 1.0)
_PLAN: Colour = (0.55, 0.3, 0.85, 1.0)
_TUBE: Colour = (0.55, 0.3, 0.85, 0.07)
_OBSTACLE: Colour = (0.54, 0.42, 0.26, 0.45)
_EDGE_M = 0.002
_TUBE_BOXES = 6


def lift_markers(robot: Robot, amplitudes_v: np.ndarray, body_frame: str) -> list[Marker]:
    """Return an arrow on each module: the lift that its voltage gives on the nominal robot."""
    lengths_m = lift_arrows_m(robot, amplitudes_v)
    markers = []
    for module, start_m in enumerate(lift_origins_m(robot)):
        marker = _marker("lift", body_frame, Marker.ARROW, _LIFT)
        marker.id, marker.frame_locked = module, True
        markers.append(_arrow(marker, robot, start_m, np.array([0, 0, lengths_m[module]])))
    return markers


def force_marker(robot: Robot, position_m: np.ndarray, force_n: np.ndarray, frame: str) -> Marker:
    marker = _marker("force", frame, Marker.ARROW, _FORCE)
    return _arrow(marker, robot, position_m, arrow_m(robot, force_n))


def plan_markers(robot: Robot, plan: Plan | None, frame: str) -> list[Marker]:
    """Return the safe path and the tube's boxes along it; without a good plan, their removal."""
    line = _marker("plan", frame, Marker.LINE_STRIP, _PLAN)
    tube = _marker("tube", frame, Marker.CUBE_LIST, _TUBE)
    if plan is None or plan.failure or not len(plan.safe_states):
        line.action = tube.action = Marker.DELETE
        return [line, tube]
    path_m = plan.origin_m + plan.safe_states[:, :3]
    line.scale.x = robot.arm_x_m / 30
    line.points = _points(path_m)
    fill(tube.scale, 2 * plan.half_widths[:3])
    tube.points = _points(path_m[np.linspace(0, len(path_m) - 1, _TUBE_BOXES, dtype=int)])
    # rviz applies a list's own alpha twice, but that of its points once.
    tube.colors, tube.color = [tube.color] * _TUBE_BOXES, ColorRGBA(r=1.0, g=1.0, b=1.0, a=1.0)
    return [line, tube]


def scene_markers(scene: Scene | None, frame: str) -> list[Marker]:
    """Return each box, and the walls and the ceiling as the edges of their room."""
    markers = []
    for number, (low_m, high_m) in enumerate(scene.corners_m if scene else ()):
        markers.append(box := _marker("scene", frame, Marker.CUBE, _OBSTACLE))
        box.id = number + 1
        fill(box.pose.position, (low_m + high_m) / 2)
        fill(box.scale, high_m - low_m)
    if scene and scene.inside:
        markers.append(room := _marker("scene", frame, Marker.LINE_LIST, _OBSTACLE))
        pairs = combinations(product(*scene.inside), 2)
        room.points = _points([end for a, b in pairs if sum(map(ne, a, b)) == 1 for end in (a, b)])
        room.scale.x = _EDGE_M
    return markers


def _marker(name: str, frame: str, kind: int, colour: Colour) -> Marker:
    marker = Marker(ns=name, type=kind)
    marker.header.frame_id = frame
    marker.color.r, marker.color.g, marker.color.b, marker.color.a = colour
    return marker


def _arrow(marker: Marker, robot: Robot, start_m: np.ndarray, reach_m: np.ndarray) -> Marker:
    length_m, shaft_m = np.linalg.norm(reach_m), robot.arm_x_m / 25
    if not (np.isfinite(start_m + reach_m).all() and length_m > shaft_m):
        marker.action = Marker.DELETE
        return marker
    fill(marker.scale, (shaft_m, 2.5 * shaft_m, min(4 * shaft_m, length_m / 2)))
    marker.points = _points([start_m, start_m + reach_m])
    return marker


def _points(rows: ArrayLike) -> list[Point]:
    return [Point(x=x, y=y, z=z) for x, y, z in np.asarray(rows, dtype=float).tolist()]
