"""The descent that replaces the reference when the robot lands."""

import math
from typing import Annotated

import numpy as np

from softfly_control.kernels.geometry import (
    Vector,
    capped,
    plus,
    store,
)
from softfly_control.kernels.jit import kernel
from softfly_control.kernels.record import Record
from softfly_control.kernels.window import ROW

LANDING_ROWS = 2048
_MIN_DESCENT_S = 0.5
_BELOW_FLOOR_M = 0.004
_BRAKING_S = 0.15
_HOVERING_M_S = 0.02


class Landing(Record):
    rows: Annotated[np.ndarray, np.float64, LANDING_ROWS * ROW]
    count: int
    start_s: float
    speed_m_s: float


@kernel
def descent_time_s(height_m: float, speed_m_s: float) -> float:
    return max(_MIN_DESCENT_S, (height_m + _BELOW_FLOOR_M) / speed_m_s)


@kernel
def plan_landing(
    landing: Landing,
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
