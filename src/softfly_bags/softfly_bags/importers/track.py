"""What every importer takes and returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from softfly_description.errors import InputError

_MAX_LISTED = 30


@dataclass(frozen=True)
class Options:
    """The options of `softfly import`, by their names there. Empty means not given."""

    body: str = ""
    topic: str = ""
    unit: str = ""
    up: str = ""
    time: str = ""
    pose: Sequence[str] = ()
    voltages: Sequence[str] = ()
    euler: str = ""
    degrees: bool = False
    quaternion: str = ""
    start: float | None = None
    end: float | None = None


@dataclass(eq=False)
class Track:
    """A row for each row of a log, with NaN where the body was not seen.

    `lines` place the rows in a text file. Without `unit_known` the positions are as written.
    With `held`, the log ran faster than the mocap and repeats each pose.
    """

    format: str
    times_s: np.ndarray
    positions: np.ndarray
    orientations_xyzw: np.ndarray | None
    volts: np.ndarray | None = None
    lines: Sequence[int] = ()
    unit_known: bool = True
    held: bool = False
    notes: list[str] = field(default_factory=list)

    def place(self, row: int) -> str:
        return f"line {self.lines[row]}" if self.lines else f"row {row + 1}"


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MAX_LISTED} more" if len(names) > _MAX_LISTED else ""
    return ", ".join(f"'{name}'" for name in names[:_MAX_LISTED]) + more


def choose(source: str, kind: str, choices: Sequence[str], wanted: str) -> str:
    """Return the body or topic that is wanted, or the only one."""
    if wanted in choices or (not wanted and len(choices) == 1):
        return wanted or choices[0]
    if not choices:
        raise InputError(f"{source}: has no {kind} with poses")
    fault = f"has no {kind} '{wanted}'" if wanted else f"has more than one {kind}"
    raise InputError(f"{source}: {fault}; choose with --{kind} among {listed(choices)}")


def quaternions(angles: np.ndarray, order: str = "", degrees: bool = False) -> np.ndarray:
    """Convert Euler angles in scipy's `order`, or else rotation vectors. NaN rows stay NaN."""
    seen, result = np.isfinite(angles).all(axis=1), np.full((len(angles), 4), np.nan)
    if seen.any():
        turns = np.radians(angles[seen]) if degrees else angles[seen]
        rotations = Rotation.from_euler(order, turns) if order else Rotation.from_rotvec(turns)
        result[seen] = rotations.as_quat()
    return result


def check_radians(source: str, angles: np.ndarray, advice: str) -> None:
    """Refuse Euler angles past a full turn, which only a heading may reach, by winding up."""
    sizes = np.sort(np.nan_to_num(np.abs(angles)).max(axis=0))
    steps = np.nan_to_num(np.abs(np.diff(angles, axis=0)))
    first = np.abs(angles[np.nan_to_num(angles).any(axis=1).argmax()])
    if (
        max(sizes[1], *np.nan_to_num(first)) > 2 * np.pi + 0.01
        or steps.max(initial=0.0) > 4 * np.pi
    ):
        raise InputError(f"{source}: angles of up to {sizes[2]:.4g} are not radians; {advice}")
