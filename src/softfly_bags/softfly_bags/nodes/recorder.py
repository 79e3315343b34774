"""The `recorder` node. It has a process of its own, so a slow disk never holds up a tick."""

import math
import struct
import threading
import time
from collections import deque
from collections.abc import Iterable
from functools import partial

from rclpy.qos import QoSProfile, ReliabilityPolicy
from softfly_msgs.msg import Batch
from std_msgs.msg import String

from softfly_bags.digest import LEFT_OUT, Digest
from softfly_bags.logs import records_of
from softfly_bags.topics import DRIVER_TOPICS, LATCHED_TOPICS, TOPICS, message_class
from softfly_bags.writer import STORAGES, BagWriter
from softfly_control.realtime.steady import steady_ns
from softfly_control.records import StatusRecord
from softfly_control.ros.messages.cdr import BATCHED, read_batch
from softfly_control.ros.process.base import HISTORY, LATCHED, NEVER_NS, BaseNode
from softfly_control.ros.process.parameters import Parameter
from softfly_description.errors import InputError, SoftFlyError
from softfly_description.files.writing import check_output

_FLUSH_EVERY_S = 0.2
_QUIET_NS, _LONGEST_LINGER_NS = 400_000_000, 4_000_000_000
_MATCHING_TAKES_NS = 300_000_000
_DEPTH = 20_000
_MAX_BACKLOG = 5_000_000
_WITHOUT_TIME = ("configuration", "simulation", "trajectory", *DRIVER_TOPICS)
_TIME_S = struct.Struct("<4xd")
_TICKS_UNDER_WAY = 100


class RecorderNode(BaseNode):
    node_name = "recorder"
    parameters = (
        Parameter("bag", "", "Folder to record into. It must not exist yet."),
        Parameter("storage", "mcap", "The rosbag2 storage format.", choices=STORAGES),
        Parameter(
            "every_tick", True, "Without it, the bag holds only what a flight's score needs."
        ),
        Parameter(
            "batched",
            False,
            "Take the ticks from `batch`, which only the fused node publishes. "
            "That spares it a message for each topic and tick.",
        ),
    )

    def __init__(self) -> None:
        super().__init__()
        if not self.settings["bag"]:
            raise InputError("recorder: parameter 'bag' needs a path")
        self._path = check_output(self.settings["bag"])
        self._queue: deque[tuple[str, bytes]] = deque()
        self._heard_ns = self._ready_ns = 0
        self._closing = threading.Event()
        self._failure = ""
        self._wrenches, self._statuses = 0, (b"", b"")
        self._digest = None if self.settings["every_tick"] else Digest()
        self._subscribe(TOPICS.keys() - BATCHED.keys())
        if self.settings["batched"]:
            self._per_tick, qos = ["batch"], self.stream_qos(_DEPTH)
            self.create_subscription(Batch, "batch", self._unpack, qos, raw=True)
        else:
            self._per_tick = ["wrench", "voltages", *(() if self._digest else ["setpoint"])]
            self._subscribe(BATCHED)
        self._announce = self.create_publisher(String, "recording", LATCHED).publish
        self._thread = threading.Thread(target=self._write_until_closed)
        self._thread.start()

    def _subscribe(self, names: Iterable[str]) -> None:
        for name in sorted(set(names).difference(LEFT_OUT if self._digest else ())):
            qos = HISTORY if name in LATCHED_TOPICS else self.stream_qos(_DEPTH)
            if name in DRIVER_TOPICS and not self.lockstep:
                qos = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
            receive = partial(self._receive, name)
            self.create_subscription(message_class(TOPICS[name]), name, receive, qos, raw=True)

    def _unpack(self, batch: bytes) -> None:
        for name, data in read_batch(batch):
            self._receive(name, data)

    def _receive(self, name: str, data: bytes) -> None:
        for kept in self._digest.kept(name, data) if self._digest else (data,):
            self._queue.append((name, kept))
        self._heard_ns = steady_ns()
        if name == "wrench":
            self._wrenches += 1
        elif name == "status":
            self._statuses = (self._statuses[0] or data, data)

    def poll(self, now_ns: int) -> int:
        if self._failure:
            raise SoftFlyError(f"{self._path}: the recording failed: {self._failure}")
        if len(self._queue) > _MAX_BACKLOG:
            raise SoftFlyError(f"{self._path}: the disk is minutes behind the recording")
        if not self._ready_ns and self._hears_the_stack():
            self._ready_ns = now_ns + _MATCHING_TAKES_NS
        if 0 < self._ready_ns <= now_ns:
            self._ready_ns = NEVER_NS
            self._announce(String(data=str(self._path)))
        return NEVER_NS

    def _hears_the_stack(self) -> bool:
        heard = {each.topic for each in self.subscriptions if each.get_publisher_count()}
        return heard >= {"configuration", "trajectory", *self._per_tick}

    def lingers(self, since_ns: int) -> bool:
        quiet_ns = min(since_ns, steady_ns() - self._heard_ns)
        return quiet_ns < _QUIET_NS and since_ns < _LONGEST_LINGER_NS

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        # Not from the message_lost event: taking that can deadlock rmw_fastrtps.
        if all(self._statuses):
            first, last = records_of(list(self._statuses), StatusRecord.dtype)["ticks"].tolist()
            if (lost := last - first - self._wrenches) > _TICKS_UNDER_WAY:
                self.get_logger().warning(
                    f"{self._path} lacks {lost} ticks: the recorder fell behind"
                )

    def _write_until_closed(self) -> None:
        try:
            writer = BagWriter(self._path, self.settings["storage"], self.get_namespace())
            latest_ns, times_ns = 0 if self.lockstep else steady_ns(), dict.fromkeys(TOPICS, 0)
            flushed_s = time.monotonic()
            while not self._closing.wait(0.0 if self._queue else _FLUSH_EVERY_S / 4) or self._queue:
                for _ in range(min(len(self._queue), 500)):
                    name, data = self._queue.popleft()
                    # The bag runs on the controller's clock, which most messages begin with.
                    time_s = 0.0 if name in _WITHOUT_TIME else _TIME_S.unpack_from(data)[0]
                    own_ns = round(time_s * 1e9) if math.isfinite(time_s) and time_s > 0 else 0
                    if name == "voltages":
                        latest_ns = max(latest_ns, own_ns)
                    times_ns[name] = max(times_ns[name], own_ns or latest_ns)
                    writer.write(name, times_ns[name], data)
                if time.monotonic() - flushed_s > _FLUSH_EVERY_S:
                    writer.flush()
                    flushed_s = time.monotonic()
            writer.close()
        except Exception as error:  # reported from the main thread
            self._failure = str(error) or type(error).__name__
