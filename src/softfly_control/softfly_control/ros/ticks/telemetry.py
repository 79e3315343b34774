"""Publishing the entries that the fused node's ticks leave."""

import numpy as np
from geometry_msgs.msg import PoseStamped
from softfly_msgs.msg import (
    Airframe,
    Batch,
    BodyWrench,
    Calibration,
    Frame,
    Navigation,
    Reading,
    Setpoint,
    State,
    Tuning,
    Voltages,
)

from softfly_control.fused.flight_loop import Entry
from softfly_control.kernels import updates
from softfly_control.records import CDR_HEADER, StatusRecord
from softfly_control.ros.messages.cdr import BATCHED, write_batch, write_stamped
from softfly_control.ros.messages.wire import persistent, stream_publisher
from softfly_control.ros.process.base import BaseNode
from softfly_control.ros.ticks.supervision import Ask, StatusOutput

TICKS_AT_ONCE = 50
"""With this many in a batch, it still fits one datagram."""
_BATCHES_KEPT = 1500
_TOPICS = {
    "frame": Frame,
    "tuning": Tuning,
    "voltages": Voltages,
    "state": State,
    "setpoint": Setpoint,
    "wrench": BodyWrench,
}


def _bytes_of(*path: str) -> slice:
    kind, start = Entry.dtype, 0
    for name in path:
        kind, offset = dict(kind.fields or ())[name][:2]
        start += offset
    return slice(start, start + kind.itemsize)


_PLACES = {name: _bytes_of(name) for name in Entry.dtype.names or ()} | {
    "voltages": _bytes_of("status", "voltages"),
    "state": _bytes_of("wrench", "state"),
}


class Telemetry:
    """On the wall clock a topic of every tick is `wanted` only while it has a subscriber.

    With `with_poses` it also publishes each frame as a `pose`, as a mocap driver would have.
    """

    def __init__(self, node: BaseNode, ask: Ask, with_poses: bool, with_sensors: bool) -> None:
        self._lockstep, self._status = node.lockstep, StatusRecord()
        self._batches = node.create_publisher(Batch, "batch", node.stream_qos(_BATCHES_KEPT))
        self._publishers = {
            topic: node.create_publisher(kind, topic, node.stream_qos())
            for topic, kind in (_TOPICS | ({"pose": PoseStamped} if with_poses else {})).items()
        }
        self._senders = {
            topic: persistent(publisher.publish, node.lockstep)
            for topic, publisher in self._publishers.items()
        }
        self._send_batch = persistent(self._batches.publish, node.lockstep)
        self._send_airframe = stream_publisher(node, Airframe, "airframe")
        self._send_calibration = stream_publisher(node, Calibration, "calibration")
        if with_sensors:
            self._send_reading = stream_publisher(node, Reading, "reading")
            self._send_navigation = stream_publisher(node, Navigation, "navigation")
        self._output = StatusOutput(node, self._status, ask)
        self._unbatched: dict[str, list[bytes]] = {topic: [] for topic in BATCHED}
        self.wanted = set(_TOPICS) if node.lockstep else set()

    def publish(self, frames: np.ndarray, entries: np.ndarray) -> None:
        for frame in frames:
            self._put("frame", data := frame.tobytes())
            if "pose" in self.wanted:
                stamp_ns = round(frame["time_s"] * 1e9)
                self._senders["pose"](write_stamped(stamp_ns, "world", data[8:]))
        whole, size = entries.tobytes(), entries.itemsize
        flags = zip(entries["updates"].tolist(), entries["ticked"].tolist(), strict=True)
        for number, (new, ticked) in enumerate(flags):
            entry = whole[number * size : (number + 1) * size]
            self._put("voltages", entry[_PLACES["voltages"]])
            for topic in ("state", "setpoint", "wrench") if ticked else ():
                self._put(topic, entry[_PLACES[topic]])
            if new:
                self._tell(new, entry)
            if new & updates.STATUS or len(self._unbatched["wrench"]) >= TICKS_AT_ONCE:
                self.flush()

    def publish_readings(self, readings: np.ndarray) -> None:
        for reading in readings:
            self._send_reading(CDR_HEADER + reading.tobytes())

    def _put(self, topic: str, record: bytes) -> None:
        if topic in self.wanted:
            self._senders[topic](CDR_HEADER + record)
        if topic in self._unbatched:
            self._unbatched[topic].append(record)

    def _tell(self, new: int, entry: bytes) -> None:
        if new & updates.TUNING:
            self._put("tuning", entry[_PLACES["tuning"]])
        if new & updates.AIRFRAME:
            self._send_airframe(CDR_HEADER + entry[_PLACES["airframe"]])
        if new & updates.CALIBRATION:
            self._send_calibration(CDR_HEADER + entry[_PLACES["calibration"]])
        if new & updates.NAVIGATION:
            self._send_navigation(CDR_HEADER + entry[_PLACES["navigation"]])
        if new & updates.STATUS:
            self._status.array.view(np.uint8).data[:] = entry[_PLACES["status"]]
            self._output.publish()

    def flush(self) -> None:
        """Send the batch, and see who listens to what."""
        records, self._unbatched = self._unbatched, {topic: [] for topic in BATCHED}
        if any(records.values()) and (self._lockstep or self._batches.get_subscription_count()):
            self._send_batch(write_batch(records.values()))
        if not self._lockstep:
            self.wanted = {t for t, out in self._publishers.items() if out.get_subscription_count()}
