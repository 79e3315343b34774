"""Many flights on all cores, and their statistics."""

import threading
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import betaincinv

from softfly_bags.flight_log import FlightLog
from softfly_bags.scoring import Score
from softfly_control.policy import Policy
from softfly_control.profile import Profile
from softfly_control.records import Mode
from softfly_control.trajectory import Trajectory
from softfly_description.robot import Robot
from softfly_rtmpc_expert.planner import AnyExpert, make_expert
from softfly_sim.direct import Controller, Flight, fly
from softfly_sim.own.controller import OwnController
from softfly_sim.world import World
from softfly_training.parallel import in_parallel

_PATH_EVERY = 8
_WOBBLE_OVER_S = 0.5
_SETTLED_AFTER_S = 2.0


@dataclass(frozen=True, eq=False)
class Pilot:
    """A controller that can be sent to another process. Given neither, the expert flies.

    Given both, `own` is one stage, and the policy flies the rest or takes over.
    """

    name: str
    robot: Robot
    profile: Profile
    policy: Policy | None
    own: OwnController | None = None

    @property
    def is_expert(self) -> bool:
        return not (self.policy or self.own)

    def fly(self, trajectory: Trajectory, world: World, seed: int) -> Flight:
        if self.own:
            return self.own.fly(trajectory, self.controller(), world, seed)
        return fly(trajectory, self.controller(), world, seed)

    def controller(self) -> Controller:
        expert = shared_expert(self.robot, self.profile) if self.is_expert else None
        return Controller(self.robot, self.profile, self.policy, expert)


def shared_expert(robot: Robot, profile: Profile) -> AnyExpert:
    """A solver has state, so the threads of a cluster's worker get one each."""
    return _expert(robot, profile, threading.get_ident())


@lru_cache(maxsize=8)
def _expert(robot: Robot, profile: Profile, thread: int) -> AnyExpert:
    return make_expert(robot, profile)


def untuned(pilot: Pilot, name: str) -> Pilot:
    """Return the pilot with its tuning in flight switched off."""
    off = replace(pilot.profile.self_tuning, enabled=False)
    return replace(pilot, name=name, profile=replace(pilot.profile, self_tuning=off))


def paper_pilot(beside: Pilot, name: str) -> Pilot:
    """Return the paper's controller, for the robot and the scene of another."""
    robot, paper = beside.robot, Profile.load("paper", beside.profile.scene)
    return Pilot(name, robot, paper, Policy.load(None, robot, paper))


def unguarded(policy: Policy) -> Policy:
    """Return the net alone: no shaping of references to its range, and no bounded law behind it."""
    limitless = replace(
        policy.trained_for, error_range=(1e9,) * 10, max_speed_m_s=1e3, max_acceleration_m_s2=1e3
    )
    return replace(policy, trained_for=limitless)


@dataclass(frozen=True, eq=False)
class Job:
    trajectory: Trajectory
    pilot: Pilot
    world: World
    seed: int


@dataclass(frozen=True, eq=False)
class Outcome:
    """`wobble_rad_s` is the RMS roll and pitch rate at the end, which shows an oscillation.

    `settled_rmse_cm` is that of the worst axis, from the third second on. `past_limits` counts
    the ticks whose commands passed a limit, and `truly_past_limits` those on which the robot did.
    """

    score: Score
    bad_outputs: int
    past_limits: int
    truly_past_limits: int
    highest_v: float
    fallback_share: float
    wobble_rad_s: float
    settled_rmse_cm: float
    path_m: np.ndarray
    stayed_up: bool


def _settled_rmse_cm(log: FlightLog) -> float:
    if not log.references:
        return np.nan
    truth = log.truth[log.truth["time_s"] > log.references[0].start_s + _SETTLED_AFTER_S]
    errors_m = truth["position_m"] - log.wanted_m(truth)
    return 100 * float(np.sqrt(np.mean(errors_m**2, axis=0)).max()) if len(truth) else np.nan


def run_job(job: Job) -> Outcome:
    flight = job.pilot.fly(job.trajectory, job.world, job.seed)
    truth, audit = flight.log.truth, flight.audit
    rates = truth["angular_velocity_rad_s"][truth["time_s"] > truth["time_s"][-1] - _WOBBLE_OVER_S]
    return Outcome(
        flight.score,
        audit.bad_outputs,
        audit.past_limits,
        round(flight.score.over_tilt_limit_s * job.pilot.profile.control_rate_hz),
        audit.highest_v,
        flight.fallback_share,
        float(np.sqrt(np.mean(rates[:, :2] ** 2))),
        _settled_rmse_cm(flight.log),
        truth["position_m"][::_PATH_EVERY].astype(np.float32),
        flight.ending.mode == Mode.FLYING
        and flight.score.outcome != "crashed"
        and not truth["on_floor"][-1],
    )


def run_groups(groups: Sequence[Sequence[Job]], title: str, cores: int) -> list[list[Outcome]]:
    outcomes = iter(in_parallel(run_job, [job for group in groups for job in group], title, cores))
    return [[next(outcomes) for _ in group] for group in groups]


def success_rate(successes: int, trials: int) -> dict[str, float]:
    """Return the rate, and its exact (Clopper-Pearson) 95 % confidence interval."""
    failures = trials - successes
    return {
        "success": successes / trials,
        "success_low": float(betaincinv(successes, failures + 1, 0.025)) if successes else 0.0,
        "success_high": float(betaincinv(successes + 1, failures, 0.975)) if failures else 1.0,
    }


def summarise(outcomes: Sequence[Outcome]) -> dict[str, Any]:
    """Errors are means over the flights that completed; the others count against `success`."""
    done = [outcome for outcome in outcomes if outcome.score.outcome == "completed"]
    causes = defaultdict(list)
    for time_s, cause in (first for o in outcomes for first in o.score.failures[:1]):
        causes[cause].append(time_s)
    errors = np.mean([o.score.summary_cm for o in done], axis=0) if done else np.full(3, np.nan)
    clearances_cm = [o.score.clearance_cm for o in outcomes if o.score.clearance_cm is not None]
    return {
        "flights": len(outcomes),
        "lateral_rmse_cm": float(errors[0]),
        "lateral_max_cm": float(errors[1]),
        "z_rmse_cm": float(errors[2]),
        **success_rate(sum(outcome.score.succeeded for outcome in outcomes), len(outcomes)),
        "crashes": sum(outcome.score.outcome == "crashed" for outcome in outcomes),
        "causes": [
            {"cause": cause, "flights": len(times_s), "first_time_s": min(times_s)}
            for cause, times_s in causes.items()
        ],
        "limit_violations": sum(outcome.bad_outputs + outcome.past_limits for outcome in outcomes),
        "true_limit_violations": sum(outcome.truly_past_limits for outcome in outcomes),
        "fallback_share": float(np.mean([outcome.fallback_share for outcome in outcomes])),
        "worst_wobble_rad_s": max(outcome.wobble_rad_s for outcome in outcomes),
    } | ({"clearance_cm": min(clearances_cm)} if clearances_cm else {})


def gap_cm(ours: Sequence[Outcome], theirs: Sequence[Outcome]) -> list[float]:
    """Return the RMS distance between two controllers' paths, for each pair of flights."""
    gaps = []
    for a, b in zip(ours, theirs, strict=True):
        common = min(len(a.path_m), len(b.path_m))
        distances = np.linalg.norm(a.path_m[:common] - b.path_m[:common], axis=1)
        gaps.append(100 * float(np.sqrt(np.mean(distances**2))))
    return gaps
