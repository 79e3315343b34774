"""The agile profile from the command line."""

import numpy as np
import pytest
from PIL import Image

from softfly_bags.logs import read_log
from softfly_cli.report.figures import _euler_deg
from softfly_cli.report.timeline import Timeline
from softfly_control import Profile
from softfly_rtmpc_expert.nonlinear.expert import NonlinearExpert
from softfly_training.agile_samples import label
from softfly_training.dataset_file import read_dataset

AGILE = ("--profile", "agile")


def test_waypoints_too_sharp_to_fly_are_planned_and_then_flown(cli, tmp_path):
    points, plan = tmp_path / "points.csv", tmp_path / "plan.csv"
    points.write_text(
        "t,x,y,z\n0,0,0,0\n0.8,0,0,0.2\n1.3,0.55,0,0.2\n1.8,0.55,0.55,0.2\n2.6,0,0,0.2\n"
    )
    status, planned, _ = cli("plan", points, "--waypoints", "--out", plan)
    assert status == 0 and planned["max_shift_m"] < 0.002
    assert np.loadtxt(plan, delimiter=",", skiprows=1)[130, 1:4] == pytest.approx(
        [0.55, 0, 0.2], abs=2e-3
    )
    status, flown, _ = cli("fly", plan, *AGILE, "--via", "direct")
    assert status == 0 and flown["max_distance_cm"] < 1.5 and not flown["notes"]
    points.write_text("t,x,y,z\n0,0,0,0\n1,0,0,0.1\n1.2,1,0,0.1\n")
    status, refused, _ = cli("plan", points, "--out", plan, "--force")
    assert status == 2 and "lift limit" in refused["error"] and "at t = " in refused["error"]


def test_the_public_figure_of_eight_flies_at_full_size(cli, public_data):
    status, refused, _ = cli("fly", public_data / "figure8.csv", "--via", "direct")
    assert status == 2 and "--profile agile can fly it" in refused["error"]
    status, flown, _ = cli("fly", public_data / "figure8.csv", *AGILE, "--via", "direct")
    assert status == 0 and np.linalg.norm(flown["rmse_cm"]) < 0.5


def test_the_expert_teaches_over_ros_and_the_net_learns_and_is_exported(cli, tmp_path):
    bag, samples, policy = (tmp_path / name for name in ("bag", "set.npz", "policy.onnx"))
    assert cli("collect", "ramp", *AGILE, "--out", bag)[1]["steps"] > 150
    assert cli("replay", bag, "--recompute")[1]["reproduced"]
    made = cli("dataset", bag, "--out", samples, "--samples", 12)[1]
    assert 0 < made["solved_afresh"] < made["samples"] / 2
    assert read_dataset(samples).windows.shape == (made["steps"], 21)
    assert cli("train", samples, "--out", policy, "--batch-size", 64, "--epochs", 40)[1]["fit"]
    assert cli("fly", "circle", *AGILE, "--policy", policy, "--via", "direct")[0] == 0
    assert "another tuning" in cli("fly", "circle", "--policy", policy)[1]["error"]
    assert cli("export", policy, "--out", tmp_path / "c")[0] == 0
    assert "plan's frame" in (tmp_path / "c" / "softfly_policy.h").read_text()


def test_labels_by_sensitivity_agree_with_fresh_solves(robot):
    expert, window = NonlinearExpert(robot, Profile.load("agile")), np.tile([0, 0, 9.81], (36, 1))
    window[:2] = (0, 0, 1), (0, 0, 0)
    sizes = np.geomspace(0.05, 3, 30)[:, None] * np.repeat([0.015, 0.15, 0.25, 4], [3, 3, 2, 2])
    states = np.vstack([np.zeros(10), sizes * np.random.default_rng(0).uniform(-1, 1, (30, 10))])
    expert.look_at(window)

    def misses(states):
        actions, afresh = label(expert, states)
        fresh = [expert.solve(state) or expert.action.copy() for state in states]
        return np.abs((actions - fresh) @ expert.lift_matrix.T).max(axis=1), afresh

    (large, afresh), (small, _) = misses(states), misses(states / 4)
    assert 3 < afresh.sum() < 20 and large[afresh].max() < 0.001
    # A right sensitivity misses by the square of the step, and a wrong one by the step itself.
    assert small[~afresh].max() < min(large.max() / 10, 0.01)


def test_the_report_shows_flips_without_wrapping_and_animates_them(cli, tmp_path):
    bag, gif = tmp_path / "bag", tmp_path / "flip.gif"
    assert cli("fly", "flips", *AGILE, "--via", "direct", "--record", bag)[0] == 0
    flight = Timeline(read_log(bag))
    angles = _euler_deg(flight.path["orientation_xyzw"])
    assert np.abs(np.diff(angles, axis=0)).max() < 10 and abs(angles[-1, 0]) == pytest.approx(
        3600, abs=10
    )
    assert np.abs(np.diff(angles[flight.samples, 0])).max() < 20
    options = ("--out", tmp_path / "page.html", "--animation", gif)
    assert "at most 5 s" in cli("report", bag, *options, "--start", 2, "--end", 9)[1]["error"]
    assert cli("report", bag, *options, "--start", 2.5, "--end", 2.6)[0] == 0
    assert 10 <= Image.open(gif).n_frames <= 11


def test_flips_are_never_dropped_in_silence(cli, tmp_path):
    for task in ("saccade,flips", "hop"):
        assert "is no path" in cli("plan", task, "--out", tmp_path / "plan.csv")[1]["error"]
    assert cli("plan", "flips", "--out", tmp_path / "plan.csv")[0] == 0
    direct = (*AGILE, "--via", "direct")
    assert cli("fly", tmp_path / "plan.csv", *direct, "--record", tmp_path / "bag")[0] == 0
    assert np.abs(read_log(tmp_path / "bag").truth["angular_velocity_rad_s"]).max() > 25
    assert "with no flip" in str(cli("fly", tmp_path / "bag", *direct)[1])


@pytest.mark.parametrize("mass_kg", [6.6e-4, 7.92e-4, 8.2e-4])
def test_the_shipped_policy_flies_the_flips_planned_for_another_robot(cli, tmp_path, mass_kg):
    robot, plan = tmp_path / "robot.yaml", tmp_path / "plan.csv"
    robot.write_text(f"base: softfly\nmass_kg: {mass_kg}\n")
    assert cli("plan", "flips", "--robot", robot, "--out", plan)[0] == 0
    status, flown, _ = cli("fly", plan, *AGILE, "--robot", robot, "--via", "direct")
    assert status == 0 and flown["max_distance_cm"] < 2.5
