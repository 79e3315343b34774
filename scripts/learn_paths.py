"""Train a policy on each of many made-up paths, and compare it with the shipped one.

Usage: scripts/run python scripts/learn_paths.py PROFILE FIRST_SEED COUNT
"""

import sys

import numpy as np
from joblib import Parallel, delayed

from softfly_control import Policy, Profile, Trajectory
from softfly_control.guidance.feasibility import check_feasible
from softfly_control.linear.design import tightened_limits
from softfly_description.errors import InputError
from softfly_description.robot import Robot
from softfly_sim.direct import Controller, fly
from softfly_sim.world import World
from softfly_training.dataset import augment
from softfly_training.evaluation.campaign import shared_expert
from softfly_training.fitness import check_fitness
from softfly_training.recipe import Recipe
from softfly_training.train import train


def plain_path(seed: int, robot: Robot, profile: Profile) -> Trajectory:
    """Return two to six points over 0.3 to 10 s, at 1 to 35 cm/s, that `fly` accepts."""
    random, limits = np.random.default_rng(seed), tightened_limits(robot, profile)
    legs, duration_s = random.integers(1, 6), 0.3 * (10 / 0.3) ** random.random()
    while True:
        steps_s = random.uniform(0.3, 1.0, legs)
        steps_s *= duration_s / steps_s.sum()
        ways = random.normal(size=(legs, 3)) * random.permutation([1, *(random.random(2) < 0.6)])
        lengths_m = steps_s * 0.01 * 35 ** random.random(legs)
        moves_m = ways * (lengths_m / np.linalg.norm(ways, axis=1))[:, None]
        points = np.cumsum(np.vstack([np.zeros(4), np.column_stack([steps_s, moves_m])]), axis=0)
        path = Trajectory(points[:, 0], points[:, 1:])
        try:
            check_feasible(path, robot, profile, limits)
        except InputError:
            continue
        return path


def learn(path: Trajectory, robot: Robot, profile: Profile) -> tuple[list[str], float]:
    """Return what its flight test found, and its RMSE in `measured` over the shipped policy's."""
    expert = Controller(robot, profile, None, shared_expert(robot, profile))
    dataset = augment([fly(path, expert, World.load("ideal")).log])
    policy, world = train(dataset, Recipe()).policy, World.load("measured")
    ours, shipped = (
        sum(
            fly(path, Controller(robot, profile, each), world, n).score.distance_cm[0]
            for n in range(3)
        )
        for each in (policy, Policy.load(None, robot, profile))
    )
    return check_fitness(policy, dataset.paths).problems, ours / shipped


def main(name: str, first: str, count: str) -> None:
    robot, profile = Robot.load(), Profile.load(name)
    seeds, ratios, fit = range(int(first), int(first) + int(count)), [], 0
    paths = [plain_path(seed, robot, profile) for seed in seeds]
    results = Parallel(-1, return_as="generator")(delayed(learn)(p, robot, profile) for p in paths)
    for seed, path, (problems, ratio) in zip(seeds, paths, results, strict=True):
        print(f"{seed}: {path.duration_s:.1f} s, {ratio:.2f}", *problems[:1], flush=True)
        ratios.append(ratio)
        fit += not problems
    print(f"{fit} of {count} are fit; the largest ratio is {np.max(ratios):.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
