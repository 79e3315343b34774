"""Studies of how closely the reference is followed."""

from dataclasses import replace
from itertools import product

import numpy as np

from softfly_control.trajectory import Trajectory
from softfly_description.errors import InputError
from softfly_sim.direct import fly
from softfly_sim.world import World
from softfly_training.dataset import augment
from softfly_training.evaluation import plots
from softfly_training.evaluation.campaign import (
    Job,
    Outcome,
    Pilot,
    gap_cm,
    paper_pilot,
    summarise,
    unguarded,
    untuned,
)
from softfly_training.evaluation.pairs import paired_differences
from softfly_training.evaluation.study import Findings, Row, Setup
from softfly_training.recipe import Recipe

_GAP_PATHS = 10


def tasks(setup: Setup) -> Findings:
    cases = list(product(setup.trajectories, setup.worlds, setup.pilots))
    groups = []
    for trajectory, world, pilot in cases:
        jobs = setup.jobs(trajectory, pilot, setup.worlds[world], 20)
        groups.append(jobs[:1] if world == "ideal" else jobs)  # which has nothing random in it
    outcomes = dict(
        zip(
            cases,
            setup.fly(groups, "tasks", [{"world": world} for _, world, _ in cases]),
            strict=True,
        )
    )
    rows = []
    for (trajectory, world, pilot), flown in outcomes.items():
        row = {
            "task": trajectory.name,
            "world": world,
            "controller": pilot.name,
            **summarise(flown),
        }
        experts = [
            p for p in setup.pilots if pilot.policy and p.is_expert and p.profile == pilot.profile
        ]
        gaps = gap_cm(flown, outcomes[trajectory, world, experts[0]]) if experts else [np.nan]
        rows.append(row | {"gap_to_expert_cm": float(np.mean(gaps))})
    differences = paired_differences(setup.flights)
    return Findings("Errors on each task", rows, plots.errors_by_case, differences=differences)


def paths(setup: Setup) -> Findings:
    seeds = setup.seed_range(100)
    trajectories, ideal = [Trajectory.load(f"unseen-{seed}") for seed in seeds], World.load("ideal")
    rows = []
    for pilot in setup.policies:
        expert = replace(pilot, policy=None, own=None)
        groups = [
            [
                Job(path, pilot, setup.world, seed)
                for path, seed in zip(trajectories, seeds, strict=True)
            ],
            *(
                [Job(path, who, ideal, 0) for path in trajectories[:_GAP_PATHS]]
                for who in (pilot, expert)
            ),
        ]
        cases = [{}, {"world": "ideal"}, {"world": "ideal", "controller": "the expert"}]
        flown, ours, theirs = setup.fly(groups, "paths", cases)
        worst = {
            "worst_rmse_cm": _worst_rmse(flown),
            "ideal_gap_to_expert_cm": max(gap_cm(ours, theirs)),
        }
        rows.append({"controller": pilot.name, **summarise(flown), **worst})
    return Findings("Paths from a family that no policy was trained on", rows)


def _worst_rmse(outcomes: list[Outcome]) -> float:
    return float(np.max([outcome.score.summary_cm[0] for outcome in outcomes]))


def additions(setup: Setup) -> Findings:
    rows: list[Row] = []
    seeds = setup.seed_range(20)
    for pilot in _variants(setup.policies[0]):
        groups = [
            setup.jobs(trajectory, pilot, setup.world, 20) for trajectory in setup.trajectories
        ]
        groups.append(
            [Job(Trajectory.load(f"unseen-{seed}"), pilot, setup.world, seed) for seed in seeds]
        )
        names = [*(trajectory.name for trajectory in setup.trajectories), "unseen"]
        for name, flown in zip(names, setup.fly(groups, pilot.name), strict=True):
            rows.append({"task": name, "controller": pilot.name, **summarise(flown)})
    return Findings("What each addition contributes, by taking it away", rows, plots.errors_by_case)


def _variants(pilot: Pilot) -> list[Pilot]:
    from softfly_training.train import train

    profile = pilot.profile
    if pilot.policy is None or pilot.own:
        raise InputError("the study 'additions' needs --controller policy")
    late = replace(profile, estimator=replace(profile.estimator, predict_over_delay=False))
    blind = replace(profile, torque_observer=replace(profile.torque_observer, enabled=False))
    expert = replace(pilot, policy=None).controller()
    circle = fly(Trajectory.load("circle"), expert, World.load("ideal")).log
    narrow = unguarded(train(augment([circle], references=0), Recipe()).policy)
    variants = [
        replace(pilot, name="all of it"),
        untuned(pilot, "no tuning in flight"),
        replace(pilot, name="no force cancelling", profile=replace(profile, cancel_force=False)),
        replace(pilot, name="no delay prediction", profile=late),
        replace(pilot, name="no torque observer", profile=blind),
        replace(pilot, name="trained on circle only", policy=narrow),
        replace(pilot, name="bounded law, no net", policy=pilot.policy.never_in_range()),
    ]
    if not pilot.policy.user_path:
        variants.append(paper_pilot(pilot, "paper profile"))
    return variants
