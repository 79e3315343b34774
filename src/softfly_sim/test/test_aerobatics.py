"""The shipped agile policy against the plant."""

from copy import copy
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from softfly_bags.logs import read_log, write_log
from softfly_control import Autopilot, Policy, Profile, Trajectory
from softfly_control.guidance.agile import guidance_for
from softfly_control.records import FLAG_IN_FLIP, Cause, Mode
from softfly_control.self_tuning import tuned_robot
from softfly_description.errors import InputError
from softfly_sim.direct import Controller, fly
from softfly_sim.episode import Episode
from softfly_sim.recompute import recompute_bag
from softfly_sim.world import Fault, Push, Tilting, Wind, World

LAB = World.load("lab")
FIRST_TURN_S = 3.27


@pytest.fixture(scope="module")
def agile(robot):
    profile = Profile.load("agile")
    return Controller(robot, profile, Policy.load(None, robot, profile))


def turns(truth):
    return np.sum(truth["angular_velocity_rad_s"][:, 0]) * 0.0025 / (2 * np.pi)


@pytest.mark.parametrize(
    ("task", "scale", "world", "rmse_cm", "max_cm"),
    [
        ("saccade", 1.0, "lab", 1.0, 3.0),
        ("flips", 1.0, "lab", 0.8, 2.5),
        ("saccade", 0.5, "windy", 1.5, 4.0),
        ("circle", 1.0, "measured", 0.2, 1.0),
        ("swift-3", 1.0, "lab", 0.5, 2.0),
    ],
)
def test_the_benchmarks_figures(agile, task, scale, world, rmse_cm, max_cm):
    flights = [fly(Trajectory.load(task, scale), agile, World.load(world), s) for s in range(6)]
    assert {(f.score.outcome, f.audit.bad_outputs) for f in flights} == {("completed", 0)}
    assert (np.mean([f.score.distance_cm for f in flights], axis=0) < (rmse_cm, max_cm)).all()


def test_the_saccade_reaches_the_sequels_peaks(agile):
    flights = [fly(Trajectory.load("saccade"), agile, LAB, seed) for seed in range(30)]
    assert sum("slowed" in flight.log.shaped for flight in flights) <= 2
    velocity = flights[0].log.truth["velocity_m_s"][:, 0]
    assert (
        np.abs(velocity).max() > 1.97 and np.abs(velocity[8:] - velocity[:-8]).max() / 0.02 > 11.7
    )


def test_ten_whole_turns_take_under_11_s_and_the_bag_recomputes(agile, tmp_path):
    log = fly(Trajectory.load("flips"), agile, LAB, 4, trace=True).log
    flipping_s = log.wrenches["state"]["time_s"][log.wrenches["flags"] & FLAG_IN_FLIP > 0]
    assert abs(turns(log.truth)) == pytest.approx(10, abs=0.05) and np.ptp(flipping_s) < 11
    up = Rotation.from_quat(log.truth["orientation_xyzw"]).apply([0, 0, 1])[:, 2]
    assert (np.diff((up < -0.95).astype(int)) == 1).sum() == 10
    write_log(log, tmp_path / "bag")
    assert read_log(tmp_path / "bag").score() == log.score()
    assert recompute_bag(str(tmp_path / "bag"), None).max_difference_v == [0.0] * 4


@pytest.mark.parametrize("at_s", FIRST_TURN_S + np.array([-0.15, -0.05, 0.05]))
def test_a_short_gap_in_mid_flip_is_flown_through(agile, at_s):
    world = replace(LAB, faults=(Fault("dropout", at_s, 0.08),))
    assert fly(Trajectory.load("flips"), agile, world, 1).score.outcome == "completed"


def test_after_a_longer_gap_it_finishes_the_turn_and_lands(agile):
    world = replace(LAB, faults=(Fault("dropout", FIRST_TURN_S - 0.15, 0.14),))
    flight = fly(Trajectory.load("flips"), agile, world, 1)
    assert (flight.score.outcome, flight.score.cause) == ("landed", "mocap lost")
    assert abs(turns(flight.log.truth)) == pytest.approx(1, abs=0.05)


def test_a_robot_held_down_does_not_flip(agile):
    world = replace(LAB, pushes=(Push(2.5, 0.3, (0.0, 0.0, -1.2)),))
    assert fly(Trajectory.load("flips"), agile, world).ending.cause == Cause.TOO_LOW_TO_FLIP


def test_a_tilt_that_the_plan_does_not_have_still_stops_it(agile):
    world = replace(LAB, pushes=(Push(2.2, 0.1, (1.0, 0.0, 0.0), 0.05),))
    flight = fly(Trajectory.load("swift-1"), agile, world)
    assert (flight.ending.mode, flight.ending.cause) == (Mode.STOPPED, Cause.TIPPED)
    assert flight.ending.last_powered_s < 2.45


def test_far_from_its_plan_it_lands(agile):
    world = replace(LAB, pushes=(Push(2.0, 0.25, (0.0, 2.0, 0.0)),))
    near = replace(agile.profile, aerobatics=replace(agile.profile.aerobatics, stray_m=0.08))
    flight = fly(Trajectory.load("swift-1"), replace(agile, profile=near), world)
    assert (flight.score.outcome, flight.ending.cause) == ("landed", Cause.STRAYED)


def test_wind_is_drag_on_the_air_and_gusts_have_their_deviation(robot, agile):
    world = replace(World.load("ideal"), mocap=LAB.mocap, wind=Wind((1.0, 0.0, 0.0)))
    state = fly(Trajectory.load("hover"), agile, world).log.truth[-400:]
    x, _, z = Rotation.from_quat(state["orientation_xyzw"]).apply([0, 0, 1]).mean(axis=0)
    assert -x / z == pytest.approx(robot.linear_drag_n_s_m / robot.weight_n, rel=0.01)
    episode, winds = (
        Episode(replace(world, wind=Wind((1.0, 0.0, 0.0), 0.3, 0.02)), robot, 0, 500_000),
        [],
    )
    for _ in range(30_000):
        episode.end_tick()
        winds.append(episode.record.plant.wind_m_s.copy())
    assert np.mean(winds, axis=0) == pytest.approx([1, 0, 0], abs=0.05)
    assert np.std(winds, axis=0) == pytest.approx([0.3] * 3, rel=0.1)


class Bench:
    """An Autopilot in the simulator."""

    def __init__(self, robot, world=LAB):
        slack = replace(world, tether_spring_n_m=0.0)  # or the fence's top would take too much lift
        self.pilot, self._episode, self.t = (
            Autopilot("agile"),
            Episode(slack, robot, 0, 500_000),
            0.0,
        )
        self._rows = []
        self.run(0.1)

    def run(self, seconds):
        record = self._episode.record
        for _ in range(round(seconds * 2000)):
            self.t, frame = record.tick / 2000, record.frame
            if self._episode.begin_tick():
                self.pilot.observe(self.t, frame.position_m, frame.orientation_xyzw)
            record.voltages.amplitude_v[:] = self.pilot.step(self.t)
            self._episode.end_tick()
            if record.tick % 5 == 0:
                self._rows.append(record.truth.array.copy())
        return np.concatenate(self._rows)


@pytest.fixture
def aloft(robot):
    bench = Bench(robot)
    assert not bench.pilot.flip(bench.t) and bench.pilot.go_to((0.0, 0.0, 0.2), bench.t)
    bench.run(2.0)
    return bench


def test_a_flip_on_request_brakes_first_and_a_second_follows_it(aloft):
    assert aloft.pilot.go_to((0.8, 0.0, 0.2), aloft.t)
    aloft.run(0.9)
    assert aloft.pilot.flip(aloft.t)
    aloft.run(1.2)
    assert aloft.pilot.flip(aloft.t)
    truth = aloft.run(3.0)
    assert abs(turns(truth)) == pytest.approx(2, abs=0.05) and aloft.pilot.mode == "flying"
    assert truth["position_m"][-1, 1:] == pytest.approx([0, 0.2], abs=5e-3)


@pytest.mark.parametrize("after_s", [0.3, 0.6, 0.7, 0.9])
@pytest.mark.parametrize("command", ["land", "go_to"])
def test_a_command_in_mid_flip_waits_for_the_turn(aloft, after_s, command):
    assert aloft.pilot.flip(aloft.t)
    aloft.run(after_s)
    aloft.pilot.land() if command == "land" else aloft.pilot.go_to((0.2, 0.0, 0.1), aloft.t)
    truth = aloft.run(3.5)
    assert abs(turns(truth)) == pytest.approx(1, abs=0.05) and not truth["crashed"].any()
    end = ("landed", (0, 0, 0)) if command == "land" else ("armed on request", (0.2, 0, 0.1))
    assert (aloft.pilot.cause, truth["position_m"][-1]) == (end[0], pytest.approx(end[1], abs=0.01))


@pytest.mark.parametrize(("height_m", "reason"), [(0.03, "too low"), (1.4, "near the fence")])
def test_a_flip_without_room_is_refused_and_changes_nothing(aloft, caplog, height_m, reason):
    aloft.pilot.go_to((0.0, 0.0, height_m), aloft.t)
    aloft.run(3.5)
    assert not aloft.pilot.flip(aloft.t) and reason in caplog.text
    assert aloft.run(1.0)["position_m"][-1, 2] == pytest.approx(height_m, abs=2e-3)


def test_goals_may_be_streamed_and_a_landing_may_come_at_speed(aloft):
    for step in range(100):
        assert aloft.pilot.go_to((0.008 * step, 0.0, 0.2), aloft.t)
        truth = aloft.run(0.02)
    assert truth["velocity_m_s"][-200:, 0] == pytest.approx(0.4, abs=0.05)
    assert aloft.pilot.follow(Trajectory.load("saccade", 0.7), aloft.t)
    assert any(abs(aloft.run(0.05)["velocity_m_s"][-1, 0]) > 1 for _ in range(120))
    aloft.pilot.land()
    assert not aloft.run(4.0)["crashed"].any() and aloft.pilot.cause == "landed"


def test_what_cannot_be_flown_raises_and_the_flight_goes_on(aloft):
    with pytest.raises(InputError, match=r"s after its start, the plan passes the l\w+ l"):
        aloft.pilot.follow(Trajectory([0, 0.3], [(0, 0, 0), (1, 0, 0)]), aloft.t)
    assert aloft.run(0.5)["position_m"][-1] == pytest.approx([0, 0, 0.2], abs=3e-3)
    with pytest.raises(InputError, match="needs the agile profile"):
        Autopilot().flip(0.0)


def test_every_accepted_flip_is_flown_whatever_is_asked_next(aloft):
    for step in range(40):
        assert aloft.pilot.go_to((0.0, 0.0, 0.2), aloft.t)
        assert step not in (5, 6, 20) or aloft.pilot.flip(aloft.t)
        aloft.run(0.02)
    assert abs(turns(aloft.run(5.0))) == pytest.approx(3, abs=0.05)


@pytest.mark.parametrize("task", ["saccade", "flips"])
@pytest.mark.parametrize("lead_s", [0.0, 0.3])
def test_a_goal_is_taken_at_every_moment_of_a_manoeuvre(agile, task, lead_s):
    guidance = guidance_for(agile.profile, lead_s=lead_s)
    flown = guidance.follow(Trajectory.load(task), 0.0, (0, 0, 0))
    for time_s in np.arange(2.0, 4.6, 0.02):
        changed = copy(guidance).go_to((0.0, 0.0, 0.2), time_s)
        soon_s = time_s + np.linspace(0, lead_s, 7)
        assert changed.at(soon_s)[:, :3] == pytest.approx(flown.at(soon_s)[:, :3], abs=1e-6)
        assert changed.rows[-1, :3] == pytest.approx([0, 0, 0.2], abs=1e-5)


def test_a_path_that_runs_into_the_fence_says_so(agile):
    guidance = guidance_for(agile.profile)
    guidance.go_to((1.0, 0.0, 0.2), 0.0, standing_at=(0, 0, 0))
    with pytest.raises(InputError, match="meets the fence"):
        guidance.follow(Trajectory.load("saccade"), 9.0)


@pytest.mark.parametrize("seed", range(5))
def test_a_tuned_robot_file_still_flies_the_manoeuvres(agile, robot, seed):
    tuned = tuned_robot(robot, fly(Trajectory.load("hover"), agile, LAB, seed).tuning)
    for task in ("flips", "saccade"):
        world = replace(LAB, robot="softfly")
        score = fly(Trajectory.load(task), replace(agile, robot=tuned), world, seed).score
        assert score.outcome == "completed" and score.distance_cm[0] < 1.0


def test_a_declined_flip_leaves_later_commands_and_the_next_flip_is_refused(robot, caplog):
    bench = Bench(robot, replace(LAB, mass_factor=1.3, roll=Tilting(damping_per_s=60.0)))
    bench.pilot.go_to((0.0, 0.0, 0.2), bench.t)
    bench.run(2.0)
    assert bench.pilot.flip(bench.t) and bench.pilot.go_to((0.1, 0.0, 0.2), bench.t)
    truth = bench.run(6.0)
    assert "declined: no flip keeps within the lift limit" in bench.pilot.shaped
    assert truth["position_m"][-1] == pytest.approx([0.1, 0, 0.2], abs=5e-3)
    assert not bench.pilot.flip(bench.t) and "refused: " in caplog.text and abs(turns(truth)) < 0.05


def test_goals_on_every_third_tick_do_not_keep_a_flip_waiting(aloft):
    assert aloft.pilot.flip(aloft.t)
    for step in range(400):
        assert aloft.pilot.go_to((1e-5 * step, 0.0, 0.2), aloft.t)
        aloft.run(0.0015)
    assert aloft.run(0)["position_m"][:, 2].max() > 0.22  # which only the punch before it reaches


def test_a_dash_that_is_asked_for_in_motion_is_slowed_for_a_heavy_robot_too(agile, robot):
    guidance = guidance_for(agile.profile, robot=replace(robot, mass_kg=1.05e-3))
    guidance.go_to((0.2, 0.0, 0.2), 0.0, 3.0, standing_at=(0, 0, 0))
    assert "slowed to" in guidance.follow(Trajectory.load("saccade"), 2.0).shaped
