"""The agile profile from the command line."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from softfly_bags.arrays import euler_rad
from softfly_bags.logs import read_log
from softfly_cli.report.charts import SECTIONS
from softfly_cli.report.timeline import Timeline
from softfly_control import Profile
from softfly_control.kernels.feasibility.limits import actuators_of
from softfly_description.robot import Robot
from softfly_rtmpc_expert.nonlinear.expert import NonlinearExpert
from softfly_training.agile_samples import label
from softfly_training.dataset_file import read_dataset

AGILE = ("--profile", "agile")
CASES = Path(__file__).parents[2] / "softfly_bags" / "test" / "cases"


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
    assert made["solved_afresh"] == made["samples"]
    assert read_dataset(samples).windows.shape == (made["steps"], 21)
    assert cli("train", samples, "--out", policy, "--batch-size", 64, "--epochs", 40)[1]["fit"]
    assert cli("fly", "circle", *AGILE, "--policy", policy, "--via", "direct")[0] == 0
    assert "another tuning" in cli("fly", "circle", "--policy", policy)[1]["error"]
    assert cli("export", policy, "--out", tmp_path / "c")[0] == 0
    assert "plan's frame" in (tmp_path / "c" / "softfly_policy.h").read_text()


def test_labels_are_the_experts_own_across_the_tube_and_beyond(robot):
    expert, window = NonlinearExpert(robot, Profile.load("agile")), np.tile([0, 0, 9.81], (36, 1))
    window[:2] = (0, 0, 1), (0, 0, 0)
    sizes = np.geomspace(0.05, 3, 30)[:, None] * np.repeat([0.015, 0.15, 0.25, 4], [3, 3, 2, 2])
    states = np.vstack([np.zeros(10), sizes * np.random.default_rng(0).uniform(-1, 1, (30, 10))])
    expert.look_at(window)
    actions = label(expert, states)
    cold = [expert.look_at(window) or expert.solve(each) or expert.action.copy() for each in states]
    assert np.abs((actions - cold) @ expert.lift_matrix.T).max() < 0.003


def test_a_sprint_is_planned_with_a_run_up(cli, tmp_path):
    status, planned, _ = cli("plan", CASES / "sprint.csv", "--out", tmp_path / "plan.csv")
    assert status == 0 and planned["max_shift_m"] < 0.005
    assert cli("fly", tmp_path / "plan.csv", *AGILE, "--via", "direct")[1]["max_distance_cm"] < 1


def test_a_path_that_ends_in_motion_is_flown_whole_and_then_braked(cli, tmp_path):
    path, bag = CASES / "ends_in_motion.csv", tmp_path / "bag"
    status, flown, _ = cli("fly", path, *AGILE, "--via", "direct", "--record", bag)
    assert status == 0 and "runs on for 0.4" in flown["shaped"]
    truth, points = read_log(bag).truth, np.loadtxt(path, delimiter=",", skiprows=1)[:, 1:]
    misses_m = np.linalg.norm(truth["position_m"][:, None] - points - (0, 0, 0.01), axis=2)
    assert misses_m.min(axis=0).max() < 0.01 and np.abs(truth["velocity_m_s"][-1]).max() < 0.03


def test_tune_writes_what_aerobatics_have_shown_and_plan_makes_use_of_it(cli, tmp_path):
    world, bag, mine, plan = (tmp_path / name for name in ("w.yaml", "bag", "r.yaml", "p.csv"))
    world.write_text(
        "base: measured\nrobot: softfly\nlift_exponent: 4.5\nlinear_damping_per_s: 3\n"
        "roll: {damping_per_s: 28, sideslip_rad_m_s: 700}\n"
    )
    direct = (*AGILE, "--world", world, "--via", "direct")
    assert cli("fly", "flips", *direct, "--record", bag)[0] == 0
    assert cli("tune", bag, "--out", mine)[1]["roll_damping_per_s"] == pytest.approx(28, abs=4)
    robot = Robot.load(mine)
    found = actuators_of(robot)
    assert found.damping_per_s[0] == pytest.approx(28, abs=4)
    assert found.sideslip_rad_m_s[0] == pytest.approx(700, abs=120)
    assert found.drag_per_s == pytest.approx(3, abs=0.4)
    lifts = robot.lifts_n(np.outer([1400, 1800], np.ones(4))).sum(axis=1) / robot.weight_n
    assert lifts == pytest.approx((np.array([1400, 1800]) / 1600) ** 4.5, abs=0.09)
    for task in ("flips", "saccade"):
        assert cli("plan", task, "--robot", mine, "--out", plan, "--force")[0] == 0
        status, flown, _ = cli("fly", plan, *direct, "--robot", mine)
        assert status == 0 and flown["max_distance_cm"] < 4


def test_the_report_shows_flips_within_a_half_turn_and_animates_them(cli, tmp_path):
    bag, gif = tmp_path / "bag", tmp_path / "flip.gif"
    assert cli("fly", "flips", *AGILE, "--via", "direct", "--record", bag)[0] == 0
    flight = Timeline(read_log(bag))
    roll = SECTIONS["attitude"](flight).charts[0].lines[-1].y
    assert 170 < np.nanmax(np.abs(roll)) <= 180 and np.nanmax(np.abs(np.diff(roll))) < 10
    turned = np.degrees(np.unwrap(euler_rad(flight.path["orientation_xyzw"])[:, 0]))
    assert abs(turned[-1]) == pytest.approx(3600, abs=10)
    assert np.abs(np.diff(turned[flight.samples])).max() < 20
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
