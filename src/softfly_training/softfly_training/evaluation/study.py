"""What a study is given, and what it gives back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from softfly_bags.scoring import Score
from softfly_control.trajectory import Trajectory
from softfly_sim.world import World
from softfly_training.evaluation.campaign import Job, Outcome, Pilot, run_groups

Row = dict[str, Any]
_ERRORS = ("lateral_rmse_cm", "lateral_max_cm", "z_rmse_cm")


@dataclass(frozen=True, eq=False)
class Setup:
    """`seeds` is None where each study is to use its own usual number.

    `flights` gains a row for each flight that is noted.
    """

    trajectories: list[Trajectory]
    pilots: list[Pilot]
    worlds: dict[str, World]
    seeds: int | None
    first_seed: int
    cores: int
    flights: list[Row] = field(default_factory=list)

    @property
    def world(self) -> World:
        """The world of studies that need just one: the last one named."""
        return list(self.worlds.values())[-1]

    @property
    def policies(self) -> list[Pilot]:
        """Who flies in studies of thousands of flights: the expert only if no policy was named."""
        return [pilot for pilot in self.pilots if not pilot.is_expert] or self.pilots

    def seed_range(self, usual: int) -> range:
        return range(self.first_seed, self.first_seed + (self.seeds or usual))

    def jobs(self, trajectory: Trajectory, pilot: Pilot, world: World, usual: int) -> list[Job]:
        return [Job(trajectory, pilot, world, seed) for seed in self.seed_range(usual)]

    def note(self, case: Row, seed: int, score: Score) -> None:
        """`case` names the controller, and all else but the seed that sets this flight apart."""
        errors = zip(_ERRORS, score.summary_cm.tolist(), strict=True)
        verdict = {"outcome": score.outcome, "succeeded": score.succeeded, "cause": score.cause}
        verdict |= {"cause_at_s": score.failures[0].time_s if score.failures else None}
        self.flights.append(
            case | {"seed": seed, **verdict, **dict(errors), "clearance_cm": score.clearance_cm}
        )

    def fly(
        self, groups: Sequence[Sequence[Job]], title: str, cases: Sequence[Row] = ()
    ) -> list[list[Outcome]]:
        """Fly groups of jobs on all cores, and note each with its group's case."""
        flown = run_groups(groups, title, self.cores)
        for jobs, outcomes, case in zip(groups, flown, cases or [{}] * len(groups), strict=True):
            for job, outcome in zip(jobs, outcomes, strict=True):
                self.note(self.case_of(job) | case, job.seed, outcome.score)
        return flown

    def case_of(self, job: Job) -> Row:
        """A study's own worlds are changes to the last one that was named."""
        named = [name for name, world in self.worlds.items() if world == job.world]
        world = (named or [*self.worlds])[-1]
        return {"task": job.trajectory.name, "world": world, "controller": job.pilot.name}


@dataclass(frozen=True, eq=False)
class Findings:
    """`draw` puts the rows on a matplotlib figure. `files` are texts to write, by their names."""

    title: str
    rows: list[Row]
    draw: Callable[[Any, list[Row]], None] | None = None
    notes: tuple[str, ...] = ()
    files: dict[str, str] = field(default_factory=dict)
    figures: dict[str, Callable[[Any], None]] = field(default_factory=dict)
    """Further ones, by name, which have titles of their own."""
    differences: list[Row] = field(default_factory=list)
