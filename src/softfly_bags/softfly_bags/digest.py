"""Choosing the few messages that a flight's score needs, as they stream by."""

from collections.abc import Iterator

import numpy as np

from softfly_bags.topics import DRIVER_TOPICS
from softfly_control.records import (
    CDR_HEADER,
    FLAG_FALLBACK,
    FLAG_FILTERED,
    STATUS_PERIOD_S,
    VoltagesRecord,
    WrenchRecord,
)

LEFT_OUT = (
    *DRIVER_TOPICS,
    "frame",
    "reading",
    "navigation",
    "setpoint",
    "tuning",
    "calibration",
    "airframe",
    "status",
)

_FLAGS_AT = len(CDR_HEADER) + dict(WrenchRecord.dtype.fields or ())["flags"][1]
_COUNTED = FLAG_FALLBACK | FLAG_FILTERED


def _flags(wrench: bytes) -> int:
    return int.from_bytes(wrench[_FLAGS_AT : _FLAGS_AT + 4], "little")


class Digest:
    """Keeps the wrenches of the bounded law and the safety filter. Of the voltages, it keeps one
    in each status period, each new highest, and those around a change of mode or of power.
    """

    def __init__(self) -> None:
        self._skipped = b""
        self._kind: tuple[object, ...] = ()
        self._highest_v = 0.0

    def kept(self, topic: str, data: bytes) -> Iterator[bytes]:
        if topic == "voltages":
            yield from self._voltages(data)
        elif topic not in LEFT_OUT and (topic != "wrench" or _flags(data) & _COUNTED):
            yield data

    def _voltages(self, data: bytes) -> Iterator[bytes]:
        out = VoltagesRecord(np.frombuffer(data, VoltagesRecord.dtype, 1, len(CDR_HEADER)))
        highest_v = max(out.amplitude_v.tolist())
        kind = (out.mode, out.cause, highest_v > 0.0, out.time_s // STATUS_PERIOD_S)
        if kind[:3] != self._kind[:3] and self._skipped:
            yield self._skipped
        keep = kind != self._kind or highest_v > self._highest_v
        self._kind, self._highest_v = kind, max(highest_v, self._highest_v)
        self._skipped = b"" if keep else data
        if keep:
            yield data
