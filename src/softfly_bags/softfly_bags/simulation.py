"""What a simulator was asked to fly. It is in the bag for people, and no controller hears it."""

import json
from dataclasses import asdict, dataclass

from softfly_description.errors import InputError
from softfly_description.files.settings import settings_from


@dataclass(frozen=True)
class Event:
    """A push or a fault, timed from the take-off. A weak `module` keeps a share of its `lift`."""

    text: str
    at_s: float
    duration_s: float
    module: int = 0
    lift: float = 1.0


@dataclass(frozen=True)
class Simulation:
    task: str
    world: str
    seed: str  # as text, since a float cannot hold every seed
    events: tuple[Event, ...] = ()

    def to_json(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def from_json(cls, text: str, source: str) -> "Simulation":
        try:
            values = json.loads(text)
        except (ValueError, RecursionError):
            raise InputError(f"{source}: simulation: is damaged") from None
        return settings_from(cls, values, f"{source}: simulation")
