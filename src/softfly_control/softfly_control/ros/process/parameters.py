"""Node parameters, each declared once with its default, its range and what it is for."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from softfly_description.errors import InputError
from softfly_description.files.settings import suggestion


@dataclass(frozen=True)
class Parameter:
    name: str
    default: Any
    description: str
    bounds: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()

    def checked(self, value: Any) -> Any:
        """Return a value in the default's type, or raise ValueError saying what is wanted."""
        default = self.default
        if isinstance(default, list):
            if (
                not isinstance(value, Sequence)
                or isinstance(value, str)
                or len(value) != len(default)
            ):
                raise ValueError(f"needs a list of {len(default)} numbers")
            return [self._number(item, float) for item in value]
        if isinstance(default, bool | str):
            if not isinstance(value, type(default)):
                raise ValueError(
                    "needs text" if isinstance(default, str) else "needs true or false"
                )
            if self.choices and value not in self.choices:
                raise ValueError(f"needs one of {', '.join(self.choices)}")
            return value
        return self._number(value, type(default))

    def _number(self, value: Any, kind: type) -> Any:
        if type(value) not in (int, kind):
            raise ValueError("needs a whole number" if kind is int else "needs a number")
        if self.bounds and not self.bounds[0] <= value <= self.bounds[1]:
            raise ValueError(f"needs a value from {self.bounds[0]:g} to {self.bounds[1]:g}")
        return kind(value)


COMMON = (
    Parameter("robot", "", "Robot file; empty for the built-in robot. All nodes need the same."),
    Parameter(
        "profile", "default", "default, paper, agile, unshaped or a file. All nodes need the same."
    ),
    Parameter("scene", "", "Scene file, with walls and boxes; empty for none. All need the same."),
    Parameter(
        "lockstep",
        False,
        "Run on the simulator's ticks instead of the wall clock. This turns the watchdog off, "
        "so it is never for hardware.",
    ),
)
REAL_TIME = (
    Parameter(
        "realtime_priority",
        50,
        "SCHED_FIFO priority on the wall clock, of DDS and of the control loop just "
        "above it; 0 for none. Without it, other programs can make ticks late.",
        (0, 98),
    ),
    Parameter(
        "cpu",
        -1,
        "On the wall clock, a CPU for the thread that ticks, which the process's other threads "
        "then keep off; -1 for any.",
        (-1, 4095),
    ),
)
POLICY = Parameter("policy", "", "Policy file; empty for the shipped one.")
CONTROLLER = Parameter(
    "controller", "", "A stage of your own, as FILE.py:NAME or MODULE:NAME; empty for ours."
)
RIG = Parameter("rig", "softfly", "softfly, mit, vicon or a rig file: the layout of the packets.")
WAIT_FOR_RECORDER = Parameter(
    "wait_for_recorder", False, "Give no tick until a recorder listens, so that its bag is whole."
)
WORLD_FRAME = Parameter("world_frame", "world", "Name of the mocap room's frame, with z up.")


def check_overrides(
    node: str, declared: Sequence[Parameter], given: dict[str, Any]
) -> dict[str, Any]:
    """Return every declared parameter's value, refusing a misspelt name or a wrong value."""
    names = [parameter.name for parameter in declared]
    for name in given:
        if name not in names:
            raise InputError(f"{node}: unknown parameter {name!r}; {suggestion(name, names)}")
    values = {}
    for parameter in declared:
        value = given.get(parameter.name, parameter.default)
        try:
            values[parameter.name] = parameter.checked(value)
        except ValueError as error:
            raise InputError(
                f"{node}: parameter '{parameter.name}' {error}, not {value!r}"
            ) from None
    return values
