"""A trained policy: its layers, and what it was trained for."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from softfly_control.feasibility import TightenedLimits
from softfly_control.profile import GuidanceTuning, Profile
from softfly_description.errors import InputError
from softfly_description.files import PathLike
from softfly_description.robot import Robot
from softfly_description.settings import differences, within

SHIPPED = Path(__file__).parent / "policies"

# What the expert's model and gain rest on. Trims, delays and filters may change without retraining.
_ROBOT_KEYS = ("mass_kg", "inertia_kg_m2", "arm_", "linear_drag", "rotational_drag")
_PROFILE_KEYS = ("expert.", "limits.", "attitude.")
_RANGE_MARGIN = 1.25


@dataclass(frozen=True)
class TrainedFor:
    """The metadata of a policy file. `gain` is the expert's K, row after row."""

    robot: Robot
    profile: Profile
    tightened: TightenedLimits
    gain: tuple[float, ...] = within(-1e9, 1e9)
    error_range: tuple[float, ...] = within(0.0, 1e9)
    max_speed_m_s: float = within(0.0, 1e3)
    max_acceleration_m_s2: float = within(0.0, 1e3)

    def __post_init__(self) -> None:
        if (len(self.gain), len(self.error_range)) != (30, 10):
            raise InputError("gain needs 30 numbers and error_range 10")


@dataclass(frozen=True, eq=False)
class Policy:
    """action = clip(W3 relu(W2 relu(W1 input + b1) + b2) + b3, -output_limit, output_limit)."""

    weights: tuple[np.ndarray, ...]
    biases: tuple[np.ndarray, ...]
    output_limit: np.ndarray
    trained_for: TrainedFor
    source: str = "the policy"

    @property
    def user_path(self) -> str:
        """The absolute path of a user's policy file; empty for a shipped or an unsaved policy."""
        path = Path(self.source).absolute()
        return str(path) if path.is_file() and path.parent != SHIPPED.absolute() else ""

    def mismatches(self, robot: Robot, profile: Profile) -> list[str]:
        """Describe each difference that calls for retraining."""
        trained = self.trained_for
        return [
            f"{name} is {ours} here but was {theirs}"
            for pair, keys in (
                ((robot, trained.robot), _ROBOT_KEYS),
                ((profile, trained.profile), _PROFILE_KEYS),
            )
            for name, ours, theirs in differences(*pair)
            if name.startswith(keys)
        ]

    def never_in_range(self) -> "Policy":
        """Return a policy that always leaves the flying to the bounded law."""
        return replace(self, trained_for=replace(self.trained_for, error_range=(-1.0,) * 10))

    def envelope(self, profile: Profile) -> GuidanceTuning:
        """Return the profile's limits on references, cut down to what training covered."""
        trained, allowed = self.trained_for, profile.guidance
        return replace(
            allowed,
            max_speed_m_s=min(allowed.max_speed_m_s, _RANGE_MARGIN * trained.max_speed_m_s),
            max_acceleration_m_s2=min(
                allowed.max_acceleration_m_s2, _RANGE_MARGIN * trained.max_acceleration_m_s2
            ),
        )

    @classmethod
    def load(cls, source: "PathLike | Policy | None", robot: Robot, profile: Profile) -> "Policy":
        """Read a policy file, or pick the shipped one, and refuse it unless it fits."""
        from softfly_control.policy_file import read_policy

        if isinstance(source, Policy):
            candidates = [source]
        else:
            paths = [source] if source else sorted(SHIPPED.glob("*.onnx"))
            candidates = [read_policy(path) for path in paths]
        policy = min(candidates, key=lambda candidate: len(candidate.mismatches(robot, profile)))
        if found := policy.mismatches(robot, profile):
            raise InputError(
                f"{policy.source if source else 'the shipped policy'}: was trained for another "
                f"robot or tuning: {'; '.join(found)}. Train one with softfly collect, dataset "
                "and train, and pass it as the policy"
            )
        return policy
