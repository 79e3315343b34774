"""The episode's ticks and topics, whichever clock drives them."""

import math
from dataclasses import replace

import numpy as np
from geometry_msgs.msg import PoseStamped
from softfly_msgs.msg import Continuation, Truth
from softfly_msgs.msg import Reference as ReferenceMessage
from std_msgs.msg import UInt32

from softfly_bags.truth import TruthRecord
from softfly_control.paths.reference_rows import Reference
from softfly_control.records import Mode
from softfly_control.ros.messages.cdr import write_stamped
from softfly_control.ros.messages.readings import SENSOR_TOPICS, write_reading
from softfly_control.ros.messages.wire import record_publisher, stream_publisher
from softfly_control.ros.process.base import HISTORY, LATCHED, BaseNode
from softfly_control.ros.ticks.sensor_input import KINDS
from softfly_sim.episode import Episode
from softfly_sim.kernels.episode import TRUTH_EVERY_TICKS
from softfly_sim.world import World


class Run:
    """`origin_ns` is the time of tick 0.

    `due_s` is when the reference is to be continued, or None until the outer loop has one.
    """

    def __init__(self, node: BaseNode, world: World) -> None:
        self.node, self.tick_ns = node, node.profile.tick_ns
        self.episode = episode = Episode(
            world, node.robot, node.settings["seed"], self.tick_ns, scene=node.profile.scene
        )
        episode.record.take_off_s = math.inf
        self._truth = np.zeros(1, TruthRecord.dtype)
        self.volts = episode.record.voltages
        self.tick = self.frames = self.fed_tick = self.origin_ns = 0
        self._reference: Reference | None = None
        self.due_s: float | None = None
        self._ids = {"trajectory": -1, "continuation": -2, "trajectory_loaded": -3}
        self._told_due_s = math.inf
        self._watchdog_ticks = round(node.profile.safety.watchdog_s * 1e9 / self.tick_ns)
        self._publish_truth = record_publisher(node, Truth, "truth", self._truth)
        if world.mocap:
            self._publish_pose = stream_publisher(node, PoseStamped, "pose")
        self._publish_reading = {
            sensor: stream_publisher(node, kind, name)
            for sensor, (name, kind) in enumerate(zip(SENSOR_TOPICS, KINDS, strict=True))
            if getattr(world, name)
        }
        node.create_subscription(ReferenceMessage, "trajectory", self._on_trajectory, HISTORY)
        node.create_subscription(Continuation, "continuation", self._on_continuation, HISTORY)
        node.create_subscription(UInt32, "trajectory_loaded", self._on_loaded, LATCHED)

    @property
    def now_s(self) -> float:
        return (self.tick * self.tick_ns + self.origin_ns) / 1e9

    def _on_trajectory(self, message: ReferenceMessage) -> None:
        if self.node.settings["task"]:
            self._reference = Reference.of(message)
        if not self.node.count_publishers(self.node.resolve_topic_name("continuation")):
            self._ids["continuation"] = message.id  # It is from a publisher of the user's own.
        self._hear("trajectory", message.id)

    def _on_continuation(self, message: Continuation) -> None:
        self._told_due_s = message.due_s
        self._hear("continuation", message.trajectory_id)

    def _on_loaded(self, message: UInt32) -> None:
        self._hear("trajectory_loaded", message.data)

    def _hear(self, topic: str, trajectory_id: int) -> None:
        self._ids[topic] = trajectory_id
        if len({*self._ids.values()}) == 1:
            self.due_s = self._told_due_s
        self.episode.record.end_s = math.inf
        if (last := self._reference) and self.due_s == math.inf:
            self.episode.follow(replace(last, start_s=last.start_s - self.origin_ns / 1e9))

    def note_mode(self, mode: int) -> None:
        self.volts.mode = mode
        if mode == Mode.FLYING and self.episode.record.take_off_s == math.inf:
            self.episode.record.take_off_s = (self.tick - 1) * self.tick_ns / 1e9

    def begin_tick(self) -> None:
        episode = self.episode
        if episode.begin_tick():
            frame = episode.record.frame
            stamp_ns = round(frame.time_s * 1e9) + self.origin_ns
            pose = frame.position_m.tobytes() + frame.orientation_xyzw.tobytes()
            self._publish_pose(write_stamped(stamp_ns, self.node.settings["world_frame"], pose))
            self.frames += 1
        for reading in episode.readings():
            stamp_ns, sensor = round(reading.time_s * 1e9) + self.origin_ns, reading.sensor
            self._publish_reading[sensor](write_reading(sensor, stamp_ns, reading.values.tolist()))
            self.frames += 1
        if self.tick % TRUTH_EVERY_TICKS == 0:
            self._truth[:] = episode.record.truth.array
            self._truth["time_s"] += self.origin_ns / 1e9
            self._publish_truth()

    def end_tick(self) -> None:
        if self.tick - self.fed_tick > self._watchdog_ticks:
            self.volts.amplitude_v[:] = 0.0  # as a real-time target's own watchdog would
        if self.tick % TRUTH_EVERY_TICKS == 0 and self.node.settings["task"]:
            self.node.finished = self.has_ended()
        self.episode.end_tick()
        self.tick += 1

    def has_ended(self) -> bool:
        """Tell whether the task's flight is at its end."""
        return self.episode.has_ended(self.volts.mode)

    def close(self) -> None:
        """Let go of sockets and files."""
