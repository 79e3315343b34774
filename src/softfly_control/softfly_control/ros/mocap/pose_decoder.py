"""The robot's pose out of a mocap driver's serialised message."""

from collections.abc import Sequence
from typing import Any

from rclpy.serialization import deserialize_message

from softfly_control.ros.messages.cdr import read_stamped
from softfly_control.ros.mocap.mocap_types import MOCAP_TYPES

POSE_STAMPED = "geometry_msgs/msg/PoseStamped"
_NAMES_BEFORE_POSE = {
    POSE_STAMPED: 1,
    "geometry_msgs/msg/TransformStamped": 2,
    "nav_msgs/msg/Odometry": 2,
}
_WITH_SEVERAL_BODIES = ("TFMessage", "NamedPoseArray", "NamedPoseArrayV2", "RigidBodies")
_MOST_NAMES = 20


class PoseDecoder:
    """A type that can hold several bodies needs a name, even while it holds only one.

    If the robot were hidden for a frame, the only body would be another.
    """

    def __init__(self, type_name: str, kind: Any, body: str) -> None:
        self._kind, self._bodies, self._body = kind, MOCAP_TYPES[type_name].bodies, body
        self._by_name = bool(body) or type_name.endswith(_WITH_SEVERAL_BODIES)
        plain = type_name == POSE_STAMPED or not body
        self._names_before = _NAMES_BEFORE_POSE.get(type_name, 0) if plain else 0
        self.knows_its_unit = MOCAP_TYPES[type_name].unit != "m"
        self.others: set[str] = set()

    def decode(self, data: bytes) -> tuple[int, Sequence[float]] | None:
        """Return the stamp in nanoseconds and the seven numbers; None if the body is not there."""
        if self._names_before:
            return read_stamped(data, self._names_before)
        for each in self._bodies(deserialize_message(data, self._kind)):
            if not self._by_name or each.name.lstrip("/") == self._body.lstrip("/") != "":
                return each.stamp_ns, (*each.position_m, *each.orientation_xyzw)
            if len(self.others) < _MOST_NAMES:
                self.others.add(each.name)
        return None
