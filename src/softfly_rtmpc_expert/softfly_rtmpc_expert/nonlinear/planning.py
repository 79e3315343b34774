"""From a manoeuvre, a path or waypoints to states and inputs that the robot can fly."""

import numpy as np

from softfly_control.paths.sampling import SAMPLE_PERIOD_S
from softfly_control.profile import Profile
from softfly_description.errors import InputError
from softfly_description.robot import Robot
from softfly_rtmpc_expert.nonlinear.planning_ocp import (
    HOVER,
    POSITION,
    RATE,
    VELOCITY,
    WRENCH,
    PlanningProblem,
)
from softfly_rtmpc_expert.nonlinear.symbols import lift_matrix

LEG_M, PEAK_BRAKING_M_S2 = 0.97, 13.0
LEG_SPEEDS_M_S = {"out": 1.75, "back": 2.02}
"""A tether pulls a robot home, so the way back can be the faster."""
_MARGINS = (0.06, 0.09)
"""How far inside the profile's lift range a plan stays, at the bottom and at the top."""
_STEPS, _KEPT_STEPS, _SETTLING_STEPS = 110, 40, 60
_DIP_M = 0.01
_FASTEST_STEP, _BRAKING_STEPS = 52, slice(65, 74)
_FIRM, _ON_PATH, _BETWEEN_WAYPOINTS = 1e7, 1e4, 3.0


def _problem(robot: Robot, profile: Profile) -> PlanningProblem:
    lifts, (low, high) = lift_matrix(robot), profile.aerobatics.lift_range
    lifts[:, :2] = (
        np.sign(lifts[:, :2]) * np.hypot(*lifts[:, :2].T)[:, None]
    )  # at the worst heading
    if (lifts @ HOVER[WRENCH]).max() >= high - _MARGINS[1]:
        raise InputError("this robot needs nearly all its lift to hover, which leaves none to plan")
    return PlanningProblem(robot, _STEPS, lifts, (low + _MARGINS[0], high - _MARGINS[1]))


def _hovering(steps: int) -> tuple[np.ndarray, np.ndarray]:
    """Return targets for a hover, and weights that only keep the motion calm."""
    weights = np.zeros((steps + 1, len(HOVER)))
    weights[:, RATE], weights[:, WRENCH] = (1e-3, 1e-3, 1e-2), (1e-5, 1e-5, 1e-2)
    return np.tile(HOVER, (steps + 1, 1)), weights + 1e-6


def _smoothstep(s: np.ndarray) -> np.ndarray:
    s = np.clip(s, 0.0, 1.0)
    return s**3 * (10 - 15 * s + 6 * s * s)


def _at_rest(states: np.ndarray, end_m: np.ndarray, what: str) -> np.ndarray:
    """Take out the last micrometres by which the end was missed."""
    miss_m = states[-1, POSITION] - end_m
    if np.abs([*miss_m, *states[-1, VELOCITY]]).max() > 1e-3:
        raise InputError(f"this robot has too little lift for {what}")
    states[:, POSITION] -= np.outer(_smoothstep(np.linspace(0, 1, len(states))), miss_m)
    return states


def plan_leg(robot: Robot, profile: Profile, name: str) -> np.ndarray:
    """A level dash along x, from rest to rest. The way back also brakes as hard as the sequel."""
    targets, weights = _hovering(_STEPS)
    targets[:, 0] = LEG_M * _smoothstep(np.linspace(0, 1, len(targets)))
    targets[:, 3] = np.gradient(targets[:, 0], SAMPLE_PERIOD_S)
    weights[:, 1:3], weights[:, 14], weights[-1] = _FIRM / 10, 3e-4, _FIRM
    weights[-1, WRENCH], targets[-1, 3] = 1e2, 0.0
    targets[_FASTEST_STEP, 3], weights[_FASTEST_STEP, 3] = LEG_SPEEDS_M_S[name], _FIRM / 100
    if name == "back":
        targets[_BRAKING_STEPS, 3] = 1.5 - PEAK_BRAKING_M_S2 * SAMPLE_PERIOD_S * np.arange(9)
        weights[_BRAKING_STEPS, 3] = _FIRM / 100
    states = _problem(robot, profile).solve(HOVER, targets, weights, -_DIP_M)
    return _at_rest(states, targets[-1, POSITION], "the saccade")


def plan_path(
    robot: Robot,
    profile: Profile,
    rows: np.ndarray,
    waypoints: np.ndarray | None = None,
    lead: int = 0,
) -> np.ndarray:
    """Follow rows of position and velocity as closely as can be; or only those of `waypoints`.

    It plans a window at a time, keeps the start of each, and comes to rest after the last row.
    It begins `lead` rows before the first.
    """
    rows = np.vstack([np.tile([*rows[0, :3], 0.0, 0.0, 0.0], (lead, 1)), rows])
    problem, count = _problem(robot, profile), len(rows) + _SETTLING_STEPS
    targets, weights = _hovering(count + _STEPS)
    targets[:, POSITION], targets[: len(rows) - 1, VELOCITY] = rows[-1, :3], rows[:-1, 3:]
    targets[: len(rows), POSITION], weights[:, POSITION] = rows[:, :3], _ON_PATH
    if waypoints is not None:
        weights[: len(rows), POSITION] = _BETWEEN_WAYPOINTS
        weights[lead + waypoints, POSITION] = _FIRM / 10
    states = [HOVER]
    while len(states) < count:
        window = slice(len(states) - 1, len(states) + _STEPS)
        ends = weights[window].copy()
        ends[-1, VELOCITY] = 10.0
        try:
            planned = problem.solve(states[-1], targets[window], ends, -1e-3)
        except InputError as error:
            when_s = SAMPLE_PERIOD_S * max(window.start - lead, 0)
            raise InputError(f"in the second that begins at t = {when_s:.2f} s, {error}") from None
        states += list(planned[1 : 1 + _KEPT_STEPS])
    return np.array(states[:count])
