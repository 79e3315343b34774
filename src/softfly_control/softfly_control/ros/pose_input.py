"""Listening to a mocap driver, whichever message and quality of service it uses."""

from collections.abc import Callable, Iterator

from geometry_msgs.msg import PoseStamped, TransformStamped
from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy

from softfly_control.kernels.geometry import Quaternion, Vector
from softfly_control.ros.base import BaseNode
from softfly_control.ros.cdr import read_stamped_pose
from softfly_control.ros.mocap_adapter import PoseConverter, StampClock
from softfly_control.ros.pacing import steady_ns
from softfly_control.ros.parameters import Parameter
from softfly_description.errors import InputError

POSE_PARAMETERS = (
    Parameter(
        "pose_topic", "pose", "The driver's PoseStamped, TransformStamped or Odometry topic."
    ),
    Parameter(
        "position_unit",
        "m",
        "The driver's unit of length. Millimetres taken for metres make frames look like jumps.",
        choices=("m", "mm"),
    ),
    Parameter(
        "y_up",
        False,
        "Whether the room's vertical axis is y, as in Motive. If this is wrong, arming is refused "
        "or the robot flies sideways.",
    ),
    Parameter(
        "marker_position_m",
        [0.0, 0.0, 0.0],
        "Origin of the tracked rigid body, from the centre of mass, in the body frame.",
        (-0.2, 0.2),
    ),
    Parameter(
        "marker_rpy_deg",
        [0.0, 0.0, 0.0],
        "Roll, pitch and yaw of the tracked rigid body in the body frame. A wrong yaw swaps roll "
        "with pitch, and the robot flips at take-off.",
        (-360.0, 360.0),
    ),
)

Frame = tuple[float, Vector, Quaternion]

_TYPES = {
    "geometry_msgs/msg/PoseStamped": (PoseStamped, 1),
    "geometry_msgs/msg/TransformStamped": (TransformStamped, 2),
    "nav_msgs/msg/Odometry": (Odometry, 2),
}
"""Each has a stamp, so many names of frames, and then the pose."""
_LOOK_EVERY_NS = 100_000_000
_COMPLAIN_EVERY_NS = 3_000_000_000
_DEPTH = 200


class PoseInput:
    """Queues poses as they arrive, until the estimator is ready for them."""

    def __init__(self, node: BaseNode, on_pose: Callable[[], None]) -> None:
        settings = node.settings
        self._node, self._on_pose = node, on_pose
        try:
            self._topic = node.resolve_topic_name(settings["pose_topic"])
        except RuntimeError:
            raise InputError(
                f"{node.get_name()}: parameter 'pose_topic' needs a topic name, "
                f"not {settings['pose_topic']!r}"
            ) from None
        self._converter = PoseConverter(
            1e-3 if settings["position_unit"] == "mm" else 1.0,
            settings["y_up"],
            tuple(settings["marker_position_m"]),
            tuple(settings["marker_rpy_deg"]),
        )
        self._clock = StampClock()
        self._queue: list[tuple[bytes, int]] = []
        self.received = 0
        self._type = ""
        self._heard_ns = self._look_ns = steady_ns()
        if node.lockstep:
            self._subscribe("geometry_msgs/msg/PoseStamped", node.stream_qos(_DEPTH))

    def frames(self, tick_ns: int) -> Iterator[Frame]:
        """Yield every queued pose as the estimator takes it."""
        queue, self._queue = self._queue, []
        for index, (data, received_ns) in enumerate(queue, 1):
            stamp_ns, pose = read_stamped_pose(data, self._names)
            received_ns = tick_ns if self._node.lockstep else received_ns
            time_ns = self._clock.arrival_ns(stamp_ns, received_ns)
            if time_ns is None and index < len(queue):
                continue  # Of a burst without usable stamps, only the last frame's time is known.
            yield (time_ns or received_ns) / 1e9, *self._converter.convert(pose[:3], pose[3:])

    def look_for_driver(self, now_ns: int) -> None:
        """While no poses come: subscribe with the type that is published, or say what is amiss."""
        if now_ns < self._look_ns:
            return
        self._look_ns = now_ns + _LOOK_EVERY_NS
        if not self._type:
            for info in self._node.get_publishers_info_by_topic(self._topic):
                if info.topic_type in _TYPES and not self._type:
                    # A best-effort subscriber hears both reliable and best-effort publishers.
                    qos = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
                    self._subscribe(info.topic_type, qos)
        if now_ns - self._heard_ns > _COMPLAIN_EVERY_NS:
            self._heard_ns = now_ns
            self._node.get_logger().warning(self._complaint())

    def _subscribe(self, type_name: str, qos: QoSProfile) -> None:
        self._type = type_name
        kind, self._names = _TYPES[type_name]
        self._node.create_subscription(kind, self._topic, self._receive, qos, raw=True)

    def _receive(self, message: bytes) -> None:
        self._heard_ns = steady_ns()
        self._queue.append((message, self._heard_ns))
        if len(self._queue) > _DEPTH:
            del self._queue[0]
        self.received += 1
        self._on_pose()

    def _complaint(self) -> str:
        node = self._node
        here = sorted({info.topic_type for info in node.get_publishers_info_by_topic(self._topic)})
        elsewhere = [
            name
            for name, types in node.get_topic_names_and_types()
            if name != self._topic
            and name != node.resolve_topic_name("odom")
            and _TYPES.keys() & set(types)
            and node.count_publishers(name)
        ]
        return (
            f"waiting for poses on {self._topic}; published there: {', '.join(here) or 'nothing'}; "
            f"other topics with poses: {', '.join(elsewhere) or 'none'} (set pose_topic)"
        )
