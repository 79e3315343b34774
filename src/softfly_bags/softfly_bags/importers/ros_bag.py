"""ROS 1 and ROS 2 bags with pose, transform or odometry topics."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from softfly_bags.importers.track import Options, Track, choose
from softfly_description.errors import InputError, SoftFlyError
from softfly_description.files.tables import MAX_ROWS

_TF = ("tf2_msgs/msg/TFMessage", "tf/msg/tfMessage")
_TYPES = (
    "geometry_msgs/msg/Pose",
    "geometry_msgs/msg/PoseStamped",
    "geometry_msgs/msg/PoseWithCovarianceStamped",
    "geometry_msgs/msg/Transform",
    "geometry_msgs/msg/TransformStamped",
    "nav_msgs/msg/Odometry",
    *_TF,
)
_CLOCK_RESTART_NS = 100_000_000
_Row = tuple[int, int, tuple[float, ...]]
"""The time of recording, the stamp, and the pose."""


def read_ros_bag(path: Path, options: Options) -> Track:
    try:
        with AnyReader([path], default_typestore=get_typestore(Stores.LATEST)) as reader:
            bodies = _bodies(reader, str(path), options.topic)
    except SoftFlyError:
        raise
    except Exception as error:  # the storage libraries have no common error for damaged bytes
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{path}: is cut short, damaged or not a bag: {cause}") from None
    rows = bodies[choose(str(path), "body", sorted(bodies), options.body)]
    recorded_ns, stamps_ns, poses = map(np.array, zip(*rows, strict=True))
    notes = []
    unstamped = (stamps_ns == 0) & (recorded_ns != 0)
    restarts = (np.diff(stamps_ns) < -_CLOCK_RESTART_NS).any()
    if unstamped.any() or restarts or 2 * len(np.unique(stamps_ns)) <= len(stamps_ns):
        stamps_ns = recorded_ns
        notes.append("the messages have no usable stamps, so the times of recording were taken")
    order = np.argsort(stamps_ns, kind="stable")
    times_s, poses = (stamps_ns[order] - stamps_ns.min()) / 1e9, poses[order]
    kind = "ros1" if path.suffix == ".bag" else "ros2"
    return Track(kind, times_s, poses[:, :3], poses[:, 3:], unit_known=False, notes=notes)


def _bodies(reader: AnyReader, source: str, wanted: str) -> dict[str, list[_Row]]:
    usable = [c for c in reader.connections if c.msgtype in _TYPES and c.msgcount]
    topics = sorted({connection.topic for connection in usable})
    topic = choose(source, "topic", topics, f"/{wanted}" if f"/{wanted}" in topics else wanted)
    chosen = [connection for connection in usable if connection.topic == topic]
    if sum(connection.msgcount for connection in chosen) > MAX_ROWS:
        raise InputError(f"{source}: {topic}: has more than the limit of {MAX_ROWS} messages")
    bodies: dict[str, list[_Row]] = {}
    for connection, recorded_ns, data in reader.messages(chosen):
        message: Any = reader.deserialize(data, connection.msgtype)
        for each in message.transforms if connection.msgtype in _TF else [message]:
            stamp = each.header.stamp if hasattr(each, "header") else None
            stamp_ns = stamp.sec * 10**9 + stamp.nanosec if stamp else 0
            row = (recorded_ns, stamp_ns, tuple(_pose(each)))
            bodies.setdefault(getattr(each, "child_frame_id", "") or topic, []).append(row)
    return bodies


def _pose(message: Any) -> Iterator[float]:
    message = getattr(message, "transform", message)
    while hasattr(message, "pose"):
        message = message.pose
    is_pose = hasattr(message, "position")
    point = message.position if is_pose else message.translation
    turn = message.orientation if is_pose else message.rotation
    yield from (point.x, point.y, point.z, turn.x, turn.y, turn.z, turn.w)
