"""The reference as the outer loop sees it: its present row, and the window over the horizon."""

import math

import numpy as np

from softfly_control.kernels.jit import vector_kernel
from softfly_control.kernels.physics.geometry import Vector, add_scaled, clip, scaled, vector

ROW = 6  # the numbers in a row of a reference: a position and a velocity


@vector_kernel
def sample(
    rows: np.ndarray, count: int, index: float, horizon: int, window: np.ndarray
) -> tuple[Vector, Vector]:
    """Interpolate flat `rows` at a fractional index, and return that position and velocity.

    `window` gets the next `horizon` rows, with positions relative to the one returned.
    """
    last = count - 1
    index = clip(index, 0.0, last) if math.isfinite(index) else 0.0
    first = int(index)
    share = index - first
    now, then = first * ROW, min(first + 1, last) * ROW
    position = add_scaled(scaled(vector(rows[now:]), 1.0 - share), vector(rows[then:]), share)
    velocity = add_scaled(
        scaled(vector(rows[now + 3 :]), 1.0 - share), vector(rows[then + 3 :]), share
    )
    origin = (position[0], position[1], position[2], 0.0, 0.0, 0.0)
    for step in range(horizon):
        a = np.uint64(min(first + step + 1, last) * ROW)
        b = np.uint64(min(first + step + 2, last) * ROW)
        for column in range(ROW):
            low, high = rows[a + np.uint64(column)], rows[b + np.uint64(column)]
            window[np.uint64(step * ROW + column)] = low + share * (high - low) - origin[column]
    return position, velocity
