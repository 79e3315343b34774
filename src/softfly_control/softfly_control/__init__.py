"""All that flies: estimator, policy, attitude law, torque observer, mixer and safety."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from softfly_control.autopilot import Autopilot
    from softfly_control.policy import Policy
    from softfly_control.profile import Profile
    from softfly_control.trajectory import Trajectory

__all__ = ["Autopilot", "Policy", "Profile", "Trajectory"]


def __getattr__(name: str) -> Any:
    # Importing the kernels takes most of a second, which tools that do not fly need not pay.
    if name in __all__:
        return getattr(import_module(f"{__name__}.{name.lower()}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
