"""The types that a kernel's values can have."""

import re
from dataclasses import dataclass
from enum import IntEnum
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import numpy as np

from softfly_control.structs import Record


@dataclass(frozen=True)
class Number:
    """Of two numbers, the one of the higher `rank` gives the type of their sum."""

    c: str
    rank: int


@dataclass(frozen=True)
class Group:
    """A tuple. A NamedTuple also has its `name` and `fields`."""

    items: tuple["Kind", ...]
    name: str = ""
    fields: tuple[str, ...] = ()

    @property
    def is_uniform(self) -> bool:
        return not self.name and len(set(self.items)) == 1

    def member(self, index: int) -> str:
        if self.is_uniform:
            return f"v[{index}]"
        return self.fields[index] if self.fields else _ORDINALS[index]


@dataclass(frozen=True)
class Struct:
    record: type[Record]


@dataclass(frozen=True)
class Array:
    """A pointer. `inner` is the shape of each element, if those are arrays too."""

    element: Number | Struct
    inner: tuple[int, ...] = ()


Kind = Number | Group | Struct | Array

VOID, BOOL, INT = Number("void", -1), Number("bool", 0), Number("int", 1)
LONG, UINT32, UINT8 = Number("int64_t", 2), Number("uint32_t", 2), Number("uint8_t", 1)
SINGLE, DOUBLE = Number("float", 3), Number("double", 4)
STORED = {
    np.dtype(bool): BOOL,
    np.dtype(np.uint8): UINT8,
    np.dtype(np.uint32): UINT32,
    np.dtype(np.int64): LONG,
    np.dtype(np.uint64): LONG,
    np.dtype(np.float32): SINGLE,
    np.dtype(np.float64): DOUBLE,
}
"""A field keeps its width. A local integer is an int, which a 32-bit processor holds at once."""

_ORDINALS = ("first", "second", "third", "fourth", "fifth", "sixth")
_DOUBLES = {2: "pair", 3: "vector", 4: "quaternion"}
_PLAIN: dict[Any, Number] = {None: VOID, type(None): VOID, bool: BOOL, int: INT, float: DOUBLE}


def is_pointer(kind: Kind) -> bool:
    return isinstance(kind, Struct | Array)


def is_integer(kind: Kind) -> bool:
    return isinstance(kind, Number) and BOOL.rank <= kind.rank <= LONG.rank


def local(kind: Kind) -> Kind:
    return INT if is_integer(kind) and kind != BOOL else kind


def snake(name: str) -> str:
    return re.sub(r"(?<=.)([A-Z])", r"_\1", name).lower()


def label(kind: Kind) -> str:
    """A word for the type, of which C names are made."""
    if isinstance(kind, Number):
        return kind.c.removesuffix("_t")
    if isinstance(kind, Struct):
        return snake(kind.record.__name__)
    if isinstance(kind, Array):
        return f"{label(kind.element)}s"
    if not kind.is_uniform:
        return snake(kind.name) or "_and_".join(map(label, kind.items))
    count, item = len(kind.items), kind.items[0]
    return _DOUBLES.get(count, "") * (item == DOUBLE) or f"{label(item)}_x{count}"


def annotated(hint: Any) -> Kind | None:
    """Return the type that an annotation names, or None if it is left to the argument."""
    if get_origin(hint) is Annotated:
        return annotated(get_args(hint)[0])
    if get_origin(hint) is tuple:
        return _group([annotated(each) for each in get_args(hint)])
    if hint in _PLAIN:
        return _PLAIN[hint]
    if not isinstance(hint, type):
        return None
    if issubclass(hint, Record):
        return Struct(hint)
    if issubclass(hint, tuple):
        fields = get_type_hints(hint)
        return _group([annotated(each) for each in fields.values()], hint.__name__, tuple(fields))
    return INT if issubclass(hint, IntEnum | np.integer) else None


def _group(items: list[Kind | None], name: str = "", fields: tuple[str, ...] = ()) -> Group | None:
    known = tuple(item for item in items if item)
    return Group(known, name, fields) if len(known) == len(items) else None
