"""Bags of the mocap drivers' own messages, packed here by hand from their published layouts."""

import sqlite3
import struct

import pytest
import yaml
from rosbags.rosbag2 import StoragePlugin, Writer

from softfly_bags.importers.load import import_log
from softfly_bags.importers.track import Options
from softfly_description.errors import InputError

TRACKING, VICON = "motion_capture_tracking_interfaces/msg/", "vicon_receiver/msg/Position"
TURN = (0, 0, 0.6, 0.8)


def cdr(*fields):
    """Pack strings, and tuples of a struct code and its values."""
    data = b""
    for field in fields:
        code, *values = ("I", len(field) + 1) if isinstance(field, str) else field
        data += bytes(-len(data) % struct.calcsize(code))
        data += struct.pack(f"<{len(values)}{code}", *values)
        data += field.encode() + b"\0" if isinstance(field, str) else b""
    return b"\0\1\0\0" + data


def header(i):
    return ("I", 1_700_000_000, i * 10**7), "world"


def pose(i, size=1):
    return "d", size * (0.1 + i / 1000), 0.2, 0.03, *TURN


def tf(i):
    return cdr(("I", 2), *header(i), "ant", pose(0, 5), *header(i), "moth", pose(i))


def named_poses(i, *extra):
    return cdr(*header(i), *extra, ("I", 2), "ant", pose(0, 5), "moth", pose(i))


def rigid_bodies(i):
    marker = ("b", 1), ("i", 7), "m", ("d", 1, 2, 3)
    return cdr(
        *header(i), ("I", i, 2), "ant", ("I", 0), pose(0, 5), "moth", ("I", 1), *marker, pose(i)
    )


def position(i, *first):
    return cdr(*first, ("f", 100 + i, 200, 30, *TURN), "moth", "moth", ("i", i), "Global")


def write(path, topics, storage="SQLITE3", definition=""):
    """Without a definition, the bag is as old as Foxy's."""
    with Writer(path, version=8, storage_plugin=StoragePlugin[storage]) as writer:
        for topic, (kind, message) in topics.items():
            link = writer.add_connection(
                topic, kind, msgdef=definition or "bool unused", rihs01="0"
            )
            for i in range(10):
                writer.write(link, 10**18 + i * 10**7, message(i))
    if storage == "SQLITE3" and not definition:
        with sqlite3.connect(path / f"{path.name}.db3") as database:
            database.executescript("DROP TABLE message_definitions; DROP TABLE schema")
    return path


def assert_moth(found, samples=10):
    assert (len(found.log.frames), found.rate_hz) == (samples, pytest.approx(100))
    assert found.log.frames["position_m"][-1] == pytest.approx([0.109, 0.2, 0.03])
    assert found.log.frames["orientation_xyzw"][0] == pytest.approx(TURN)


@pytest.mark.parametrize(
    ("kind", "message"),
    [
        ("tf2_msgs/msg/TFMessage", tf),
        (f"{TRACKING}NamedPoseArray", named_poses),
        (
            f"{TRACKING}NamedPoseArrayV2",
            lambda i: named_poses(i, ("Q", 5), ("I", 1), "a", ("I", 9)),
        ),
        ("mocap4r2_msgs/msg/RigidBodies", rigid_bodies),
        ("mocap_msgs/msg/RigidBodies", rigid_bodies),
        (VICON, position),
    ],
)
def test_a_body_is_taken_by_name_from_a_bag_without_definitions(tmp_path, kind, message):
    assert_moth(import_log(write(tmp_path / "b", {"/a": (kind, message)}), Options(body="moth")))


@pytest.mark.parametrize("storage", ["SQLITE3", "MCAP"])
def test_a_forks_definition_goes_before_ours(tmp_path, storage):
    floats = (f"float32 {axis}_{part}" for part in ("trans", "rot") for axis in "xyz")
    rest = "float32 w\nstring segment_name\nstring subject_name\nint32 frame\nstring kind"
    text = "\n".join(["std_msgs/Header header", *floats, rest])
    topics = {"/a": (VICON, lambda i: position(i, *header(i)))}
    found = import_log(write(tmp_path / "b", topics, storage, text), Options())
    assert_moth(found)
    assert (found.taken.time, found.taken.unit) == ("stamp", "mm")
    with pytest.raises(InputError, match=f"not the {VICON} that this release knows"):
        import_log(write(tmp_path / "old", topics), Options())


def test_the_body_chooses_the_topic_and_a_damaged_message_costs_itself(tmp_path):
    topics = {
        "/poses": (f"{TRACKING}NamedPoseArray", lambda i: named_poses(i)[: 30 if i == 4 else None]),
        "/goal": ("geometry_msgs/msg/Pose", lambda i: cdr(pose(i))),
    }
    found = import_log(write(tmp_path / "b", topics), Options(body="moth"))
    assert_moth(found, 9)
    assert found.gaps == 1 and "message 5" in found.notes[0]


def test_a_bag_without_poses_lists_its_topics_and_types(tmp_path):
    bag = write(tmp_path / "b", {"/chat": ("std_msgs/msg/String", lambda i: cdr("hi"))})
    with pytest.raises(InputError, match=r"/chat \(10 of std_msgs/msg/String\)"):
        import_log(bag, Options())


def test_poses_are_metres_however_far_they_go(tmp_path):
    far = {"/a": ("geometry_msgs/msg/PoseStamped", lambda i: cdr(*header(i), pose(25 * i, 1000)))}
    found = import_log(write(tmp_path / "b", far), Options())
    assert found.log.frames["position_m"][-1, 0] == pytest.approx(325)
    assert "span 225 m" in found.notes[0] and "--unit mm" in found.notes[0]
    found = import_log(tmp_path / "b", Options(unit="mm"))
    assert found.log.frames["position_m"][-1, 0] == pytest.approx(0.325) and not found.notes


@pytest.mark.parametrize("storage", ["SQLITE3", "MCAP"])
def test_another_qos_in_the_metadata_is_no_damage_and_missing_messages_are(tmp_path, storage):
    text = "geometry_msgs/TransformStamped[] transforms"
    bag = write(tmp_path / "b", {"/tf": ("tf2_msgs/msg/TFMessage", tf)}, storage, text)
    document = yaml.safe_load((bag / "metadata.yaml").read_text())
    (topic,) = document["rosbag2_bagfile_information"]["topics_with_message_count"]
    qos = {"history": 1, "depth": 10, "reliability": 1, "durability": 2, "liveliness": 1}
    qos |= {key: {"sec": 0, "nsec": 0} for key in ("deadline", "lifespan")}
    qos |= {"liveliness_lease_duration": {"sec": 0, "nsec": 0}}
    qos |= {"avoid_ros_namespace_conventions": False}
    topic["topic_metadata"]["offered_qos_profiles"] = yaml.safe_dump([qos])
    (bag / "metadata.yaml").write_text(yaml.safe_dump(document))
    assert_moth(import_log(bag, Options(body="moth")))
    topic["message_count"] = 12
    (bag / "metadata.yaml").write_text(yaml.safe_dump(document))
    with pytest.raises(InputError, match="is cut short: it has 10 of the 12"):
        import_log(bag, Options(body="moth"))
