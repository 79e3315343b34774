"""The options that several commands take."""

import argparse
from typing import Any

TASK_HELP = (
    "hover, ramp, push, circle, excite, varied[-N], unseen-N or a file; for agile also saccade, "
    "flips, aerobatic[-N], swift-N; commas chain them"
)


def seed(text: str) -> int:
    if not 0 <= int(text) < 2**63:
        raise argparse.ArgumentTypeError(f"must be from 0 to 2^63 - 1, not {text}")
    return int(text)


def count(text: str) -> int:
    if not 1 <= int(text) <= 1_000_000:
        raise argparse.ArgumentTypeError(f"must be from 1 to 1000000, not {text}")
    return int(text)


CONTROLLERS = ("policy", "expert")
CONTROLLER_HELP = "policy, expert, or your own as MODULE:NAME or FILE.py:NAME"


def controller(text: str) -> str:
    if text not in CONTROLLERS and not all(text.rpartition(":")):
        raise argparse.ArgumentTypeError(f"must be {CONTROLLER_HELP}, not {text!r}")
    return text


_OPTIONS: dict[str, dict[str, Any]] = {
    "robot": {"default": "", "metavar": "FILE", "help": "robot file (default: the built-in robot)"},
    "profile": {"default": "default", "help": "default, paper, agile, unshaped or a profile file"},
    "scene": {"default": "", "metavar": "FILE", "help": "walls and boxes: a scene file, or gap"},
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


def add_options(parser: argparse._ActionsContainer, *names: str) -> None:
    for name in names:
        parser.add_argument(f"--{name}", **_OPTIONS[name])
