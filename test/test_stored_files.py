"""Files as each format version wrote them. They are never regenerated: all must keep opening."""

from pathlib import Path

import pytest

from softfly_bags.logs import read_log
from softfly_control import Policy, Profile
from softfly_control.policy import read_policy
from softfly_description.rig import Rig
from softfly_description.robot import Robot
from softfly_description.scene import Scene
from softfly_training.dataset_file import read_dataset

V1 = Path(__file__).parent / "stored" / "v1"
V2, V3 = V1.with_name("v2"), V1.with_name("v3")


def test_a_version_1_bag_opens_whole():
    log = read_log(V1 / "bag")
    parts = (log.frames, log.setpoints, log.wrenches, log.voltages, log.truth, log.plans)
    assert [len(part) for part in parts] == [4, 20, 20, 20, 4, 2]
    assert log.voltages["amplitude_v"][0] == pytest.approx([1590.674, 1640.170, 1611.519, 1562.022])
    assert log.plans[0].action == pytest.approx([0.10074607, 0.01070624, 0.02433299])
    assert log.score().rmse_cm == pytest.approx([0.06803319, 0.01490270, 0.00707280])
    assert log.configuration.controller == "expert"


def test_a_version_1_dataset_policy_and_robot_open_whole():
    dataset, policy = read_dataset(V1 / "dataset.npz"), read_policy(V1 / "policy.onnx")
    assert dataset.states.shape == (2, 4, 10) and dataset.actions.sum() == pytest.approx(-8.3386135)
    assert policy.weights[0].sum() == pytest.approx(-8.232536, rel=1e-4)
    robot = Robot.load(V1 / "robot.yaml")
    assert robot == dataset.robot == policy.trained_for.robot and robot.mass_kg == 7.2e-4


def test_a_version_1_rig_opens_whole():
    rig = Rig.load(V1 / "rig.yaml")
    assert (rig.poses.port, rig.poses.bodies, rig.poses.position_scale) == (18000, 2, 1e5)
    assert (rig.drive.rate_hz, rig.drive.counts_per_volt) == (10_000, 409.5)


def test_a_version_2_dataset_and_policy_open_whole():
    dataset, policy = read_dataset(V2 / "dataset.npz"), read_policy(V2 / "policy.onnx")
    assert dataset.profile.agile and dataset.windows.shape == (6, 21)
    assert dataset.actions.sum() == pytest.approx(-519.55518)
    assert policy.weights[0].sum() == pytest.approx(0.5689911, rel=1e-4)
    assert policy.trained_for.profile == dataset.profile and policy.trained_for.tightened is None


def test_a_policy_and_a_profile_file_of_the_last_agile_still_fly_with_this_one(cli):
    flown = cli("fly", "hover", "--profile=agile", "--policy", V2 / "policy.onnx", "--via=direct")[
        1
    ]
    assert "another tuning" not in str(flown) and "outcome" in flown
    then = read_policy(V2 / "policy.onnx").trained_for
    assert then.profile.expert != Profile.load("agile").expert
    assert Policy.load(None, then.robot, then.profile).source.endswith("agile.onnx")


@pytest.mark.parametrize("world", ["lab", "measured"])
def test_a_saved_plan_still_flies(cli, world):
    status, flown, _ = cli(
        "fly", V2 / "plan.csv", "--profile=agile", "--via=direct", "--world", world
    )
    assert (status, flown["outcome"]) == (0, "completed") and flown["max_distance_cm"] < 1.5


def test_a_version_1_scene_opens_whole():
    scene = Scene.load(V1 / "scene.yaml")
    assert scene.inside[1] == (-0.1, 0.4) and scene.boxes[1] == (
        (0.06, 0.3),
        (0.13, 0.17),
        (0, 0.3),
    )


def test_a_version_3_dataset_and_policy_open_whole_and_the_policy_flies(cli):
    dataset, policy = read_dataset(V3 / "dataset.npz"), read_policy(V3 / "policy.onnx")
    assert dataset.windows.shape == (4, 312) and dataset.profile.scene == Scene.load(
        V1 / "scene.yaml"
    )
    assert dataset.windows[0, -3:] == pytest.approx([1.0, 1.0, 0.35])
    assert policy.trained_for.profile.constrained and policy.weights[0].shape == (32, 322)
    asked = ("--scene", V1 / "scene.yaml", "--policy", V3 / "policy.onnx", "--via=direct")
    assert cli("fly", "ramp", *asked)[1]["succeeded"]
