"""Studies of where a controller fails."""

from collections import Counter
from dataclasses import replace
from itertools import product

import numpy as np

from softfly_control.trajectory import Trajectory
from softfly_description.robot import Robot
from softfly_sim.world import FAULT_KINDS, Fault, World, struck_by
from softfly_training.evaluation import plots
from softfly_training.evaluation.campaign import Job, paper_pilot, summarise, untuned
from softfly_training.evaluation.study import Findings, Setup

_SWEEPS = {
    "force (weights, along x)": (0.0, 0.15, 0.25, 0.35, 0.45, 0.55),
    "delay error (ms)": (-15, -10, -5, 0, 5, 10, 15, 20, 30, 45),
    "mass error (%)": (-65, -50, -30, -15, 0, 15, 30, 50, 70),
}


_TORQUE_GAINS, _DELAYS_MS = (0.5, 0.65, 0.8, 1.0, 1.25, 1.5, 2.0), (5, 10, 15, 20, 25)


def _swept(world: World, robot: Robot, sweep: str, value: float) -> World:
    if sweep.startswith("force"):
        return replace(world, force_weights=(value, 0.0, 0.0))
    if sweep.startswith("delay"):
        delay_s = max(robot.actuator_delay_s + value / 1e3, 0.0)
        return replace(world, actuator_delay_s=delay_s, actuator_lag_s=0.0)
    return replace(world, mass_factor=1 + value / 100)


def sweeps(setup: Setup) -> Findings:
    trajectory = setup.trajectories[0]
    cases = [
        (s, value, pilot)
        for s, values in _SWEEPS.items()
        for pilot in setup.pilots
        for value in values
    ]
    groups = [
        setup.jobs(trajectory, pilot, _swept(setup.world, pilot.robot, sweep, value), 10)
        for sweep, value, pilot in cases
    ]
    rows = [
        {
            "sweep": sweep,
            "value": value,
            "controller": pilot.name,
            **summarise(flown),
        }
        for (sweep, value, pilot), flown in zip(
            cases,
            setup.fly(groups, "sweeps", [{"sweep": s, "value": v} for s, v, _ in cases]),
            strict=True,
        )
    ]
    return Findings(f"Force, delay and mass error on {trajectory.name}", rows, plots.sweeps)


def margins(setup: Setup) -> Findings:
    """Each policy is flown with and without its tuning in flight, and `paper` beside them."""
    trajectory, pilots = setup.trajectories[0], list(setup.policies)
    pilots += [
        untuned(pilot, f"{pilot.name}, tuning off")
        for pilot in pilots
        if pilot.profile.self_tuning.enabled and not pilot.own
    ]
    paper = paper_pilot(pilots[0], "paper policy")
    pilots += (
        [] if any(pilot.profile == paper.profile and not pilot.own for pilot in pilots) else [paper]
    )
    cases = list(product(pilots, _TORQUE_GAINS, _DELAYS_MS))
    groups = [
        setup.jobs(trajectory, pilot, margin_world(setup.world, gain, delay_ms), 10)
        for pilot, gain, delay_ms in cases
    ]
    rows = [
        {
            "controller": pilot.name,
            "torque_gain": gain,
            "delay_ms": delay_ms,
            **summarise(flown),
            "worst_settled_rmse_cm": max(
                (outcome.settled_rmse_cm for outcome in flown if outcome.score.succeeded),
                default=np.nan,
            ),
        }
        for (pilot, gain, delay_ms), flown in zip(
            cases,
            setup.fly(groups, "margins", [{"torque_gain": g, "delay_ms": d} for _, g, d in cases]),
            strict=True,
        )
    ]
    return Findings(f"Torque gain and actuator delay on {trajectory.name}", rows, plots.margins)


def margin_world(world: World, gain: float, delay_ms: float) -> World:
    """Set the torque gain, which is one over the inertia, and the actuator's delay."""
    roll, pitch = (replace(axis, gain=None) for axis in (world.roll, world.pitch))
    turning = replace(world, inertia_factor=1 / gain, inertia_spread=0.0, roll=roll, pitch=pitch)
    return replace(turning, actuator_delay_s=delay_ms / 1e3, actuator_lag_s=0.0)


def with_force_in_bounds(world: World, bound_weights: float, seed: int) -> World:
    """Add a constant force from the expert's set W. Every fourth seed takes one of its corners."""
    force = np.random.default_rng([seed, 3]).uniform(-1.0, 1.0, 3)
    x, y, z = (bound_weights * (np.sign(force) if seed % 4 == 0 else force)).tolist()
    return replace(world, force_weights=(x, y, z))


def forces(setup: Setup) -> Findings:
    rows, trajectories = [], setup.trajectories
    for pilot in setup.policies:
        bound = pilot.profile.expert.force_bound_weights
        jobs = [
            Job(
                trajectories[seed % len(trajectories)],
                pilot,
                with_force_in_bounds(setup.world, bound, seed),
                seed,
            )
            for seed in setup.seed_range(1000)
        ]
        (flown,) = setup.fly([jobs], "forces")
        highest_v = max(outcome.highest_v for outcome in flown)
        rows.append({"controller": pilot.name, **summarise(flown), "highest_v": highest_v})
    return Findings("An added constant force anywhere in W", rows)


def with_faults(world: World, seed: int) -> World:
    """Add one to four faults of the kinds that it can have, from one frame to two seconds long."""
    random = np.random.default_rng([seed, 4])
    world, drawn = world.measurable(), []
    kinds = [kind for kind in FAULT_KINDS if getattr(world, struck_by(kind), True)]
    for _ in range(random.integers(1, 5)):
        x, y, z = (random.normal(size=3) * 10 ** random.uniform(-2.5, 0)).tolist()
        drawn.append(
            Fault(
                kinds[random.integers(len(kinds))],
                at_s=random.uniform(0.0, 1.3),
                duration_s=10 ** random.uniform(-2.6, 0.3),
                offset_m=(x, y, z),
                module=int(random.integers(1, 5)),
                lift=random.random(),
            )
        )
    return replace(world, faults=tuple(drawn))


def faults(setup: Setup) -> Findings:
    rows, climb = [], Trajectory([0.0, 0.6], [[0.0, 0.0, 0.0], [0.02, 0.02, 0.02]], name="climb")
    for pilot in setup.policies:
        jobs = [Job(climb, pilot, with_faults(setup.world, s), s) for s in setup.seed_range(10_000)]
        (flown,) = setup.fly([jobs], "faults")
        ends = Counter(outcome.score.outcome for outcome in flown)
        rows.append(
            {
                "controller": pilot.name,
                "flights": len(flown),
                **{end: ends[end] for end in ("completed", "landed", "stopped", "crashed")},
                **{key: summarise(flown)[key] for key in ("causes", "limit_violations")},
                "highest_v": max(outcome.highest_v for outcome in flown),
            }
        )
    return Findings("Flights with injected faults", rows)
