"""All that flies: estimator, policy, attitude law, torque observer, mixer and safety."""

from typing import TYPE_CHECKING, Any

from softfly_control.trajectory import Trajectory

if TYPE_CHECKING:
    from softfly_control.autopilot import Autopilot

__all__ = ["Autopilot", "Trajectory"]


def __getattr__(name: str) -> Any:
    # Importing the kernels takes most of a second, which tools that do not fly need not pay.
    if name == "Autopilot":
        from softfly_control.autopilot import Autopilot

        return Autopilot
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
