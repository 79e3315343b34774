"""Studies of the agile profile: its figures, and whether its net earns its place."""

from collections import Counter
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from softfly_bags.scoring import Score
from softfly_control.kernels.outer.agile.plan_frame import half_turn
from softfly_control.paths.flips import find_flips
from softfly_control.paths.plan import Plan
from softfly_control.policy import Policy
from softfly_control.trajectory import Trajectory
from softfly_description.errors import InputError
from softfly_description.robot import Robot
from softfly_rtmpc_expert.nonlinear.expert import NonlinearExpert
from softfly_sim.direct import Controller, fly
from softfly_sim.world import Push, Wind, World
from softfly_training.agile_samples import features
from softfly_training.dataset import augment
from softfly_training.evaluation.campaign import (
    Job,
    Pilot,
    shared_expert,
    success_rate,
)
from softfly_training.evaluation.linearity import actions_of, samples_of
from softfly_training.evaluation.study import Findings, Row, Setup
from softfly_training.parallel import in_parallel

_ACCELERATION_OVER = 8
"""Records of the truth, which is 20 ms."""
_SETTLED_S, _TUNING_SEEDS, _TUNING_TRIES, _FAILURE_CM = 2.0, (5001, 5002), 60, 10.0
_SHOVES = tuple(Push(2.0 + n, 0.05, ((-1) ** n * 1.2, 0.6, 0.0), 0.002) for n in range(4))


class _Flown(NamedTuple):
    outcome: str
    rmse_cm: float
    max_cm: float
    speed_m_s: float
    sideways_m_s2: float
    turns: float
    flipping_s: float
    score: Score


_PEAKS = (*_Flown._fields[3:-1], "mean_speed_m_s")


def _fly(job: Job) -> _Flown:
    flight = fly(job.trajectory, job.pilot.controller(), job.world, job.seed)
    truth, (rmse_cm, max_cm) = flight.log.truth, flight.score.distance_cm
    if job.trajectory.name == "hover":
        errors_m = (
            truth["position_m"][truth["time_s"] > _SETTLED_S]
            - flight.log.references[0].rows[-1, :3]
        )
        distances_cm = (
            100 * np.linalg.norm(errors_m, axis=1) if len(errors_m) else np.full(1, np.nan)
        )
        rmse_cm, max_cm = np.sqrt(np.mean(distances_cm**2)), distances_cm.max()
    sideways, times_s, n = truth["velocity_m_s"][:, :2], truth["time_s"], _ACCELERATION_OVER
    changes = np.linalg.norm(sideways[n:] - sideways[:-n], axis=1) / (times_s[n] - times_s[0])
    rolled_rad = np.diff(times_s) @ truth["angular_velocity_rad_s"][1:, 0]
    speed_m_s = np.linalg.norm(truth["velocity_m_s"], axis=1).max()
    flips_s = [
        reference.start_s + row * reference.period_s
        for reference in flight.log.references
        for flip in find_flips(reference.rows[:, :3], reference.period_s)
        for row in (flip.first, flip.last)
    ]
    peaks = (
        speed_m_s,
        changes.max(),
        abs(rolled_rad) / (2 * np.pi),
        float(np.ptp(flips_s or [0.0])),
    )
    return _Flown(flight.score.outcome, rmse_cm, max_cm, *peaks, flight.score)


def _summary(jobs: list[Job], title: str, setup: Setup) -> Row:
    """Errors are means over the flights that completed, and peaks the least of them.

    `flipping_s` is the longest time from the start of the first flip to the end of the last.
    """
    flown = in_parallel(_fly, jobs, title, setup.cores)
    for job, each in zip(jobs, flown, strict=True):
        case = {"case": title, "task": job.trajectory.name, "controller": job.pilot.name}
        setup.note(case, job.seed, each.score)
    ends = Counter(each.outcome for each in flown)
    done = np.array(
        [each[1:-1] for each in flown if each.outcome == "completed"] or [(np.nan,) * 6]
    )
    return {
        "flights": len(flown),
        **success_rate(ends["completed"], len(flown)),
        "declined": ends["declined"],
        "crashed": ends["crashed"],
        **dict(zip(("rmse_cm", "max_cm"), done[:, :2].mean(axis=0).tolist(), strict=True)),
        **dict(zip(_Flown._fields[3:6], done[:, 2:5].min(axis=0).tolist(), strict=True)),
        "mean_speed_m_s": done[:, 2].mean(),
        "flipping_s": done[:, 5].max(),
    }


def _agile_pilot(setup: Setup, study: str) -> tuple[Pilot, Policy]:
    pilot = setup.policies[0]
    if pilot.policy is None or pilot.own or not pilot.profile.agile:
        raise InputError(f"the study '{study}' needs --profile agile and --controller policy")
    return pilot, pilot.policy


def _misjudged(robot: Robot, factor: float) -> Robot:
    """Return the file of someone who measured this many times the true lift."""
    a, b, c, d = (factor * gain for gain in robot.lift_gain_n_v)
    return replace(robot, lift_gain_n_v=(a, b, c, d), lift_offset_n=factor * robot.lift_offset_n)


def agile(setup: Setup) -> Findings:
    pilot, _ = _agile_pilot(setup, "agile")
    lab, windy, measured, rough = map(World.load, ("lab", "windy", "measured", "rough"))
    half = Trajectory.load("saccade", 0.5)
    cases = {
        "saccade": (Trajectory.load("saccade"), lab),
        "flips": (Trajectory.load("flips"), lab),
        "half saccade, wind": (half, windy),
        "hover, wind, settled": (Trajectory.load("hover"), windy),
        "half saccade, gusts": (half, replace(lab, wind=Wind((0.0, 1.0, 0.0), 0.3))),
        "half saccade, slope 2/3": (half, replace(lab, lift_slope_factor=2 / 3)),
        "half saccade, slope 4/3": (half, replace(lab, lift_slope_factor=4 / 3)),
        "half saccade, lift 4/3": (half, replace(lab, lift_factor=4 / 3)),
        "circle, measured": (Trajectory.load("circle"), measured),
        "half saccade, measured": (half, measured),
        "saccade, measured": (Trajectory.load("saccade"), measured),
        "flips, measured": (Trajectory.load("flips"), measured),
        "saccade, rough": (Trajectory.load("saccade"), rough),
        "flips, rough": (Trajectory.load("flips"), rough),
    }
    groups = {name: setup.jobs(task, pilot, world, 200) for name, (task, world) in cases.items()}
    flip_robot = replace(pilot, robot=Robot.load("flip"))
    for task in ("flips", "circle"):
        groups[f"{task}, flip robot"] = setup.jobs(Trajectory.load(task), flip_robot, lab, 200)
    hopeful = replace(pilot, robot=_misjudged(pilot.robot, 4 / 3))
    groups["half saccade, file 4/3"] = setup.jobs(
        half, hopeful, replace(lab, lift_factor=3 / 4), 200
    )
    seeds = setup.seed_range(100)
    groups["swift paths"] = [Job(Trajectory.load(f"swift-{n}"), pilot, lab, n) for n in seeds]
    groups |= {
        t.name: setup.jobs(t, pilot, lab, 200) for t in setup.trajectories if t.name not in cases
    }
    rows = [{"case": name, **_summary(jobs, name, setup)} for name, jobs in groups.items()]
    return Findings("Agile flight: the distance to the reference, and the peaks flown", rows)


def _trials() -> dict[str, tuple[Trajectory, World]]:
    lab, aloft = World.load("lab"), [(0.0, 0.0, 0.0), (0.0, 0.0, 0.1), (0.0, 0.0, 0.1)]
    return {
        "saccade": (Trajectory.load("saccade"), lab),
        "flips": (Trajectory.load("flips"), lab),
        "half saccade, wind": (Trajectory.load("saccade", 0.5), World.load("windy")),
        "hover, shoved": (Trajectory([0.0, 0.9, 6.0], aloft), replace(lab, pushes=_SHOVES)),
        "saccade, measured": (Trajectory.load("saccade"), World.load("measured")),
        "flips, measured": (Trajectory.load("flips"), World.load("measured")),
    }


def _cost(pilot: Pilot, cores: int) -> float:
    """The mean RMSE on the trials, with seeds that are kept for tuning."""
    jobs = [
        Job(task, pilot, world, seed)
        for task, world in _trials().values()
        for seed in _TUNING_SEEDS
    ]
    flown = in_parallel(_fly, jobs, "", cores)
    return float(
        np.mean([each.rmse_cm if each.outcome == "completed" else _FAILURE_CM for each in flown])
    )


def _geometric(pilot: Pilot, policy: Policy, cores: int) -> Pilot:
    """Search for the four gains, from the profile's."""
    settings = pilot.profile.aerobatics

    def with_gains(logarithms: np.ndarray) -> Pilot:
        gains = tuple((settings.fallback_gains * np.exp(logarithms)).tolist())
        profile = replace(pilot.profile, aerobatics=replace(settings, fallback_gains=gains))
        return Pilot("geometric", pilot.robot, profile, policy.never_in_range())

    options = {"maxfev": _TUNING_TRIES, "initial_simplex": 0.3 * np.eye(5, 4, -1)}
    best = minimize(
        lambda x: _cost(with_gains(x), cores), np.zeros(4), (), "Nelder-Mead", options=options
    )
    return with_gains(best.x)


def _linear(pilot: Pilot, policy: Policy, cores: int) -> Pilot:
    """Fit the net's own inputs to the expert, on ever fewer of the large errors; keep the best."""
    expert = replace(pilot, policy=None).controller()
    shown = fly(Trajectory.load("saccade,flips"), expert, World.load("ideal")).log
    lesson = augment([shown], 10, cores=cores)
    inputs, actions = samples_of(lesson)
    sizes, pilots = np.abs(inputs[:, :10] / lesson.error_range()).max(axis=1), []
    for share in (1.0, 0.8, 0.6, 0.4, 0.2):
        near = sizes <= np.quantile(sizes, share)
        matrix = np.linalg.lstsq(inputs[near], actions[near], rcond=1e-6)[0]
        for firmness in (0.8, 1.0, 1.2):
            law = replace(policy, weights=(firmness * matrix.T,), biases=(np.zeros(3),))
            pilots.append(replace(pilot, name="linear", policy=law))
    return min(pilots, key=lambda each: _cost(each, cores))


def _gaps(job: Job, laws: list[Policy]) -> np.ndarray:
    """For each step: if a limit binds, and each law's gap in shares of a module's lift."""
    robot, profile = job.pilot.robot, job.pilot.profile
    expert = shared_expert(robot, profile)
    assert isinstance(expert, NonlinearExpert)
    flight = fly(
        job.trajectory, Controller(robot, profile, job.pilot.policy, expert), job.world, job.seed
    )

    backwards_s = [
        reference.start_s + reference.period_s * np.array([flip.first, flip.last])
        for reference in flight.log.references
        for flip in find_flips(reference.rows[:, :3], reference.period_s)
        if flip.way < 0
    ]

    def compare(plan: Plan) -> list[float]:
        expert.look_at(plan.window.reshape(-1, 3))
        expert.solve(plan.state)
        inputs = np.append(
            plan.state, features(plan.window.reshape(-1, 3), profile.expert.period_s)
        )
        signs = np.ones(3)
        if any(first_s <= plan.time_s < last_s for first_s, last_s in backwards_s):
            half_turn(inputs)
            signs[:2] = -1.0
        actions = [signs * actions_of(law, inputs) for law in laws]
        misses = [expert.lift_matrix @ (action - plan.action) for action in actions]
        return [expert.slack() == 0.0, *np.abs(misses).max(axis=1)]

    return np.array([compare(plan) for plan in flight.log.plans if not plan.failure])


def laws(setup: Setup) -> Findings:
    """The gaps are on the states that the net flies through, on the first four seeds."""
    net, policy = _agile_pilot(setup, "laws")
    linear, rows = _linear(net, policy, setup.cores), []
    pilots = [replace(net, name="net"), replace(net, name="expert", policy=None), linear]
    pilots.append(_geometric(net, policy, setup.cores))
    assert linear.policy
    compared = {"net": policy, "linear": linear.policy}
    for case, (task, world) in _trials().items():
        work = partial(_gaps, laws=list(compared.values()))
        steps = np.vstack(
            in_parallel(work, setup.jobs(task, net, world, 20)[:4], case, setup.cores)
        )
        bound = steps[steps[:, 0] > 0, 1:]
        gaps = (
            dict(zip(compared, np.sqrt(np.mean(bound**2, axis=0)), strict=True))
            if len(bound)
            else {}
        )
        for pilot in pilots:
            flown = _summary(setup.jobs(task, pilot, world, 20), case, setup)
            kept = {key: value for key, value in flown.items() if key not in _PEAKS}
            shares = {"limit_binds": steps[:, 0].mean(), "gap_there": gaps.get(pilot.name, np.nan)}
            rows.append({"case": case, "law": pilot.name, **kept, **shares})
    return Findings("The net beside its expert and two simpler laws", rows)
