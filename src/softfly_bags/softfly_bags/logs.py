"""A flight log from a bag, and back."""

import heapq
import struct
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np
from rosbags.serde import SerdeError

from softfly_bags.flight_log import FlightLog
from softfly_bags.reader import open_bag
from softfly_bags.simulation import Simulation
from softfly_bags.topics import RECORD_TOPICS, TOPICS, typestore
from softfly_bags.writer import BagWriter
from softfly_control.configuration import Configuration
from softfly_control.paths.plan import ARRAY_FIELDS, Plan
from softfly_control.paths.reference_rows import Reference
from softfly_control.records import (
    CDR_HEADER,
    STATUS_PERIOD_S,
    Cause,
    FrameRecord,
    Mode,
    StatusRecord,
)
from softfly_control.ros.messages.cdr import BATCHED, read_batch
from softfly_control.ros.messages.readings import SENSOR_TOPICS, write_reading
from softfly_description.errors import InputError
from softfly_description.files.reading import PathLike
from softfly_description.files.writing import atomic_output

_Entry = tuple[float, str, bytes]
_DESCRIBING = ("configuration", "simulation", "trajectory")


def read_log(path: PathLike, namespace: str | None = None, only: tuple[str, ...] = ()) -> FlightLog:
    """Read one robot's flight; with `only`, just those topics."""
    with open_bag(path) as bag:
        names = bag.robot_topics(namespace)
        wanted = set(only or (*RECORD_TOPICS, *_DESCRIBING, "plan", "status"))
        if "frame" in wanted and "frame" not in names.values():
            wanted.add("pose")
        raw: dict[str, list[bytes]] = {name: [] for name in TOPICS}
        pose_times_ns = []
        # rosbag2 keeps up with batches where it loses single ticks, so they go first.
        batch = next(iter(names)).rpartition("/")[0] + "/batch"
        if bag.types.get(batch) == "softfly_msgs/msg/Batch":
            for *_, data in bag.messages({batch}):
                for name, message in _unbatched(path, data):
                    if name in wanted:
                        raw[name].append(message)
            wanted -= {name for name in BATCHED if raw[name]} | (
                {"pose"} if raw["frame"] else set()
            )
        for topic, time_ns, data in bag.messages(
            {t for t, name in names.items() if name in wanted}
        ):
            raw[names[topic]].append(data)
            if names[topic] == "pose":
                pose_times_ns.append(time_ns)
    log = FlightLog(str(path))
    for name, messages in raw.items():
        try:
            if name == "pose" and messages:
                log.frames = _frames(_decoded(name, messages), pose_times_ns)
            elif messages:
                _fill(log, name, messages)
        except (SerdeError, ValueError) as error:
            if str(error).startswith(str(path)):
                raise
            raise InputError(f"{path}: topic {name}: a message is damaged: {error}") from None
    return log


def _unbatched(path: PathLike, data: bytes) -> list[tuple[str, bytes]]:
    try:
        return list(read_batch(bytes(data)))
    except struct.error:
        raise InputError(f"{path}: topic batch: a message is damaged") from None


def _fill(log: FlightLog, name: str, messages: list[bytes]) -> None:
    if name in RECORD_TOPICS:
        field, kind = RECORD_TOPICS[name]
        setattr(log, field, records_of(messages, kind))
    elif name == "status":
        log.statuses = records_of(messages, StatusRecord.dtype)
    elif name == "configuration":
        log.configuration = Configuration.from_json(_decoded(name, messages)[-1].data, log.source)
    elif name == "simulation":
        log.simulation = Simulation.from_json(_decoded(name, messages)[-1].data, log.source)
    elif name == "trajectory":
        log.references = [Reference.of(message) for message in _decoded(name, messages)]
    elif name == "plan":
        log.plans = [Plan.of(message) for message in _decoded(name, messages)]


def _decoded(name: str, messages: list[bytes]) -> list[Any]:
    return [typestore().deserialize_cdr(data, TOPICS[name]) for data in messages]


def records_of(messages: list[bytes], kind: np.dtype) -> np.ndarray:
    end = len(CDR_HEADER) + kind.itemsize
    if any(len(data) < end or data[1] != CDR_HEADER[1] for data in messages):
        raise ValueError("it is too short, or big-endian")
    return np.frombuffer(bytearray().join(data[4:end] for data in messages), kind)


def _frames(poses: list[Any], times_ns: list[int]) -> np.ndarray:
    frames = np.zeros(len(poses), FrameRecord.dtype)
    for index, (message, time_ns) in enumerate(zip(poses, times_ns, strict=True)):
        p, q, stamp = message.pose.position, message.pose.orientation, message.header.stamp
        time_s = (stamp.sec * 10**9 + stamp.nanosec or time_ns) / 1e9
        frames[index] = (time_s, (p.x, p.y, p.z), (q.x, q.y, q.z, q.w))
    return frames


def write_log(
    log: FlightLog, path: PathLike, overwrite: bool = False, storage: str = "mcap"
) -> None:
    """Write the bag that a recorder would have made of this flight."""
    streams = [
        _setting_entries(log),
        _mode_entries(log.voltages),
        _pose_entries(log.frames),
        _sensor_entries(log.readings),
        *(_record_entries(name, getattr(log, field)) for name, (field, _) in RECORD_TOPICS.items()),
        _record_entries("status", log.statuses if len(log.statuses) else _statuses(log)),
        (_plan_entry(plan) for plan in log.plans),
    ]
    with atomic_output(path, overwrite) as draft, closing(BagWriter(draft, storage)) as writer:
        for time_s, name, data in heapq.merge(*streams, key=lambda entry: entry[0]):
            writer.write(name, max(round(time_s * 1e9), 0), data)


def _entry(time_s: float, name: str, /, **fields: Any) -> _Entry:
    store, kind = typestore(), TOPICS[name]
    return time_s, name, bytes(store.serialize_cdr(store.types[kind](**fields), kind))


def _times(records: np.ndarray) -> np.ndarray:
    """Return times for the bag's index, which never go back even where the records' own do."""
    own = (
        records["time_s"] if "time_s" in (records.dtype.names or ()) else records["state"]["time_s"]
    )
    return np.fmax.accumulate(own)


def _record_entries(name: str, records: np.ndarray) -> Iterator[_Entry]:
    for time_s, record in zip(_times(records).tolist(), records, strict=True):
        yield time_s, name, CDR_HEADER + record.tobytes()


def _setting_entries(log: FlightLog) -> Iterator[_Entry]:
    start_s = float(log.voltages["time_s"][0]) if len(log.voltages) else 0.0
    for name, setting in (("configuration", log.configuration), ("simulation", log.simulation)):
        if setting:
            yield _entry(start_s, name, data=setting.to_json())
    for reference in log.references:
        fields = {**vars(reference), "rows": reference.rows.ravel()}
        del fields["waiting"]
        yield _entry(reference.start_s, "trajectory", **fields)


def _plan_entry(plan: Plan) -> _Entry:
    arrays = {name: np.ravel(getattr(plan, name)) for name in ARRAY_FIELDS}
    return _entry(plan.time_s, "plan", time_s=plan.time_s, failure=plan.failure, **arrays)


def _mode_entries(voltages: np.ndarray) -> Iterator[_Entry]:
    codes = voltages["mode"].astype(int) * 256 + voltages["cause"]
    for out in voltages[np.diff(codes, prepend=-1) != 0]:
        mode, cause = Mode(out["mode"]).name.lower(), Cause(out["cause"]).text
        yield _entry(float(out["time_s"]), "mode", time_s=out["time_s"], mode=mode, cause=cause)


def _pose_entries(frames: np.ndarray) -> Iterator[_Entry]:
    types: Any = typestore().types
    for time_s, frame in zip(_times(frames).tolist(), frames, strict=True):
        stamp = types["builtin_interfaces/msg/Time"](*divmod(round(frame["time_s"] * 1e9), 10**9))
        pose = types["geometry_msgs/msg/Pose"](
            types["geometry_msgs/msg/Point"](*frame["position_m"]),
            types["geometry_msgs/msg/Quaternion"](*frame["orientation_xyzw"]),
        )
        yield _entry(time_s, "pose", header=types["std_msgs/msg/Header"](stamp, "world"), pose=pose)


def _sensor_entries(readings: np.ndarray) -> Iterator[_Entry]:
    names = list(SENSOR_TOPICS)
    for time_s, (own_s, _, values, sensor) in zip(
        _times(readings).tolist(), readings.tolist(), strict=True
    ):
        yield time_s, names[sensor], write_reading(sensor, round(own_s * 1e9), values)


def _statuses(log: FlightLog) -> np.ndarray:
    """Return display-rate snapshots. A log without estimates shows its frames as the state."""
    source = log.wrenches["state"] if len(log.wrenches) else log.path
    periods = (source["time_s"] + 1e-6) // STATUS_PERIOD_S
    chosen = np.flatnonzero(np.diff(periods, prepend=-np.inf) > 0)
    statuses = np.zeros(len(chosen), StatusRecord.dtype)
    for name in set(source.dtype.names or ()) & set(StatusRecord.dtype["state"].names or ()):
        statuses["state"][name] = source[name][chosen]
    statuses["ticks"] = np.unique(source["time_s"], return_inverse=True)[1][chosen] + 1
    if len(log.voltages):
        latest = np.searchsorted(log.voltages["time_s"], statuses["state"]["time_s"], side="right")
        statuses["voltages"] = log.voltages[np.maximum(latest - 1, 0)]
    return statuses
