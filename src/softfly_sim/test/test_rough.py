"""The `rough` world: that it draws what it says, and that it is flown."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.transform import Rotation

from softfly_bags.logs import read_log
from softfly_control import Autopilot, Policy, Profile, Trajectory
from softfly_description.robot import Robot
from softfly_sim.direct import Controller, fly
from softfly_sim.episode import Episode
from softfly_sim.world import Flicker, HeavyNoise, Mocap, Push, World

ROUGH, MEASURED = World.load("rough"), World.load("measured")


def run(episode, seconds, each_tick=lambda arrived: None):
    for _ in range(round(2000 * seconds)):
        each_tick(episode.begin_tick())
        episode.end_tick()


def frames_at_rest(robot, seconds, **keys):
    """Return the times, positions and rotation vectors that a mocap gives of a standing robot."""
    episode, frames = Episode(World(mocap=Mocap(**keys)), robot, 1, 500_000), []
    frame = episode.array["frame"]
    run(episode, seconds, lambda arrived: arrived and frames.append(frame.copy()))
    frames = np.concatenate(frames)
    turns = Rotation.from_quat(frames["orientation_xyzw"]).as_rotvec(degrees=True)
    return frames["time_s"], frames["position_m"], turns


def test_each_seed_draws_its_rate_and_its_markers(robot):
    cameras = [Episode(ROUGH, robot, seed, 500_000).record.mocap for seed in range(200)]
    assert {round(2000 / each.period_ticks) for each in cameras} == {100, 120, 180, 240, 400}
    angles = Rotation.from_quat([each.marker_xyzw for each in cameras]).as_euler("xyz", True)
    for values, most in ((angles, [2, 2, 10]), ([each.marker_m for each in cameras], 0.003)):
        assert (np.abs(np.abs(values).max(axis=0) / most - 0.97) < 0.03).all()


def test_frames_come_in_order_after_an_exponential_delay(robot):
    times_s, *_ = frames_at_rest(robot, 20, rate_hz=100, jitter_s=0.002)
    late_s = times_s - np.arange(len(times_s)) / 100 - robot.mocap_latency_s
    assert (np.diff(times_s) > 0).all() and late_s.min() > -1e-9
    assert (late_s.mean(), late_s.std()) == pytest.approx((0.002, 0.002), rel=0.08)


def test_the_heavy_noise_is_students_t(robot):
    _, positions, turns = frames_at_rest(robot, 5, heavy_noise=HeavyNoise(6e-5, 0.2, 0.5))
    for scaled in (positions / 3e-5, turns / 0.1):
        assert stats.kstest(scaled.ravel(), stats.t(3).cdf).pvalue > 0.01
        assert stats.kstest(scaled.ravel(), "norm").pvalue < 1e-6


def test_misreads_have_their_rate_duration_and_size(robot):
    misreads = replace(ROUGH.mocap.misreads, from_s=10.0)
    times_s, positions, turns = frames_at_rest(robot, 160, misreads=misreads)
    sizes = np.linalg.norm(turns, axis=1)
    begins = (sizes > 0) & (np.diff(sizes, prepend=0) != 0)
    assert times_s[begins][0] >= 10 and 120 < begins.sum() < 180
    assert (sizes > 0).sum() / begins.sum() / 400 == pytest.approx(0.025, rel=0.15)
    for drawn in (sizes[begins] / 15, np.linalg.norm(positions[begins], axis=1) / 0.004):
        assert stats.kstest(drawn, "uniform").pvalue > 0.01


def test_a_flicker_has_its_share_and_its_rate_on_its_share_of_the_seeds(robot):
    _, positions, turns = frames_at_rest(robot, 5, flicker=Flicker(1.5, 4e-4, 7.0))
    second = positions.any(axis=1)
    assert second.mean() == pytest.approx(0.3, abs=0.01) and 69 <= np.diff(second).sum() <= 70
    assert np.linalg.norm(turns[second], axis=1) == pytest.approx(1.5)
    world = World(mocap=Mocap(flicker=ROUGH.mocap.flicker))
    assert 45 < sum(Episode(world, robot, s, 500_000).record.mocap.flawed for s in range(200)) < 75


def test_the_frames_are_of_the_tracked_body(shipped):
    mocap = Mocap(marker_rpy_deg=(1, -2, 9), marker_position_m=(0.003, -0.002, 0.001), latency_s=0)
    log = fly(Trajectory.load("ramp"), shipped, World(mocap=mocap, random_yaw=True), 2, True).log
    body = Rotation.from_quat(log.truth["orientation_xyzw"])
    lever_m = body.apply(mocap.marker_position_m) - body[0].apply(mocap.marker_position_m)
    assert log.frames["position_m"] == pytest.approx(log.truth["position_m"] + lever_m, abs=1e-12)
    relative = body.inv() * Rotation.from_quat(log.frames["orientation_xyzw"])
    assert np.abs(relative.as_euler("xyz", degrees=True) - (1, -2, 9)).max() < 1e-6


def test_knocks_change_the_rates_by_their_size(shipped):
    world = replace(World.load("lab"), knocks=replace(ROUGH.knocks, per_s=1.0))
    truth = fly(Trajectory([0, 100], np.zeros((2, 3))), shipped, world).log.truth
    jumps = np.diff(truth["angular_velocity_rad_s"], axis=0)[400:]
    knocked = np.abs(jumps[:, 2]) > 0.05
    assert 75 < knocked.sum() < 115 and truth["time_s"][400:-1][knocked][0] > 1.09
    assert np.abs(jumps[knocked]).max(axis=0) == pytest.approx([4, 2, 1], rel=0.1)


@pytest.mark.parametrize(
    ("name", "task", "most_cm"),
    [("default", "ramp", 0.2), ("default", "push", 0.45), ("agile", "circle", 0.3)],
)
def test_the_benchmarks_figures(robot, name, task, most_cm):
    profile, path = Profile.load(name), Trajectory.load(task)
    pilot = Controller(robot, profile, Policy.load(None, robot, profile))
    scores = [fly(path, pilot, ROUGH, seed).score for seed in range(100)]
    good = [s for s in scores if s.succeeded]
    assert len(good) >= 99 and np.mean([score.summary_cm[0] for score in good]) <= most_cm


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("carried", [0.25, 0.35])
def test_a_tether_that_carries_weight_does_not_carry_the_robot_off(shipped, carried, seed):
    world = replace(MEASURED, force_weights=(0.0, 0.0, carried))
    score = fly(Trajectory.load("ramp"), shipped, world, seed).score
    assert score.outcome == "completed" and max(score.max_error_cm) < 3


def asked_to_land(robot, name, world, seed):
    """Return the cause 2 s later. It may never be "landed" in the air."""
    pilot, episode = Autopilot(name), Episode(world, robot, seed, 500_000)
    record, frame = episode.record, episode.record.frame

    def control(arrived):
        if arrived:
            pilot.observe(record.tick / 2000, frame.position_m, frame.orientation_xyzw)
        record.voltages.amplitude_v[:] = pilot.step(record.tick / 2000)
        assert pilot.cause != "landed" or record.plant.body.position_m[2] < 1e-3

    run(episode, 0.1, control)
    assert pilot.go_to((0.0, 0.0, 0.1), 0.1)
    run(episode, 1.9, control)
    pilot.land()
    run(episode, 2.0, control)
    assert not record.plant.crashed
    return pilot.cause


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", ["paper", "default", "agile"])
def test_a_landing_through_an_updraught_ends_on_the_floor(robot, name, seed):
    world = replace(ROUGH, pushes=(Push(2.4, 0.1, (0.0, 0.0, 0.3)),))
    assert asked_to_land(robot, name, world, seed) == "landed"


def test_a_robot_that_hangs_on_its_tether_has_not_landed(robot):
    world = replace(World.load("lab"), force_weights=(0.0, 0.0, 1.0), tether_spring_n_m=0.01)
    assert asked_to_land(robot, "paper", world, 0) == "asked to land"


def test_a_robot_that_falls_back_on_the_floor_takes_off_again(shipped):
    slow = replace(MEASURED.mocap, rate_hz=100.0)
    world = replace(MEASURED, mocap=slow, pushes=(Push(0.1, 0.06, (0.3, 0.0, -0.5), 0.004),))
    for seed in range(20):
        truth = fly(Trajectory.load("ramp"), shipped, world, seed).log.truth
        assert truth["position_m"][-1] == pytest.approx([0.03, 0.03, 0.04], abs=5e-3)


def test_tune_and_the_report_give_the_markers_and_the_next_flight_starts_from_them(cli, tmp_path):
    world, bag, saved = (tmp_path / name for name in ("world.yaml", "bag", "robot.yaml"))
    world.write_text(
        "base: measured\nmocap: {rate_hz: 240, jitter_s: 0.001, marker_rpy_deg: [0, 0, -12],\n"
        "  marker_position_m: [0, 0.006, 0.007]}\n"
    )
    assert cli("fly", "push", "--world", world, "--via=direct", "--record", bag)[0] == 0
    _, found, _ = cli("tune", bag, "--out", saved)
    assert found["marker_heading_deg"] == pytest.approx(-12, abs=2)
    assert found["marker_position_m"] == pytest.approx([0, 0.006, 0.007], abs=0.002)
    cli("report", bag, "--out", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert (
        "240 Hz, held up by" in page and "The tracked body" in page and "heading</td><td>-1" in page
    )
    cli("fly", "ramp", "--robot", saved, "--via=direct", "--record", tmp_path / "next")
    headings_deg = np.degrees(read_log(tmp_path / "next").calibrations["marker_heading_rad"])
    assert headings_deg == pytest.approx(Robot.load(saved).marker_heading_deg, abs=1)


def test_a_heavy_robot_that_is_pushed_gives_up_height_and_not_the_flight(shipped):
    heavy, push = replace(ROUGH, mass_factor=1.13), Trajectory.load("push")
    assert sum(fly(push, shipped, heavy, seed).score.succeeded for seed in range(150)) >= 146


def test_late_frames_that_pass_for_lost_ones_do_not_overturn_a_pushed_robot(shipped):
    late = replace(MEASURED, mocap=replace(MEASURED.mocap, rate_hz=377.0, jitter_s=0.0035))
    push = Trajectory.load("push")
    assert sum(fly(push, shipped, late, seed).score.succeeded for seed in range(150)) >= 149
