"""Numbers in the bytes of a packet."""

from collections.abc import Sequence

import numpy as np

from softfly_control.kernels.jit import kernel
from softfly_control.structs import Record
from softfly_description.rig import Layout

_SIGNED, _UNSIGNED, _FLOAT, _TEXT = range(4)
_KINDS = {"int": _SIGNED, "uint": _UNSIGNED, "float": _FLOAT, "char": _TEXT}


class Field(Record):
    """One that the packet lacks has a `size` of 0, and reads as 0."""

    offset: int
    size: int
    kind: int
    big_endian: bool


def fill_fields(fields: np.ndarray, names: Sequence[str], layout: Layout, byte_order: str) -> None:
    for index, name in enumerate(names):
        if place := layout.places.get(name):
            fields[index] = (place.offset, place.size, _KINDS[place.kind], byte_order == "big")


@kernel
def read_number(data: np.ndarray, field: Field, swapped: bool) -> float:
    """With `swapped`, read it in the other byte order."""
    bits = np.int64(0)
    for byte in range(field.size):
        at = byte if field.big_endian != swapped else field.size - 1 - byte
        bits = bits << 8 | np.int64(data[field.offset + at])
    if field.kind == _FLOAT and field.size == 4:
        return np.float64(np.uint32(bits).view(np.float32))
    if field.kind == _FLOAT:
        return np.int64(bits).view(np.float64)
    if field.kind == _SIGNED and field.size > 0:
        return np.float64(bits << 64 - 8 * field.size >> 64 - 8 * field.size)
    return np.float64(np.uint64(bits))


@kernel
def write_number(data: np.ndarray, field: Field, value: float) -> None:
    """An integer is rounded, and keeps only the bytes that fit."""
    if field.kind != _FLOAT:
        bits = np.int64(np.rint(value))
    elif field.size == 4:
        bits = np.int64(np.float32(value).view(np.uint32))
    else:
        bits = np.float64(value).view(np.int64)
    for byte in range(field.size):
        at = field.size - 1 - byte if field.big_endian else byte
        data[field.offset + at] = bits >> 8 * byte & 0xFF
