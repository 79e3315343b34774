"""Listening to a mocap driver, whichever message and quality of service it uses."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy

from softfly_control.realtime.processor import background_worker
from softfly_control.realtime.steady import steady_ns
from softfly_control.ros.mocap.converter import PoseConverter
from softfly_control.ros.mocap.foreign_messages import is_installed, message_class
from softfly_control.ros.mocap.mocap_types import MOCAP_TYPES
from softfly_control.ros.mocap.pose_decoder import POSE_STAMPED, PoseDecoder
from softfly_control.ros.process.base import BaseNode
from softfly_control.ros.process.parameters import Parameter
from softfly_control.stamps import StampClock

_ECHOES = {"monitor", "display"}
"""These nodes publish our own estimate, which must never come back as a pose."""

POSE_PARAMETERS = (
    Parameter("pose_topic", "pose", "The mocap driver's topic. Its type is found out."),
    Parameter(
        "body",
        "",
        "The robot's name, on a topic such as /tf or in packets that can carry several. Where "
        "packets have no names, its number from 1.",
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

Frame = tuple[float, list[float], list[float]]

_LOOK_EVERY_NS = 100_000_000
COMPLAIN_EVERY_NS = 3_000_000_000
_DEPTH = 200


def converter_for(settings: dict[str, Any], unit: str) -> PoseConverter:
    marker = (settings["marker_position_m"], settings["marker_rpy_deg"])
    return PoseConverter(1e-3 if unit == "mm" else 1.0, settings["y_up"], *marker)


class PoseInput:
    """Queues poses as they arrive, until the estimator is ready for them."""

    def __init__(self, node: BaseNode, on_pose: Callable[[], None]) -> None:
        settings = node.settings
        self._node, self._on_pose = node, on_pose
        self._topic = node.topic_of("pose_topic")
        self._converter = converter_for(settings, settings["position_unit"])
        self._clock, self._worker = StampClock(), background_worker()
        self._queue: list[tuple[int, Sequence[float], int]] = []
        self.received = 0
        self._type, self._decoder = "", PoseDecoder(POSE_STAMPED, None, "")
        self._loading: Future[Any] | None = None
        self._heard_ns = self._look_ns = steady_ns()
        if node.lockstep:
            self._type = POSE_STAMPED
            self._subscribe(message_class(POSE_STAMPED), node.stream_qos(_DEPTH))

    def frames(self, tick_ns: int) -> Iterator[Frame]:
        """Yield every queued pose as the estimator takes it."""
        queue, self._queue = self._queue, []
        for index, (stamp_ns, (x, y, z, i, j, k, w), received_ns) in enumerate(queue, 1):
            received_ns = tick_ns if self._node.lockstep else received_ns
            time_ns = self._clock.arrival_ns(stamp_ns, received_ns)
            if time_ns is None and index < len(queue):
                continue  # Of a burst without usable stamps, only the last frame's time is known.
            yield (time_ns or received_ns) / 1e9, *self._converter.convert((x, y, z), (i, j, k, w))

    def look_for_driver(self, now_ns: int) -> None:
        """While no poses come: subscribe with the type that is published, or say what is amiss."""
        if now_ns < self._look_ns:
            return
        self._look_ns = now_ns + _LOOK_EVERY_NS
        if not self._type:
            for info in self._node.get_publishers_info_by_topic(self._topic):
                if info.topic_type in MOCAP_TYPES and not self._type:
                    self._load(info.topic_type)
        if self._loading:
            self._heard_ns = now_ns
            if self._loading.done():
                # A best-effort subscriber hears both reliable and best-effort publishers.
                qos = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
                self._subscribe(self._loading.result(), qos)
                self._loading = None
        missed = self.received or not self._node.settings["imu_topic"]
        if missed and now_ns - self._heard_ns > COMPLAIN_EVERY_NS:
            self._heard_ns = now_ns
            self._node.get_logger().warning(self._complaint())

    def _load(self, type_name: str) -> None:
        if not is_installed(type_name):
            self._node.get_logger().info(f"loading {type_name}; the first time, that is a build")
        self._type, self._loading = type_name, self._worker.submit(message_class, type_name)
        self._worker.shutdown(wait=False)

    def _subscribe(self, kind: Any, qos: QoSProfile) -> None:
        self._decoder = PoseDecoder(self._type, kind, self._node.settings["body"])
        if self._decoder.knows_its_unit:
            self._converter = converter_for(self._node.settings, "m")
        self._node.create_subscription(kind, self._topic, self._receive, qos, raw=True)

    def _receive(self, message: bytes) -> None:
        now_ns = steady_ns()
        if found := self._decoder.decode(message):
            self._heard_ns = now_ns
            self._queue.append((*found, now_ns))
            del self._queue[:-_DEPTH]
            self.received += 1
            self._on_pose()

    def _complaint(self) -> str:
        node = self._node
        if others := ", ".join(map(repr, sorted(self._decoder.others))):
            wanted = repr(node.settings["body"]) if node.settings["body"] else "a body's name"
            return f"waiting for {wanted} on {self._topic}, which has had {others} (set body)"
        here = sorted({info.topic_type for info in node.get_publishers_info_by_topic(self._topic)})
        elsewhere = [
            name
            for name, types in node.get_topic_names_and_types()
            if name != self._topic
            and MOCAP_TYPES.keys() & set(types)
            and {each.node_name for each in node.get_publishers_info_by_topic(name)} - _ECHOES
        ]
        return (
            f"waiting for poses on {self._topic}; published there: {', '.join(here) or 'nothing'}; "
            f"other topics with poses: {', '.join(elsewhere) or 'none'} (set pose_topic)"
        )
