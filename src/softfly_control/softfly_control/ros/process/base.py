"""What every SoftFly node shares."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, ClassVar

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor
from rclpy.exceptions import InvalidNamespaceException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from softfly_control.profile import Profile
from softfly_control.realtime.processor import Placement
from softfly_control.ros.process.parameters import COMMON, REAL_TIME, Parameter, check_overrides
from softfly_description.errors import InputError
from softfly_description.robot import Robot

NEVER_NS = 2**63
REPLAY_NAMESPACE = "replay"
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
HISTORY = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)

_LOCKSTEP_DEPTH = 10_000
_WALL_CLOCK_DEPTH = 1000
"""When a dead subscriber expires, its backlog holds up publishing for the square of its length."""


class BaseNode(Node):
    """A node with checked, read-only parameters, whose values are in `settings`."""

    node_name: ClassVar[str]
    parameters: ClassVar[tuple[Parameter, ...]] = ()
    real_time: ClassVar[bool] = False
    """Whether it is on the way from poses to voltages."""
    urgency: ClassVar[int] = 1
    """If so, how far its Python thread's priority is above DDS. Above it, that thread ticks."""

    def __init__(self) -> None:
        try:
            super().__init__(self.node_name)
        except InvalidNamespaceException as error:
            raise InputError(" ".join(str(error).split())) from None
        self.finished = False
        self.ticking = Placement()
        """Where a compiled loop of this node is to run."""
        self.wake: Callable[[], None] = lambda: None
        """Makes the process call `poll` and see to signals, even while callbacks never pause."""
        self.settings = self._declare()
        self.lockstep: bool = self.settings["lockstep"]
        if self.real_time and REPLAY_NAMESPACE in self.get_namespace().split("/"):
            raise InputError(
                f"{self.node_name}: the namespace '{REPLAY_NAMESPACE}' is only for bags"
            )

    @classmethod
    def all_parameters(cls) -> tuple[Parameter, ...]:
        return (*COMMON, *(REAL_TIME if cls.real_time else ()), *cls.parameters)

    @cached_property
    def robot(self) -> Robot:
        return Robot.load(self.settings["robot"])

    @cached_property
    def profile(self) -> Profile:
        return Profile.load(self.settings["profile"], self.settings["scene"])

    def stream_qos(self, depth: int = 0) -> QoSProfile:
        """In lockstep streams are durable, so that no tick is lost while nodes find each other."""
        durable = DurabilityPolicy.TRANSIENT_LOCAL if self.lockstep else DurabilityPolicy.VOLATILE
        usual = _LOCKSTEP_DEPTH if self.lockstep else _WALL_CLOCK_DEPTH
        return QoSProfile(depth=depth or usual, durability=durable)

    def topic_of(self, parameter: str) -> str:
        """Return the full name of the topic that a parameter names."""
        try:
            return self.resolve_topic_name(self.settings[parameter])
        except RuntimeError:
            raise InputError(
                f"{self.get_name()}: parameter '{parameter}' needs a topic name, "
                f"not {self.settings[parameter]!r}"
            ) from None

    def frame_name(self, link: str) -> str:
        """Return a tf frame of this robot: the namespace is its prefix."""
        return f"{self.get_namespace()}/{link}".lstrip("/")

    def poll(self, now_ns: int) -> int:
        """Do what is due on the steady clock, and return when to be called next at the latest."""
        return NEVER_NS

    def close(self) -> None:
        """Send the last messages. No callback runs after this."""

    def lingers(self, since_ns: int) -> bool:
        """Tell whether to spin on although a signal came that long ago."""
        return False

    def _declare(self) -> dict[str, Any]:
        overrides = self._parameter_overrides
        given = {
            name: override.value
            for name, override in overrides.items()
            if not self.has_parameter(name) and not name.startswith("qos_overrides.")
        }
        values = check_overrides(self.get_name(), self.all_parameters(), given)
        for parameter in self.all_parameters():
            value = values[parameter.name]
            self.declare_parameter(
                parameter.name, value, _describe(parameter), ignore_override=True
            )
        return values


def _describe(parameter: Parameter) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(description=parameter.description, read_only=True)
    descriptor.additional_constraints = " or ".join(parameter.choices)
    if parameter.bounds and isinstance(parameter.default, int):
        low, high = map(int, parameter.bounds)
        descriptor.integer_range = [IntegerRange(from_value=low, to_value=high, step=1)]
    elif parameter.bounds:
        least, most = map(float, parameter.bounds)
        descriptor.floating_point_range = [FloatingPointRange(from_value=least, to_value=most)]
    return descriptor
