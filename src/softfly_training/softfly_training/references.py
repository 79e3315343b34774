"""References to add to a demonstration, each labelled by one solve of the expert.

The tube varies the state but never the reference, and the windows of a short or a plain path are
nearly all alike. A net that has seen only those answers wrongly to the smallest change in them.
"""

from dataclasses import replace

import numpy as np

from softfly_control.guidance.feasibility import demands
from softfly_control.guidance.guidance import Guidance
from softfly_control.linear.design import Design
from softfly_control.paths.plan import Plan
from softfly_control.paths.reference_rows import motion
from softfly_control.profile import Profile
from softfly_control.trajectory import Trajectory
from softfly_description.robot import GRAVITY_M_S2, Robot
from softfly_rtmpc_expert.expert import Expert


def varied_rows(robot: Robot, profile: Profile, design: Design) -> np.ndarray:
    """Return the reference of `varied`, made small enough for this robot and these limits."""
    profile = replace(profile, guidance=replace(profile.guidance, shaping=True))
    _, needs = demands(Trajectory.load("varied"), robot, profile, design.tightened)
    scale = 1 / max(1.0, *(need.needed.max() / need.allowed for need in needs))
    path = Trajectory.load("varied", scale)
    return Guidance(profile).follow(path, 0.0, np.zeros(3)).rows


def _states_on(rows: np.ndarray, robot: Robot, profile: Profile) -> np.ndarray:
    """Return the states that follow these rows: g (pitch, -roll) = a + c v, by equation (8)."""
    velocity, acceleration = motion(rows, profile.expert.period_s)
    push = (acceleration + robot.drag_per_s * velocity) / GRAVITY_M_S2
    tilt = np.column_stack([-push[:, 1], push[:, 0]])
    return np.hstack([0.0 * velocity, velocity, tilt, tilt / profile.expert.attitude_gain])


def solve_varied(
    robot: Robot, profile: Profile, design: Design, count: int, random: np.random.Generator
) -> list[Plan]:
    """Return the expert's plans for `count` windows, spread over the `varied` path."""
    rows, horizon = varied_rows(robot, profile, design), profile.expert.horizon
    states, expert = _states_on(rows, robot, profile), Expert(design)
    firsts = (np.arange(count) + random.random(count)) * (len(rows) - horizon) / count
    return [
        expert.solve(states[row], rows[row + 1 : row + 1 + horizon] - [*rows[row, :3], 0, 0, 0])
        for row in firsts.astype(int)
    ]
