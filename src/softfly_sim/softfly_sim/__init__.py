"""The simulated robot, its worlds and its mocap."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import gymnasium

if TYPE_CHECKING:
    from softfly_sim.learning.agent import Agent
    from softfly_sim.simulator import Simulator

__all__ = ["Agent", "Simulator"]
_HOMES = {"Agent": "softfly_sim.learning.agent", "Simulator": "softfly_sim.simulator"}

gymnasium.register(
    "SoftFly-v0",
    entry_point="softfly_sim.learning.environments:SoftFlyEnv",
    vector_entry_point="softfly_sim.learning.environments:SoftFlyVectorEnv",
)


def __getattr__(name: str) -> Any:
    # Importing the kernels takes most of a second, which tools that do not fly need not pay.
    if name in __all__:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
