"""The search for flights that a controller loses and `paper` does not, each shrunk to its cause."""

import warnings
from dataclasses import asdict, dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np
import yaml
from scipy.stats import qmc

from softfly_bags.scoring import Score
from softfly_control.trajectory import Trajectory
from softfly_description.files.settings import FORMAT_VERSION, settings_from
from softfly_sim.world import World
from softfly_training.evaluation.campaign import (
    Job,
    Outcome,
    Pilot,
    paper_pilot,
    run_job,
)
from softfly_training.evaluation.effects import DETAILS, Effect, Keys, effects_for
from softfly_training.evaluation.study import Findings, Row, Setup
from softfly_training.parallel import in_parallel

BASE = "measured"
_SMALLER = (0.25, 0.5, 0.75, 0.9)
_MOST_SHRUNK = 30


@dataclass(frozen=True, eq=False)
class Case:
    """A flight in the base world with some effects, each with its size and its details."""

    trajectory: Trajectory
    seed: int
    sizes: dict[str, float]
    details: dict[str, list[float]]
    base: str = BASE

    @property
    def keys(self) -> Keys:
        keys: Keys = {}
        for name, size in self.sizes.items():
            keys = _merged(keys, _effects(self.base)[name].keys(size, self.details[name]))
        return _rounded(keys)

    @property
    def world(self) -> World:
        return settings_from(World, _merged(_base(self.base), self.keys), "the search")

    def flown_by(self, pilot: Pilot) -> Outcome:
        return run_job(Job(self.trajectory, pilot, self.world, self.seed))

    def resized(self, name: str, share: float) -> "Case":
        sizes = self.sizes | {name: share * self.sizes[name]}
        return replace(self, sizes={each: size for each, size in sizes.items() if size})


@cache
def _base(name: str) -> Keys:
    return asdict(World.load(name))


@cache
def _effects(base: str) -> dict[str, Effect]:
    return effects_for(World.load(base))


def _merged(keys: Keys, more: Keys) -> Keys:
    nested = {k: _merged(keys[k], v) for k, v in more.items() if isinstance(keys.get(k), dict)}
    faults = {"faults": [*keys.get("faults", ()), *more["faults"]]} if "faults" in more else {}
    return keys | more | nested | faults


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_rounded(each) for each in value]
    return float(f"{value:.3g}") if isinstance(value, float) else value


def draw_cases(trajectories: list[Trajectory], seeds: range, base: str = BASE) -> list[Case]:
    """Spread the flights evenly over all the ranges, by a scrambled Sobol sequence."""
    effects = _effects(base)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")
        points = qmc.Sobol(len(effects) * (1 + DETAILS), rng=seeds.start).random(len(seeds))
    cases = []
    for seed, point in zip(seeds, points, strict=True):
        sizes, details = {}, {}
        for (name, effect), (first, *rest) in zip(
            effects.items(), point.reshape(len(effects), -1).tolist(), strict=True
        ):
            if first < effect.chance:
                sizes[name], details[name] = 1 - first / effect.chance, [2 * x - 1 for x in rest]
        cases.append(Case(trajectories[seed % len(trajectories)], seed, sizes, details, base))
    return cases


def _scores(pilot: Pilot, paper: Pilot, case: Case) -> tuple[Score, Score]:
    return case.flown_by(pilot).score, case.flown_by(paper).score


def shrink(pilot: Pilot, paper: Pilot, case: Case) -> Case:
    """Take out each effect that the failure can do without, and make the rest smaller."""

    def still_fails(name: str, shares: tuple[float, ...]) -> Case:
        for smaller in (case.resized(name, share) for share in shares):
            if (
                not smaller.flown_by(pilot).score.succeeded
                and smaller.flown_by(paper).score.succeeded
            ):
                return smaller
        return case

    while True:
        effects = len(case.sizes)
        for shares in ((0.0,), _SMALLER, (0.0,)):
            for name in list(case.sizes):
                case = still_fails(name, shares)
        if len(case.sizes) == effects:
            return case


def _world_file(case: Case, controller: str, ending: str) -> str:
    keys = yaml.safe_dump(case.keys, sort_keys=False, default_flow_style=None) if case.keys else ""
    flight = " ".join(f"{controller} loses {case.trajectory.name}".split())
    return (
        f"# Found by softfly evaluate --study search. With --seed {case.seed}, paper completes,\n"
        f"# but {flight}: {ending}.\nformat_version: {FORMAT_VERSION}\nbase: {case.base}\n{keys}"
    )


def search(setup: Setup) -> Findings:
    """It starts from `measured`, or from the built-in world with the sensors of the one named."""
    base = "onboard_mocap" if setup.world.mocap else "onboard"
    base = base if setup.world.has_sensors else BASE
    cases = draw_cases(setup.trajectories, setup.seed_range(10_000), base)
    rows: list[Row] = []
    files, notes = {}, []
    for number, pilot in enumerate(setup.policies):
        paper = paper_pilot(pilot, "paper")
        scores = in_parallel(partial(_scores, pilot, paper), cases, "search", setup.cores)
        for case, pair in zip(cases, scores, strict=True):
            for who, score in zip((pilot, paper), pair, strict=True):
                setup.note({"task": case.trajectory.name, "controller": who.name}, case.seed, score)
        lost, papers = np.transpose([[not score.succeeded for score in pair] for pair in scores])
        failures = [case for case, fails in zip(cases, lost & ~papers, strict=True) if fails]
        found = []
        if len(first := failures[:_MOST_SHRUNK]) < len(failures):
            notes.append(f"{pilot.name}: only the first {len(first)} failures were shrunk")
        for case in in_parallel(partial(shrink, pilot, paper), first, "shrink", setup.cores):
            score = case.flown_by(pilot).score
            ending = score.text
            name = f"search-{number + 1}-seed-{case.seed}.yaml"
            files[name] = _world_file(case, pilot.name, ending)
            task, effects = case.trajectory.name, list(case.sizes)
            found.append(
                {
                    "world": name,
                    "task": task,
                    "seed": case.seed,
                    "effects": effects,
                    "cause": score.cause,
                }
            )
            notes.append(f"{name}: {task} with {', '.join(effects) or 'no effect'}: {ending}")
        rows.append(
            {
                "controller": pilot.name,
                "flights": len(cases),
                "lost": int(lost.sum()),
                "lost_by_paper": int(papers.sum()),
                "lost_but_not_by_paper": len(failures),
                "found": found,
            }
        )
    return Findings(
        f"A search for failures, from the built-in world {base}",
        rows,
        notes=tuple(notes),
        files=files,
    )
