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
    reached,
)
from softfly_control.kernels.outer.window import ROW
from softfly_control.linear.design import make_design
from softfly_control.linear.limits import fill_obstacles
from softfly_control.profile import Profile
from softfly_description.errors import InputError
from softfly_description.robot import Robot
from softfly_description.scene import place

_WORLD = (0.0, 0.0, 0.0)  # the origin of rows that are in the world frame
_ROUNDING_M = 1e-9  # by which a box that meets a wall may seem to leave a gap


class NoClearanceError(InputError):
    """The scene is in the way, or the floor is too near for the optical flow."""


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
        for axis in np.flatnonzero(np.diff(self._tightened_m(), axis=0) < 0.0).tolist():
            raise NoClearanceError(
                self._gap("the scene's inside", axis, np.diff(obstacles.room_m[:, axis]).item())
            )
        self.is_clear(np.zeros(3))  # These three compile the kernels now, and not in flight.
        self._blocked_row(np.zeros((1, ROW)))
        self.nearest_goal(np.zeros(3), np.zeros(3))

    def is_clear(self, point_m: np.ndarray) -> bool:
        asked = (self._obstacles.array[0], tuple(point_m.tolist()))
        return bound(is_clear, *asked)(*asked)

    def check_start(self, start_m: np.ndarray) -> None:
        if self.is_clear(start_m):
            return
        where = f"at its start, {place(start_m)}"
        inside_m = np.clip(start_m, *self._tightened_m())
        for axis in np.flatnonzero(inside_m != start_m).tolist():
            raise NoClearanceError(
                f"{where}, the robot and its tube pass the scene's inside; "
                f"{self._move(axis, inside_m[axis] - start_m[axis])}"
            )
        raise NoClearanceError(self._fault(where, start_m, start_m))

    def check_path(self, rows: np.ndarray) -> str:
        """Refuse a path through a box. Return a note if a wall will hold the robot back."""
        points_m = np.clip(rows[:, :3], *self._tightened_m())
        if (row := self._blocked_row(rows)) >= 0:
            where = f"on its path, at {place(points_m[row])}"
            raise NoClearanceError(self._fault(where, points_m[max(row - 1, 0)], points_m[row:]))
        beyond_m = np.abs(points_m - rows[:, :3]).max()
        return f"kept inside the scene's walls, by up to {_cm(beyond_m)}" if beyond_m else ""

    def nearest_goal(self, start_m: np.ndarray, goal_m: np.ndarray) -> tuple[np.ndarray, str]:
        """Return how far the robot can go straight to a goal, and a note if not all the way."""
        asked = (self._obstacles.array[0], tuple(start_m.tolist()), tuple(goal_m.tolist()))
        stop_m, inside_m = (
            np.array(bound(reached, *asked)(*asked)),
            np.clip(goal_m, *self._tightened_m()),
        )
        if (stop_m != inside_m).any():
            return stop_m, f"a box is in the way, so the robot stops at {place(stop_m)}"
        return inside_m, "kept inside the scene's walls" * bool((inside_m != goal_m).any())

    def _tightened_m(self) -> np.ndarray:
        return self._obstacles.room_m + np.outer([1.0, -1.0], self._obstacles.margin_m)

    def _blocked_row(self, rows: np.ndarray) -> int:
        asked = (self._obstacles.array[0], rows.flatten(), _WORLD)
        return bound(blocked_row, *asked)(*asked)

    def _fault(self, where: str, before_m: np.ndarray, onward_m: np.ndarray) -> str:
        """Find the least move on one axis that clears the box, and whether there is room for it."""
        obstacles, onward_m = self._obstacles, np.atleast_2d(onward_m)
        asked = (obstacles.array[0], tuple(before_m.tolist()), tuple(onward_m[0].tolist()))
        box = bound(box_between, *asked)(*asked)
        low_m, high_m = self._grown_m()[box]
        within = ((onward_m > low_m) & (onward_m < high_m)).all(axis=1)
        passed_m = np.vstack([before_m, onward_m[: np.append(within, False).argmin() + 1]])
        least_m, most_m = passed_m.min(axis=0), passed_m.max(axis=0)
        moves_m = np.array([low_m - most_m, high_m - least_m])
        # No move along the way through a box helps, and there may be no room beneath one.
        moves_m[:, (least_m <= low_m) & (most_m >= high_m)] = moves_m[LOW, 2] = np.inf
        for face in np.argsort(np.abs(moves_m), axis=None)[: np.isfinite(moves_m).sum()]:
            side, axis = divmod(int(face), 3)
            width_m = self._width_beside_m(box, side, axis, least_m, most_m)
            if width_m >= 2 * obstacles.margin_m[axis]:
                advice = self._move(axis, moves_m[side, axis])
                return f"{where}, the robot and its tube meet box {box + 1}; {advice}"
            if width_m + self._size_m[axis] > _ROUNDING_M:
                return f"{where}, {self._gap(f'the gap beside box {box + 1}', axis, width_m)}"
        return f"{where}, the robot and its tube meet box {box + 1}; no gap is near"

    def _grown_m(self) -> np.ndarray:
        obstacles = self._obstacles
        return obstacles.boxes_m[: obstacles.count] + np.outer([-1.0, 1.0], obstacles.margin_m)

    def _width_beside_m(
        self, box: int, side: int, axis: int, least_m: np.ndarray, most_m: np.ndarray
    ) -> float:
        """Return the centre's room from a face to the next thing that lies beside the same path."""
        obstacles, grown_m, outward = self._obstacles, self._grown_m(), 2 * side - 1
        beside = (grown_m[:, LOW] < most_m) & (grown_m[:, HIGH] > least_m)
        beside[:, axis] = True
        plane_m = obstacles.boxes_m[box, side, axis]
        others_m = outward * (
            obstacles.boxes_m[: obstacles.count][beside.all(axis=1), :, axis] - plane_m
        )
        wall_m = outward * (obstacles.room_m[side, axis] - plane_m)
        return float(others_m[others_m[:, side] > 0.0, 1 - side].min(initial=wall_m))

    def _gap(self, name: str, axis: int, width_m: float) -> str:
        size_m, tube_m = self._size_m[axis], 2 * self._obstacles.margin_m[axis]
        return (
            f"{name} is {100 * (width_m + size_m):.3g} cm wide along {'xyz'[axis]}, "
            f"and the robot and its tube need {_cm(size_m + tube_m)}"
        )

    def _move(self, axis: int, move_m: float) -> str:
        return f"{_cm(abs(move_m))} further along {'+-'[int(move_m < 0)]}{'xyz'[axis]} would do"
