"""Commands as a pilot gives them to Autopilot, flown on the plant of the `rig` fixture."""

import logging
from dataclasses import asdict

import numpy as np
import pytest
import yaml

from softfly_control import Autopilot, Trajectory
from softfly_control.profile import Profile

HOVER = Trajectory.load("hover")
LOW = (0.0, 0.0, 0.03)


@pytest.fixture
def rig(pilot, make_rig):
    return make_rig(pilot)


def flown(rig, seconds, hz=50, command=lambda: True):
    """Give a command at a rate, and return where the robot was after each."""
    path = []
    for _ in range(round(seconds * hz)):
        assert command()
        path.append(rig.run(1 / hz).p)
    return np.array(path)


def test_a_slow_goal_at_the_present_point_brakes_first(rig):
    rig.pilot.go_to(LOW, rig.t)
    rig.pilot.go_to((0.3, 0, 0.03), rig.run(1.0).t)
    x = rig.run(1.2).p[0]
    assert rig.v[0] > 0.15 and rig.pilot.go_to((x, 0, 0.03), rig.t, duration_s=10)
    assert flown(rig, 3.0)[:, 0].max() < 0.13


def test_a_slow_goal_in_a_descent_does_not_sink_past_it(rig):
    rig.pilot.go_to((0, 0, 0.3), rig.t)
    rig.pilot.go_to((0, 0, 0.05), rig.run(3.5).t)
    rig.pilot.go_to((0, 0, 0.15), rig.run(1.0).t, duration_s=10)
    assert rig.v[2] < -0.14 and flown(rig, 4.0)[:, 2].min() > 0.14


@pytest.mark.parametrize(("hz", "duration_s"), [(50, 0), (50, 1), (10, 2)])
def test_a_goal_sent_again_and_again_does_not_ring(rig, hz, duration_s):
    rig.pilot.go_to(LOW, rig.t)
    x = flown(rig.run(1.0), 2.5, hz, lambda: rig.pilot.go_to((0.1, 0, 0.03), rig.t, duration_s))[
        :, 0
    ]
    assert x.max() < 0.1005 and x[hz * max(duration_s, 1) :].min() > 0.0995


def test_a_joystick_is_followed_from_the_floor(rig):
    path = flown(rig, 2.5, 100, lambda: rig.pilot.go_to((0.05 * rig.t, 0, 0.03), rig.t))
    assert np.diff(path[150:, 0]) * 100 == pytest.approx(0.05, abs=5e-3)
    assert path[-1] == pytest.approx([0.05 * (rig.t - 0.3), 0, 0.03], abs=2e-3)


def test_a_stream_of_commands_warns_once(rig, caplog):
    with caplog.at_level(logging.WARNING, "softfly"):
        flown(rig, 0.2, 50, lambda: rig.pilot.go_to((3.0, rig.t, 0.03), rig.t))
    assert len(caplog.records) == 1 and "fence" in caplog.text


@pytest.mark.parametrize("seed", range(4))
def test_random_commands_are_flown_without_a_fault(rig, seed):
    random, pilot = np.random.default_rng(seed), rig.pilot
    for _ in range(10):
        goal, drift = random.uniform((-0.1, -0.1, 0.01), 0.1), random.normal(0, 0.03, 3)
        duration_s, hz = random.choice([0, 1, 10]), random.choice([2, 20, 100])
        if random.random() < 0.25:
            assert pilot.follow(Trajectory.load(random.choice(["ramp", "circle"])), rig.t)
            rig.run(0.5)
        for n in range(hz // 2):
            assert pilot.go_to(goal + drift * n / hz, rig.t, duration_s)
            assert rig.run(1 / hz).R[2, 2] > np.cos(np.radians(20)) and not pilot.falling_back
            assert rig.t < 0.4 or rig.p[2] > 1e-3
    assert pilot.go_to(LOW, rig.t) and rig.run(2.5).p == pytest.approx(LOW, abs=1e-3)


@pytest.mark.parametrize("moved_m", [0.1, 0.8])
def test_no_take_off_from_where_the_robot_no_longer_is(rig, moved_m):
    rig.p = np.array([moved_m, 0.0, 0.0])
    assert not rig.pilot.follow(HOVER, rig.run(0.02).t) and "jumps" in rig.pilot.cause
    while not rig.pilot.follow(HOVER, rig.run(0.0025).t):
        assert rig.t < 0.2
    assert rig.run(1.0).p == pytest.approx([moved_m, 0, 0.01], abs=1e-3)


def test_no_take_off_just_after_the_position_fell_to_zero(pilot, make_rig):
    rig = make_rig(pilot, at=(0.1, 0.0, 0.0)).run(0.02, lambda t, p, q: (t, 0 * p, q))
    assert not pilot.follow(HOVER, rig.t) and "zero position" in pilot.cause


def test_one_bad_frame_delays_a_take_off_by_one_frame(rig):
    rig.run(0.0025, lambda t, p, q: (t, p + 0.1, q))
    assert not rig.pilot.follow(HOVER, rig.t) and rig.pilot.follow(HOVER, rig.run(0.0025).t)


@pytest.mark.parametrize(
    ("spoil", "clock", "named"),
    [
        (lambda t, p, q: (t, 1e3 * p, q), 1.0, "rejected as jumps"),
        (lambda t, p, q: (t, 1e5 * p, q), 1.0, "rejected as jumps"),
        (lambda t, p, q: (t, p, 2 * q), 1.0, "norm"),
        (lambda t, p, q: (t, p, 0 * q), 1.0, "no fresh"),
        (lambda t, p, q: (1e3 * t, p, q), 1e3, "time step"),
        (lambda t, p, q: (t + 1.8e9, p, q), 1.0, "clock"),
        (lambda t, p, q: (t - 100.0, p, q), 1.0, "clock"),
    ],
    ids=range(7),
)
def test_bad_frames_never_allow_a_take_off_and_are_named(pilot, spoil, clock, named):
    random = np.random.default_rng(0)
    for t in np.arange(600) / 400:
        position = random.normal((0.2, 0.1, 0.0), 3e-5)
        pilot.observe(*spoil(t, position, np.array([0.0, 0, 0, 1])))
        pilot.step(clock * t)
        if t > 0.1:
            assert not pilot.follow(HOVER, clock * t) and named in pilot.cause


def stepped_every(rig, period_s):
    step, held = rig.pilot.step, {}

    def slowly(t):
        if not held or rig.ticks % round(period_s * 2000) == 0:
            held["volts"] = step(t)
        return held["volts"]

    rig.pilot.step = slowly
    assert rig.pilot.go_to(LOW, rig.run(0.6).t)
    return rig.run(3.0)


@pytest.mark.parametrize("name", ["default", "paper"])
def test_it_flies_at_the_slowest_rate_that_the_manual_allows(make_rig, name):
    rig = stepped_every(make_rig(Autopilot(name)), 0.01)
    assert rig.pilot.mode == "flying" and rig.p == pytest.approx(LOW, abs=2e-3)


@pytest.mark.parametrize("period_s", [0.033, 0.039, 0.05])
def test_a_fall_on_slow_ticks_names_them(rig, period_s):
    pilot = stepped_every(rig, period_s).pilot
    assert pilot.mode == "stopped" and "ticks were too slow" in pilot.cause


def test_at_the_edge_of_too_slow_it_holds_its_place_or_names_the_ticks(rig):
    pilot = stepped_every(rig, 0.025).pilot
    holds = pilot.mode == "flying" and rig.p == pytest.approx(LOW, abs=0.02)
    assert holds or "ticks were too slow" in pilot.cause


def test_a_slow_take_off_to_the_lowest_goal_is_not_timed_out(rig):
    assert rig.pilot.go_to((0, 0, 0), rig.t, duration_s=4)
    assert rig.run(4.0).p[2] == pytest.approx(0.002, abs=3e-4) and rig.pilot.mode == "flying"


def test_each_take_off_has_its_own_time_to_lift_off(rig):
    pilot, step = rig.pilot, rig.pilot.step
    pilot.step = lambda t: 0.0 * step(t)  # The amplifiers are off.
    assert pilot.follow(HOVER, rig.t) and rig.run(2.4).pilot.mode == "flying"
    assert (rig.run(0.2).pilot.mode, pilot.cause) == ("stopped", "it never left the floor")
    pilot.step = step
    pilot.reset()
    assert pilot.follow(HOVER, rig.run(0.05).t)
    assert rig.run(1.0).p[2] == pytest.approx(0.01, abs=1e-3)


def test_a_whole_profile_without_the_lift_off_time_still_loads(profile, tmp_path):
    values = asdict(profile)
    del values["safety"]["lift_off_s"]
    (tmp_path / "old.yaml").write_text(yaml.safe_dump(values))
    assert Profile.load(tmp_path / "old.yaml") == profile
