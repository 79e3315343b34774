"""The `display` node: the robot's model, its paths, its forces and the expert's plan, for rviz."""

import math
from collections import deque
from collections.abc import Iterable

import numpy as np
from geometry_msgs.msg import PoseStamped, TransformStamped
from nav_msgs.msg import Path
from rclpy.serialization import deserialize_message
from softfly_msgs.msg import Plan as PlanMessage
from softfly_msgs.msg import Reference as ReferenceMessage
from softfly_msgs.msg import Status
from std_msgs.msg import String
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import MarkerArray

from softfly_bringup.display.markers import force_marker, lift_markers, plan_markers, scene_markers
from softfly_control.configuration import Configuration
from softfly_control.paths.flips import at_headings, find_flips, heading_rad
from softfly_control.paths.plan import Plan
from softfly_control.paths.reference_rows import Reference
from softfly_control.records import StatusRecord
from softfly_control.ros.messages.conversions import fill
from softfly_control.ros.messages.wire import subscribe_record
from softfly_control.ros.process.base import HISTORY, LATCHED, BaseNode
from softfly_control.ros.process.parameters import WORLD_FRAME, Parameter
from softfly_description.errors import InputError
from softfly_description.robot import Robot
from softfly_description.urdf import make_urdf, material_links

_MARKERS_EVERY_NS = 50_000_000
_PATH_EVERY_NS = 200_000_000
_PATH_STEP_M = 5e-4
_PLAN_LASTS_S = 0.5


class DisplayNode(BaseNode):
    """Its callbacks only take note. It draws on the wall clock, and only what has a subscriber."""

    node_name = "display"
    parameters = (
        WORLD_FRAME,
        Parameter(
            "path_poses",
            1000,
            "Most poses in a path. More show more of a long flight, and cost more to send.",
            (2, 100_000),
        ),
    )

    def __init__(self) -> None:
        super().__init__()
        self._world, self._body = self.settings["world_frame"], self.frame_name("base_link")
        self._status = StatusRecord()
        self._new_points: deque[list[float]] = deque(maxlen=self.settings["path_poses"])
        self._poses: deque[PoseStamped] = deque(maxlen=self._new_points.maxlen)
        self._last_m = [math.inf] * 3
        self._plan = b""
        self._has_status = False
        self._markers_ns = self._path_ns = 0
        self._description_out = self.create_publisher(String, "robot_description", LATCHED)
        self._reference_out = self.create_publisher(Path, "reference_path", LATCHED)
        self._flown_out = self.create_publisher(Path, "flown_path", 1)
        self._markers_out = self.create_publisher(MarkerArray, "markers", 1)
        self._scene = scene_markers(self.profile.scene, self._world)
        self._show(self.robot)
        self._place_links()
        subscribe_record(self, Status, "status", self._status.array, self._on_status)
        self.create_subscription(String, "configuration", self._on_configuration, LATCHED)
        self.create_subscription(ReferenceMessage, "trajectory", self._on_trajectory, HISTORY)
        self.create_subscription(PlanMessage, "plan", self._on_plan, self.stream_qos(1), raw=True)

    def _show(self, robot: Robot) -> None:
        self._shown = robot
        self._description_out.publish(String(data=make_urdf(robot, self._body)))

    def _place_links(self) -> None:
        """Stand in for a robot_state_publisher."""
        _, *links = material_links(self._body).values()
        transforms = [TransformStamped(child_frame_id=link) for link in links]
        for transform in transforms:
            transform.header.frame_id = self._body
        publisher = self.create_publisher(TFMessage, "/tf_static", LATCHED)
        publisher.publish(TFMessage(transforms=transforms))

    def _on_configuration(self, message: String) -> None:
        try:
            flown = Configuration.from_json(message.data, self.node_name)
        except InputError as error:
            self.get_logger().warning(f"{error}; still showing {self._shown.name}")
            return
        self._scene = scene_markers(flown.profile.scene, self._world)
        if flown.robot != self._shown:
            self._show(flown.robot)

    def _on_trajectory(self, message: ReferenceMessage) -> None:
        try:
            reference = Reference.of(message)
        except InputError:
            return  # The outer loop refuses it too, and says why.
        rows = reference.rows[np.isfinite(reference.rows).all(axis=1)]
        heading = heading_rad(self._status.state.orientation_xyzw)
        flips = find_flips(rows[:, :3], reference.period_s)
        rows = at_headings(rows, flips, lambda _: heading)[:, :3]
        count = min(len(rows), self.settings["path_poses"])
        chosen = rows[np.linspace(0, len(rows) - 1, count, dtype=int)]
        self._reference_out.publish(self._path(map(self._pose, chosen)))

    def _on_plan(self, data: bytes) -> None:
        self._plan = data

    def _on_status(self) -> None:
        self._has_status = True
        position_m = self._status.state.position_m.tolist()
        if math.isfinite(sum(position_m)) and math.dist(position_m, self._last_m) >= _PATH_STEP_M:
            self._last_m = position_m
            self._new_points.append(position_m)

    def poll(self, now_ns: int) -> int:
        if now_ns < self._markers_ns:
            return self._markers_ns
        self._markers_ns = now_ns + _MARKERS_EVERY_NS
        if self._has_status and self._markers_out.get_subscription_count():
            self._markers_out.publish(self._markers())
        if now_ns >= self._path_ns and self._flown_out.get_subscription_count():
            self._path_ns = now_ns + _PATH_EVERY_NS
            self._poses.extend(map(self._pose, self._new_points))
            self._new_points.clear()
            self._flown_out.publish(self._path(self._poses))
        return self._markers_ns

    def _markers(self) -> MarkerArray:
        robot, status = self._shown, self._status
        state = status.state
        plan = Plan.of(deserialize_message(self._plan, PlanMessage)) if self._plan else None
        if plan and state.time_s - plan.time_s > _PLAN_LASTS_S:
            plan = None
        return MarkerArray(
            markers=[
                *lift_markers(robot, status.voltages.amplitude_v, self._body),
                force_marker(robot, state.position_m, state.force_n, self._world),
                *plan_markers(robot, plan, self._world),
                *self._scene,
            ]
        )

    def _pose(self, position_m: Iterable[float]) -> PoseStamped:
        pose = PoseStamped()
        pose.header.frame_id = self._world
        fill(pose.pose.position, position_m)
        return pose

    def _path(self, poses: Iterable[PoseStamped]) -> Path:
        path = Path(poses=list(poses))
        path.header.frame_id = self._world
        return path
