"""The definitions in a C file. Each is written only if it is used, and named only at the end."""

import ast
import math
import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from graphlib import TopologicalSorter

from softfly_training.export.translator.source import Source
from softfly_training.export.translator.text import WIDTH, comment, wrapped

_MARK = re.compile("\x01(\\d+)\x02")
_WORDS = """auto bool break case char const default do double else enum extern false float for goto
if inline int long register restrict short signed sizeof static struct switch true typedef union
unsigned void volatile isfinite isnan INFINITY NAN"""
_MATHS = "acos asin atan2 ceil copysign cos exp fabs floor hypot log pow round sin sqrt"
MATHS = _MATHS.split()
RESERVED = {*_WORDS.split(), *MATHS}


@dataclass(eq=False)
class Symbol:
    """`variant` tells it from others that were made of the same Python. Types have no `source`."""

    number: int
    name: str
    source: Source | None
    variant: tuple[str, ...] = ()
    text: str = ""
    note: str = ""
    line: int = 0

    def __str__(self) -> str:
        return f"\x01{self.number}\x02"


class Symbols:
    def __init__(self) -> None:
        self._all: list[Symbol] = []
        self._by_key: dict[Hashable, Symbol] = {}
        self.local_names: set[str] = set()

    def get(self, key: Hashable, name: str, source: Source | None = None) -> Symbol:
        """A new one has no text yet."""
        if key not in self._by_key:
            self._all.append(Symbol(len(self._all), name, source))
            self._by_key[key] = self._all[-1]
        return self._by_key[key]

    def _used_by(self, text: str) -> list[Symbol]:
        return [self._all[int(number)] for number in _MARK.findall(text)]

    def needed(self, text: str) -> list[Symbol]:
        """Return all that a text uses, each after what it uses itself."""
        found: dict[Symbol, None] = {}

        def visit(user: Symbol | None, text: str) -> None:
            for symbol in self._used_by(text):
                if symbol is not user and symbol not in found:
                    visit(symbol, symbol.text)
                    found[symbol] = None

        visit(None, text)
        return list(found)

    def written(self, text: str, finish: Callable[[str], str] = str) -> tuple[str, str]:
        """Return the definitions that a text needs, by module; and the text with their names."""
        needed = self.needed(text)
        names = self._names(needed)

        def named(text: str) -> str:
            return _MARK.sub(lambda mark: names[self._all[int(mark[1])]], text)

        uses: dict[Source | None, dict[Source | None, None]] = {None: {}}
        for symbol in needed:
            others = [each.source for each in self._used_by(symbol.text)]
            uses.setdefault(symbol.source, {None: None}).update(dict.fromkeys(others))
            uses[symbol.source].pop(symbol.source, None)
        sections = [
            _section(source, [each for each in needed if each.source is source])
            for source in TopologicalSorter(uses).static_order()
        ]
        lines = finish(named("\n\n".join(sections))).splitlines()
        return "\n".join(part for line in lines for part in wrapped(line)), named(text)

    def _names(self, symbols: list[Symbol]) -> dict[Symbol, str]:
        """Keep a Python name where it is free, and else put its module before it."""
        homes = Counter(name for name, _ in {(each.name, each.source) for each in symbols})
        names = {}
        for symbol in symbols:
            name, source = symbol.name, symbol.source
            twins = [each for each in symbols if (each.name, each.source) == (name, source)]
            if source and (homes[name] > 1 or name in self.local_names | RESERVED):
                name = f"{source.stem.upper() if name.isupper() else source.stem}_{name}"
            words = [
                word
                for place, word in enumerate(symbol.variant)
                if any(twin.variant[place] != word for twin in twins)
            ]
            names[symbol] = "_".join([name, *(word for word in words if word != "doubles")])
        return names


def _section(source: Source | None, symbols: Iterable[Symbol]) -> str:
    title = "Types and small helpers."
    if source:
        title = f"{source.module}\n\n{ast.get_docstring(source.tree)}"
    lines, last = ["/* " + "=" * (WIDTH - 6) + " */", *comment(title)], None
    for symbol in sorted(
        symbols, key=lambda each: (each.line or math.inf, each.line and each.name)
    ):
        together = last and last.note == symbol.note and "\n" not in last.text + symbol.text
        lines += [symbol.text] if together else ["", *comment(symbol.note), symbol.text]
        last = symbol
    return "\n".join(lines)
