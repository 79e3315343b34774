"""What the commands share: their result, their usual options and their tables."""

import argparse
import json
import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

TASK_HELP = "hover, ramp, push, circle, excite, varied[-N], unseen-N or a file; commas chain them"


@dataclass(frozen=True)
class Result:
    """`data` is for --json and `text` for people. A `failure` makes the exit status 1."""

    data: dict[str, Any]
    text: str
    failure: str = ""


def seed(text: str) -> int:
    if not 0 <= int(text) < 2**63:
        raise argparse.ArgumentTypeError(f"must be from 0 to 2^63 - 1, not {text}")
    return int(text)


def count(text: str) -> int:
    if not 1 <= int(text) <= 1_000_000:
        raise argparse.ArgumentTypeError(f"must be from 1 to 1000000, not {text}")
    return int(text)


_OPTIONS: dict[str, dict[str, Any]] = {
    "robot": {"default": "", "metavar": "FILE", "help": "robot file (default: the built-in robot)"},
    "profile": {"default": "default", "help": "default, paper or a profile file"},
    "policy": {"default": "", "metavar": "FILE", "help": "policy file (default: the shipped one)"},
    "scale": {
        "type": float,
        "default": 1.0,
        "metavar": "S",
        "help": "multiplies the path's distances",
    },
    "seed": {
        "type": seed,
        "default": 0,
        "metavar": "N",
        "help": "of all that is random (default: 0)",
    },
    "via": {
        "choices": ("ros", "direct"),
        "default": "ros",
        "help": "through the ROS 2 nodes (default), or the same kernels in one loop",
    },
    "storage": {"choices": ("mcap", "sqlite3"), "default": "mcap", "help": "the bag's format"},
    "namespace": {"metavar": "NS", "help": "which robot, if the bag holds several"},
    "force": {"action": "store_true", "help": "overwrite the output if it exists"},
}


def add_options(parser: argparse.ArgumentParser, *names: str) -> None:
    for name in names:
        parser.add_argument(f"--{name}", **_OPTIONS[name])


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
