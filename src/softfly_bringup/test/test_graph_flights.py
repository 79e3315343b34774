"""Whole flights through real nodes over DDS, in lockstep."""

import os
import subprocess
import sys
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped, Transform, Vector3
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from scipy.spatial.transform import Rotation
from softfly_msgs.msg import Mode, Reference, Status
from softfly_msgs.srv import Follow, GoTo, Takeoff
from std_srvs.srv import Trigger
from tf2_msgs.msg import TFMessage
from trajectory_msgs.msg import MultiDOFJointTrajectory, MultiDOFJointTrajectoryPoint

from softfly_bags.logs import read_log
from softfly_bags.reader import open_bag
from softfly_bringup.graph import SimGraph
from softfly_cli.simulated_flight import SimulatedFlight
from softfly_control import Policy, Profile, Trajectory, records
from softfly_control.paths.manoeuvres import climb, joined, stored
from softfly_control.ros.messages.conversions import xyz
from softfly_control.ros.process.base import HISTORY
from softfly_description.errors import SoftFlyError
from softfly_sim.direct import Controller, fly
from softfly_sim.recompute import recompute_bag
from softfly_sim.world import World

MISSION = Path(__file__).parents[3] / "examples" / "mission.py"


@pytest.fixture
def short(tmp_path):
    path = tmp_path / "short.csv"
    path.write_text("t,x,y,z\n0,0,0,0\n0.4,0.01,-0.01,0.01\n")
    return str(path)


def assert_same_flight(bag, task, pilot, seed, world="lab"):
    ours, direct = (
        read_log(bag),
        fly(Trajectory.load(task), pilot, World.load(world), seed, True).log,
    )
    ticks = len(direct.voltages)
    assert len(ours.voltages) >= ticks
    differing_s = direct.voltages["time_s"][ours.voltages[:ticks] != direct.voltages]
    assert not len(differing_s), f"the flights part at {differing_s[0]} s"
    assert np.array_equal(ours.truth, direct.truth) and np.array_equal(ours.frames, direct.frames)
    for name in ("calibrations", "readings", "navigations"):
        assert np.array_equal(getattr(ours, name), getattr(direct, name))
    assert ours.score() == direct.score() and ours.score().outcome == "completed"


def test_a_process_for_each_node_flies_the_direct_flight_to_the_bit(
    start, short, shipped, tmp_path
):
    bag = str(tmp_path / "bag")
    graph = SimGraph(
        task=short, seed=5, arrangement="many_processes", record=bag, rate=0.0, watched=False
    )
    running = start(graph)
    running.wait()
    running.stop()
    assert len(running.children) == 7
    assert_same_flight(bag, short, shipped, 5)


def test_the_rough_world_over_ros_is_the_direct_one_to_the_bit(short, shipped, tmp_path):
    world, bag = tmp_path / "world.yaml", str(tmp_path / "bag")
    world.write_text("base: rough\nknocks: {per_s: 8}\nmocap: {misreads: {per_s: 5}}\n")
    SimulatedFlight(SimGraph(task=short, world=str(world), seed=1, record=bag)).fly("ros")
    assert_same_flight(bag, short, shipped, 1, world)
    assert read_log(bag).calibrations["doubted_frames"][-1] > 5


@pytest.mark.parametrize(
    ("arrangement", "base"), [("many_processes", "onboard"), ("fused", "onboard_mocap")]
)
def test_onboard_sensors_over_ros_fly_the_direct_flight_and_recompute(
    start, short, shipped, tmp_path, arrangement, base
):
    world, bag = tmp_path / "world.yaml", str(tmp_path / "bag")
    blackout = "faults: [{kind: dropout, at_s: 0.9, duration_s: 0.3}]" * (base != "onboard")
    world.write_text(f"base: {base}\n{blackout}")
    settings = {"world": str(world), "seed": 2, "arrangement": arrangement, "record": bag}
    running = start(SimGraph(task=short, rate=0.0, watched=False, **settings))
    running.wait()
    running.stop()
    assert_same_flight(bag, short, shipped, 2, world)
    assert recompute_bag(bag, None).reproduced
    with open_bag(bag) as recorded:
        assert {"/imu", "/range", "/flow", "/navigation"} <= recorded.types.keys()
        assert ("/pose" in recorded.types) == (base != "onboard")


@pytest.mark.parametrize("arrangement", ["one_process", "fused"])
def test_a_flip_that_is_fitted_in_flight_is_the_direct_one_to_the_bit(
    start, robot, tmp_path, arrangement
):
    path, bag, profile = tmp_path / "flip.csv", str(tmp_path / "bag"), Profile.load("agile")
    rows = joined([climb(0.14), stored("flip")], 6)[:, :3]
    np.savetxt(
        path, np.column_stack([np.arange(len(rows)) / 100, rows]), delimiter=",", header="t,x,y,z"
    )
    settings = {"world": "measured", "seed": 1, "arrangement": arrangement, "record": bag}
    running = start(SimGraph(task=str(path), profile="agile", rate=0.0, watched=False, **settings))
    running.wait()
    running.stop()
    pilot = Controller(robot, profile, Policy.load(None, robot, profile))
    assert_same_flight(bag, str(path), pilot, 1, "measured")
    assert "flip fitted to this robot" in read_log(bag).shaped


def test_a_flight_that_is_not_recorded_keeps_few_ticks_and_scores_the_same(short, tmp_path):
    for via in ("ros", "direct"):
        whole, brief = (
            SimulatedFlight(SimGraph(task=short, record=bag)).fly(via)
            for bag in (str(tmp_path / via), "")
        )
        assert replace(brief, log=None).__dict__ == replace(whole, log=None).__dict__
        assert len(brief.log.voltages) < len(whole.log.voltages) / 5
        assert len(brief.log.wrenches) + len(brief.log.setpoints) == 0


def test_two_robots_fly_at_once_without_crosstalk(start, short, shipped, tmp_path):
    """One on the four nodes and one on the fused node: each flies exactly as it would alone."""
    common = {"task": short, "rate": 0.0, "watched": False, "storage": "sqlite3"}
    robots = [
        start(
            SimGraph(
                namespace=name, seed=seed, arrangement=kind, record=str(tmp_path / name), **common
            )
        )
        for seed, (name, kind) in enumerate([("a", "one_process"), ("b", "fused")])
    ]
    for seed, (running, name) in enumerate(zip(robots, "ab", strict=True)):
        running.wait()
        running.stop()
        assert_same_flight(tmp_path / name, short, shipped, seed)


@pytest.mark.parametrize("arrangement", ["one_process", "fused"])
def test_a_land_just_after_a_take_off_calls_it_off_and_one_before_does_not(
    start, probe, cli, tmp_path, arrangement
):
    settings = {"arrangement": arrangement, "record": str(tmp_path / "bag"), "watched": False}
    running = start(SimGraph(task="none", rate=0.05, **settings))
    statuses, modes = probe.listen(Status, "status"), probe.listen(Mode, "mode", HISTORY)
    probe.until(lambda: len(statuses) > 2)
    probe.until(lambda: probe.call(Takeoff, "takeoff").success)
    probe.call(Trigger, "land")
    probe.until(lambda: modes and ("called off" in modes[-1].cause or modes[-1].cause == "landed"))
    heard = len(statuses)
    probe.until(lambda: len(statuses) > heard + 5)
    assert all(each.voltages.mode == 0 for each in statuses[heard + 2 :])
    for name in ("land", "stop", "reset"):
        probe.call(Trigger, name)
    heard = len(statuses)
    probe.until(lambda: len(statuses) > heard + 1)
    assert probe.call(Takeoff, "takeoff").success
    probe.until(lambda: any(statuses[-1].voltages.amplitude_v))
    running.stop()
    assert cli("replay", tmp_path / "bag", "--recompute")[1]["reproduced"]


def test_the_example_mission_is_flown_and_then_reproduced_from_its_bag(start, probe, cli, tmp_path):
    running = start(SimGraph(task="none", namespace="bee", record=str(tmp_path / "bag")))
    modes = probe.listen(Mode, "/bee/mode", HISTORY)
    command = [sys.executable, MISSION, "--ros-args", "-r", "__ns:=/bee"]
    subprocess.run(command, env=probe.environment, check=True, timeout=300)
    probe.until(lambda: modes and modes[-1].cause == "landed")
    running.stop()
    # A take-off that a busy machine delivered too late is announced too, and sent again.
    changes = [mode.mode for mode in modes if "out of date" not in mode.cause]
    assert changes == ["idle", "flying", "landing", "idle"]
    log = read_log(tmp_path / "bag")
    assert log.truth["position_m"][-1] == pytest.approx([-0.02, 0.03, 0.0], abs=2e-3)
    assert log.truth["position_m"][:, 2].max() == pytest.approx(0.06, abs=2e-3)
    # The take-off may arrive late, so its half second is counted from the first volt.
    powered_s = log.voltages["time_s"][log.voltages["amplitude_v"].any(axis=1)][0]
    flying_s = log.voltages["time_s"][log.voltages["mode"] == records.Mode.FLYING][-1]
    flown = log.truth[(log.truth["time_s"] > powered_s + 0.5) & (log.truth["time_s"] < flying_s)]
    assert log.score().outcome == "completed"
    assert np.abs(flown["position_m"] - log.wanted_m(flown)).max() < 0.003
    assert cli("replay", tmp_path / "bag", "--recompute")[1]["reproduced"]


@pytest.mark.parametrize("arrangement", ["one_process", "fused"])
def test_a_flip_is_flown_on_request_and_reproduced(start, probe, cli, tmp_path, arrangement):
    bag = str(tmp_path / "bag")
    running = start(SimGraph(task="none", profile="agile", arrangement=arrangement, record=bag))
    statuses = probe.listen(Status, "status")
    probe.until(lambda: len(statuses) > 10)
    assert "take off first" in probe.call(Trigger, "flip").message
    probe.until(lambda: probe.call(Takeoff, "takeoff", height_m=0.15).success)
    probe.until(lambda: statuses[-1].state.position_m[2] > 0.14)
    assert probe.call(Trigger, "flip").success
    probe.until(
        lambda: any(abs(status.state.orientation_xyzw[2:]).max() < 0.3 for status in statuses[-20:])
    )
    assert probe.call(Trigger, "land").success
    probe.until(lambda: statuses[-1].voltages.mode == 0)
    running.stop()
    score = read_log(bag).score()
    assert score.outcome in ("landed", "completed") and score.max_distance_cm < 2.5
    assert {cause for _, cause in score.failures} <= {"asked to land"}  # if before the plan's end
    assert cli("replay", bag, "--recompute")[1]["reproduced"]


def test_a_take_off_that_is_slow_to_plan_is_flown_all_the_same(start, probe, cli, tmp_path):
    """The path comes through a pipe, which holds the planning up until the take-off is stale."""
    bag, path = str(tmp_path / "bag"), tmp_path / "slow.csv"
    os.mkfifo(path)
    running = start(SimGraph(task="none", record=bag))
    statuses, modes = probe.listen(Status, "status"), probe.listen(Mode, "mode", HISTORY)
    client = probe.node.create_client(Follow, "follow")
    probe.until(lambda: len(statuses) > 10 and client.service_is_ready())
    answers, pipes = [], []

    def is_being_read():
        if not answers or answers[-1].done():
            answers.append(client.call_async(Follow.Request(task=str(path), scale=1.0)))
        with suppress(OSError):
            pipes.append(os.open(path, os.O_WRONLY | os.O_NONBLOCK))
        return pipes

    probe.until(is_being_read)
    with open(pipes[0], "w") as pipe:
        heard = len(statuses)
        probe.until(lambda: len(statuses) > heard + 50)
        pipe.write("t,x,y,z\n0,0,0,0\n0.4,0,0,0.01\n")
    probe.until(answers[-1].done)
    assert answers[-1].result().success
    probe.until(lambda: statuses[-1].state.position_m[2] > 0.018)
    running.stop()
    assert "out of date" in modes[1].cause
    assert max(read_log(bag).score().max_error_cm) < 0.5
    assert cli("replay", bag, "--recompute")[1]["reproduced"]


def test_goals_paths_refusals_and_what_is_published_for_people(start, probe):
    start(SimGraph(task="none", seed=1))
    odometry, statuses = probe.listen(Odometry, "odom"), probe.listen(Status, "status")
    transforms, health = (
        probe.listen(TFMessage, "/tf"),
        probe.listen(DiagnosticArray, "/diagnostics"),
    )
    references = probe.listen(Reference, "trajectory", HISTORY)
    goals = probe.node.create_publisher(PoseStamped, "goal_pose", 1)
    paths = probe.node.create_publisher(MultiDOFJointTrajectory, "path", 1)

    def reach(*point):
        probe.until(lambda: np.allclose(xyz(odometry[-1].pose.pose.position), point, atol=1e-3))

    probe.until(
        lambda: (
            len(odometry) > 5 and goals.get_subscription_count() and paths.get_subscription_count()
        )
    )
    assert "take off first" in probe.call(GoTo, "go_to").message
    assert "neither a file" in probe.call(Follow, "follow", task="loop").message
    assert "limit" in probe.call(Follow, "follow", task="circle", scale=20.0).message
    assert not probe.call(Trigger, "land").success and not references
    assert probe.call(Takeoff, "takeoff").success
    reach(0, 0, 0.01)

    goal = PoseStamped()
    goal.header.frame_id, goal.pose.position.x = "world", 0.06
    goals.publish(goal)
    reach(0.06, 0, 0.01)
    fastest = max(odometry, key=lambda message: np.linalg.norm(xyz(message.twist.twist.linear)))
    turn = fastest.pose.pose.orientation
    velocity = Rotation.from_quat([*xyz(turn), turn.w]).apply(xyz(fastest.twist.twist.linear))
    assert velocity / np.linalg.norm(velocity) == pytest.approx([1, 0, 0], abs=0.15)

    points = [
        MultiDOFJointTrajectoryPoint(
            transforms=[Transform(translation=Vector3(x=0.06, y=y, z=0.02))],
            time_from_start=Duration(seconds=t).to_msg(),
        )
        for t, y in ((0.0, 0.0), (0.5, 0.03))
    ]
    paths.publish(MultiDOFJointTrajectory(points=points))
    reach(0.06, 0.03, 0.02)
    assert (
        transforms[-1].transforms[0].header.frame_id,
        transforms[-1].transforms[0].child_frame_id,
    ) == ("world", "base_link")
    figures = {pair.key: pair.value for pair in health[-1].status[0].values}
    assert (figures["control_rate_hz"], figures["mode"]) == ("2000", "flying")

    assert probe.call(Trigger, "stop").success
    probe.until(lambda: health[-1].status[0].level == DiagnosticStatus.ERROR)
    assert not any(statuses[-1].voltages.amplitude_v)
    assert "call reset" in probe.call(Takeoff, "takeoff").message
    assert probe.call(Trigger, "reset").message == "idle: reset"


def test_a_path_may_descend_as_far_as_its_hover_point_allows(start, cli, tmp_path):
    """The hover point is 12 cm up with onboard sensors, and 1 cm without them."""
    path = tmp_path / "dip.csv"
    path.write_text("t,x,y,z\n0,0,0,0\n1.5,0.02,0,-0.03\n")
    assert cli("fly", path, "--world=onboard", "--via=ros")[1]["succeeded"]
    assert cli("fly", path, "--world=onboard", "--via=direct", "--profile=agile")[1]["succeeded"]
    study = ("evaluate", path, "--study=tasks", "--seeds=1", "--controller=policy", "--world")
    assert cli(*study, "onboard", "--out", tmp_path / "study")[0] == 0
    assert "meets the floor" in cli(*study, "onboard", "lab")[1]["error"]
    assert "meets the floor" in cli("fly", path)[1]["error"]
    assert "keep above" in cli("fly", path, "--world=onboard", "--scale=2")[1]["error"]
    with pytest.raises(SoftFlyError, match="meets the floor"):
        start(SimGraph(task=str(path), rate=0.0, watched=False)).wait()
