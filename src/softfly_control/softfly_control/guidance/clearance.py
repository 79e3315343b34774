"""Whether a scene leaves room for the robot and its tube, and if not, where and how much."""

import math

import numpy as np

from softfly_control.kernels.jit import bound
from softfly_control.kernels.outer.limits.obstacles import (
    HIGH,
    LOW,
    Obstacles,
    blocked_row,
    box_between,
    is_clear,
)
from softfly_control.kernels.outer.window import ROW
from softfly_control.linear.design import make_design
from softfly_control.linear.limits import fill_obstacles
from softfly_control.profile import Profile
from softfly_description.errors import InputError
from softfly_description.robot import Robot
from softfly_description.scene import place

_WORLD = (0.0, 0.0, 0.0)


class NoClearanceError(InputError):
    """The scene is in the way."""


def _cm(metres: float) -> str:
    """Round up, so that a size which is said to do does."""
    return f"{math.ceil(1e3 * metres - 1e-6) / 10:g} cm"


class Clearance:
    """The kernels judge, as they do on a board. This adds the words."""

    def __init__(self, robot: Robot, profile: Profile, modelled: Robot) -> None:
        """`modelled` is the robot whose drag the outer loop expects, which decides the tube."""
        self._obstacles = obstacles = Obstacles()
        fill_obstacles(obstacles, robot, profile.scene)
        obstacles.margin_m[:] = make_design(modelled, profile).half_widths[:3]
        side_m, up_m = robot.reach_m
        self._size_m = np.array([2 * side_m, 2 * side_m, up_m])
        for axis in np.flatnonzero(np.diff(self._tightened_m(), axis=0) < 0.0):
            raise NoClearanceError(
                self._gap("the scene's inside", axis, *obstacles.room_m[:, axis])
            )
        self.is_clear(np.zeros(3))  # These two compile the kernels now, and not in flight.
        self._blocked_row(np.zeros((1, ROW)))

    def is_clear(self, point_m: np.ndarray) -> bool:
        asked = (self._obstacles.array[0], tuple(point_m.tolist()))
        return bound(is_clear, *asked)(*asked)

    def check_start(self, start_m: np.ndarray) -> None:
        if self.is_clear(start_m):
            return
        where = f"at its start, {place(start_m)}"
        inside_m = np.clip(start_m, *self._tightened_m())
        for axis in np.flatnonzero(inside_m != start_m):
            raise NoClearanceError(
                f"{where}, the robot and its tube pass the scene's inside; "
                f"{self._move(axis, inside_m[axis] - start_m[axis])}"
            )
        raise NoClearanceError(self._fault(where, start_m, start_m))

    def check_path(self, rows: np.ndarray, is_goal: bool) -> str:
        """Refuse a path through a box. Return a note if the robot will stop short of its aim."""
        points_m = np.clip(rows[:, :3], *self._tightened_m())
        if (row := self._blocked_row(rows)) >= 0:
            where = f"at {place(points_m[row])}"
            if is_goal:
                return f"a box is in the way {where}, and the robot stops before it"
            fault = self._fault(f"on its path, {where}", points_m[max(row - 1, 0)], points_m[row:])
            raise NoClearanceError(fault)
        beyond_m = np.abs(points_m - rows[:, :3]).max()
        return f"kept inside the scene's walls, by up to {_cm(beyond_m)}" if beyond_m else ""

    def _tightened_m(self) -> np.ndarray:
        return self._obstacles.room_m + np.outer([1.0, -1.0], self._obstacles.margin_m)

    def _blocked_row(self, rows: np.ndarray) -> int:
        asked = (self._obstacles.array[0], rows.flatten(), ROW, _WORLD)
        return bound(blocked_row, *asked)(*asked)

    def _fault(self, where: str, before_m: np.ndarray, onward_m: np.ndarray) -> str:
        """Find the least move on one axis that clears the box, and whether there is room for it."""
        obstacles, onward_m = self._obstacles, np.atleast_2d(onward_m)
        asked = (obstacles.array[0], tuple(before_m.tolist()), tuple(onward_m[0].tolist()))
        box, boxes_m = bound(box_between, *asked)(*asked), obstacles.boxes_m[: obstacles.count]
        grown_m = boxes_m + np.outer([-1.0, 1.0], obstacles.margin_m)
        within = ((onward_m > grown_m[box, LOW]) & (onward_m < grown_m[box, HIGH])).all(axis=1)
        ahead_m = onward_m[: max(np.append(within, False).argmin(), 1) + 1]
        passed_m = np.vstack([before_m, ahead_m])
        moves_m = grown_m[box] - [passed_m.max(axis=0), passed_m.min(axis=0)]
        moves_m[LOW, 2] = -np.inf  # Whether there is room beneath depends on the floor.
        side, axis = np.unravel_index(np.abs(moves_m).argmin(), moves_m.shape)
        # The nearest face that looks back at that one, from beside the path.
        beside = (grown_m[:, LOW] < passed_m.max(axis=0)) & (
            grown_m[:, HIGH] > passed_m.min(axis=0)
        )
        beside[:, axis], outward = True, 2 * side - 1
        plane_m, facing_m = boxes_m[box, side, axis], obstacles.room_m[side, axis]
        for other_m in boxes_m[beside.all(axis=1), :, axis]:
            if outward * other_m[side] > outward * plane_m:
                facing_m = outward * min(outward * facing_m, outward * other_m[1 - side])
        ends_m = (plane_m, facing_m)[::outward]
        is_open = ends_m[1] - ends_m[0] + self._size_m[axis] > 0.0
        if is_open and ends_m[1] - ends_m[0] < 2 * obstacles.margin_m[axis]:
            return f"{where}, {self._gap(f'the gap beside box {box + 1}', axis, *ends_m)}"
        advice = self._move(axis, moves_m[side, axis]) if is_open else "no gap is near"
        return f"{where}, the robot and its tube meet box {box + 1}; {advice}"

    def _gap(self, name: str, axis: np.intp, low_m: float, high_m: float) -> str:
        size_m, tube_m = self._size_m[axis], 2 * self._obstacles.margin_m[axis]
        return (
            f"{name} is {100 * (high_m - low_m + size_m):.3g} cm wide along {'xyz'[axis]}, "
            f"and the robot and its tube need {_cm(size_m + tube_m)}"
        )

    def _move(self, axis: np.intp, move_m: float) -> str:
        return f"{_cm(abs(move_m))} further along {'+-'[int(move_m < 0)]}{'xyz'[axis]} would do"
