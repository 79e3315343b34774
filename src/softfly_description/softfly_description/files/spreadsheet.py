"""Writing CSV that is safe to open in a spreadsheet."""

import csv
import io
from collections.abc import Iterable, Sequence
from typing import Any, TextIO

_FORMULA_STARTS = ("=", "+", "-", "@")


def _cell(value: Any) -> Any:
    """An apostrophe keeps text from being taken for a formula. What is not known is left empty."""
    if isinstance(value, str):
        is_formula = value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r"))
        return "'" * is_formula + value
    return None if value != value else value


def write_csv(stream: TextIO, names: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    writer = csv.writer(stream, lineterminator="\n", quoting=csv.QUOTE_MINIMAL)
    writer.writerow(map(_cell, names))
    writer.writerows(map(_cell, row) for row in rows)


def csv_text(rows: Sequence[dict[str, Any]]) -> str:
    """Return a table with a column for each key of any row, but for those that hold lists."""
    names = [*{key: 0 for row in rows for key, value in row.items() if not isinstance(value, list)}]
    write_csv(text := io.StringIO(), names, ([row.get(name) for name in names] for row in rows))
    return text.getvalue().encode("utf-8", "replace").decode("utf-8")
