"""A command's result, as a table for people and as JSON."""

import json
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Result:
    """`data` is for --json and `text` for people. A `failure` makes the exit status 1."""

    data: dict[str, Any]
    text: str
    failure: str = ""


def table(rows: Sequence[Sequence[Any]]) -> str:
    """Lay out rows of text: the first column to the left, the others to the right."""
    cells = [[str(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in cells
    )


def to_json(data: dict[str, Any]) -> str:
    return json.dumps(_plain(data))


def _plain(value: Any) -> Any:
    """Return data that strict JSON can hold."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value
