"""Labelled states around each step of the nonlinear expert."""

from collections.abc import Sequence
from functools import lru_cache, partial
from operator import call

import numpy as np
from scipy.spatial.transform import Rotation

from softfly_control.kernels.outer.agile.plan_frame import (
    FEATURES,
    NOW,
    VERTICAL,
    YAW_RATE,
    write_features,
)
from softfly_control.paths.flatness import tilting
from softfly_control.paths.plan import Plan
from softfly_control.profile import Profile
from softfly_description.robot import Robot
from softfly_rtmpc_expert.nonlinear.expert import NonlinearExpert
from softfly_rtmpc_expert.toolchain import quietly
from softfly_training.parallel import in_parallel

VARIANTS = 3
"""Each step is taken as it was flown, and then with disturbances."""
_STEPS_AT_ONCE = 50
_SMALLEST_SHARE, _BEYOND_TUBE = 0.05, 0.3
_FAR_TILT, _FAR_RATE_RAD_S, _BOTH_CAPS = 1.2, 16.0, 1.15
_FLIPPING_RAD_S = 12.0
_YAW_RATE_RAD_S, _SLIP_RAD, _FORCE_M_S2, _HEAVIER = 1.5, 0.15, 3.0, 0.08

Samples = tuple[np.ndarray, np.ndarray, np.ndarray]
"""For each step: the net's view of its window, states and actions."""


def features(window: np.ndarray, period_s: float) -> np.ndarray:
    out = np.zeros(FEATURES, np.float32)
    write_features(np.ascontiguousarray(window), period_s, out)
    return out


def _disturbed(window: np.ndarray, period_s: float, random: np.random.Generator) -> np.ndarray:
    """Vary the heading, the yaw rate and the force, none of which a demonstration does.

    A flip that rolls backwards is turned half round, as the net will see it in flight.
    """
    thrusts = window[NOW - 1 :] * (1 + _HEAVIER * random.uniform(-1, 1))
    rates = tilting(thrusts, period_s)[0]
    fastest = rates[np.linalg.norm(rates, axis=1).argmax()]
    if np.linalg.norm(fastest) > _FLIPPING_RAD_S:
        heading = _SLIP_RAD * random.standard_normal() + np.pi * (fastest[0] < 0.0)
    else:
        heading, force = random.uniform(-np.pi, np.pi), random.standard_normal(3)
        force *= _FORCE_M_S2 * random.random()
        most_m_s2 = np.linalg.norm(thrusts, axis=1).max()
        thrusts = thrusts - force + window[VERTICAL] * (force @ window[VERTICAL])
        thrusts *= min(1.0, max(1.05 * most_m_s2, 14.0) / np.linalg.norm(thrusts, axis=1).max())
    upright = Rotation.align_vectors([0.0, 0.0, 1.0], thrusts[1])[0]
    yaw_rate = window[YAW_RATE] + (0.0, 0.0, _YAW_RATE_RAD_S * random.standard_normal())
    turned = (Rotation.from_euler("z", heading) * upright).apply(
        np.vstack([window[VERTICAL], thrusts])
    )
    return np.vstack([turned[0], yaw_rate, turned[1:]])


def _deviations(
    plan: Plan, profile: Profile, count: int, random: np.random.Generator
) -> np.ndarray:
    """Most are in the tube, at every scale. Some lie beyond it, as after a push."""
    caps = _BOTH_CAPS * np.repeat(profile.aerobatics.error_caps, 3)
    far = np.maximum([*caps, *[_FAR_TILT] * 2, *[_FAR_RATE_RAD_S] * 2], plan.half_widths)
    inside = plan.half_widths * _SMALLEST_SHARE ** random.random((count, 1))
    beyond = far * random.random((count, 5)).repeat([3, 3, 2, 1, 1], axis=1) ** 0.7
    widths = np.where(random.random((count, 1)) < _BEYOND_TUBE, beyond, inside)
    deviations = random.uniform(-1.0, 1.0, (count, 10)) * widths
    return deviations[np.argsort(np.abs(deviations / far).max(axis=1))]  # each near the last solve


def label(expert: NonlinearExpert, states: np.ndarray) -> np.ndarray | None:
    """Solve for each state's action. The first state stands in for one whose solve fails."""
    if expert.solve(states[0]):
        return None
    actions = np.tile(expert.action, (len(states), 1))
    for index in range(1, len(states)):
        # The last solution is a quick start, but now and then a bad one.
        if expert.solve(states[index]) and expert.solve(states[index]):
            states[index] = states[0]
        else:
            actions[index] = expert.action
    return actions


@lru_cache(maxsize=2)
def _expert(robot: Robot, profile: Profile) -> NonlinearExpert:
    return NonlinearExpert(robot, profile)


@quietly()
def _some(
    robot: Robot, profile: Profile, plans: list[Plan], count: int, seed: list[int]
) -> list[Samples]:
    expert, random, found = _expert(robot, profile), np.random.default_rng(seed), []
    period_s = profile.expert.period_s
    for plan in plans:
        flown = plan.window.reshape(-1, 3)
        for window in [flown, *(_disturbed(flown, period_s, random) for _ in range(VARIANTS - 1))]:
            states = np.vstack([plan.state, _deviations(plan, profile, count, random)])
            expert.look_at(window)
            if (actions := label(expert, states)) is not None:
                found.append((features(window, period_s), states, actions))
    return found


def around(
    robot: Robot, profile: Profile, plans: Sequence[Plan], count: int, seed: int, cores: int
) -> Samples:
    """`cores` of -1 means all. The result does not depend on how many there are."""
    _expert(robot, profile)  # compiled here, and not in each worker
    parts = [
        partial(_some, robot, profile, list(plans[at : at + _STEPS_AT_ONCE]), count, [seed, at])
        for at in range(0, len(plans), _STEPS_AT_ONCE)
    ]
    steps = [step for part in in_parallel(call, parts, "labelling", cores) for step in part]
    windows, states, actions = (np.array(each) for each in zip(*steps, strict=True))
    return windows, states.astype(np.float32), actions.astype(np.float32)
