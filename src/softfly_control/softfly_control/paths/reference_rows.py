"""A reference as it is flown: rows in the world frame, on the controller's clock."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from softfly_control.paths.sampling import interpolate
from softfly_description.errors import InputError

SMOOTHING_S = 0.1
"""A path's demands are averaged over this time: a tube MPC with preview rounds corners anyway."""


@dataclass(frozen=True, eq=False)
class Reference:
    """The fields are those of the Reference message; `rows` has six columns."""

    id: int
    start_s: float
    period_s: float
    rows: np.ndarray
    arm: bool = False
    shaped: str = ""
    hop_weights: float = 0.0

    @classmethod
    def of(cls, message: Any) -> "Reference":
        """Take the fields of a Reference message, from rclpy or from a bag."""
        rows = np.array(message.rows, dtype=float)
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
