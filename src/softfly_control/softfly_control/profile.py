"""A profile: every tuning of the controller. `profiles/paper.yaml` explains each field."""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np

from softfly_control.capacity import MAX_HORIZON
from softfly_description.errors import InputError
from softfly_description.files.reading import PathLike
from softfly_description.files.settings import load_settings, within
from softfly_description.scene import Scene

Pair = tuple[float, float]


@dataclass(frozen=True)
class EstimatorTuning:
    predict_over_delay: bool
    position_noise_m: float = within(1e-7, 0.01)
    attitude_noise_rad: float = within(1e-6, 0.1)
    acceleration_noise: Pair = within(0.0, 100.0)
    force_drift: Pair = within(1e-4, 1e3)
    angular_acceleration_noise: float = within(0.0, 1e3)
    torque_drift: float = within(1e-2, 1e5)
    initial_force_m_s2: float = within(0.0, 10.0)
    initial_torque_rad_s2: float = within(0.0, 1e3)
    torque_follows_thrust: bool = False
    innovation_gate: float = within(6.0, 1e3, 24.0)
    lift_off_m: float = within(1e-5, 0.005, 3e-4)
    correction_s: float = within(0.02, 2.0, 0.25)


@dataclass(frozen=True)
class AttitudeTuning:
    stiffness_per_s2: Pair = within(1.0, 1e5)
    damping_per_s: Pair = within(0.1, 1e3)


@dataclass(frozen=True)
class ObserverTuning:
    enabled: bool
    rate_noise: float = within(1e-6, 10.0)
    angular_acceleration_noise: float = within(0.0, 1e3)
    torque_drift: float = within(1e-3, 1e5)


@dataclass(frozen=True)
class ExpertTuning:
    tube: Literal["exact", "monte-carlo"]
    horizon: int = within(5, MAX_HORIZON)
    period_s: float = within(0.005, 0.1)
    attitude_tau_s: float = within(0.002, 1.0)
    attitude_gain: float = within(0.5, 1.5)
    position_weight: Pair = within(1e-6, 1e9)
    velocity_weight: Pair = within(1e-6, 1e9)
    tilt_weight: float = within(1e-6, 1e9)
    tilt_rate_weight: float = within(1e-6, 1e9)
    thrust_weight: float = within(1e-6, 1e9)
    force_bound_weights: float = within(1e-3, 2.0)
    nonlinear: bool = False
    turning_weight: float = within(1e-9, 1e3, 1e-4)
    yaw_rate_weight: float = within(0.0, 1e6, 0.1)
    turning_bound_rad_s2: float = within(0.0, 1e3, 60.0)
    lift_range: Pair = within(0.0, 1.0, (0.04, 0.94))

    def __post_init__(self) -> None:
        if self.nonlinear and (self.horizon % 2 or self.horizon < 24 or self.period_s > 0.01):
            raise InputError(
                "the nonlinear expert needs an even horizon of 24 or more, and a period_s of 0.01 "
                "or less"
            )


@dataclass(frozen=True)
class Limits:
    tilt_deg: float = within(1.0, 45.0)
    tilt_rate_rad_s: float = within(0.1, 100.0)
    thrust_change_weights: float = within(0.01, 0.95)
    speed_m_s: float | None = within(0.01, 10.0, None)

    @property
    def tilt_rad(self) -> float:
        return math.radians(self.tilt_deg)


@dataclass(frozen=True)
class TightenedLimits:
    """What is left for following the reference once the tube has taken its share."""

    tilt_rad: float
    tilt_rate_rad_s: float
    thrust_change_m_s2: float


@dataclass(frozen=True)
class GuidanceTuning:
    max_speed_m_s: float = within(0.01, 5.0)
    max_acceleration_m_s2: float = within(0.05, 20.0)
    landing_speed_m_s: float = within(0.01, 1.0)
    shaping: bool = True


@dataclass(frozen=True)
class SafetyTuning:
    fence_m: tuple[float, float, float] = within(0.05, 20.0)
    fence_margin_m: float = within(0.005, 1.0)
    fence_stop_m: float = within(0.005, 5.0)
    arm_tilt_deg: float = within(0.5, 45.0)
    tipped_deg: float = within(10.0, 90.0)
    fresh_pose_s: float = within(0.005, 0.2)
    mocap_land_s: float = within(0.02, 0.5)
    mocap_stop_s: float = within(0.02, 0.5)
    watchdog_s: float = within(0.002, 0.05)
    ceiling_land_s: float = within(0.01, 5.0)
    ceiling_stop_s: float = within(0.01, 5.0)
    jump_m: float = within(1e-4, 0.1)
    jump_deg: float = within(1.0, 90.0)
    lasting_change_s: float = within(0.005, 0.5)
    lift_off_s: float = within(0.5, 60.0, 2.5)
    filter: bool = True
    position_deviation_m: float = within(0.005, 10.0, 0.1)

    @property
    def reach_m(self) -> np.ndarray:
        """How far a reference may go from the take-off point, on each axis."""
        return np.array(self.fence_m) - self.fence_margin_m


@dataclass(frozen=True)
class SelfTuning:
    enabled: bool = False
    memory_s: float = within(0.2, 60.0, 3.0)
    gain_deviation: float = within(0.01, 1.0, 0.4)
    delay_deviation_s: float = within(1e-4, 0.02, 0.006)
    caution_s: float = within(0.0, 5.0, 0.2)
    probe_m_s2: float = within(0.0, 5.0, 1.5)
    oscillation_rad_s: Pair = within(0.1, 100.0, (0.8, 4.6))


@dataclass(frozen=True)
class Aerobatics:
    lift_range: Pair = within(0.0, 1.0, (0.06, 0.94))
    smoothing_m: float = within(1e-4, 0.2, 0.02)
    error_caps: Pair = within(1e-3, 5.0, (0.04, 0.6))
    fallback_gains: tuple[float, float, float, float] = within(0.0, 1e5, (90.0, 12.0, 900.0, 45.0))
    leap_m: float = within(0.0, 0.1, 0.02)
    flip_height_m: float = within(0.0, 2.0, 0.08)
    flip_lift_weights: float = within(1.0, 5.0, 1.5)
    stray_m: float = within(0.02, 5.0, 0.3)


@dataclass(frozen=True)
class Profile:
    """All that the controller is told beside the robot file: its tuning, and the `scene`."""

    cancel_force: bool
    estimator: EstimatorTuning
    attitude: AttitudeTuning
    torque_observer: ObserverTuning
    expert: ExpertTuning
    limits: Limits
    guidance: GuidanceTuning
    safety: SafetyTuning
    control_rate_hz: float = within(200.0, 10000.0)
    self_tuning: SelfTuning = SelfTuning()
    aerobatics: Aerobatics = Aerobatics()
    scene: Scene | None = None

    def __post_init__(self) -> None:
        if self.agile and self.constrained:
            raise InputError(
                "a scene, limits.speed_m_s and an unshaped reference need the linear expert's "
                "limits, and an agile profile has none; use default"
            )

    @property
    def constrained(self) -> bool:
        """Whether limits may bind that the guidance does not keep the reference clear of."""
        return bool(self.scene or self.limits.speed_m_s) or not self.guidance.shaping

    @property
    def agile(self) -> bool:
        """Whether plans are flown with the full rigid-body model, and not only near the hover."""
        return self.expert.nonlinear

    @property
    def tick_ns(self) -> int:
        return round(1e9 / self.control_rate_hz)

    @classmethod
    def load(
        cls, source: "PathLike | Profile" = "default", scene: PathLike | Scene | None = None
    ) -> "Profile":
        """Read a built-in profile or a file, and add a scene or a scene file if one is given."""
        if not isinstance(source, Profile):
            source = load_settings(cls, source, Path(__file__).parent / "profiles")
        return replace(source, scene=Scene.load(scene)) if scene else source
