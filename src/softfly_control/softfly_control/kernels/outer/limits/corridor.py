"""The corridor: boxes as half-spaces, chosen along the path, and the reference kept within them.

The robot stays beyond one face of each box. With the walls, those half-spaces make a cell, which is
a range on each axis. Once a period, each box offers the face that the reference ahead stays beyond
for longest. That face is taken only if the safety filter can keep the robot beyond it, so a change
of cell never makes a safe state unsafe.
"""

import math
from typing import Annotated

import numpy as np

from softfly_control.kernels.jit import kernel
from softfly_control.kernels.outer.limits.obstacles import (
    FACES,
    HIGH,
    LOW,
    TOP,
    Obstacles,
    beyond_m,
)
from softfly_control.kernels.outer.limits.safety_filter import SafetyFilter, is_safe
from softfly_control.kernels.outer.window import ROW
from softfly_control.kernels.physics.geometry import Vector, clip, store, vector
from softfly_control.structs import Floats3, Instant, Record
from softfly_description.scene import FAR_M, MAX_BOXES

MOST_ERROR_M = 0.12  # from the robot to the reference that it is given; beyond braking distance
MOST_DISTANCE_M = 0.25  # from that reference to a limit; a further one cannot bind within a horizon
MOST_SPEEDS_M_S = (1.0, 1.0, 0.35)  # Sideways, MOST_ERROR_M leads to less; a climb takes much lift.
STAND_OFF = 1.3  # tubes, from the reference to a limit; the excess is for errors of the estimate
_FLOOR_M = 0.02  # kept from the floor, unless the reference goes lower
_BELOW_TUBES = 1.5  # how far it may then sink below the reference, in half-widths of the tube


class Corridor(Record):
    """`cell_m` holds the lowest and the highest corner, as they were chosen at `time_s`."""

    enabled: bool
    confines: bool  # the reference; without that, the cell only serves the safety filter
    obstacles: Obstacles
    faces: Annotated[np.ndarray, np.int64, MAX_BOXES]
    cell_m: Annotated[np.ndarray, np.float64, 2, 3]
    speeds_m_s: Floats3
    time_s: Instant


@kernel
def axis_motion(state: np.ndarray, axis: int) -> Vector:
    """The speed, tilt and commanded tilt on an axis. Pitch leads along x, and roll against y."""
    if axis == 0:
        return state[3], state[7], state[9]
    if axis == 1:
        return state[4], -state[6], -state[8]
    return state[5], 0.0, 0.0


@kernel
def room_m(corridor: Corridor, position: Vector, axis: int) -> tuple[float, float]:
    return corridor.cell_m[LOW, axis] - position[axis], corridor.cell_m[HIGH, axis] - position[axis]


@kernel
def _gather_cell(corridor: Corridor, lowest_m: float, landing: bool) -> None:
    """A landing comes down on whatever is below."""
    obstacles, cell_m = corridor.obstacles, corridor.cell_m
    store(cell_m[LOW], (obstacles.room_m[LOW, 0], obstacles.room_m[LOW, 1], lowest_m))
    store(cell_m[HIGH], vector(obstacles.room_m[HIGH]))
    for box in range(obstacles.count):
        face = corridor.faces[box]
        axis, plane_m = face // 2, obstacles.boxes_m[box, face % 2, face // 2]
        if face % 2 == LOW:
            cell_m[HIGH, axis] = min(cell_m[HIGH, axis], plane_m)
        elif not (landing and face == TOP):
            cell_m[LOW, axis] = max(cell_m[LOW, axis], plane_m)


@kernel
def _best_face(
    obstacles: Obstacles, box: int, position: Vector, origin: Vector, window: np.ndarray, rows: int
) -> int:
    """Of the faces that the robot is beyond: the one that lasts longest, and then the furthest."""
    best, best_rank = 0, -math.inf
    for face in range(FACES):
        axis, row = face // 2, 0
        distance_m = beyond_m(obstacles, box, face, position[axis])
        while distance_m > 0.0 and row < rows:
            if beyond_m(obstacles, box, face, origin[axis] + window[row * ROW + axis]) <= 0.0:
                break
            row += 1
        if row * FAR_M + distance_m > best_rank:
            best, best_rank = face, row * FAR_M + distance_m
    return best


@kernel
def reset_corridor(corridor: Corridor, position: Vector, window: np.ndarray) -> None:
    """On the floor, take the furthest face of each box."""
    corridor.time_s = -math.inf
    for box in range(corridor.obstacles.count):
        corridor.faces[box] = _best_face(corridor.obstacles, box, position, position, window, 0)


@kernel
def choose_cell(
    corridor: Corridor,
    safety: SafetyFilter,
    state: np.ndarray,
    position: Vector,
    origin: Vector,
    window: np.ndarray,
    rows: int,
    floor_m: float,
    landing: bool,
) -> None:
    """Move on along the corridor. The `window` has `rows`, which count from `origin`."""
    obstacles, sinks_m = corridor.obstacles, 0.0
    for row in range(rows):
        sinks_m = min(sinks_m, np.float64(window[row * ROW + 2]))
    lowest_m = min(floor_m + _FLOOR_M, origin[2] + sinks_m - _BELOW_TUBES * safety.tube_m[2])
    for box in range(obstacles.count):
        old, new = corridor.faces[box], _best_face(obstacles, box, position, origin, window, rows)
        if new != old:
            corridor.faces[box], axis = new, new // 2
            _gather_cell(corridor, -FAR_M, landing)
            if not is_safe(
                safety, axis, axis_motion(state, axis), room_m(corridor, position, axis)
            ):
                corridor.faces[box] = old
    _gather_cell(corridor, lowest_m, landing)
    highest_m = corridor.cell_m[HIGH, 2] - 2.0 * safety.tube_m[2]
    if lowest_m > highest_m:  # under a low ceiling, the floor gives way
        _gather_cell(corridor, highest_m, landing)


@kernel
def _confine(
    corridor: Corridor, axis: int, position_m: float, origin_m: float, window: np.ndarray, rows: int
) -> float:
    """Clip one axis of the window, write its limits after it, and return its new origin."""
    low_m, high_m, speed = (
        corridor.cell_m[LOW, axis],
        corridor.cell_m[HIGH, axis],
        corridor.speeds_m_s[axis],
    )
    margin_m = min(STAND_OFF * corridor.obstacles.margin_m[axis], 0.5 * (high_m - low_m))
    least_m = clip(position_m - MOST_ERROR_M, low_m + margin_m, high_m - margin_m)
    most_m = clip(position_m + MOST_ERROR_M, low_m + margin_m, high_m - margin_m)
    new_m = clip(origin_m, least_m, most_m)
    for row in range(rows):
        at = row * ROW + axis
        asked_m = origin_m + window[at]
        kept_m = clip(asked_m, least_m, most_m)
        window[at] = kept_m - new_m
        asked_m_s = np.float64(window[at + 3])
        window[at + 3] = clip(asked_m_s, -speed, speed) if kept_m == asked_m else 0.0
    at = rows * ROW + axis
    window[at], window[at + 3] = max(low_m - new_m, -MOST_DISTANCE_M), -speed
    window[at + ROW], window[at + ROW + 3] = min(high_m - new_m, MOST_DISTANCE_M), speed
    return new_m


@kernel
def confine_reference(
    corridor: Corridor,
    position: Vector,
    origin: Vector,
    velocity: Vector,
    window: np.ndarray,
    rows: int,
) -> tuple[Vector, Vector]:
    """Replace the reference by the nearest one that the robot and its tube can hold in the cell.

    That is the artificial reference of Limon et al., "MPC for tracking piecewise constant
    references for constrained linear systems", Automatica, 2008. Here it is found axis by axis.
    """
    x = _confine(corridor, 0, position[0], origin[0], window, rows)
    y = _confine(corridor, 1, position[1], origin[1], window, rows)
    z = _confine(corridor, 2, position[2], origin[2], window, rows)
    speeds = corridor.speeds_m_s
    return (x, y, z), (
        clip(velocity[0], -speeds[0], speeds[0]) * (x == origin[0]),
        clip(velocity[1], -speeds[1], speeds[1]) * (y == origin[1]),
        clip(velocity[2], -speeds[2], speeds[2]) * (z == origin[2]),
    )
