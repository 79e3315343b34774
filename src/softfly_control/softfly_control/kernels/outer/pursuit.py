"""Chasing a path that is too fast to fly as it is."""

import math

import numpy as np

from softfly_control.kernels.jit import kernel
from softfly_control.kernels.physics.geometry import (
    ZERO,
    Vector,
    add,
    add_scaled,
    capped,
    norm,
    scaled,
    store,
    subtract,
    vector,
)

_CLOSING_S = 0.15  # the time constant of a small gap, which the position loop can follow


@kernel
def pursue(
    target: np.ndarray,
    velocity: Vector,
    period_s: float,
    max_speed: float,
    max_acceleration: float,
    rows: np.ndarray,
) -> int:
    """Chase the positions in `target` within a speed and an acceleration.

    Fills `rows` until the last target is reached, and returns how many that took.
    """
    last = len(target) - 1
    position = vector(target[0])
    for row in range(len(rows)):
        store(rows[row], position + velocity)
        here, ahead = vector(target[min(row, last)]), vector(target[min(row + 1, last)])
        gap = subtract(here, position)
        if row >= last and norm(gap) < 1e-5 and norm(velocity) < 1e-4:
            store(rows[row], here + ZERO)
            return row + 1
        # Close the gap no faster than half the acceleration can brake.
        closing = capped(scaled(gap, 1.0 / _CLOSING_S), math.sqrt(max_acceleration * norm(gap)))
        wanted = capped(add_scaled(closing, subtract(ahead, here), 1.0 / period_s), max_speed)
        change = capped(subtract(wanted, velocity), max_acceleration * period_s)
        position = add_scaled(position, add_scaled(velocity, change, 0.5), period_s)
        velocity = add(velocity, change)
    return len(rows)
