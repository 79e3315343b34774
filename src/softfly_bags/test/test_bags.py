import shutil
import sqlite3

import numpy as np
import pytest
import yaml
from mcap.reader import make_reader
from rclpy.serialization import deserialize_message
from rosbags.rosbag2 import CompressionFormat, CompressionMode, Reader, StoragePlugin, Writer
from softfly_msgs.msg import Reference

from softfly_bags.logs import read_log
from softfly_bags.topics import typestore
from softfly_description.errors import InputError


def rewrite(source, target, storage="MCAP", compression="NONE", prefixes=("",), part=slice(None)):
    """Store a bag's messages again, as `ros2 bag record` would with other options."""
    writer = Writer(target, version=8, storage_plugin=StoragePlugin[storage])
    writer.set_compression(CompressionMode[compression], CompressionFormat.ZSTD)
    with Reader(source) as reader, writer:
        messages = list(reader.messages())[part]
        for prefix in prefixes:
            topics = {
                c.id: writer.add_connection(prefix + c.topic, c.msgtype, typestore=typestore())
                for c in reader.connections
            }
            for connection, time_ns, data in messages:
                writer.write(topics[connection.id], time_ns + 17 * 10**17, data)
    return target


def edit_metadata(bag, change):
    document = yaml.safe_load((bag / "metadata.yaml").read_text())
    change(document["rosbag2_bagfile_information"])
    (bag / "metadata.yaml").write_text(yaml.safe_dump(document))


def assert_same(log, bag):
    original = read_log(bag)
    assert np.array_equal(log.voltages, original.voltages) and log.score() == original.score()


@pytest.mark.parametrize(
    ("storage", "compression"), [("MCAP", "STORAGE"), ("MCAP", "FILE"), ("SQLITE3", "MESSAGE")]
)
def test_compressed_bags_are_read(direct_bag, tmp_path, storage, compression):
    assert_same(read_log(rewrite(direct_bag, tmp_path / "b", storage, compression)), direct_bag)


def test_a_bare_mcap_file_is_read(direct_bag):
    assert_same(read_log(direct_bag / "ramp_0.mcap"), direct_bag)


def test_a_split_bag_without_type_definitions_is_read(direct_bag, tmp_path):
    bag = rewrite(direct_bag, tmp_path / "whole", "SQLITE3")
    (bag / "whole.db3").unlink()
    for name, part in (("a", slice(9000)), ("b", slice(9000, None))):
        shutil.move(rewrite(direct_bag, tmp_path / name, "SQLITE3", part=part) / f"{name}.db3", bag)
        with sqlite3.connect(bag / f"{name}.db3") as database:
            database.executescript(
                "DROP TABLE message_definitions; UPDATE schema SET schema_version = 3"
            )
    edit_metadata(bag, lambda metadata: metadata.update(relative_file_paths=["a.db3", "b.db3"]))
    assert_same(read_log(bag), direct_bag)


def test_of_two_robots_one_must_be_chosen(direct_bag, tmp_path):
    bag = rewrite(direct_bag, tmp_path / "b", prefixes=("/a", "/b"))
    with pytest.raises(InputError, match="/a, /b; choose with --namespace"):
        read_log(bag)
    assert_same(read_log(bag, "/b"), direct_bag)


def test_mcaps_own_reader_and_rclpy_understand_our_bags(direct_bag):
    with open(direct_bag / "ramp_0.mcap", "rb") as stream:
        ((schema, _, message),) = make_reader(stream).iter_messages(["/trajectory"])
    assert schema.name == "softfly_msgs/msg/Reference"
    assert deserialize_message(message.data, Reference).rows[-6:-3].tolist() == pytest.approx(
        [0.03, 0.03, 0.04], abs=1e-4
    )


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_a_truncated_bag_is_refused(direct_bag, tmp_path, storage):
    bag = rewrite(direct_bag, tmp_path / "b", storage)
    (file,) = bag.glob("b.*")
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    with pytest.raises(InputError, match=f"^{bag}.* cut short"):
        read_log(bag)


def test_a_recording_that_ends_in_half_a_chunk_is_read_up_to_it(direct_bag, tmp_path, caplog):
    whole = (direct_bag / "ramp_0.mcap").read_bytes()
    (tmp_path / "b.mcap").write_bytes(whole[: 2 * len(whole) // 3])
    voltages = read_log(tmp_path).voltages
    assert 2000 < len(voltages) < 6000 and np.array_equal(
        voltages, read_log(direct_bag).voltages[: len(voltages)]
    )
    assert "never closed" in caplog.text


def test_a_newer_bag_is_refused(direct_bag, tmp_path):
    bag = shutil.copytree(direct_bag, tmp_path / "b")
    edit_metadata(bag, lambda metadata: metadata["custom_data"].update(softfly_format_version="2"))
    with pytest.raises(InputError, match="version 2, newer"):
        read_log(bag)
