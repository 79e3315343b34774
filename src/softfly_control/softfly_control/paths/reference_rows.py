"""A reference as it is flown: rows in the world frame, on the controller's clock."""

import math
import re
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from softfly_control.paths.sampling import interpolate
from softfly_description.errors import InputError

SMOOTHING_S = 0.1  # of a path's demands, since an MPC with preview rounds corners anyway


DECLINED = "declined: "
FITTING_LEAD_S = 0.3  # before a piece begins, which is more than the net looks ahead


def merged_notes(*shapings: str) -> str:
    """Join notes, each in place of an earlier one that differs only in its numbers."""
    notes = (note for shaped in shapings for note in shaped.split("; ") if note)
    return "; ".join({re.sub(r"\d+", "", note): note for note in notes}.values())


class Piece(NamedTuple):
    """Rows of a plan, from rest to rest, that not every robot can fly."""

    first: int
    last: int
    flips: bool


class Waiting(NamedTuple):
    """What is to follow a reference, from its last row on, once each piece has been fitted."""

    positions_m: np.ndarray
    pieces: tuple[Piece, ...]


@dataclass(frozen=True, eq=False)
class Reference:
    """But for `waiting`, the fields are those of the Reference message; `rows` has six columns."""

    id: int
    start_s: float
    period_s: float
    rows: np.ndarray
    arm: bool = False
    shaped: str = ""
    hop_weights: float = 0.0
    waiting: Waiting | None = None

    @classmethod
    def of(cls, message: Any) -> "Reference":
        """Take the fields of a Reference message, from rclpy or from a bag."""
        rows = np.asarray(message.rows, dtype=float)
        if not (rows.size and rows.size % 6 == 0 and message.period_s > 0):
            raise InputError("a reference needs a positive period and rows of six numbers")
        timing = (message.start_s, message.period_s)
        kind = (message.arm, message.shaped, message.hop_weights)
        return cls(message.id, *timing, rows.reshape(-1, 6), *kind)

    @property
    def duration_s(self) -> float:
        return (len(self.rows) - 1) * self.period_s

    @property
    def end_s(self) -> float:
        return self.start_s + self.duration_s

    @property
    def due_s(self) -> float:
        """When the next piece is to be fitted."""
        return self.end_s - FITTING_LEAD_S if self.waiting else math.inf

    @property
    def planned_end_s(self) -> float:
        """When all that waits would end too, if it were flown as it is."""
        return (
            self.end_s + (len(self.waiting.positions_m) - 1 if self.waiting else 0) * self.period_s
        )

    @property
    def declined(self) -> str:
        """What the robot cannot fly, and why; empty if it declined nothing."""
        return self.shaped.partition(DECLINED)[2].partition("; ")[0]

    def held_rows(self, first: int, end: int) -> np.ndarray:
        """Return the rows from `first` up to `end`, holding the outermost ones beyond them."""
        last = len(self.rows) - 1
        return self.rows[np.clip(min(first, last) + np.arange(end - first), 0, last)]

    def acceleration(self, row: int) -> np.ndarray:
        """Return the acceleration at a row. A step in the velocity, as at a corner, is none."""
        before, after = np.diff(self.held_rows(row - 1, row + 2)[:, 3:], axis=0) / self.period_s
        most = 2.0 * np.minimum(np.abs(before), np.abs(after))
        return np.clip((before + after) / 2, -most, most)

    def at(self, times_s: ArrayLike) -> np.ndarray:
        """Return a row of position and velocity for each time."""
        index = (np.atleast_1d(np.asarray(times_s, dtype=float)) - self.start_s) / self.period_s
        return interpolate(index, np.arange(len(self.rows)), self.rows)


def smoothed_rate(values: np.ndarray, period_s: float) -> np.ndarray:
    """Differentiate rows over SMOOTHING_S, holding the ends."""
    reach = max(1, int(SMOOTHING_S / period_s / 2 + 0.6))
    padded = np.pad(values, ((reach, reach), (0, 0)), mode="edge")
    return (padded[2 * reach :] - padded[: -2 * reach]) / (2 * reach * period_s)


def motion(rows: np.ndarray, period_s: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the velocity and the acceleration that the positions in `rows` demand."""
    velocity = smoothed_rate(rows[:, :3], period_s)
    return velocity, smoothed_rate(velocity, period_s)
