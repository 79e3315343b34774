"""Scenes and limits through the command line, over ROS 2 and in the exported C."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
from visualization_msgs.msg import Marker

from softfly_bags import read_arrays
from softfly_bags.logs import read_log
from softfly_bringup.display.markers import scene_markers
from softfly_control import Autopilot, Policy, Profile, Trajectory
from softfly_control.records import Cause
from softfly_description.scene import Scene
from softfly_sim import Simulator
from softfly_sim.world import World
from softfly_training.export.stack.check import c_score, python_score
from softfly_training.export.stack.link import HOST, Call, linked
from softfly_training.export.stack.writing import StackExport

CASES = Path(__file__).parent / "cases"


@pytest.fixture(autouse=True)
def paths(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("through.csv").write_text("t,x,y,z\n0,0,0,0\n2,0,0.25,0.03\n")
    Path("into.csv").write_text("t,x,y,z\n0,0,0,0\n2,0.1,0.25,0.03\n")
    Path("back.csv").write_text("t,x,y,z\n0,0,0,0\n1,0,-0.15,0\n2,0,-0.15,0\n")


def test_a_scene_flies_over_ros_as_it_does_direct_and_stays_in_the_bag(cli):
    flights = [
        cli("fly", "back.csv", "--scene", "gap", "--via", via, "--record", via)[1]
        for via in ("ros", "direct")
    ]
    assert "inside the scene's walls" in flights[0]["shaped"]
    for key in ("clearance_cm", "filtered_ticks"):
        assert flights[0][key] == pytest.approx(flights[1][key], rel=0.02)
    assert flights[0]["succeeded"] and 0.5 < flights[0]["clearance_cm"] < 2.5
    assert read_log("ros").configuration.profile.scene == Scene.load("gap")
    assert cli("replay", "ros", "--recompute")[1]["reproduced"]
    arrays = read_arrays("ros")
    errors_cm = 100 * np.abs(arrays["y_m"] - arrays["reference_y_m"])[arrays["time_s"] > 0.5]
    assert np.nanmax(errors_cm) == pytest.approx(flights[0]["max_error_cm"][1], abs=0.01)
    assert cli("report", "ros", "--out", "page.html")[0] == 0
    page = Path("page.html").read_text()
    assert "least clearance" in page and '"boxes":[[[-30.0,-6.0]' in page


@pytest.mark.parametrize("command", ["fly", "evaluate", "demo"])
def test_a_path_through_a_box_is_refused_before_anything_starts(cli, command):
    status, result, _ = cli(command, "into.csv", "--scene", "gap")
    assert status == 2 and "into.csv: on its path, at (" in result["error"]
    assert not Path("runs").exists()


def test_every_controller_meets_the_same_scene(cli):
    whole = f"{Path(__file__).parents[3]}/examples/pid.py:Pid"
    for command in ("fly", "evaluate"):
        assert (
            "on its path"
            in cli(command, "into.csv", "--scene=gap", "--controller", whole)[1]["error"]
        )
    asked = ("--scene=gap", "--controller=policy", "--seeds=1", "--cores=1", "--out=o")
    assert cli("evaluate", "--study=paper", *asked)[0] == 0
    with open("o/flights.csv") as stream:
        assert all(float(row["clearance_cm"]) > 0 for row in csv.DictReader(stream))


def test_a_step_is_refused_with_the_way_to_fly_it_and_then_keeps_the_true_tilt_limit(cli):
    status, result, _ = cli("fly", CASES / "step.csv", "--via", "direct")
    assert status == 2 and "--profile unshaped" in result["error"]
    asked = ("--profile", "unshaped", "--world", "measured", "--controller", "policy", "expert")
    rows = cli("evaluate", CASES / "step.csv", "--study", "tasks", "--seeds", 3, *asked)[1]
    for row in rows["studies"]["tasks"]:
        assert (row["success"], row["true_limit_violations"], row["limit_violations"]) == (1, 0, 0)
        assert row["lateral_max_cm"] < 2.0


def test_the_study_sets_five_controllers_side_by_side(cli, monkeypatch):
    monkeypatch.setattr("softfly_training.evaluation.constraints._PUSHES_WEIGHTS", (0.14,))
    result = cli("evaluate", "--study", "constraints", "--seeds", 2, "--cores", 1, "--out", "out")[
        1
    ]
    rows = {row["controller"]: row for row in result["studies"]["constraints"]}
    assert [*rows] == ["tube MPC", "nominal MPC", "net", "net with filter", "clipped LQR"]
    assert (
        rows["nominal MPC"]["wall_violation_rate"] == 1
        and rows["nominal MPC"]["wall_depth_cm"] > 0.2
    )
    assert rows["tube MPC"]["wall_depth_cm"] == rows["net with filter"]["wall_depth_cm"] == 0
    assert Path("out/constraints.pdf").read_bytes().startswith(b"%PDF")
    assert len(Path("out/flights.csv").read_text().splitlines()) == 11


def test_the_four_trials_touch_nothing(cli):
    asked = ("--world", "measured", "--seeds", 5, "--cores", 1)
    rows = cli("evaluate", "--study", "scenes", *asked)[1]["studies"]["scenes"]
    assert [row["trial"] for row in rows] == ["wall", "gap", "hostile", "step"]
    assert all(row["success"] >= 0.8 for row in rows) and rows[2]["filtered_share"] > 0.5
    assert rows[0]["touches"] == rows[1]["touches"] == 0


def test_a_policy_learns_limits_that_no_clipped_linear_law_can(cli, monkeypatch):
    monkeypatch.setattr("softfly_training.evaluation.linearity._MADE_UP_STEPS", 900)
    asked = ("--study", "linear", "--profile", "unshaped", "--controller", "policy", "--seed", 77)
    net, linear = (
        row["rms_gap_over_limit"] for row in cli("evaluate", "ramp", *asked)[1]["studies"]["linear"]
    )
    assert net < 0.6 * linear


def test_demonstrations_in_two_scenes_train_one_policy_that_flies_a_third(cli):
    Path("wall.yaml").write_text("inside: [[-1, 1], [-0.12, 1], [0, 1]]")
    for scene, task in (("gap", "through.csv"), ("wall.yaml", "back.csv")):
        assert cli("collect", task, "--scene", scene, "--via", "direct", "--out", task[:4])[0] == 0
    assert (
        cli("dataset", "thro", "back", "--references", 600, "--samples", 4, "--out", "d.npz")[0]
        == 0
    )
    status, trained, _ = cli("train", "d.npz", "--out", "p.onnx")
    assert status == 0, trained
    Path("third.yaml").write_text("inside: [[-0.06, 0.06], [-0.06, 0.2], [0, 0.1]]")
    flown = cli("fly", "through.csv", "--scene=third.yaml", "--policy=p.onnx", "--via=direct")[1]
    assert flown["succeeded"] and 0 < flown["clearance_cm"] < 2
    assert cli("fly", "ramp", "--policy=p.onnx", "--via=direct")[1]["succeeded"]
    assert cli("export", "p.onnx", "--out", "net")[0] == 0


@pytest.mark.skipif(not shutil.which("gcc"), reason="needs a C compiler")
def test_the_c_keeps_the_scene_as_python_does_and_refuses_the_same_path(robot, tmp_path):
    profile, world = Profile.load("default", "gap"), World.load("measured")
    tasks = [Trajectory.load(name) for name in ("through.csv", "back.csv", "into.csv")]
    export = StackExport(robot, profile, Policy.load(None, robot, profile), tasks)
    export.write(tmp_path)
    with linked(export, tmp_path, HOST) as link:
        for task in tasks[:2]:
            ours, theirs = (
                c_score(export, link, task, world, 1),
                python_score(export, task, world, 1),
            )
            assert ours.succeeded and ours.clearance_cm == pytest.approx(
                theirs.clearance_cm, abs=0.05
            )
        for x_m, call, numbers in ((0.0, Call.FOLLOW, [2]), (0.25, Call.GO_TO, [0, 0, 0.05])):
            link.start()
            for tick in range(20):
                link.call(Call.OBSERVE, tick / 400, [x_m, 1e-6 * (1 + tick % 2), 0, 0, 0, 0, 1])
                link.step(tick / 400)
            assert not link.call(call, 0.05, numbers) and not link.step(0.05).any()
            assert link.call(Call.FOLLOW, 0.0505, [0]) == (x_m == 0.0)
        link.start()
        simulator, pilot, goal_m = (
            Simulator(scene="gap"),
            Autopilot(scene="gap"),
            (0.15, 0.28, 0.05),
        )
        for tick in range(8000):
            if tick == 200:
                assert link.call(Call.GO_TO, 0.1, goal_m) and pilot.go_to(goal_m, 0.1)
            for frame in simulator.step(link.step(simulator.time_s)):
                link.observe(frame)
                pilot.observe(*frame) if tick < 200 else None
        assert "a box is in the way" in pilot.shaped
        assert simulator.truth.position_m == pytest.approx(
            pilot._guidance.current.rows[-1, :3], abs=0.012
        )
    assert (
        f"SOFTFLY_CAUSE_NO_CLEARANCE = {Cause.NO_CLEARANCE.value}"
        in (tmp_path / "softfly.h").read_text()
    )


def test_rviz_gets_each_box_and_the_twelve_edges_of_the_room():
    first, _, room = scene_markers(Scene.load("gap"), "world")
    assert first.type == Marker.CUBE and (first.pose.position.x, first.scale.x) == pytest.approx(
        (-0.18, 0.24)
    )
    ends = np.array([(point.x, point.y, point.z) for point in room.points]).reshape(12, 2, 3)
    assert np.abs(np.diff(ends, axis=1)).sum() == pytest.approx(4 * (0.6 + 0.5 + 0.3))


def test_a_path_over_the_speed_limit_is_pointed_to_a_key_that_keeps_the_limit(cli, tmp_path):
    (path := tmp_path / "dash.csv").write_text("t,x,y,z\n0,0,0,0\n0.8,0.16,0,0\n2,0.16,0,0\n")
    (profile := tmp_path / "slow.yaml").write_text("base: default\nlimits: {speed_m_s: 0.3}\n")
    status, result, _ = cli("fly", path, "--via=direct", "--profile", profile)
    assert status == 2 and "guidance: {shaping: false}" in result["error"]
    assert "--profile unshaped" not in result["error"]
