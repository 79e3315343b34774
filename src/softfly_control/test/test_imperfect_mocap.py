"""Autopilot under wrong and late frames, on a plant that shares no code with the simulator."""

from collections import deque
from itertools import count

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from softfly_control import Autopilot, Trajectory
from softfly_description.errors import InputError

DT = 0.0005
ALOFT = (0.0, 0.0, 0.1)


def turned(degrees, axis="x"):
    turn = Rotation.from_euler(axis, degrees, degrees=True)
    return lambda t, p, q: (t, p, (Rotation.from_quat(q) * turn).as_quat())


def hover(make_rig, profile="default", spoil=lambda *frame: frame, **options):
    rig = make_rig(Autopilot(profile), **options).run(0.6, spoil)
    assert rig.pilot.go_to(ALOFT, rig.t)
    return rig.run(2.0, spoil)


def worst_tilt_deg(rig, seconds, spoil=lambda *frame: frame):
    steps = range(round(seconds / 0.005))
    return np.degrees(np.arccos(min(rig.run(0.005, spoil).R[2, 2] for _ in steps)))


@pytest.mark.parametrize("profile", ["default", "agile"])
@pytest.mark.parametrize(("degrees", "seconds"), [(3, 0.01), (5, 0.01), (15, 0.05)])
def test_a_misread_tilt_moves_neither_the_robot_nor_its_tuning(make_rig, profile, degrees, seconds):
    rig = hover(make_rig, profile)
    before = rig.pilot.tuned_robot()
    after = rig.run(seconds, turned(degrees)).run(0.1).pilot.tuned_robot()
    assert after.rotational_drag_n_m_s == pytest.approx(before.rotational_drag_n_m_s, rel=0.15)
    assert after.inertia_kg_m2 == pytest.approx(before.inertia_kg_m2, rel=0.03)
    assert worst_tilt_deg(rig, 1.5) < 1 and rig.pilot.mode == "flying"


@pytest.mark.parametrize("profile", ["paper", "default", "agile"])
def test_no_single_frame_cuts_the_power(make_rig, profile):
    rig = hover(make_rig, profile)
    wrong = [turned(degrees, axis) for degrees in (20, 40, 50, 90, 180) for axis in "xy"]
    wrong += [lambda t, p, q, by=by: (t, p + by, q) for by in (-0.1, 0.004, 3.0)]
    for gap_s in (0.0, 0.08):
        for spoil in wrong:
            rig.run(gap_s, lambda *_: None).run(0.0025, spoil)
            assert worst_tilt_deg(rig, 0.3) < 10 and rig.pilot.mode == "flying"


def test_no_single_frame_cuts_the_power_in_a_take_off(make_rig):
    rig = make_rig(Autopilot())
    level, state = rig.orientation, rig.pilot._stack.record.state
    assert rig.pilot.go_to(ALOFT, rig.t)
    while not state.airborne:
        rig.run(DT)
    rig.run(0.005).run(0.0025, lambda t, *_: (t, (1.0, 0.0, 0.0), level))
    assert rig.run(2.0).p == pytest.approx(ALOFT, abs=1e-3)


def test_no_single_frame_ends_a_landing_in_the_air(make_rig):
    rig = hover(make_rig)
    rig.pilot.land()
    for down_m in (0.1, 0.004, -0.004, 0.05):
        rig.run(0.2).run(0.0025, lambda t, p, q, by=(0, 0, down_m): (t, p - by, q))
    assert rig.run(0.1).pilot.mode == "landing"


@pytest.mark.parametrize("frame_hz", [100, 400])
def test_a_flickering_solve_is_flown_through(make_rig, frame_hz):
    second = turned(1.5, "y")

    def flicker(t, p, q):
        return second(t, p + 3e-4, q) if t * 14 % 1 < 0.3 else (t, p, q)

    rig = hover(make_rig, spoil=flicker, frame_hz=frame_hz)
    assert worst_tilt_deg(rig, 2.0, flicker) < 6 and rig.p == pytest.approx(ALOFT, abs=3e-3)


@pytest.mark.parametrize("frame_hz", [100, 400])
@pytest.mark.parametrize("knock_rad_s", [2.0, 6.0])
def test_a_true_knock_is_followed_within_three_frames(make_rig, frame_hz, knock_rad_s):
    rig = hover(make_rig, frame_hz=frame_hz)
    rig.w[0] += knock_rad_s
    rig.run(0.004 + max(3 / frame_hz, 0.0125))
    believed = rig.pilot._stack.record.estimator.filter.body.angular_velocity_rad_s[0]
    assert believed > 0.6 * knock_rad_s
    assert worst_tilt_deg(rig, 1.0) < 4 * knock_rad_s


def dash(make_rig, mean_s, told=lambda number, sent_s: {}):
    """Fly the saccade on frames that come in order, but late."""
    rig, queue = make_rig(Autopilot("agile"), frame_hz=120), deque()
    random, step = np.random.default_rng(3), rig.pilot.step

    def send(t, *pose):
        queue.append((t + random.exponential(mean_s), pose, told(rig.frames, t)))

    def deliver_and_step(t):
        while queue and queue[0][0] <= t:
            _, pose, extras = queue.popleft()
            rig.pilot.observe(t, *pose, **extras)
        return step(t)

    rig.pilot.step = deliver_and_step
    assert rig.pilot.follow(Trajectory.load("saccade"), rig.run(0.05, send).t)
    # A worse mocap may call for one more probe first, so the time counts from the first leg.
    while rig.run(0.001, send).pilot._stack.record.setpoint.reference_m[0] < 0.1:
        assert rig.t < 6
    path = np.array([rig.run(0.02, send).p for _ in range(280)])
    assert rig.pilot.mode == "flying"
    return path


def test_a_dash_on_late_frames_keeps_to_the_one_on_punctual_frames(make_rig):
    punctual = dash(make_rig, 0.0)

    def apart_cm(*arguments):
        return 100 * np.linalg.norm(dash(make_rig, *arguments) - punctual, axis=1).max()

    assert apart_cm(0.002) < 1 and apart_cm(0.005) < 3
    assert apart_cm(0.005, lambda _, sent_s: {"stamp": 1.7e9 + sent_s}) < 1
    assert apart_cm(0.005, lambda number, _: {"frame_number": number}) < 1


@pytest.mark.parametrize(
    "told", [{"stamp": 5.0}, {"stamp": np.nan}, {"frame_number": 7}, {"frame_number": np.inf}]
)
def test_a_stamp_or_number_that_stands_still_is_as_good_as_none(make_rig, told):
    plain, rig = hover(make_rig), hover(make_rig)
    rig.run(0.5, lambda *frame: rig.pilot.observe(*frame, **told))
    assert rig.p == pytest.approx(plain.run(0.5).p, abs=1e-6)


def test_a_count_of_the_frames_that_came_will_do_for_a_frame_number(make_rig):
    numbers = count()

    def counted(*frame):
        rig.pilot.observe(*frame, frame_number=next(numbers))

    rig = hover(make_rig)
    rig.run(0.5, counted).run(0.04, lambda *_: None)
    assert worst_tilt_deg(rig, 1.5, counted) < 2


def test_a_stamp_that_is_no_number_is_an_error(pilot):
    with pytest.raises(InputError, match="must be numbers"):
        pilot.observe(0.0, (0, 0, 0), (0, 0, 0, 1), stamp="noon")


def test_a_stall_whose_frames_then_come_one_by_one_is_no_knock(make_rig):
    rig, held = hover(make_rig), deque()
    rig.pilot.go_to((0.4, 0.0, 0.1), rig.t)
    rig.run(1.5).run(0.04, lambda _, *pose: held.append(pose))
    while held:
        rig.pilot.observe(rig.t, *held.popleft())
        rig.run(DT, lambda _, *pose: held.append(pose))
    steady_deg = np.degrees(np.arccos(rig.R[2, 2]))
    assert rig.v[0] > 0.15 and worst_tilt_deg(rig, 0.3) < steady_deg + 3


@pytest.mark.parametrize("profile", ["paper", "default", "agile"])
@pytest.mark.parametrize("surface_m", [0.0, 0.05, -0.15])
@pytest.mark.parametrize("noise", [0.0, 1.0])
def test_it_lands_on_what_is_there(make_rig, profile, surface_m, noise):
    rig = hover(make_rig, profile, noise=noise)
    rig.floor = surface_m
    rig.pilot.land()
    while rig.p[2] > surface_m:
        sinking_m_s = -rig.v[2]
        assert rig.run(DT).pilot.mode == "landing"
    assert 0.09 < sinking_m_s < 0.17
    assert (rig.run(0.25).pilot.mode, rig.pilot.cause) == ("idle", "landed")


@pytest.mark.parametrize("profile", ["paper", "default", "agile"])
@pytest.mark.parametrize("rising_m_s", [0.2, 0.5, 1.0])
def test_the_top_of_a_climb_is_no_touchdown(make_rig, profile, rising_m_s):
    rig = hover(make_rig, profile)
    rig.v[2] = rising_m_s
    rig.run(0.02).pilot.land()
    assert rig.run(0.7).pilot.mode == "landing"


@pytest.mark.parametrize("profile", ["default", "agile"])
def test_a_landing_that_begins_on_a_surface_soon_cuts_the_power(make_rig, profile):
    rig = hover(make_rig, profile)
    rig.floor = 0.05
    rig.pilot.go_to((0.0, 0.0, 0.02), rig.t)
    rig.run(1.2).pilot.land()
    assert not rig.run(1.5).volts.any()


def test_the_markers_heading_and_offset_are_learnt_and_saved(make_rig):
    offset_m, heading = np.array([0.006, -0.005, -0.007]), turned(12, "z")

    def tracked(t, p, q):
        return heading(t, p + Rotation.from_quat(q).apply(offset_m), q)

    rig = hover(make_rig, spoil=tracked)
    for number in range(12):
        rig.w[:2] += 2.0 * np.array([np.cos(2 * number), np.sin(2 * number)])
        rig.run(0.5, tracked)
    learnt = rig.pilot.tuned_robot()
    assert learnt.marker_heading_deg == pytest.approx(12, abs=1.5)
    assert learnt.marker_position_m == pytest.approx(offset_m, abs=1.5e-3)


def mistuned(rig, gain, delay_s):
    """Make the tilt gains and the delay wrong."""
    estimator = rig.pilot._stack.record.estimator
    tuning = estimator.tuner.tuning
    tuning.offsets[1:] += (1 - gain) * tuning.gains[1:] * tuning.hover[1:]
    tuning.gains[1:] *= gain
    estimator.history.extra_delay_s += delay_s
    rig.w[:2] += 1.0
    return rig


@pytest.mark.parametrize("delay_s", [-0.003, 0.003])
@pytest.mark.parametrize("gain", [1 / 1.3, 1.3])
def test_a_tuning_that_is_a_little_wrong_is_stable(make_rig, caplog, gain, delay_s):
    rig = mistuned(hover(make_rig), gain, delay_s)
    tuner = rig.pilot._stack.record.estimator.tuner
    tuner.fits["least_excitation"], tuner.unsolved_s[:] = np.inf, 0.0  # so that it stays wrong
    assert worst_tilt_deg(rig.run(3.0), 0.5) < 2 and not caplog.records


@pytest.mark.parametrize(("gain", "delay_s"), [(0.4, 0.0), (1.0, 0.014), (0.6, -0.01)])
def test_a_tuning_that_rocks_is_mended_by_the_fits(make_rig, gain, delay_s):
    rig = hover(make_rig)
    right = rig.pilot.tuned_robot()
    after = mistuned(rig, gain, delay_s).run(2.0).pilot.tuned_robot()
    assert worst_tilt_deg(rig, 0.5) < 2 and rig.pilot.mode == "flying"
    assert after.inertia_kg_m2 == pytest.approx(right.inertia_kg_m2, rel=0.1)
    assert after.actuator_delay_s == pytest.approx(right.actuator_delay_s, abs=1e-3)
