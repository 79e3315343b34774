"""A reference that chases a goal: a point that moves at a bounded speed, seen through four lags.

Each lag lies between the points that it has followed, so the reference never overshoots, and never
leaves a box that holds the goal.
"""

from typing import Annotated

import numpy as np

from softfly_control.kernels.jit import kernel
from softfly_control.kernels.physics.geometry import (
    Vector,
    add,
    add_scaled,
    capped,
    clip,
    store,
    subtract,
    vector,
)
from softfly_control.structs import Floats3, Record

LAGS = 4  # so that the snap, which decides the torque, stays bounded
PEAK = 0.448  # the most that the reference accelerates, in speeds over the time of a lag


class Chase(Record):
    """`points_m` run from the leading point to the reference, which was at `before_m` a row ago.

    In a row, the leader moves by up to `step_m`, and each lag closes `share` of its gap.
    """

    points_m: Annotated[np.ndarray, np.float64, LAGS + 1, 3]
    before_m: Floats3
    goal_m: Floats3
    step_m: float
    share: float


@kernel
def inside(point: Vector, low: Vector, high: Vector) -> Vector:
    return (
        clip(point[0], low[0], high[0]),
        clip(point[1], low[1], high[1]),
        clip(point[2], low[2], high[2]),
    )


@kernel
def take_over(
    chase: Chase, position: Vector, step: Vector, curvature: Vector, low: Vector, high: Vector
) -> None:
    """Carry on a path, from a row and its first and second differences."""
    store(chase.before_m, add(subtract(position, step), curvature))
    store(chase.points_m[LAGS], position)
    for number in range(LAGS):
        position = add_scaled(
            position, add_scaled(step, curvature, min(number, 1) / chase.share), 1.0 / chase.share
        )
        store(chase.points_m[LAGS - 1 - number], inside(position, low, high))


@kernel
def advance(chase: Chase) -> None:
    """Move on by a row."""
    points = chase.points_m
    store(chase.before_m, vector(points[LAGS]))
    for number in range(LAGS):
        lag, ahead = vector(points[LAGS - number]), vector(points[LAGS - 1 - number])
        store(points[LAGS - number], add_scaled(lag, subtract(ahead, lag), chase.share))
    way = subtract(vector(chase.goal_m), vector(points[0]))
    store(points[0], add(vector(points[0]), capped(way, chase.step_m)))
