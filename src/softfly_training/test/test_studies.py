from dataclasses import replace

import pytest
from scipy.stats import binomtest

from softfly_control import Trajectory
from softfly_sim.world import World, struck_by
from softfly_training.evaluation import accuracy, baselines, onboard, robustness, search
from softfly_training.evaluation.campaign import Pilot, success_rate, summarise
from softfly_training.evaluation.study import Setup

LAB = World.load("lab")


@pytest.fixture(scope="module")
def setup(shipped):
    pilot = Pilot("policy", shipped.robot, shipped.profile, shipped.policy)
    return Setup([Trajectory.load("ramp")], [pilot], {"lab": LAB}, None, 0, cores=1)


@pytest.mark.parametrize("successes", [0, 7, 20])
def test_the_confidence_interval_is_scipys(successes):
    rate = success_rate(successes, 20)
    assert (rate["success_low"], rate["success_high"]) == pytest.approx(
        binomtest(successes, 20).proportion_ci()
    )


def test_a_hundred_unseen_paths_are_flown_to_a_millimetre_and_a_half(setup, monkeypatch):
    monkeypatch.setattr(accuracy, "_GAP_PATHS", 1)
    (row,) = accuracy.paths(setup).rows
    assert (row["flights"], row["success"]) == (100, 1) and row["lateral_rmse_cm"] <= 0.15


def test_no_force_in_the_bound_crashes_it_or_passes_a_limit(setup):
    (row,) = robustness.forces(replace(setup, seeds=60)).rows
    assert (row["success"], row["crashes"], row["limit_violations"]) == (1, 0, 0)


def test_no_mix_of_faults_gives_an_output_beyond_the_limits(setup):
    (row,) = robustness.faults(replace(setup, seeds=300)).rows
    assert row["limit_violations"] == 0 and row["highest_v"] <= 1800
    assert row["completed"] > 50 and row["stopped"] > 50


def test_the_sweeps_reach_failure(setup):
    rows = robustness.sweeps(replace(setup, seeds=1)).rows
    for sweep in {row["sweep"] for row in rows}:
        success = {row["value"]: row["success"] for row in rows if row["sweep"] == sweep}
        assert (success[0], success[max(success)]) == (1, 0), sweep


def test_one_demonstration_is_enough_with_the_tube_and_not_without(setup):
    def success(method):
        trial = baselines.Trial(
            method, (1e-2, "tube"), 0, (1,), range(6), setup.trajectories[0], setup.pilots[0], LAB
        )
        return summarise(baselines.run_trial(trial)[0])["success"]

    assert success(baselines.TUBE) == 1 and success(baselines.CLONING) < 0.5


def test_the_sweep_of_sensors_finds_where_vibration_and_mass_end_a_flight(setup):
    rows = onboard.sensors(replace(setup, seeds=2)).rows
    for sweep in ("vibration", "board"):
        flown = [row["stayed_up"] for row in rows if row["sweep"].startswith(sweep)]
        assert (flown[0], flown[-1]) == (2, 0)


def test_the_search_and_the_faults_strike_only_the_sensors_that_a_world_has():
    kinds = {}
    for base in ("measured", "onboard"):
        cases = search.draw_cases([Trajectory.load("ramp")], range(64), base)
        assert {bool(case.world.mocap) for case in cases} == {base == "measured"}
        drawn = (robustness.with_faults(World.load(base), seed) for seed in range(40))
        worlds = (*drawn, *(case.world for case in cases))
        kinds[base] = {struck_by(fault.kind) for world in worlds for fault in world.faults}
    assert kinds == {"measured": {"", "mocap"}, "onboard": {"", "imu", "range", "flow"}}
