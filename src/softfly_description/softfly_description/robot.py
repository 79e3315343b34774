"""The robot's parameters."""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from softfly_description.errors import InputError
from softfly_description.files.reading import PathLike
from softfly_description.files.settings import load_settings, settings_text, within
from softfly_description.files.writing import write_text
from softfly_description.sensors import FlowSensor, Imu, RangeFinder, Three

_BUILT_IN = Path(__file__).parent / "robots"
BUILT_IN_ROBOTS = sorted(path.stem for path in _BUILT_IN.glob("*.yaml"))
GRAVITY_M_S2 = 9.81
MODULE_SIGNS = ((1.0, -1.0), (1.0, 1.0), (-1.0, 1.0), (-1.0, -1.0))
"""Modules 1 to 4 sit at these multiples of (arm_x_m, arm_y_m)."""

Four = tuple[float, float, float, float]
Two = tuple[float, float]


MAX_LIFT_POINTS = 64


@dataclass(frozen=True)
class LiftTable:
    """One module's lift as a balance shows it. Straight lines join the points, and carry on."""

    volts: tuple[float, ...] = within(0.0, 5000.0)
    newtons: tuple[float, ...] = within(0.0, 0.5)

    def __post_init__(self) -> None:
        if len(self.volts) != len(self.newtons) or not 2 <= len(self.volts) <= MAX_LIFT_POINTS:
            raise InputError(
                f"a lift table needs 2 to {MAX_LIFT_POINTS} volts and as many newtons, "
                f"not {len(self.volts)} and {len(self.newtons)}"
            )
        for (low_v, low_n), (high_v, high_n) in pairwise(
            zip(self.volts, self.newtons, strict=True)
        ):
            if high_v <= low_v or not (high_n > low_n or high_n == low_n == 0.0 < self.newtons[-1]):
                raise InputError(
                    f"a lift table must rise, but {low_n:g} N at {low_v:g} V is followed by "
                    f"{high_n:g} N at {high_v:g} V"
                )

    @property
    def rising(self) -> tuple[np.ndarray, np.ndarray]:
        """The volts and newtons from the last point without lift on."""
        first = max(self.newtons.count(0.0) - 1, 0)
        return np.array(self.volts[first:]), np.array(self.newtons[first:])


def _along(x: ArrayLike, known_x: np.ndarray, known_y: np.ndarray) -> np.ndarray:
    """Interpolate linearly, and carry the first and the last line on."""
    low = np.clip(np.searchsorted(known_x, x) - 1, 0, len(known_x) - 2)
    return known_y[low] + (np.diff(known_y) / np.diff(known_x))[low] * (x - known_x[low])


@dataclass(frozen=True)
class Robot:
    """One robot and its rig. `robots/softfly.yaml` explains each field."""

    name: str
    mass_kg: float = within(1e-5, 0.05)
    inertia_kg_m2: Three = within(1e-11, 1e-3)
    arm_x_m: float = within(1e-3, 0.2)
    arm_y_m: float = within(1e-3, 0.2)
    linear_drag_n_s_m: float = within(0.0, 0.1)
    rotational_drag_n_m_s: float = within(0.0, 1e-3)
    lift_gain_n_v: Four = within(1e-8, 1e-2)
    lift_offset_n: float = within(-1.0, 0.0)
    trim_v: Four = within(-500.0, 500.0)
    voltage_ceiling_v: float = within(10.0, 5000.0)
    actuator_delay_s: float = within(0.0, 0.06)
    flapping_hz: Four = within(10.0, 2000.0)
    drive_rate_hz: float = within(1000.0, 1e5)
    amplifier_gain: float = within(1.0, 1e4)
    mocap_rate_hz: float = within(50.0, 2000.0)
    mocap_latency_s: float = within(0.0, 0.04)
    lift_tables: tuple[LiftTable, ...] = ()
    marker_heading_deg: float = within(-180.0, 180.0, 0.0)
    marker_position_m: Three = within(-0.2, 0.2, (0.0, 0.0, 0.0))
    tilt_drag_n_m_s: Two = within(-1e-3, 1e-3, (0.0, 0.0))
    sideslip_n_s: Two = within(-0.1, 0.1, (0.0, 0.0))
    reach_m: Two = within(0.0, 0.5, (0.04, 0.01))
    imu: Imu = field(default_factory=Imu)
    range: RangeFinder = field(default_factory=RangeFinder)
    flow: FlowSensor = field(default_factory=FlowSensor)

    def __post_init__(self) -> None:
        if len(self.lift_tables) not in (0, 1, 4):
            raise InputError("lift_tables needs one table for all modules, or one for each")
        if self.rotational_drags_n_m_s.min() < 0.0:
            raise InputError("tilt_drag_n_m_s may not take away more than rotational_drag_n_m_s")
        for module, hover_v in enumerate(self.at_hover[0], 1):
            if not 0.0 < hover_v < self.voltage_ceiling_v:
                raise InputError(
                    f"module {module} would hover at {hover_v:.0f} V, outside 0 to "
                    f"voltage_ceiling_v = {self.voltage_ceiling_v:g}; check mass and lift"
                )

    @property
    def weight_n(self) -> float:
        return self.mass_kg * GRAVITY_M_S2

    @property
    def drag_per_s(self) -> float:
        return self.linear_drag_n_s_m / self.mass_kg

    @property
    def rotational_drags_n_m_s(self) -> np.ndarray:
        """About the body's x, y and z."""
        return self.rotational_drag_n_m_s + np.array([*self.tilt_drag_n_m_s, 0.0])

    @property
    def top_lifts_n(self) -> np.ndarray:
        """The modules' lifts at the ceiling."""
        return self.lifts_n([self.voltage_ceiling_v] * 4)

    @cached_property
    def at_hover(self) -> tuple[Four, float]:
        """The modules' amplitudes in a hover, and their mean newtons per volt there."""
        volts = self.amplitudes_v(self.weight_n / 4)
        return tuple(volts), (self.lifts_n(volts + 0.5) - self.lifts_n(volts - 0.5)).mean()

    def lift_curves(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return points on each module's lift, as volts and newtons, with its trim applied."""
        tables = self.lift_tables * (4 if len(self.lift_tables) == 1 else 1)
        ends_v = np.array([0.0, self.voltage_ceiling_v])
        lines = [(ends_v, gain * ends_v + self.lift_offset_n) for gain in self.lift_gain_n_v]
        curves = [table.rising for table in tables] or lines
        return [(v + trim, n) for (v, n), trim in zip(curves, self.trim_v, strict=True)]

    def lifts_n(self, amplitudes_v: ArrayLike) -> np.ndarray:
        """Return the modules' lifts for rows of four amplitudes."""
        columns = zip(np.transpose(amplitudes_v), self.lift_curves(), strict=True)
        return np.maximum(np.transpose([_along(v, *curve) for v, curve in columns]), 0.0)

    def amplitudes_v(self, lifts_n: ArrayLike) -> np.ndarray:
        """Return the modules' amplitudes for four lifts, or for one that each is to give."""
        pairs = zip(np.broadcast_to(lifts_n, 4), self.lift_curves(), strict=True)
        return np.array([_along(lift, newtons, volts) for lift, (volts, newtons) in pairs])

    def save(self, path: PathLike, overwrite: bool = False) -> None:
        """Write a robot file that lists every key."""
        write_text(path, settings_text(self, "A SoftFly robot."), overwrite)

    @classmethod
    def load(cls, source: "PathLike | Robot | None" = None) -> "Robot":
        """Read a robot file, or the built-in robot if there is none."""
        if isinstance(source, Robot):
            return source
        return load_settings(cls, source or "softfly", _BUILT_IN)
