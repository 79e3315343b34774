"""The robot's parameters."""

from dataclasses import dataclass
from pathlib import Path

from softfly_description.errors import InputError
from softfly_description.files.reading import PathLike
from softfly_description.files.settings import load_settings, within

GRAVITY_M_S2 = 9.81
MODULE_SIGNS = ((1.0, -1.0), (1.0, 1.0), (-1.0, 1.0), (-1.0, -1.0))
"""Modules 1 to 4 sit at these multiples of (arm_x_m, arm_y_m)."""

Four = tuple[float, float, float, float]
Three = tuple[float, float, float]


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

    def __post_init__(self) -> None:
        for module, (gain, trim) in enumerate(zip(self.lift_gain_n_v, self.trim_v, strict=True), 1):
            hover_v = (self.weight_n / 4 - self.lift_offset_n) / gain + trim
            if not 0.0 < hover_v < self.voltage_ceiling_v:
                raise InputError(
                    f"module {module} would hover at {hover_v:.0f} V, outside 0 to "
                    f"voltage_ceiling_v = {self.voltage_ceiling_v:g}; check mass and lift"
                )

    @property
    def weight_n(self) -> float:
        return self.mass_kg * GRAVITY_M_S2

    @classmethod
    def load(cls, source: "PathLike | Robot | None" = None) -> "Robot":
        """Read a robot file, or the built-in robot if there is none."""
        if isinstance(source, Robot):
            return source
        return load_settings(cls, source or "softfly", Path(__file__).parent / "robots")
