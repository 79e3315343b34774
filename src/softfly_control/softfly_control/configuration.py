"""What a flight was flown with. The outer loop publishes it, so every bag describes itself."""

import json
from dataclasses import asdict, dataclass
from typing import Literal

from softfly_control.policy import Policy
from softfly_control.profile import Profile
from softfly_description.errors import InputError
from softfly_description.files.reading import check_version
from softfly_description.files.settings import settings_from
from softfly_description.robot import Robot

BAG_FORMAT_VERSION = 1


@dataclass(frozen=True)
class Configuration:
    """`policy` is the user's policy file or the name of their `own` controller; empty for ours."""

    robot: Robot
    profile: Profile
    controller: Literal["policy", "expert", "own"]
    policy: str = ""

    @classmethod
    def of(
        cls, robot: Robot, profile: Profile, policy: Policy | None, own: str = ""
    ) -> "Configuration":
        """Describe a flight by a user's `own` controller, this policy, or else the expert."""
        if own:
            return cls(robot, profile, "own", own)
        if policy is None:
            return cls(robot, profile, "expert")
        return cls(robot, profile, "policy", policy.user_path)

    def to_json(self) -> str:
        return json.dumps({"format_version": BAG_FORMAT_VERSION, **asdict(self)})

    @classmethod
    def from_json(cls, text: str, source: str) -> "Configuration":
        try:
            values = dict(json.loads(text))
        except (ValueError, TypeError, RecursionError):
            raise InputError(f"{source}: configuration: is damaged") from None
        check_version(source, "recording", values.pop("format_version", None), BAG_FORMAT_VERSION)
        return settings_from(cls, values, f"{source}: configuration")
