"""Flight logs: their bags, their scores, and the logs of other tools."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from softfly_bags.arrays import read_arrays

__all__ = ["read_arrays"]


def __getattr__(name: str) -> Any:
    # Importing the kernels takes most of a second, which the package's other users need not pay.
    if name in __all__:
        return import_module("softfly_bags.arrays").read_arrays
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
