"""Tables of numbers as people and spreadsheets save them."""

import csv
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import numpy as np

from softfly_description.errors import InputError
from softfly_description.files.numbers import may_group_thousands, plain_number
from softfly_description.files.reading import PathLike, read_text

MAX_MEGABYTES = 256
MAX_ROWS = 2_000_000
_MAX_LINES_ABOVE_HEADER = 100
_DELIMITERS = ("\t", ";", ",", "|", " ")

_SLOWEST_STEP_S, _LONGEST_UNITLESS_S, _FEW_ROWS = 1.0, 600.0, 20

_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}
_SPELLINGS = {
    "m": "meter meters metre metres",
    "cm": "centimeter centimeters centimetre centimetres",
    "mm": "millimeter millimeters millimetre millimetres",
    "s": "sec secs second seconds",
    "ms": "msec msecs millisecond milliseconds",
    "us": "\N{MICRO SIGN}s \N{GREEK SMALL LETTER MU}s microseconds",
    "ns": "nanoseconds",
    "m/s": "mps",
}
_OTHER_SPELLINGS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
UNITS: dict[str, dict[str, float]] = {
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9},
    "length": _LENGTHS,
    "speed": {f"{unit}{per}": size for unit, size in _LENGTHS.items() for per in ("/s", "_s")},
}
_KNOWN_UNITS = sorted(set(_OTHER_SPELLINGS).union(*UNITS.values()), key=len, reverse=True)
_SPREADSHEET_ERROR = re.compile(r'(#[A-ZÄÖÜ¡/0]+[!?]|#N/?[AVD]|#{3,})"?[,;|\t ]\s*"?[-+.\d#]')
_TRAILING_COMMENT = re.compile(r"(?<=[^,;|\t]) # ")
_BRACKETED_UNIT = re.compile(r"(.*?)[\s_]*[(\[]\s*(.*?)\s*[)\]]")
_SUFFIXED_UNIT = re.compile(rf"(.+?)(?:\s*/\s*|_| in | )({'|'.join(_KNOWN_UNITS)})")


@dataclass
class Table:
    """Rows of text under lower-case column names. `lines` are the rows' lines in the file."""

    source: str
    names: list[str]
    units: list[str]
    rows: list[list[str]]
    lines: list[int]

    def find(self, *aliases: str) -> str | None:
        """Return the one column that goes by any of these names, if there is one."""
        found = [name for name in self.names if name in aliases]
        if len(found) > 1:
            raise InputError(f"{self.source}: header: '{found[0]}' and '{found[1]}' mean the same")
        return found[0] if found else None

    def unit(self, name: str) -> str:
        """Return the unit that the header gives a column, or an empty string."""
        unit = self.units[self.names.index(name)]
        length, per, time = unit.partition("/")
        return _OTHER_SPELLINGS.get(length, length) + per + _OTHER_SPELLINGS.get(time, time)

    def numbers(self, name: str, quantity: str | None = None, gaps: bool = False) -> np.ndarray:
        """Return a column, in SI units given a `quantity` of UNITS. With `gaps`, empty is NaN."""
        values = np.array([float(text) for text in self._plain(name, gaps)])
        if np.isinf(values).any():
            line = self.lines[int(np.isinf(values).argmax())]
            raise InputError(f"{self.source}: line {line}: column '{name}' is too large a number")
        return values * self._factor(name, quantity) if quantity else values

    def elapsed_s(self, name: str) -> np.ndarray:
        """Return a time column from its first row, losing no digits of an epoch time."""
        factor = self._factor(name, "time")
        largest = np.abs(self.numbers(name)).max()
        stamps = [Decimal(text) for text in self._plain(name, gaps=False)]
        if not self.unit(name) and largest > 1e11:
            raise InputError(
                f"{self.source}: line {self.lines[0]}: time {stamps[0]} is too large for seconds; "
                f"give the unit in the header, as in '{name} (ms)' or '{name} (ns)'"
            )
        elapsed = np.array([float(stamp - stamps[0]) for stamp in stamps])
        if not self.unit(name) and len(elapsed) > _FEW_ROWS and elapsed[-1] > _LONGEST_UNITLESS_S:
            step = np.median(np.diff(elapsed))
            if step >= _SLOWEST_STEP_S:
                raise InputError(
                    f"{self.source}: line {self.lines[1]}: times {step:g} apart do not look like "
                    f"seconds; give the unit in the header, as in '{name} (ms)' or '{name} (s)'"
                )
        return elapsed * factor

    @cached_property
    def _has_decimal_commas(self) -> bool:
        """Whether some cell shows that a comma, as in 1,250, does not group thousands here."""
        cells = (cell for row in self.rows for cell in row if "," in cell)
        return any(plain_number(cell) and not may_group_thousands(cell) for cell in cells)

    def _factor(self, name: str, quantity: str) -> float:
        unit = self.unit(name)
        if unit and unit not in UNITS[quantity]:
            known = ", ".join(UNITS[quantity])
            raise InputError(f"{self.source}: header: '{name}' is in '{unit}'; use one of {known}")
        return UNITS[quantity].get(unit, 1.0)

    def _plain(self, name: str, gaps: bool) -> list[str]:
        column = self.names.index(name)
        cells = [row[column] if column < len(row) else "" for row in self.rows]
        ambiguous = any("." in cell for cell in cells) or not self._has_decimal_commas
        plain = []
        for cell, line in zip(cells, self.lines, strict=True):
            number = plain_number(cell)
            if number is None and gaps and cell.lower() in ("", "nan"):
                number = "nan"
            elif number is None or (ambiguous and may_group_thousands(cell)):
                fault = f"holds {cell[:40]!r}, which is not a plain number" if cell else "is empty"
                raise InputError(f"{self.source}: line {line}: column '{name}' {fault}")
            plain.append(number)
        return plain


def read_table(
    path: PathLike,
    is_header: Callable[[list[str]], bool],
    wanted: str,
    headless: Sequence[Sequence[str]] = (),
) -> Table:
    """Read the table under the first line whose column names satisfy `is_header`.

    `wanted` describes that header for the error. A file that starts with numbers takes the
    entry of `headless` that has as many names as it has columns.
    """
    lines = read_text(path, MAX_MEGABYTES).split("\n")
    if len(lines) > MAX_ROWS:
        raise InputError(f"{path}: has more than the limit of {MAX_ROWS} rows")
    head, titled = [line[:100_000] for line in lines[:_MAX_LINES_ABOVE_HEADER]], False
    for index, line in enumerate(head):
        following = next(
            (each for each in head[index + 1 :] if each.strip(" \t,;") and not _is_comment(each)),
            "",
        )
        if any(is_header(_columns(_split(following, each))[0]) for each in _DELIMITERS):
            continue  # Whatever this line looks like, it stands above the header.
        for delimiter in _DELIMITERS:
            cells = _split(line.lstrip("#% "), delimiter)
            names, units = _columns(cells)
            if is_header(names):
                if _is_comment(line):
                    delimiter = _delimiter_of(following, len(names)) or delimiter
                return _body(Table(str(path), names, units, [], []), lines, index + 1, delimiter)
            if not titled and not _is_comment(line) and all(map(plain_number, cells)):
                for layout in headless:
                    if len(layout) == len(cells):
                        table = Table(str(path), list(layout), [""] * len(cells), [], [])
                        return _body(table, lines, index, delimiter)
        titled |= bool(line.strip()) and not _is_comment(line)
    raise InputError(f"{path}: no header in the first {_MAX_LINES_ABOVE_HEADER} lines has {wanted}")


def _delimiter_of(row: str, count: int) -> str:
    """Return what parts a row into so many numbers, if anything does."""
    for delimiter in _DELIMITERS:
        cells = _split(row, delimiter)
        if len(cells) == count and all(map(plain_number, cells)):
            return delimiter
    return ""


def _is_comment(line: str) -> bool:
    text = line.lstrip('" \t')
    return text.startswith(("#", "%", "//", "```")) and not _SPREADSHEET_ERROR.match(text)


def _split(line: str, delimiter: str) -> list[str]:
    if "#" in line and '"' not in line:
        line = _TRAILING_COMMENT.split(line, 1)[0]
    if delimiter == " ":
        cells = [cell.strip('"') for cell in re.sub(r"\s+(?=[(\[])", "", line).split()]
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    else:
        cells = line.split(delimiter)
    cells = [cell.strip(" \t'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _columns(cells: list[str]) -> tuple[list[str], list[str]]:
    names, units = [], []
    for cell in cells:
        text = cell[:200].lower()
        match = _BRACKETED_UNIT.fullmatch(text) or _SUFFIXED_UNIT.fullmatch(text)
        names.append(match[1] if match else text)
        units.append(match[2] if match else "")
    return names, units


def _units(cells: list[str]) -> list[str]:
    return [cell.strip("()[]-").lower() for cell in cells]


def _body(table: Table, lines: list[str], first: int, delimiter: str) -> Table:
    for number, line in enumerate(lines[first:], first + 1):
        cells = [] if _is_comment(line) else _split(line, delimiter)
        if not cells and not table.rows:
            units = _units(_split(line.lstrip("#% "), delimiter))
            if len(units) == len(table.names) and set(units) <= {"", *_KNOWN_UNITS}:
                table.units = units
        if not cells:
            continue
        if len(cells) > len(table.names):
            raise InputError(
                f"{table.source}: line {number}: has {len(cells)} values under "
                f"{len(table.names)} column names; decimal commas need ';' between values"
            )
        if not table.rows:
            units = _units(cells)
            if not any(map(plain_number, units)) and any(unit in _KNOWN_UNITS for unit in units):
                table.units[: len(units)] = units
                continue
        if delimiter == " " and len(cells) < len(table.names):
            raise InputError(
                f"{table.source}: line {number}: has {len(cells)} values for the columns "
                f"{' '.join(table.names)[:200]}; between spaces, none may be left out"
            )
        table.rows.append(cells)
        table.lines.append(number)
    if not table.rows:
        raise InputError(f"{table.source}: line {first}: no rows follow the header")
    return table
