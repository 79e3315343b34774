"""How a file of positions is laid out: what the user says of it, and what was taken."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from softfly_description.errors import InputError
from softfly_description.files.tables import UNITS, listed

_ASSUMPTIONS = {
    "columns": "which column is which (--time, --pose)",
    "time_unit": "the unit of time (--time-unit)",
    "unit": "the unit of length (--unit)",
    "quaternion": "the quaternion's order (--quaternion)",
    "angle_unit": "radians (--degrees)",
    "up": "z up (--up, --z-down)",
}


@dataclass(frozen=True, kw_only=True)
class Layout:
    """The options of `softfly fly` and `import`, by their names there. Empty means not given."""

    body: str = ""
    time: str = ""
    pose: Sequence[str] = ()
    voltages: Sequence[str] = ()
    time_unit: str = ""
    rate: float | None = None
    unit: str = ""
    quaternion: str = ""
    euler: str = ""
    degrees: bool = False
    up: str = ""
    z_down: bool = False

    def __post_init__(self) -> None:
        if self.rate is not None and not is_rate(self.rate):
            raise InputError(f"--rate must be in frames a second, and not {self.rate:g}")
        if self.rate and self.time_unit:
            raise InputError("--time-unit has no use with --rate, which counts frames")


def is_rate(rate_hz: float) -> bool:
    return 1e-3 <= rate_hz < 1e6


def counts_frames(times: np.ndarray) -> bool:
    """Tell whether these are whole numbers, most of which go up by one."""
    known = times[np.isfinite(times)]
    return len(known) > 1 and not (known % 1).any() and np.median(np.diff(known)) == 1


@dataclass
class Taken:
    """How a file was read. `assumed` lists what neither the file nor an option said."""

    body: str = ""
    topic: str = ""
    time: str = ""
    time_unit: str = "s"
    position: list[str] = field(default_factory=list)
    unit: str = "m"
    up: str = "z"
    orientation: list[str] = field(default_factory=list)
    rotation: str = ""
    velocity: list[str] = field(default_factory=list)
    voltages: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def settle(self, key: str, given: str, stated: str = "") -> float:
        """Take as `unit` or `time_unit` the one given, or stated, or SI. Return its size."""
        if given and stated and given != stated:
            self.notes.append(f"its unit '{stated}' was overruled by --{key.replace('_', '-')}")
        if given or stated:
            setattr(self, key, given or stated)
        else:
            self.assumed.append(key)
        return UNITS["length" if key == "unit" else "time"].get(getattr(self, key), 1.0)

    def counted_s(self, source: str, counts: np.ndarray, rate_hz: float) -> np.ndarray:
        """Return the times of frames with these numbers, which are in the column `time`."""
        if (np.nan_to_num(counts) % 1).any():
            raise InputError(
                f"{source}: '{self.time}' holds no frame numbers; leave out --time or --rate"
            )
        self.time = f"{self.time.partition(' at ')[0] or 'row'} at {rate_hz:g} Hz"
        self.time_unit, self.assumed = "s", [key for key in self.assumed if key != "time_unit"]
        return counts / rate_hz

    def turn_upright(self, layout: Layout, *arrays: np.ndarray) -> None:
        """Turn rows of x, y, z or of a quaternion xyzw about x, in place, until z is up.

        The room's axes and the body's turn alike, so that a level body stays level.
        """
        self.up = "-z" if layout.z_down else layout.up or "z"
        if not (layout.up or layout.z_down):
            self.assumed.append("up")
        for rows in arrays:
            if self.up == "y":
                rows[:, 1:3] = np.column_stack([-rows[:, 2], rows[:, 1]])
            elif self.up == "-z":
                rows[:, 1:3] *= -1.0

    def data(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if name != "notes"}

    def lines(self) -> list[str]:
        vertical = "z down" if self.up == "-z" else f"{self.up} up"
        parts = {
            "topic": self.topic,
            "body": self.body,
            "time": f"'{self.time}' in {self.time_unit}",
            "position": f"{listed(self.position)} in {self.unit}, {vertical}",
            "orientation": self.rotation and f"{listed(self.orientation)} as {self.rotation}",
            "velocity": listed(self.velocity),
            "voltages": listed(self.voltages),
            "assumed": ", ".join(text for key, text in _ASSUMPTIONS.items() if key in self.assumed),
        }
        return [f"{name}: {text}" for name, text in parts.items() if text] + self.notes


def choose(source: str, kind: str, choices: Sequence[str], wanted: str) -> str:
    """Return the body or topic that is wanted, or the only one."""
    if wanted in choices or (not wanted and len(choices) == 1):
        return wanted or choices[0]
    if not choices:
        raise InputError(f"{source}: has no {kind} with poses")
    fault = f"has no {kind} '{wanted}'" if wanted else f"has more than one {kind}"
    raise InputError(f"{source}: {fault}; choose with --{kind} among {listed(choices)}")
