"""Aerobatics on robots that are not the robot file's."""

from dataclasses import replace

import numpy as np
import pytest

from softfly_control import Policy, Profile, Trajectory
from softfly_control.paths.flips import find_flips
from softfly_control.paths.manoeuvres import climb, joined, stored
from softfly_description.robot import LiftTable, Robot
from softfly_sim.direct import Controller, fly
from softfly_sim.world import Push, Tilting, World

LAB, MEASURED, ROUGH = map(World.load, ("lab", "measured", "rough"))
FLIPS, SACCADE = Trajectory.load("flips"), Trajectory.load("saccade")


@pytest.fixture(scope="module")
def agile(robot):
    profile = Profile.load("agile")
    return Controller(robot, profile, Policy.load(None, robot, profile))


def turns(truth):
    return abs(np.sum(truth["angular_velocity_rad_s"][:, 0]) * 0.0025 / (2 * np.pi))


def flips_s(log):
    return [
        reference.start_s + 0.01 * row
        for reference in log.references
        for flip in find_flips(reference.rows[:, :3], 0.01)
        for row in (flip.first, flip.last)
    ]


def completed(flights, least):
    """The last bits of a fitted plan differ between processors, so only a rate can be asked for."""
    done = [flight for flight in flights if flight.score.outcome == "completed"]
    assert len(done) >= least
    return done


def test_measured_robots_flip_ten_times_in_18_s(agile):
    flights = completed([fly(FLIPS, agile, MEASURED, seed) for seed in range(8)], 6)
    assert [turns(f.log.truth) for f in flights] == pytest.approx([10] * len(flights), abs=0.1)
    assert max(np.ptp(flips_s(flight.log)) for flight in flights) < 18
    assert (np.mean([flight.score.distance_cm for flight in flights], axis=0) < (1.0, 3.0)).all()
    assert any("flip fitted to this robot" in flight.log.shaped for flight in flights)


def test_measured_robots_dash_as_fast_as_each_can(agile):
    flights = completed([fly(SACCADE, agile, MEASURED, seed) for seed in range(12)], 11)
    peaks = [np.linalg.norm(f.log.truth["velocity_m_s"], axis=1).max() for f in flights]
    assert np.mean(peaks) > 1.5 and min(peaks) < 1.2
    assert (np.mean([flight.score.distance_cm for flight in flights], axis=0) < (0.6, 2.0)).all()
    assert "slowed to" in flights[int(np.argmin(peaks))].log.shaped


def test_the_flight_shows_the_damping_the_sideslip_the_drag_and_the_tether(agile):
    roll = replace(MEASURED.roll, damping_per_s=27.0, sideslip_rad_m_s=600.0)
    world = replace(MEASURED, roll=roll, linear_damping_per_s=2.5)
    path = Trajectory.load("saccade,flips")
    found = [fly(path, agile, world, seed, trace=True).log.airframes for seed in range(5)]
    last = np.concatenate([each[-1:] for each in found])
    assert np.median(last["damping_per_s"][:, 0]) == pytest.approx(27, abs=3)
    assert np.median(last["sideslip_rad_m_s"][:, 0]) == pytest.approx(600, abs=90)
    assert 3.5e-3 + np.median(last["linear_drag_n_s_m"]) == pytest.approx(2.5 * 7.2e-4, rel=0.15)
    springs_n_m = [each["spring_n_m"][600:800] for each in found]
    assert np.median(springs_n_m) == pytest.approx(2e-3, rel=0.25)


@pytest.mark.parametrize("task", [FLIPS, SACCADE], ids=["flips", "saccade"])
@pytest.mark.parametrize("weights", [1.25, 1.5])
def test_a_lift_that_levels_off_is_found_before_it_is_counted_on(
    agile, robot, tmp_path, task, weights
):
    share_n = robot.weight_n / 4
    knee_v = 1600 + (weights - 1) * share_n / 7.84e-6
    table = LiftTable((1375.0, knee_v, 1800.0), (0.0, weights * share_n, 1.01 * weights * share_n))
    replace(robot, lift_tables=(table,)).save(tmp_path / "true.yaml")
    world = replace(LAB, robot=str(tmp_path / "true.yaml"), torque_bias_nm=(3e-6, 3e-6, 5e-7))
    for seed in range(3):
        flight = fly(task, agile, world, seed)
        assert flight.score.outcome in ("completed", "declined")
        assert flight.score.max_distance_cm < 6 and "a punch came first" in flight.log.shaped


def test_a_robot_too_weak_to_flip_declines_in_a_hover_and_names_the_limit(agile):
    flight = fly(FLIPS, agile, replace(LAB, mass_factor=1.4), 0)
    assert flight.score.outcome == "declined" and "lift limit, with 1." in flight.score.cause
    assert turns(flight.log.truth) < 0.05
    assert flight.log.truth["position_m"][-1] == pytest.approx([0, 0, 0.15], abs=5e-3)


def test_a_users_own_fast_path_is_slowed_but_keeps_its_line(agile):
    path = Trajectory.load("swift-3")
    flight = fly(path, agile, replace(LAB, roll=Tilting(sideslip_rad_m_s=900.0)), 0)
    assert flight.score.outcome == "completed" and "slowed to" in flight.log.shaped
    points = path.sample(np.arange(0.5, 5, 0.25))[:, :3] + (0, 0, 0.01)
    misses_m = np.linalg.norm(flight.log.truth["position_m"][:, None] - points, axis=2)
    assert misses_m.min(axis=0).max() < 0.012


@pytest.mark.parametrize("way", [-1, 1])
def test_a_flip_that_is_knocked_off_its_plan_ends_upright(agile, way):
    rows = joined([climb(0.2), climb(0.2), stored("flip")], 30)
    task = Trajectory(np.arange(len(rows)) / 100, rows[:, :3])
    still = replace(LAB, random_yaw=False, torque_bias_nm=(9e-6, 9e-6, 0.0))
    outcomes = []
    for seed in range(8):
        turn_s = flips_s(fly(task, agile, still, seed).log)[0] + 0.35
        knocked = replace(still, pushes=(Push(turn_s, 0.06, (0, way, 0), 0.025),))
        score = fly(task, agile, knocked, seed).score
        outcomes += [score.outcome] * ("strayed from the plan" in score.text)
    assert len(outcomes) >= 5 and outcomes.count("landed") >= len(outcomes) - 1


@pytest.mark.parametrize("task", ["flips", "circle"])
def test_the_shipped_policy_flies_the_labs_flip_robot(agile, task):
    pilot = replace(agile, robot=Robot.load("flip"))
    flights = [
        fly(Trajectory.load(task), pilot, LAB, seed) for seed in range(6 if task == "flips" else 30)
    ]
    assert {flight.score.outcome for flight in flights} == {"completed"}
    assert (np.mean([flight.score.distance_cm for flight in flights], axis=0) < (0.6, 2.0)).all()


def test_with_the_tuning_off_a_load_still_counts_against_a_flip(agile):
    off = replace(agile.profile, self_tuning=replace(agile.profile.self_tuning, enabled=False))
    world = replace(LAB, force_weights=(0.0, 0.0, -0.4), torque_bias_nm=(0.0, 0.0, 0.0))
    flight = fly(FLIPS, replace(agile, profile=off), world)
    assert (flight.score.outcome, flight.score.cause) == ("landed", "too little lift for a flip")


def test_a_rough_mocap_hides_little_of_the_rolls_gain(agile):
    world = replace(ROUGH, roll=replace(ROUGH.roll, gain=1.0))
    logs = [fly(SACCADE, agile, world, seed, trace=True).log for seed in range(8)]
    assert np.mean([log.tunings["gains"][-1, 1] for log in logs]) == pytest.approx(1, abs=0.09)


def test_a_robot_and_its_mirror_image_flip_opposite_ways_and_equally_well(agile):
    world, flights = World(mocap=LAB.mocap, roll=Tilting(trim_nm=9e-6)), {}
    for seed in range(4):  # which draws the trim's sign
        flight = fly(FLIPS, agile, world, seed)
        flights[np.sign(flight.log.truth["angular_velocity_rad_s"][:, 0].sum())] = flight
    assert [turns(flights[way].log.truth) for way in (-1, 1)] == pytest.approx([10, 10], abs=0.1)
    assert flights[-1].score.distance_cm[0] == pytest.approx(flights[1].score.distance_cm[0], 0.15)


def test_a_noisy_mocap_shows_as_the_shaking_of_the_torque(agile, robot):
    ratios = []
    for seed in range(5):
        log = fly(Trajectory.load("ramp"), agile, ROUGH, seed, trace=True).log
        lifts = log.voltages["torque_nm"][-4000:] / (0.012, 0.022) / (4 * robot.mass_kg)
        shake_m_s2 = np.sqrt(2 * np.mean((lifts[20:] - lifts[:-20]) ** 2))
        ratios.append(log.airframes["shake_m_s2"][-1] / shake_m_s2)
    assert np.median(ratios) == pytest.approx(1, rel=0.25)


def two_flips(height_m):
    rows = joined([climb(height_m, rest_rows=10), stored("flip"), stored("flip")], 6)
    return Trajectory(np.arange(len(rows)) / 100, rows[:, :3])


def test_under_a_rough_mocap_most_robots_flip_and_keep_well_off_the_floor(agile):
    flights = completed([fly(two_flips(0.14), agile, ROUGH, seed) for seed in range(24)], 17)
    assert sum(flight.score.succeeded for flight in flights) >= 15
    lowest_m = [f.log.truth["position_m"][f.log.truth["time_s"] > 3, 2].min() for f in flights]
    assert np.quantile(lowest_m, 0.1) > 0.125


@pytest.mark.parametrize(
    ("height_m", "mass_factor", "start_m"), [(0.1, 1.15, 0.32), (0.35, 1.1, 0.36), (0.1, 0.9, 0.11)]
)
def test_a_weak_robot_climbs_before_low_flips_and_comes_back_after_them(
    agile, height_m, mass_factor, start_m
):
    flight = fly(two_flips(height_m), agile, replace(LAB, mass_factor=mass_factor))
    starts_m = [
        reference.rows[flip.first, 2]
        for reference in flight.log.references
        for flip in find_flips(reference.rows[:, :3], 0.01)
    ]
    assert starts_m == pytest.approx([start_m] * max(len(starts_m), 2), abs=2e-3)
    assert ("climbed first" in flight.log.shaped) == (start_m == 0.32)
    assert flight.log.references[-1].rows[-1, 2] == pytest.approx(height_m + 0.01, abs=1e-3)


def test_a_strong_roll_under_a_slow_mocap_does_not_rock_after_the_take_off(agile):
    roll = replace(ROUGH.roll, gain=1.1, damping_per_s=11.0, sideslip_rad_m_s=900.0)
    mocap = replace(ROUGH.mocap, rate_hz=100.0, marker_position_m=(0.0, 0.0, -0.003))
    world, hover = replace(ROUGH, roll=roll, mocap=mocap), Trajectory([0, 1], np.zeros((2, 3)))
    rates = [fly(hover, agile, world, n).log.truth["angular_velocity_rad_s"] for n in range(60)]
    assert np.quantile([np.sqrt(np.mean(each[-200:, 0] ** 2)) for each in rates], 0.9) < 2.5


def test_a_flip_whose_climb_lags_is_given_up_before_its_turn(agile):
    task = two_flips(0.4)
    references = fly(task, agile, LAB).log.references
    reference = next(each for each in references if find_flips(each.rows[:, :3], 0.01))
    flip = find_flips(reference.rows[:, :3], 0.01)[0]
    at_s = reference.start_s + 0.01 * flip.first - references[0].start_s
    held = Push(at_s, 0.01 * (flip.turn - flip.first), (0.0, 0.0, -0.7))
    flight = fly(task, agile, replace(LAB, pushes=(held,)))
    x, y = flight.log.truth["orientation_xyzw"][:, :2].T
    assert flight.score.outcome == "landed" and (x**2 + y**2).max() < 0.25  # under 60° of tilt
