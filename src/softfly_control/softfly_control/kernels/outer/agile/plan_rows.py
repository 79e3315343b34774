"""An agile plan as the outer loop reads it: position, velocity and the thrust that they take."""

import math
from typing import NamedTuple

import numpy as np

from softfly_control.kernels.jit import kernel
from softfly_control.kernels.physics.geometry import (
    UP,
    Quaternion,
    Vector,
    add_scaled,
    capped,
    clip,
    inverse,
    norm,
    normalised,
    product,
    rotate,
    scaled,
    subtract,
    vector,
)
from softfly_description.robot import GRAVITY_M_S2

POSITION, VELOCITY, THRUST, PIVOT, WAY, TURN_ROW, PLAN_ROW = 0, 3, 6, 9, 12, 13, 14
"""The columns. Thrust is a vector, over mass. A flip's rows are for a robot that heads along x, and
have its starting point, its way and the row at which its turn begins, which in others is -1.
"""
_MOST_CANCELLED_M_S2 = 0.8  # by the thrust of a flip, which has no more lift to spare


class Point(NamedTuple):
    position: Vector
    velocity: Vector
    thrust: Vector


@kernel
def thrust_for(acceleration: Vector, velocity: Vector, drag_per_s: float) -> Vector:
    """The thrust over mass that a motion takes."""
    return add_scaled(add_scaled(acceleration, velocity, drag_per_s), UP, GRAVITY_M_S2)


@kernel
def _between(rows: np.ndarray, first: int, second: int, share: float) -> Vector:
    return add_scaled(scaled(vector(rows[first:]), 1.0 - share), vector(rows[second:]), share)


@kernel
def _place(index: float, count: int) -> tuple[int, int, float]:
    index = clip(index, 0.0, count - 1) if math.isfinite(index) else 0.0
    return int(index), min(int(index) + 1, count - 1), index - int(index)


@kernel
def turn_row(rows: np.ndarray, index: float) -> float:
    """Return the row at which the flip at `index` begins to turn, or -1 outside a flip."""
    return rows[_place(index, len(rows) // PLAN_ROW)[0] * PLAN_ROW + TURN_ROW]


@kernel
def rolls_backwards(rows: np.ndarray, index: float) -> bool:
    """Tell whether the flip at `index` rolls against the body's x axis."""
    return rows[_place(index, len(rows) // PLAN_ROW)[0] * PLAN_ROW + WAY] < 0.0


@kernel
def pivot(rows: np.ndarray, index: float) -> Vector:
    """Return where the flip at `index` began."""
    return vector(rows[_place(index, len(rows) // PLAN_ROW)[0] * PLAN_ROW + PIVOT :])


@kernel
def planned(rows: np.ndarray, index: float, drag_per_s: float, force_m_s2: Vector) -> Point:
    """Interpolate the plan. Its thrust is made to cancel more drag, and a force."""
    first, second, share = _place(index, len(rows) // PLAN_ROW)
    first, second = first * PLAN_ROW, second * PLAN_ROW
    velocity = _between(rows, first + VELOCITY, second + VELOCITY, share)
    thrust = add_scaled(
        _between(rows, first + THRUST, second + THRUST, share), velocity, drag_per_s
    )
    return Point(
        _between(rows, first + POSITION, second + POSITION, share),
        velocity,
        subtract(thrust, force_m_s2),
    )


@kernel
def planned_flip(
    rows: np.ndarray, index: float, heading: Quaternion, drag_per_s: float, force_m_s2: Vector
) -> Point:
    """Interpolate a flip, turned to a heading.

    Its thrust cancels a small force in its own plane. Any other force and gravity together are just
    another gravity, in which the same flip is flown: leaning out of that plane would make yaw.
    """
    point = planned(rows, index, drag_per_s, (0.0, 0.0, 0.0))
    start = pivot(rows, index)
    _, aside, upwards = rotate(inverse(heading), force_m_s2)
    cancelled = rotate(heading, capped((0.0, aside, upwards), _MOST_CANCELLED_M_S2))
    up = subtract((0.0, 0.0, GRAVITY_M_S2), subtract(force_m_s2, cancelled))
    turn = product(normalised((-up[1], up[0], 0.0, norm(up) + up[2])), heading)
    size = norm(up) / GRAVITY_M_S2
    return Point(
        add_scaled(start, rotate(turn, subtract(point.position, start)), size),
        scaled(rotate(turn, point.velocity), size),
        subtract(scaled(rotate(turn, point.thrust), size), cancelled),
    )
