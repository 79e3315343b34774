"""Records as C structures, with only the fields that the translated kernels use."""

import ast
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, get_args, get_type_hints

import numpy as np

from softfly_control.structs import Record
from softfly_training.export.translator.kinds import STORED, Number, Struct, label
from softfly_training.export.translator.source import source_of
from softfly_training.export.translator.text import INDENT, comment, literal


class Field(NamedTuple):
    element: Number | Struct
    shape: tuple[int, ...]
    stored: np.dtype
    is_instant: bool = False


class Structs:
    """`capacities` are integer constants by name, with other values than Python's."""

    def __init__(self, capacities: Mapping[str, int], prefix: str) -> None:
        self._capacities, self._prefix = capacities, prefix
        self.used: set[tuple[type[Record], str]] = set()

    def tag(self, kind: Struct) -> str:
        return f"struct {self._prefix}{label(kind)}"

    def field(self, record: type[Record], name: str) -> Field:
        source = source_of(record.__module__)
        (line,) = (
            each
            for each in source.definitions[record.__name__].body
            if isinstance(each, ast.AnnAssign) and ast.unparse(each.target) == name
        )
        stored, shape = record.dtype[name].base, record.dtype[name].shape
        if shape:
            shape = get_args(source.evaluate(line.annotation, self._capacities))[2:]
        if not stored.names:
            return Field(STORED[stored], shape, stored, "Instant" in ast.unparse(line.annotation))
        hint = get_type_hints(record)[name]
        if shape:
            hint = next(each for each in Record.__subclasses__() if each.dtype is stored)
        return Field(Struct(hint), shape, stored)

    def fields(self, record: type[Record]) -> dict[str, Field]:
        names = list(record.dtype.names or ())
        kept = [name for name in names if (record, name) in self.used] or names[:1]
        return {name: self.field(record, name) for name in kept}

    def dtype(self, record: type[Record], narrower: Mapping[np.dtype, np.dtype]) -> np.dtype:
        """Return the C structure's layout, in which some types may be `narrower`."""
        members = []
        for name, (element, shape, stored, _) in self.fields(record).items():
            inner = self.dtype(element.record, narrower) if isinstance(element, Struct) else stored
            members.append((name, narrower.get(stored, inner), shape))
        return np.dtype(members, align=True)

    def instants(self, record: type[Record], path: str) -> Iterator[tuple[str, int]]:
        """Yield the place of each field that holds instants, and its length, or 0 if it is one."""
        for name, (element, shape, _, is_instant) in self.fields(record).items():
            for index in np.ndindex(shape) if isinstance(element, Struct) else ():
                assert isinstance(element, Struct)
                yield from self.instants(element.record, f"{path}{name}{brackets(index)}.")
            if is_instant:
                yield path + name, sum(shape)

    def definitions(self, record: type[Record]) -> dict[type[Record], str]:
        """Return that of a record, after those of its parts."""
        found: dict[type[Record], str] = {}
        lines = [*comment(record.__doc__), f"{self.tag(Struct(record))} {{"]
        for name, (element, shape, *_) in self.fields(record).items():
            if isinstance(element, Struct):
                found |= self.definitions(element.record)
            kind = self.tag(element) if isinstance(element, Struct) else element.c
            lines.append(f"{INDENT}{kind} {name}{brackets(shape)};")
        return found | {record: "\n".join([*lines, "};"])}


def brackets(shape: tuple[int, ...]) -> str:
    return "".join(f"[{size}]" for size in shape)


def fitted(records: np.ndarray, layout: np.dtype) -> np.ndarray:
    """Copy Python's records into a C layout. An array keeps as much as it has room for."""

    def copy(whole: np.ndarray, part: np.ndarray) -> None:
        whole = whole[tuple(map(slice, part.shape))]
        for name in part.dtype.names or ():
            copy(whole[name], part[name])
        if not part.dtype.names:
            part[...] = whole

    result = np.zeros(records.shape, layout)
    copy(records, result)
    return result


def assignments(value: Any, path: str) -> Iterator[str]:
    """Yield the statements that turn zeros into this record."""
    if isinstance(value, np.ndarray):
        for index, each in enumerate(value):
            yield from assignments(each, f"{path}[{index}]")
    elif value.dtype.names:
        for name in value.dtype.names:
            yield from assignments(value[name], f"{path}.{name}")
    elif value:
        yield f"{path} = {literal(value)};"
