"""A scene as the robot's centre meets it: the room shrunk, and the boxes grown, by its reach."""

from typing import Annotated

import numpy as np

from softfly_control.kernels.jit import inlined_kernel, kernel
from softfly_control.kernels.outer.window import ROW
from softfly_control.kernels.physics.geometry import Vector, add, clip, lerp, norm, subtract, vector
from softfly_control.structs import Floats3, Record
from softfly_description.scene import MAX_BOXES

LOW, HIGH = 0, 1
FACES = 6  # of a box; face 2 axis + LOW or HIGH
TOP = 5  # the face that looks up
_NEAR_ENOUGH_M = 5e-4  # to a box that is in the way of a goal
_ROUNDING_M = 1e-9  # so that a path which keeps just its margin is clear


class Obstacles(Record):
    """Corners are indexed by LOW or HIGH. `margin_m` is the tube, which a path must keep clear."""

    room_m: Annotated[np.ndarray, np.float64, 2, 3]
    boxes_m: Annotated[np.ndarray, np.float64, MAX_BOXES, 2, 3]
    count: int
    margin_m: Floats3


@inlined_kernel
def beyond_m(obstacles: Obstacles, box: int, face: int, coordinate_m: float) -> float:
    """The signed distance from a face's plane, which is positive away from the box."""
    distance_m = coordinate_m - obstacles.boxes_m[box, face % 2, face // 2]
    return distance_m if face % 2 == HIGH else -distance_m


@kernel
def within_walls(obstacles: Obstacles, point: Vector) -> Vector:
    """Return the nearest point that keeps the margin from the walls and the ceiling."""
    low, high, margin = obstacles.room_m[LOW], obstacles.room_m[HIGH], obstacles.margin_m
    return (
        clip(point[0], low[0] + margin[0], high[0] - margin[0]),
        clip(point[1], low[1] + margin[1], high[1] - margin[1]),
        clip(point[2], low[2] + margin[2], high[2] - margin[2]),
    )


@kernel
def box_between(obstacles: Obstacles, start: Vector, end: Vector) -> int:
    """Return the first box whose margin a segment enters, or -1. This is the slab test."""
    for box in range(obstacles.count):
        enters, leaves = 0.0, 1.0
        for face in range(FACES):
            margin_m = obstacles.margin_m[face // 2] - _ROUNDING_M
            before_m = beyond_m(obstacles, box, face, start[face // 2]) - margin_m
            after_m = beyond_m(obstacles, box, face, end[face // 2]) - margin_m
            if before_m >= 0.0 and after_m >= 0.0:
                leaves = -1.0
            elif before_m >= 0.0:
                enters = max(enters, before_m / (before_m - after_m))
            elif after_m >= 0.0:
                leaves = min(leaves, before_m / (before_m - after_m))
        if enters < leaves:
            return box
    return -1


@kernel
def is_clear(obstacles: Obstacles, point: Vector) -> bool:
    return within_walls(obstacles, point) == point and box_between(obstacles, point, point) < 0


@kernel
def reached(obstacles: Obstacles, start: Vector, goal: Vector) -> Vector:
    """Return how far the robot can go straight to a goal, by bisection."""
    start, goal = within_walls(obstacles, start), within_walls(obstacles, goal)
    if box_between(obstacles, start, goal) < 0:
        return goal
    clear, step = 0.0, 0.5
    while step * norm(subtract(goal, start)) > _NEAR_ENOUGH_M:
        if box_between(obstacles, start, lerp(start, goal, clear + step)) < 0:
            clear += step
        step *= 0.5
    return lerp(start, goal, clear)


@kernel
def blocked_row(obstacles: Obstacles, rows: np.ndarray, origin: Vector) -> int:
    """Return the first of a path's flat rows that a box keeps the robot from, or -1.

    Where a path passes a wall, the robot will stay at the wall, so that is the path to check.
    """
    last = within_walls(obstacles, add(vector(rows), origin))
    for row in range(len(rows) // ROW):
        point = within_walls(obstacles, add(vector(rows[row * ROW :]), origin))
        if box_between(obstacles, last, point) >= 0:
            return row
        last = point
    return -1
