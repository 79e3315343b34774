"""A trained policy: its layers, and what it was trained for."""

from dataclasses import dataclass, replace
from pathlib import Path

from softfly_control.policy_file import StoredPolicy, read_stored_policy
from softfly_control.profile import GuidanceTuning, Profile
from softfly_description.errors import InputError
from softfly_description.files.reading import PathLike
from softfly_description.files.settings import differences
from softfly_description.robot import Robot

SHIPPED = Path(__file__).parent / "policies"

_RANGE_MARGIN = 1.25  # The net is nearly linear, so it holds a little beyond its training.
_AGILE_WEIGHTS = {"expert.turning_weight": (1e-4, 3e-5), "expert.yaw_rate_weight": (0.15, 0.07)}
"""What these have been in each release of `agile`. A net taught with one flies with the other."""


@dataclass(frozen=True, eq=False)
class Policy(StoredPolicy):
    """A net that knows where it came from, and which tunings it can fly."""

    source: str = "the policy"

    @property
    def user_path(self) -> str:
        """The absolute path of a user's policy file; empty for a shipped or an unsaved policy."""
        path = Path(self.source).absolute()
        return str(path) if path.is_file() and path.parent != SHIPPED.absolute() else ""

    def mismatches(self, robot: Robot, profile: Profile) -> list[str]:
        """Describe each difference that calls for retraining. None is the robot's.

        The expert knows a robot only by its drag over mass, and the outer loop makes up for
        another value of that.
        """
        return [
            f"{name} is {ours} here but was {theirs}"
            for name, ours, theirs in differences(profile, self.trained_for.profile)
            if name.startswith(("expert.", "limits."))
            and name != "limits.speed_m_s"  # which the net sees, or else the safety filter keeps
            and not (profile.agile and {ours, theirs} <= {*_AGILE_WEIGHTS.get(name, ())})
        ]

    def never_in_range(self) -> "Policy":
        """Return a policy that always leaves the flying to the bounded law."""
        return replace(self, trained_for=replace(self.trained_for, error_range=(-1.0,) * 10))

    def envelope(self, profile: Profile) -> GuidanceTuning:
        """Return the profile's limits on references, cut down to what training covered."""
        trained, allowed = self.trained_for, profile.guidance
        if profile.agile:  # whose net sees only errors and thrusts, whatever the speed
            return allowed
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

        if isinstance(source, Policy):
            candidates = [source]
        else:
            paths = [source] if source else sorted(SHIPPED.glob("*.onnx"))
            candidates = [read_policy(path) for path in paths]
        policy = min(
            candidates,
            key=lambda each: (
                len(each.mismatches(robot, profile)),
                each.trained_for.profile.constrained != profile.constrained,
            ),
        )
        if found := policy.mismatches(robot, profile):
            raise InputError(
                f"{policy.source if source else 'the shipped policy'}: was trained for another "
                f"tuning: {'; '.join(found)}. Train one with softfly collect, dataset "
                "and train, and pass it as the policy"
            )
        return policy


def read_policy(path: PathLike) -> Policy:
    """Read a policy file, whatever it was trained for."""
    return Policy(**vars(read_stored_policy(path)), source=str(path))
