"""The expert's safe plan: the result of one solve."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

ARRAY_FIELDS = (
    "origin_m",
    "state",
    "window",
    "action",
    "safe_states",
    "safe_inputs",
    "half_widths",
)


@dataclass(frozen=True, eq=False)
class Plan:
    """The fields of the Plan message. After a failure, those from `action` on mean nothing."""

    time_s: float
    failure: str
    origin_m: np.ndarray
    state: np.ndarray
    window: np.ndarray
    action: np.ndarray = field(default_factory=lambda: np.zeros(3))
    safe_states: np.ndarray = field(default_factory=lambda: np.zeros((0, 10)))
    safe_inputs: np.ndarray = field(default_factory=lambda: np.zeros((0, 3)))
    half_widths: np.ndarray = field(default_factory=lambda: np.zeros(10))

    @classmethod
    def of(cls, message: Any) -> "Plan":
        """Take the fields of a Plan message, from rclpy or from a bag."""
        arrays = {name: np.array(getattr(message, name), dtype=float) for name in ARRAY_FIELDS}
        for name, columns in (("window", 6), ("safe_states", 10), ("safe_inputs", 3)):
            arrays[name] = arrays[name].reshape(-1, columns)
        return cls(message.time_s, message.failure, **arrays)
