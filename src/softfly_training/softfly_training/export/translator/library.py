"""What all translated functions share: types, constants, and helpers with Python's meanings."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from softfly_control.structs import Record
from softfly_training.export.translator.kinds import (
    BOOL,
    DOUBLE,
    INT,
    STORED,
    Array,
    Group,
    Kind,
    Number,
    Struct,
    label,
    local,
)
from softfly_training.export.translator.source import Source, source_of
from softfly_training.export.translator.structs import Structs, brackets
from softfly_training.export.translator.symbols import Symbol, Symbols
from softfly_training.export.translator.text import INDENT, literal, table
from softfly_training.export.translator.values import Value

Fixed = Mapping[tuple[type[Record], str], bool | np.ndarray]
"""Fields that never change. A flag removes the code that it rules out, and an array is a table."""


class Library:
    def __init__(self, capacities: Mapping[str, int], fixed: Fixed, prefix: str) -> None:
        self.capacities, self.fixed = capacities, fixed
        self.symbols, self.structs = Symbols(), Structs(capacities, prefix)

    def type_name(self, kind: Number | Group | Struct) -> str:
        if isinstance(kind, Number):
            return kind.c
        symbol = self.symbols.get(kind, f"{label(kind)}_t")
        if isinstance(kind, Struct):
            symbol.text = f"typedef {self.structs.tag(kind)} {symbol};"
        elif not symbol.text:
            members = [self.declared(item, kind.member(i)) for i, item in enumerate(kind.items)]
            if kind.is_uniform:
                members = [self.declared(kind.items[0], f"v[{len(kind.items)}]")]
            symbol.text = f"typedef struct {{ {'; '.join(members)}; }} {symbol};"
        return str(symbol)

    def declared(self, kind: Kind, name: str) -> str:
        if isinstance(kind, Array):
            pointer = f"(*{name}){brackets(kind.inner)}" if kind.inner else f"*{name}"
            return f"{self.type_name(kind.element)} {pointer}"
        return f"{self.type_name(kind)} {'*' * isinstance(kind, Struct)}{name}"

    def constant(self, source: Source, name: str, value: Any, line: int = 0) -> Value | None:
        """Return a module's number or tuple by its own name, or None if it is neither."""
        if not (kind := _kind_of(value)):
            return None
        symbol = self.symbols.get((source, name), name.lstrip("_"), source)
        symbol.note, symbol.line = source.notes.get(name, ""), line or source.lines[name]
        symbol.text = f"static const {self.declared(kind, str(symbol))} = {_initial(value)};"
        if kind == INT:
            symbol.text = f"enum {{ {symbol} = {literal(value)} }};"
        return Value(str(symbol), kind, known=value if isinstance(value, int) else None)

    def fixed_field(self, record: type[Record], name: str) -> Value:
        value = self.fixed[record, name]
        if isinstance(value, bool):
            return Value(literal(value), BOOL, known=value)
        title = f"{label(Struct(record))}_{name}".upper()
        symbol = self.symbols.get((record, name), title, source_of(record.__module__))
        element = local(STORED[value.dtype])
        assert isinstance(element, Number)
        symbol.text = symbol.text or table(f"{element.c} {symbol}{brackets(value.shape)}", value)
        return Value(str(symbol), Array(element, value.shape[1:]))

    def helper(
        self, name: str, result: Kind, kinds: list[Kind], body: str, note: str = ""
    ) -> Symbol:
        """Return a function of `a`, or of `a` and `b`, that returns one expression."""
        symbol = self.symbols.get((name, *kinds), name)
        parameters = ", ".join(map(self.declared, kinds, "ab"))
        head = self.declared(result, f"{symbol}({parameters})")
        symbol.text, symbol.note = f"static inline {head}\n{{\n{INDENT}return {body};\n}}", note
        return symbol

    def extreme(self, name: str, kind: Number) -> Symbol:
        """`name` is min or max."""
        note = "As in Python: if either is NaN, the first." * (kind == DOUBLE)
        body = f"b {'<' if name == 'min' else '>'} a ? b : a"
        word = "of" if kind == DOUBLE else label(kind)
        return self.helper(f"{name}_{word}", kind, [kind, kind], body, note)

    def composed(self, kind: Group, texts: list[str]) -> str:
        inner = ", ".join(texts)
        return f"({self.type_name(kind)}){{{f'{{{inner}}}' if kind.is_uniform else inner}}}"


def _kind_of(value: Any) -> Number | Group | None:
    if isinstance(value, tuple):
        items = tuple(kind for kind in map(_kind_of, value) if kind)
        return Group(items) if len(items) == len(value) and len(set(items)) == 1 else None
    return DOUBLE if isinstance(value, float) else INT if isinstance(value, int) else None


def _initial(value: Any) -> str:
    if isinstance(value, tuple):
        return "{{" + ", ".join(map(_initial, value)) + "}}"
    return literal(value)
