"""Whatever can be flown is learnt at the first try. `scripts/learn_paths.py` tries many more."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from softfly_control import Profile, Trajectory
from softfly_control.linear.design import make_design
from softfly_description.errors import InputError
from softfly_rtmpc_expert.expert import Expert
from softfly_sim.direct import fly
from softfly_sim.world import World
from softfly_training.dataset import augment
from softfly_training.evaluation.campaign import Pilot

SCRIPT = runpy.run_path(str(Path(__file__).parents[3] / "scripts" / "learn_paths.py"))


@pytest.mark.parametrize(
    ("name", "time_s", "end_m"),
    [
        ("default", 1.0, (0, 0, 0.05)),
        ("default", 1.0, (0.05, 0, 0)),
        ("default", 1.5, (0.15, 0.1, 0.05)),
        ("default", 0.6, (0.02, 0, 0.02)),
    ],
)
def test_a_single_move(robot, name, time_s, end_m):
    path = Trajectory([0, time_s], [(0, 0, 0), end_m])
    problems, ratio = SCRIPT["learn"](path, robot, Profile.load(name))
    assert not problems and ratio < 1.5


@pytest.mark.parametrize(("name", "seed"), [("default", 0), ("paper", 1)])
def test_a_generated_path(robot, name, seed):
    profile = Profile.load(name)
    problems, ratio = SCRIPT["learn"](SCRIPT["plain_path"](seed, robot, profile), robot, profile)
    assert not problems and ratio < 1.5


@pytest.fixture(scope="module")
def hover(robot, profile):
    tight = replace(profile, safety=replace(profile.safety, fence_m=(0.1, 0.1, 0.1)))
    expert = Pilot("expert", robot, tight, None).controller()
    return fly(Trajectory([0, 0.3], np.zeros((2, 3))), expert, World.load("ideal")).log


def test_added_references_move_on_every_axis_and_are_labelled_by_the_expert(hover, robot, profile):
    plain, dataset = augment([hover], 3, references=0), augment([hover], 3, references=40)
    assert (len(plain.states), len(dataset.states)) == (65, 105)
    assert not plain.windows[:, 0::6].any()
    assert np.abs(dataset.windows.reshape(-1, 6)).max(axis=0).min() > 0.01
    assert dataset.motion_range() == plain.motion_range()
    expert = Expert(make_design(robot, profile))
    for step in range(65, 105, 8):
        plan = expert.solve(
            dataset.states[step, 0].astype(float), dataset.windows[step].reshape(-1, 6)
        )
        assert plan.action == pytest.approx(dataset.actions[step, 0], abs=2e-3)


def test_a_wrong_number_of_references_is_refused(hover):
    with pytest.raises(InputError, match="--references must be"):
        augment([hover], references=-1)
