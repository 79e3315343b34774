"""A scene: walls, a ceiling and boxes. The controller knows it, and the simulator makes it real."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from softfly_description.errors import InputError
from softfly_description.files.reading import PathLike
from softfly_description.files.settings import load_settings, within
from softfly_description.robot import Robot, Two

MAX_BOXES = 32
FAR_M = 1e3
"""Where a wall that does not exist is taken to be."""

Ranges = tuple[Two, Two, Two]
"""The lowest and the highest x, y and z, in the world frame."""


@dataclass(frozen=True)
class Scene:
    """`inside` has the walls and the ceiling. Its lowest z is the floor, which is no wall."""

    inside: Ranges | None = within(-20.0, 20.0, None)
    boxes: tuple[Ranges, ...] = within(-20.0, 20.0, ())

    def __post_init__(self) -> None:
        if len(self.boxes) > MAX_BOXES:
            raise InputError(f"has more than the limit of {MAX_BOXES} boxes")
        named = {f"box {number}": box for number, box in enumerate(self.boxes, 1)}
        for name, ranges in ({"inside": self.inside or ()} | named).items():
            for axis, (low, high) in zip("xyz", ranges, strict=False):
                if low >= high:
                    raise InputError(
                        f"{name}: {axis} runs from {low:g} to {high:g}; give [lowest, highest]"
                    )

    @classmethod
    def load(cls, source: "PathLike | Scene") -> "Scene":
        if isinstance(source, Scene):
            return source
        return load_settings(cls, source, Path(__file__).parent / "scenes")

    @cached_property
    def corners_m(self) -> np.ndarray:
        """The lowest and the highest corner of each box."""
        return np.reshape(self.boxes, (-1, 3, 2)).swapaxes(1, 2).astype(float)

    def free_space_m(self, robot: Robot) -> tuple[np.ndarray, np.ndarray]:
        """Return the corners of `inside` and of the boxes, as the robot's centre meets them."""
        side_m, up_m = robot.reach_m
        reach_m = np.array([[-side_m, -side_m, 0.0], [side_m, side_m, up_m]])
        room_m = np.transpose(self.inside or [(-FAR_M, FAR_M)] * 3) - reach_m
        room_m[0, 2] = -FAR_M
        return room_m, self.corners_m - reach_m[::-1]

    def clearances_m(self, robot: Robot, positions_m: np.ndarray) -> np.ndarray:
        """Return each position's distance to the walls, and then to each box; negative within."""
        room_m, boxes_m = self.free_space_m(robot)
        columns = [np.minimum(positions_m - room_m[0], room_m[1] - positions_m).min(axis=1)]
        for low_m, high_m in boxes_m:
            beyond_m = np.maximum(low_m - positions_m, positions_m - high_m)
            outside_m = np.linalg.norm(np.maximum(beyond_m, 0.0), axis=1)
            columns.append(outside_m + np.minimum(beyond_m.max(axis=1), 0.0))
        return np.column_stack(columns)


def place(position_m: np.ndarray) -> str:
    return "({:z.3f}, {:z.3f}, {:z.3f}) m".format(*position_m)
