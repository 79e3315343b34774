"""The search for failures."""

from dataclasses import replace

import numpy as np
import pytest

from softfly_control import Trajectory
from softfly_sim.world import World
from softfly_training.evaluation.campaign import Pilot, paper_pilot
from softfly_training.evaluation.effects import EFFECTS
from softfly_training.evaluation.search import draw_cases, shrink

SEARCH = ("evaluate", "ramp", "--study", "search", "--controller", "policy", "--cores", 1)


def test_a_slice_of_the_search_finds_nothing(cli, tmp_path):
    status, result, _ = cli(*SEARCH, "--seeds", 300, "--out", tmp_path)
    (row,) = result["studies"]["search"]
    assert (status, row["flights"], row["found"]) == (0, 300, [])
    assert row["lost"] < 6 and row["lost_by_paper"] > 30


def test_each_effect_is_drawn_on_its_share_of_the_flights_and_at_every_size():
    cases = draw_cases([Trajectory.load("ramp")], range(512))
    for name, effect in EFFECTS.items():
        sizes = [case.sizes[name] for case in cases if name in case.sizes]
        assert len(sizes) / 512 == pytest.approx(effect.chance, abs=0.01)
        assert min(sizes) < 0.02 and max(sizes) > 0.98
    assert len({case.world for case in cases}) > 505


def test_a_failure_is_shrunk_to_its_cause_and_nearly_to_its_least_size(shipped):
    low = replace(shipped.profile.safety, mocap_land_s=0.04)
    timid = Pilot("", shipped.robot, replace(shipped.profile, safety=low), shipped.policy)
    paper, (case,) = (
        paper_pilot(timid, ""),
        draw_cases([Trajectory.load("ramp")], range(1)),
    )
    sizes = dict.fromkeys(("jitter", "misreads", "knocks", "tether"), 0.2) | {"fault": 0.9}
    case = replace(case, sizes=sizes, details=dict.fromkeys(sizes, (-0.99, 0.0, 0.0)))
    (dropout,) = (shrunk := shrink(timid, paper, case)).world.faults
    assert list(shrunk.sizes) == ["fault"] and 0.0375 <= dropout.duration_s <= 0.046


def test_what_it_finds_is_a_world_file_that_fails_again(cli, tmp_path):
    profile = tmp_path / "timid.yaml"
    profile.write_text("base: default\nsafety: {mocap_land_s: 0.02}\n")
    _, result, _ = cli(*SEARCH, "--seeds", 40, "--profile", profile, "--out", tmp_path)
    found = result["studies"]["search"][0]["found"]
    assert found and np.mean([len(each["effects"]) for each in found]) < 2.5
    for each in found:
        world = tmp_path / each["world"]
        assert World.load(world).lift_exponent == World.load("measured").lift_exponent
        flight = ("fly", each["task"], "--world", world, "--seed", each["seed"], "--via=direct")
        assert cli(*flight, "--profile", profile)[1]["cause"] == each["cause"] == "mocap lost"
        assert cli(*flight, "--profile", "paper")[1]["outcome"] == "completed"
