"""Raw messages from a bag: finished, split or compressed, a bare file, or a killed recording."""

import logging
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from mcap.records import Channel, Message, Schema
from mcap.stream_reader import StreamReader
from rosbags import rosbag1
from rosbags.interfaces import Connection, MessageDefinitionFormat
from rosbags.rosbag2 import Reader

from softfly_bags.topics import DRIVER_TOPICS, TOPICS, VERSION_KEY, typestore
from softfly_control.configuration import BAG_FORMAT_VERSION
from softfly_description.errors import InputError, SoftFlyError
from softfly_description.files.reading import PathLike, check_version

_log = logging.getLogger("softfly")
_MSG = MessageDefinitionFormat.MSG

RawMessage = tuple[str, int, bytes]
"""The topic, the time in nanoseconds and the serialised message."""


@dataclass(frozen=True)
class Bag:
    """`types` and `counts` are by topic. `messages` yields those of some topics, in order.

    `definitions` has the .msg text of each type for which the bag carries one.
    """

    path: Path
    types: dict[str, str]
    messages: Callable[[set[str]], Iterator[RawMessage]]
    counts: Counter[str]
    definitions: dict[str, str]

    def robot_topics(self, namespace: str | None = None) -> dict[str, str]:
        """Map one robot's topics to their names without the namespace."""
        ours: dict[str, dict[str, str]] = {}
        for topic, kind in self.types.items():
            prefix, _, name = topic.rpartition("/")
            if TOPICS.get(name) == kind:
                ours.setdefault(prefix.strip("/"), {})[topic] = name
        flown = [prefix for prefix, topics in ours.items() if {*topics.values()} - {*DRIVER_TOPICS}]
        choices = sorted(flown or (prefix for prefix in ours if "pose" in ours[prefix].values()))
        if not choices:
            raise InputError(f"{self.path}: has no SoftFly topics; convert it with softfly import")
        wanted = choices[0] if namespace is None and len(choices) == 1 else namespace
        if wanted is None or wanted.strip("/") not in choices:
            listed = ", ".join(f"/{choice}" for choice in choices)
            raise InputError(f"{self.path}: holds the robots {listed}; choose with --namespace")
        return ours[wanted.strip("/")]


@contextmanager
def _naming_damage(path: Path) -> Iterator[None]:
    try:
        yield
    except SoftFlyError:
        raise
    except Exception as error:  # the storage libraries have no common error for damaged bytes
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{path}: is cut short, damaged or not a bag: {cause}") from None


@contextmanager
def open_bag(source: PathLike) -> Iterator[Bag]:
    path = Path(source)
    if not path.exists():
        raise InputError(f"{path}: no such bag")
    if path.name == "metadata.yaml":
        path = path.parent
    if path.is_dir() and not (path / "metadata.yaml").exists():
        places = (path, path / f"{path.resolve().name}_0")
        found = (file for at in places for end in ("mcap", "db3") for file in at.glob(f"*.{end}"))
        files = list({file.name: file for file in found}.values())
        if len(files) != 1:
            raise InputError(f"{path}: is not a bag: it has no metadata.yaml")
        _log.warning("%s: the recording was never closed; reading what reached the disk", path)
        if files[0].suffix == ".mcap":
            yield _unfinished_mcap(files[0])
            return
        path = files[0]
    with _naming_damage(path):
        reader = Reader(path)
        reader.open()
    try:
        yield _finished(path, reader)
    finally:
        reader.close()


@contextmanager
def open_ros1_bag(path: Path) -> Iterator[Bag]:
    with _naming_damage(path):
        reader = rosbag1.Reader(path)
        reader.open()
    try:
        yield _bag(path, reader, reader.connections)
    finally:
        reader.close()


def _finished(path: Path, reader: Reader) -> Bag:
    version = str((reader.storage.metadata.custom or {}).get(VERSION_KEY, BAG_FORMAT_VERSION))
    check_version(path, "bag", int(version) if version.isdecimal() else version, BAG_FORMAT_VERSION)
    store = typestore()
    for connection in reader.connections:
        kind, digest = connection.msgtype, connection.digest
        ours = kind.startswith("softfly_msgs/") and kind in store.fielddefs
        if ours and digest and digest != store.hash_rihs01(kind):
            raise InputError(
                f"{path}: {connection.topic}: its {kind} is not the one that this release knows"
            )
    # rosbags skips a stored topic whose QoS is not the one in metadata.yaml, though rosbag2 itself
    # writes such bags. Asking for the storage files' own connections finds them all.
    files = getattr(reader.storage, "storages", [reader.storage])
    return _bag(path, reader, [connection for file in files for connection in file.connections])


def _bag(path: Path, reader: Reader | rosbag1.Reader, stored: list[Connection]) -> Bag:
    counts: Counter[str] = Counter()
    for connection in reader.connections:
        counts[connection.topic] += connection.msgcount

    def messages(topics: set[str]) -> Iterator[RawMessage]:
        chosen, count = [connection for connection in stored if connection.topic in topics], 0
        with _naming_damage(path):
            for connection, time_ns, data in reader.messages(chosen) if chosen else ():
                count += 1
                yield connection.topic, time_ns, data
        if count < (listed := sum(counts[topic] for topic in topics)):
            raise InputError(
                f"{path}: is cut short: it has {count} of the {listed} messages listed"
            )

    texts = {c.msgtype: c.msgdef.data for c in stored if c.msgdef.format == _MSG}
    return Bag(path, {c.topic: c.msgtype for c in reader.connections}, messages, counts, texts)


def _unfinished_mcap(path: Path) -> Bag:
    """Read records from the start until they end, as they do at once in a killed recording."""
    schemas: dict[int, str] = {}
    texts: dict[str, str] = {}
    channels: dict[int, Channel] = {}
    found: list[RawMessage] = []
    with open(path, "rb") as stream:
        try:
            for record in StreamReader(stream, validate_crcs=True).records:
                if isinstance(record, Schema):
                    schemas[record.id] = record.name
                    if record.encoding == "ros2msg":
                        texts[record.name] = record.data.decode(errors="replace")
                elif isinstance(record, Channel):
                    channels[record.id] = record
                elif isinstance(record, Message):
                    found.append((channels[record.channel_id].topic, record.log_time, record.data))
        except Exception:  # the half-written last record fails in many ways
            if not found or stream.read(1):
                raise InputError(
                    f"{path}: byte {stream.tell()}: no message can be read on"
                ) from None
    found.sort(key=lambda message: message[1])
    types = {channel.topic: schemas.get(channel.schema_id, "") for channel in channels.values()}
    counts = Counter(topic for topic, _, _ in found)
    return Bag(path, types, lambda topics: (m for m in found if m[0] in topics), counts, texts)
