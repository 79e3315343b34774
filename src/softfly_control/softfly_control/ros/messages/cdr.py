"""The few messages that are read and written as bytes although their size is not fixed."""

import struct
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from softfly_control.paths.reference_rows import Reference
from softfly_control.records import (
    CDR_HEADER,
    FrameRecord,
    SetpointRecord,
    TuningRecord,
    VoltagesRecord,
    WrenchRecord,
)

BATCHED = {
    "frame": FrameRecord,
    "tuning": TuningRecord,
    "setpoint": SetpointRecord,
    "wrench": WrenchRecord,
    "voltages": VoltagesRecord,
}
"""The topics in a Batch message, in the order of its fields."""
_BODY = len(CDR_HEADER)


def _aligned(offset: int, size: int) -> int:
    return offset + (_BODY - offset) % size


def read_stamped(data: bytes, names: int, numbers: str = "7d", skip: int = 0) -> tuple[int, Any]:
    """Return the stamp in nanoseconds, and the numbers that follow so many strings and bytes."""
    order = "<" if data[1] == CDR_HEADER[1] else ">"
    seconds, nanoseconds = struct.unpack_from(f"{order}iI", data, _BODY)
    offset = _BODY + 8
    for _ in range(names):
        offset = _aligned(offset, 4)
        offset += 4 + struct.unpack_from(f"{order}I", data, offset)[0]
    offset = _aligned(offset + skip, struct.calcsize(numbers[-1]))
    return seconds * 10**9 + nanoseconds, struct.unpack_from(order + numbers, data, offset)


def write_stamped(stamp_ns: int, frame_id: str, body: bytes, alignment: int = 8) -> bytes:
    """Return a message of a header and a body, such as the seven doubles of a PoseStamped."""
    name = frame_id.encode() + b"\0"
    head = CDR_HEADER + struct.pack("<iII", *divmod(stamp_ns, 10**9), len(name)) + name
    return head.ljust(_aligned(len(head), alignment), b"\0") + body


def write_batch(parts: Iterable[Sequence[bytes]]) -> bytes:
    """Return a Batch of these records, which are in the order of BATCHED."""
    data = bytearray(CDR_HEADER)
    for records in parts:
        data += struct.pack("<I", len(records))
        if records:
            data += bytes(_aligned(len(data), 8) - len(data)) + b"".join(records)
    return bytes(data)


def read_batch(data: bytes) -> Iterator[tuple[str, bytes]]:
    """Yield each message in a Batch, serialised, with its topic."""
    offset = _BODY
    for topic, kind in BATCHED.items():
        (count,), size = struct.unpack_from("<I", data, offset), kind.dtype.itemsize
        offset = _aligned(offset + 4, 8) if count else offset + 4
        for start in range(offset, min(offset + count * size, len(data) + 1), size):
            yield topic, CDR_HEADER + data[start : start + size]
        offset += count * size


def read_reference(data: bytes) -> Reference:
    """The rows stay where they are, since even copying an hour of them would hold up the node."""
    order = "<" if data[1] == CDR_HEADER[1] else ">"
    head = struct.Struct(f"{order}I4xdd?7xdI")
    number, start_s, period_s, arm, hop_weights, letters = head.unpack_from(data, _BODY)
    text = _BODY + head.size
    offset = _aligned(text + letters, 4)
    (count,) = struct.unpack_from(f"{order}I", data, offset)
    rows = np.frombuffer(memoryview(data)[_aligned(offset + 4, 8) :][: 8 * count], f"{order}f8")
    shaped = data[text : text + letters - 1].decode(errors="replace")
    return Reference.of(Reference(number, start_s, period_s, rows, arm, shaped, hop_weights))
