"""The flight test that a new policy must pass before it is saved."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from softfly_control.paths.tasks import PATH_STARTS_S
from softfly_control.policy import Policy
from softfly_control.profile import Profile
from softfly_control.trajectory import Trajectory
from softfly_rtmpc_expert.planner import make_expert
from softfly_sim.direct import Controller, fly
from softfly_sim.world import World
from softfly_training.recipe import imitation_of

_LAB_SEEDS = (1001, 1002, 1003)
_MAX_PATHS = 4
_MAX_FALLBACK_SHARE = 0.02
_RMSE_FACTOR, _RMSE_SLACK_CM = 1.3, 0.03
_AS_THE_EXPERT_CM = 0.01
_FLOWN = ("completed", "declined")
"""What the robot drawn for a test declines is no fault of the policy."""


@dataclass(frozen=True)
class Fitness:
    flights: int
    worst_rmse_cm: float
    problems: list[str]


def check_fitness(policy: Policy, paths: list[np.ndarray], is_ours: bool = True) -> Fitness:
    """Fly a hover and the demonstrated references, in `ideal` and in `lab`.

    The bar is the bounded LQR on the same seed, which has the expert's gain but no preview. No
    simple law flies flips, so for an agile policy it is a fixed RMSE.

    The LQR's lag can happen to cancel a steady offset, and then not even the expert passes. So a
    net that flies just as its expert does has passed too. Unless the demonstrator `is_ours`, the
    net need be no better than a success, since that may not be either.
    """
    trained = policy.trained_for
    pilot = Controller(trained.robot, _without_scene(trained.profile), policy)
    bar = replace(pilot, policy=policy.never_in_range())
    expert = cache(
        lambda: replace(pilot, policy=None, expert=make_expert(pilot.robot, pilot.profile))
    )
    worlds = [("ideal", 0), *(("lab", seed) for seed in _LAB_SEEDS)]
    trajectories = [
        Trajectory.load("hover"),
        *_demonstrated(paths, trained.profile),
    ]
    problems, worst_cm = [], 0.0
    for trajectory in trajectories:
        for name, seed in worlds:
            ours = fly(trajectory, pilot, World.load(name), seed)
            where = f"on {trajectory.name} in {name} (seed {seed})"
            if ours.score.outcome not in _FLOWN or ours.score.rmse_cm is None:
                problems.append(f"{where} it {ours.score.text}")
                continue
            rmse = np.array(ours.score.rmse_cm)
            if not is_ours:
                problems += [f"{where} it {ours.score.text}"] * (not ours.score.succeeded)
                allowed = np.full(3, np.inf)
            elif most_cm := imitation_of(trained.profile).most_rmse_cm:
                allowed = np.full(3, most_cm)
            else:
                theirs = fly(trajectory, bar, World.load(name), seed).score
                allowed = _RMSE_FACTOR * np.array(theirs.rmse_cm or rmse) + _RMSE_SLACK_CM
                if (rmse > allowed).any():
                    taught = fly(trajectory, expert(), World.load(name), seed).score.rmse_cm
                    allowed = np.maximum(allowed, np.array(taught or 0.0) + _AS_THE_EXPERT_CM)
            worst_cm, axis = max(worst_cm, float(rmse.max())), int((rmse - allowed).argmax())
            if ours.fallback_share > _MAX_FALLBACK_SHARE:
                problems.append(
                    f"{where} it was out of its range {ours.fallback_share:.0%} of the time"
                )
            elif rmse[axis] > allowed[axis]:
                problems.append(
                    f"{where} its {'xyz'[axis]} RMSE is {rmse[axis]:.2f} cm, "
                    f"over {allowed[axis]:.2f}"
                )
    return Fitness(len(trajectories) * len(worlds), worst_cm, problems)


def _without_scene(profile: Profile) -> Profile:
    """Each demonstration had a scene of its own, and flew its references as they are stored."""
    guidance = replace(profile.guidance, shaping=not profile.constrained)
    return replace(profile, scene=None, guidance=guidance)


def _demonstrated(paths: list[np.ndarray], profile: Profile) -> list[Trajectory]:
    period_s = profile.expert.period_s
    first = round(PATH_STARTS_S / period_s)
    length = round(imitation_of(profile).longest_test_s / period_s)
    pieces = [rows[first : first + length] for rows in paths[:_MAX_PATHS] if len(rows) > first + 1]
    return [
        Trajectory(np.arange(len(rows)) * period_s, rows[:, :3], rows[:, 3:], f"demonstration {n}")
        for n, rows in enumerate(pieces, 1)
    ]
