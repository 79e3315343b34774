"""Tables of text, and the numbers in their columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property

import numpy as np

from softfly_description.errors import InputError
from softfly_description.files.numbers import may_group_thousands, plain_number

MAX_MEGABYTES = 256
MAX_ROWS = 2_000_000
_MAX_LISTED = 30

_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}
_SPELLINGS = {
    "m": "meter meters metre metres",
    "cm": "centimeter centimeters centimetre centimetres",
    "mm": "millimeter millimeters millimetre millimetres",
    "s": "sec secs second seconds",
    "ms": "msec msecs millisecond milliseconds",
    "us": "\N{MICRO SIGN}s \N{GREEK SMALL LETTER MU}s usec microseconds",
    "ns": "nanoseconds",
    "m/s": "mps",
}
_OTHER_SPELLINGS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
UNITS: dict[str, dict[str, float]] = {
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9},
    "length": _LENGTHS,
    "speed": {f"{unit}{per}": size for unit, size in _LENGTHS.items() for per in ("/s", "_s")},
}
KNOWN_UNITS = sorted(set(_OTHER_SPELLINGS).union(*UNITS.values()), key=len, reverse=True)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([ ,.'’\u202f]\d{3})+([.,]\d*)?")


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MAX_LISTED} more" if len(names) > _MAX_LISTED else ""
    return ", ".join(f"'{name[:200]}'" for name in names[:_MAX_LISTED]) + more


@dataclass
class Table:
    """Rows of text. `titles` are the header's cells, and `names` those in lower case without units.

    `lines` are the rows' lines in the file, and `ragged` tells by row why one does not fit the
    header. A bad row is an error while `faults` is None; otherwise it is put there, and is NaN.
    """

    source: str
    titles: list[str]
    names: list[str]
    units: list[str]
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    ragged: dict[int, str] = field(default_factory=dict)
    faults: dict[int, str] | None = None
    header_is_comment: bool = False

    def unit(self, column: int) -> str:
        """Return the unit that the header gives a column, or an empty string."""
        length, per, time = self.units[column].partition("/")
        return _OTHER_SPELLINGS.get(length, length) + per + _OTHER_SPELLINGS.get(time, time)

    def factor(self, column: int, quantity: str) -> float:
        """Return what brings a column to SI units, given a `quantity` of UNITS."""
        name, unit = self.names[column], self.unit(column)
        if unit and unit not in UNITS[quantity]:
            known = ", ".join(UNITS[quantity])
            raise InputError(f"{self.source}: header: '{name}' is in '{unit}'; use one of {known}")
        return UNITS[quantity].get(unit, 1.0)

    def cells(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self.rows]

    def numbers(self, columns: Sequence[int], quantity: str = "", gaps: bool = False) -> np.ndarray:
        """Return columns side by side, in SI units given a `quantity`. With `gaps`, '' is NaN."""
        values = np.array([[float(text) for text in self._plain(c, gaps)] for c in columns]).T
        for row, index in np.argwhere(np.isinf(values)):
            self._fault(int(row), f"column '{self.names[columns[index]]}' is too large a number")
            values[row, index] = np.nan
        return values * [self.factor(c, quantity) for c in columns] if quantity else values

    def elapsed(self, column: int) -> tuple[float, np.ndarray]:
        """Return a column's first number, and all less that, losing no digits of an epoch time."""
        known = np.isfinite(self.numbers([column])[:, 0])
        texts = self._plain(column, gaps=False)
        stamps = [Decimal(text if ok else "nan") for text, ok in zip(texts, known, strict=True)]
        first = stamps[int(known.argmax())]
        return float(first), np.array([float(stamp - first) for stamp in stamps])

    def keep(self, rows: Sequence[int]) -> None:
        self.ragged = {new: self.ragged[old] for new, old in enumerate(rows) if old in self.ragged}
        self.rows, self.lines = [self.rows[i] for i in rows], [self.lines[i] for i in rows]

    @cached_property
    def _has_decimal_commas(self) -> bool:
        """Whether some cell shows that a comma, as in 1,250, does not group thousands here."""
        cells = (cell for row in self.rows for cell in row if "," in cell)
        return any(plain_number(cell) and not may_group_thousands(cell) for cell in cells)

    def _fault(self, row: int, cause: str, of_the_file: bool = False) -> None:
        if self.faults is None or of_the_file:
            raise InputError(f"{self.source}: line {self.lines[row]}: {cause}")
        self.faults.setdefault(row, cause)

    def _plain(self, column: int, gaps: bool) -> list[str]:
        cells = self.cells(column)
        ambiguous = any("." in cell for cell in cells) or not self._has_decimal_commas
        plain = []
        for row, cell in enumerate(cells):
            number = plain_number(cell)
            if row in self.ragged:
                self._fault(row, self.ragged[row])
                number = None
            elif number is None and gaps and cell.lower() in ("", "nan", "-nan"):
                pass
            elif number is None or (ambiguous and may_group_thousands(cell)):
                fault = f"holds {cell[:40]!r}, which is not a plain number" if cell else "is empty"
                # Grouped digits are how the file writes all its large numbers, and no accident.
                grouped = _GROUPED.fullmatch(cell) is not None
                self._fault(row, f"column '{self.names[column]}' {fault}", of_the_file=grouped)
            plain.append(number or "nan")
        return plain
