"""Listening to the drivers of the onboard sensors."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from rclpy.qos import QoSProfile, ReliabilityPolicy
from sensor_msgs.msg import Imu, Range
from softfly_msgs.msg import Flow

from softfly_control.realtime.steady import steady_ns
from softfly_control.ros.messages.readings import SENSOR_TOPICS, read_reading
from softfly_control.ros.process.base import BaseNode
from softfly_control.ros.process.parameters import Parameter
from softfly_control.stamps import StampClock

SENSOR_PARAMETERS = (
    Parameter("imu_topic", "", "The IMU's sensor_msgs/Imu, by REP 145; empty for no IMU."),
    Parameter("range_topic", "", "The range finder's sensor_msgs/Range, by REP 117."),
    Parameter("flow_topic", "", "The optical flow's softfly_msgs/Flow."),
)
KINDS = (Imu, Range, Flow)
_DEPTH = 500

Reading = tuple[float, float, Sequence[float], int]
"""The fields of a ReadingRecord."""


class SensorInput:
    """Queues readings as they arrive. Their stamps, on any clock, tell how long they took."""

    def __init__(self, node: BaseNode, on_reading: Callable[[], None]) -> None:
        self._lockstep, self._on_reading, self.received = node.lockstep, on_reading, 0
        self._queues: dict[int, list[tuple[int, Sequence[float], int]]] = {}
        self._clocks = [StampClock() for _ in KINDS]
        # A best-effort subscriber hears both reliable and best-effort publishers.
        qos = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
        for sensor, (name, kind) in enumerate(zip(SENSOR_TOPICS, KINDS, strict=True)):
            if topic := node.settings[f"{name}_topic"]:
                self._queues[sensor], receive = [], partial(self._receive, sensor)
                topic = node.topic_of(f"{name}_topic")
                node.create_subscription(
                    kind,
                    topic,
                    receive,
                    node.stream_qos(_DEPTH) if node.lockstep else qos,
                    raw=True,
                )

    def __bool__(self) -> bool:
        return bool(self._queues)

    def readings(self, tick_ns: int) -> Iterator[Reading]:
        """Yield every queued reading as the estimator takes it, the IMU's first."""
        for sensor, queue in self._queues.items():
            for stamp_ns, values, received_ns in queue:
                received_ns = tick_ns if self._lockstep else received_ns
                time_ns = self._clocks[sensor].arrival_ns(stamp_ns, received_ns) or received_ns
                yield time_ns / 1e9, tick_ns / 1e9, values, sensor
            queue.clear()

    def _receive(self, sensor: int, message: bytes) -> None:
        queue = self._queues[sensor]
        queue.append((*read_reading(sensor, message), steady_ns()))
        del queue[:-_DEPTH]
        self.received += 1
        self._on_reading()
