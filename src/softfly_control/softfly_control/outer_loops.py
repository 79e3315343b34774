"""The outer loops, as the rest of the stack sees them. A profile chooses one, here alone.

The kernels are in kernels/outer, and the planning of each loop's references is in guidance.
"""

import math

import numpy as np

from softfly_control.capacity import LIMIT_ROWS
from softfly_control.kernels.outer.agile.plan_frame import FEATURES, PREVIEWED
from softfly_control.kernels.outer.window import ROW
from softfly_control.paths.flatness import plan_rows
from softfly_control.paths.flips import find_flips
from softfly_control.profile import Profile
from softfly_description.robot import Robot


class HoverLoop:
    """The paper's loop: a linear model about the hover, with limits on tilt and thrust."""

    name = "near_hover"
    format_version = 1
    """Of its datasets and policies."""
    identifies_airframe = False
    """Whether it also needs the thrust curve and the air's torques, which it then cancels."""
    commands_attitude = True
    """Or else only body rates."""

    def __init__(self, profile: Profile) -> None:
        self._period_s = profile.expert.period_s
        self.rows_ahead = profile.expert.horizon
        """How far along the reference the net sees."""
        self.window_size = ROW * self.rows_ahead
        """The numbers that the net takes of that, after the ten of the state."""
        self.tilt_limit_rad = profile.limits.tilt_rad

    def flown_rows(self, rows: np.ndarray, robot: Robot) -> np.ndarray:
        """Return a reference's rows as the kernel reads them."""
        return rows.ravel()


class ConstrainedLoop(HoverLoop):
    """The same loop with limits on position and speed too, which its net and its expert see."""

    name = "constrained"
    format_version = 3

    def __init__(self, profile: Profile) -> None:
        super().__init__(profile)
        self.window_size += ROW * LIMIT_ROWS


class AgileLoop(HoverLoop):
    """The loop for fast paths and flips: the full rigid body, within each module's lift."""

    name = "agile"
    format_version = 2
    identifies_airframe = True
    commands_attitude = False

    def __init__(self, profile: Profile) -> None:
        super().__init__(profile)
        self.rows_ahead, self.window_size = max(PREVIEWED), FEATURES
        self.tilt_limit_rad = math.pi / 2

    def flown_rows(self, rows: np.ndarray, robot: Robot) -> np.ndarray:
        flips = find_flips(rows[:, :3], self._period_s)
        return plan_rows(rows, self._period_s, robot.drag_per_s, flips).ravel()


def outer_loop_of(profile: Profile) -> HoverLoop:
    if profile.agile:
        return AgileLoop(profile)
    return ConstrainedLoop(profile) if profile.constrained else HoverLoop(profile)
