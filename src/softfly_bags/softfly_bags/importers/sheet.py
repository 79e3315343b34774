"""Exports whose header takes several rows."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice

from softfly_description.errors import InputError
from softfly_description.files.numbers import plain_number
from softfly_description.files.tables import Table

_HEADER = re.compile(r'[ "\']*frame[ "\']*([,;\t|])[ "\']*(sub ?frame|time)\b', re.IGNORECASE)


@dataclass(frozen=True)
class Sheet:
    """A text whose rows of numbers follow the line number `header` + 1."""

    source: str
    lines: list[str]
    header: int
    delimiter: str

    @classmethod
    def find(cls, source: str, lines: list[str], markers: bool) -> "Sheet | None":
        """Find the first header that starts with Frame and has RX, or Rotation above it.

        Failing that, and if `markers` will do, find Vicon's section of them.
        """
        matches = ((index, _HEADER.match(line)) for index, line in enumerate(lines))
        sheets = [cls(source, lines, index, match[1]) for index, match in matches if match]
        bodies = (s for s in sheets if (s.is_vicon and "rx" in s.names) or s.is_motive)
        return next(chain(bodies, (s for s in sheets if markers and s.has_markers)), None)

    @property
    def names(self) -> list[str]:
        return [cell.lower() for cell in self.cells(self.header)]

    @property
    def is_vicon(self) -> bool:
        return self.names[1].startswith("sub")

    @property
    def has_markers(self) -> bool:
        titles = [row[0].lower() for row in islice(self.above(), 3)]
        return self.is_vicon and titles[2:] == ["trajectories"]

    @property
    def is_motive(self) -> bool:
        above = next(self.above(), [])
        return bool({"rotation", "position"} & {cell.lower() for cell in above})

    def cells(self, index: int) -> list[str]:
        try:
            row = next(
                csv.reader([self.lines[index]], delimiter=self.delimiter, skipinitialspace=True)
            )
        except csv.Error as error:
            raise InputError(f"{self.source}: line {index + 1}: {error}") from None
        return [cell.strip(" \t'") for cell in row]

    def above(self) -> Iterator[list[str]]:
        """Yield the rows over the header that are not empty, the nearest first."""
        return filter(any, map(self.cells, range(self.header - 1, -1, -1)))

    def table(self, columns: dict[str, int], width: int = 0) -> Table:
        """Return some of `width` columns under new names, down to the next section's title."""
        table = Table(self.source, list(columns), list(columns), [""] * len(columns), faults={})
        width = width or len(self.names)
        for index in range(self.header + 1, len(self.lines)):
            cells = self.cells(index)
            if not any(cells) or (cells[0].startswith("#") and not any(cells[1:])):
                continue
            alone = cells[0].replace(" ", "").isalpha() and not any(cells[1:])
            if alone and not self._is_row(index + 1):
                break
            if any(cells[width + 1 :]):
                table.ragged[len(table.rows)] = (
                    f"has more values than the {width} columns; "
                    "decimal commas need ';' between values"
                )
            table.rows.append([cells[i] if i < len(cells) else "" for i in columns.values()])
            table.lines.append(index + 1)
        if not table.rows:
            raise InputError(f"{self.source}: line {self.header + 1}: no rows follow the header")
        return table

    def _is_row(self, index: int) -> bool:
        cells = self.cells(index) if index < len(self.lines) else []
        return len(cells) > 1 and all(map(plain_number, cells[:2]))
