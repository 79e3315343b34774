"""The result of one solve."""

from dataclasses import dataclass, field

import numpy as np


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
