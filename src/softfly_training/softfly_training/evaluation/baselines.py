"""The paper's central claim: tube augmentation against other ways to imitate the same expert.

Every method gets the same net, the same number of updates and the same search over its settings,
on disturbances apart from those it is tested on. No net has the bounded law behind it.
"""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from softfly_bags.flight_log import FlightLog
from softfly_control.linear.design import make_design
from softfly_control.policy import Policy
from softfly_control.trajectory import Trajectory
from softfly_description.errors import InputError, SoftFlyError
from softfly_sim.direct import Controller, fly
from softfly_sim.world import World
from softfly_training.dataset import augment
from softfly_training.evaluation import plots
from softfly_training.evaluation.campaign import (
    Job,
    Outcome,
    Pilot,
    run_job,
    shared_expert,
    summarise,
    unguarded,
)
from softfly_training.evaluation.robustness import with_force_in_bounds
from softfly_training.evaluation.study import Findings, Setup
from softfly_training.parallel import in_parallel
from softfly_training.recipe import NEAR_HOVER, Recipe
from softfly_training.train import Scaling, train

TUBE = "tube augmentation"
CLONING = "behaviour cloning"
DAGGER = "DAgger"
RANDOMISED = "DAgger + randomisation"
METHODS = (TUBE, CLONING, DAGGER, RANDOMISED)
DEMONSTRATIONS = (1, 2, 4, 8)

_UPDATES, _REPEATS, _TUNING_FLIGHTS = 2000, 3, 6
_SETTINGS = tuple(product((1e-3, 1e-2), ("data", "tube")))
"""The learning rate, and whether states are scaled by their spread in the data or by the tube."""
_TUNING_SEED = 900_000


@dataclass(frozen=True, eq=False)
class Trial:
    """One run of one method, tested on `seeds` after each of `counts` demonstrations."""

    method: str
    setting: tuple[float, str]
    seed: int
    counts: tuple[int, ...]
    seeds: range
    trajectory: Trajectory
    pilot: Pilot
    world: World


def _learn(trial: Trial, logs: list[FlightLog]) -> Policy | None:
    samples = NEAR_HOVER.samples_per_step if trial.method == TUBE else 0
    dataset = augment(logs, samples, trial.seed, references=0)
    learning_rate, scaled_by = trial.setting
    scaling = Scaling.of(dataset)
    if scaled_by == "tube":
        design = make_design(trial.pilot.robot, trial.pilot.profile)
        scaling = replace(scaling, state=design.half_widths, action=design.limits[4:])
    batches = math.ceil((1 - Recipe.held_out) * dataset.states[..., 0].size / Recipe.batch_size)
    recipe = Recipe(
        epochs=math.ceil(_UPDATES / batches), learning_rate=learning_rate, seed=trial.seed
    )
    try:
        return unguarded(train(dataset, recipe, scaling=scaling).policy)
    except SoftFlyError:
        return None


def run_trial(trial: Trial) -> list[list[Outcome]]:
    robot, profile = trial.pilot.robot, trial.pilot.profile
    expert, ideal = shared_expert(robot, profile), World.load("ideal")
    bound, interactive = profile.expert.force_bound_weights, trial.method in (DAGGER, RANDOMISED)
    logs: list[FlightLog] = []
    policy, results = None, []
    for count in range(1, max(trial.counts) + 1):
        if logs and not interactive:
            logs.append(logs[0])  # The expert flies the same in `ideal` every time.
        else:
            draw = 10**6 + 100 * trial.seed + count
            world = (
                with_force_in_bounds(ideal, bound, draw) if trial.method == RANDOMISED else ideal
            )
            # The first flight is the expert's; in later ones it labels where the net gets to.
            logs.append(
                fly(trial.trajectory, Controller(robot, profile, policy, expert), world).log
            )
        if interactive or count in trial.counts:
            policy = _learn(trial, logs) or policy
        if count in trial.counts:
            if policy is None:
                raise SoftFlyError(f"{trial.method} diverged in training")
            pilot = replace(trial.pilot, policy=policy)
            worlds = {seed: with_force_in_bounds(trial.world, bound, seed) for seed in trial.seeds}
            results.append([run_job(Job(trial.trajectory, pilot, w, s)) for s, w in worlds.items()])
    return results


def _merit(results: list[list[Outcome]]) -> tuple[float, float]:
    summary = summarise([outcome for outcomes in results for outcome in outcomes])
    return summary["success"], -float(np.nan_to_num(summary["lateral_rmse_cm"], nan=np.inf))


def baselines(setup: Setup) -> Findings:
    if setup.pilots[0].own or setup.pilots[0].profile.constrained:
        raise InputError("the study 'baselines' imitates our expert, with no scene or other limits")
    common = (setup.trajectories[0], setup.pilots[0], setup.world)
    tuning_seeds = range(_TUNING_SEED, _TUNING_SEED + _TUNING_FLIGHTS)
    search = [
        Trial(m, s, _REPEATS, (1, 2, 4), tuning_seeds, *common) for m in METHODS for s in _SETTINGS
    ]
    merits = dict(
        zip(search, map(_merit, in_parallel(run_trial, search, "tuning", setup.cores)), strict=True)
    )
    best = [
        max((t for t in search if t.method == method), key=merits.__getitem__) for method in METHODS
    ]
    trials = [
        replace(tuned, seed=repeat, counts=DEMONSTRATIONS, seeds=setup.seed_range(20))
        for tuned in best
        for repeat in range(_REPEATS)
    ]
    results = in_parallel(run_trial, trials, "baselines", setup.cores)
    for trial, result in zip(trials, results, strict=True):
        for count, outcomes in zip(DEMONSTRATIONS, result, strict=True):
            case = {"controller": trial.method, "demonstrations": count, "training": trial.seed}
            for seed, outcome in zip(trial.seeds, outcomes, strict=True):
                setup.note(case, seed, outcome.score)
    rows = []
    for tuned, (index, count) in product(best, enumerate(DEMONSTRATIONS)):
        flown = [
            o
            for t, r in zip(trials, results, strict=True)
            if t.method == tuned.method
            for o in r[index]
        ]
        setting = dict(zip(("learning_rate", "scaled_by"), tuned.setting, strict=True))
        rows.append(
            {"method": tuned.method, "demonstrations": count, **setting, **summarise(flown)}
        )
    title = f"Success under disturbance on {common[0].name}, against demonstrations"
    return Findings(title, rows, plots.learning_curves)
