"""The reference inside the outer loop: its window over the horizon, and the landing descent."""

import math

import numpy as np

from softfly_control.kernels.geometry import (
    ZERO,
    Vector,
    capped,
    clip,
    norm,
    plus,
    scaled,
    store,
    vector,
)
from softfly_control.kernels.jit import kernel, vector_kernel
from softfly_control.records import Record, record

ROW = 6
"""A row of a reference is a position and a velocity."""

LANDING_ROWS = 2048
_MIN_DESCENT_S = 0.5
_BELOW_FLOOR_M = 0.004
_BRAKING_S = 0.15
_HOVERING_M_S = 0.02

LANDING = record(rows=LANDING_ROWS * ROW, count=np.int64, start_s=float, speed_m_s=float)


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
    position = plus(scaled(vector(rows[now:]), 1.0 - share), vector(rows[then:]), share)
    velocity = plus(scaled(vector(rows[now + 3 :]), 1.0 - share), vector(rows[then + 3 :]), share)
    origin = (position[0], position[1], position[2], 0.0, 0.0, 0.0)
    for step in range(horizon):
        a = np.uint64(min(first + step + 1, last) * ROW)
        b = np.uint64(min(first + step + 2, last) * ROW)
        for column in range(ROW):
            low, high = rows[a + np.uint64(column)], rows[b + np.uint64(column)]
            window[np.uint64(step * ROW + column)] = low + share * (high - low) - origin[column]
    return position, velocity


@kernel
def descent_time_s(height_m: float, speed_m_s: float) -> float:
    return max(_MIN_DESCENT_S, (height_m + _BELOW_FLOOR_M) / speed_m_s)


@kernel
def plan_landing(
    landing: Record,
    time_s: float,
    position: Vector,
    velocity: Vector,
    floor_m: float,
    period_s: float,
) -> None:
    """Brake, and sink by a smoothstep to just below the floor so that the robot does touch it."""
    # A hovering robot's speed is gusts and noise, and gliding on it would scatter the touchdown.
    velocity = plus(velocity, capped(velocity, _HOVERING_M_S), -1.0)
    height_m = max(position[2] - floor_m, 0.0)
    duration_s = descent_time_s(height_m, landing.speed_m_s)
    steps = duration_s / period_s
    landing.count = int(steps) + 2 if steps < LANDING_ROWS - 2 else LANDING_ROWS
    landing.start_s = time_s
    duration_s = (landing.count - 1) * period_s
    drop_m = height_m + _BELOW_FLOOR_M
    for row in range(landing.count):
        s = row / (landing.count - 1)
        coasting = math.exp(-row * period_s / _BRAKING_S)
        glide_s = _BRAKING_S * (1.0 - coasting)
        store(
            landing.rows[row * ROW :],
            (
                position[0] + velocity[0] * glide_s,
                position[1] + velocity[1] * glide_s,
                position[2] - drop_m * s * s * (3.0 - 2.0 * s),
                velocity[0] * coasting,
                velocity[1] * coasting,
                -drop_m * 6.0 * s * (1.0 - s) / duration_s,
            ),
        )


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
        gap = plus(here, position, -1.0)
        if row >= last and norm(gap) < 1e-5 and norm(velocity) < 1e-4:
            store(rows[row], here + ZERO)
            return row + 1
        # Close the gap no faster than half the acceleration can brake.
        closing = capped(scaled(gap, 1.0 / _BRAKING_S), math.sqrt(max_acceleration * norm(gap)))
        wanted = capped(plus(closing, plus(ahead, here, -1.0), 1.0 / period_s), max_speed)
        change = capped(plus(wanted, velocity, -1.0), max_acceleration * period_s)
        position = plus(position, plus(velocity, change, 0.5), period_s)
        velocity = plus(velocity, change, 1.0)
    return len(rows)
