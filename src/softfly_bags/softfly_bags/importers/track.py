"""What every importer takes and returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Self

import numpy as np

from softfly_description.errors import InputError
from softfly_description.files.layout import Layout, Taken

_MOST_BAD_SHARE = 0.2


@dataclass(frozen=True, kw_only=True)
class Options(Layout):
    """A layout, and the options that only a log has."""

    topic: str = ""
    start: float | None = None
    end: float | None = None

    @classmethod
    def among(cls, values: Mapping[str, Any]) -> Self:
        """Pick the options out of a command's arguments, in which None means not given."""
        return cls(
            **{f.name: values[f.name] for f in fields(cls) if values.get(f.name) is not None}
        )

    def allow(self, source: str, kind: str, *names: str) -> None:
        """Refuse any option but these, the rate and those of the vertical axis."""
        for name in (option.name for option in fields(self)):
            if getattr(self, name) and name not in (*names, "rate", "up", "z_down"):
                flag = name.replace("_", "-")
                raise InputError(f"{source}: is {kind}, for which --{flag} has no use")


@dataclass(eq=False)
class Track:
    """A row for each row of a log, with NaN where the body was not seen.

    `lines` place the rows in a text file, and `faults` tell by row why one cannot be read.
    With `held`, the log ran faster than the mocap and repeats each pose. `counts` are the frames'
    numbers, if it has any.
    """

    format: str
    times_s: np.ndarray
    positions_m: np.ndarray
    orientations_xyzw: np.ndarray | None
    taken: Taken
    volts: np.ndarray | None = None
    lines: Sequence[int] = ()
    faults: dict[int, str] = field(default_factory=dict)
    held: bool = False
    counts: np.ndarray | None = None

    def time_by(self, source: str, rate_hz: float) -> None:
        """Take the times from the frames' numbers, or else from the rows'."""
        self.taken.time = "" if self.counts is None else self.taken.time
        counts = np.arange(len(self.times_s)) if self.counts is None else self.counts
        self.times_s = self.taken.counted_s(source, counts, rate_hz)

    def place(self, row: int) -> str:
        return f"line {self.lines[row]}" if self.lines else f"row {row + 1}"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def note_bad_rows(source: str, taken: Taken, bad: int, rows: int, first: str) -> None:
    """A few bad rows cost only themselves. Many show that the file is not understood."""
    if bad > _MOST_BAD_SHARE * rows:
        raise InputError(f"{source}: {first}" + f" ({bad} of {rows} rows are bad)" * (bad > 1))
    taken.notes.append(f"left out {counted(bad, 'bad row')}, the first at {first}")
