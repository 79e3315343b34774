"""Autopilot through its public interface, on a plant that shares no code with the simulator."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from softfly_control import Autopilot, Trajectory
from softfly_description.errors import InputError

DT = 0.0005
LEVEL = (0.0, 0.0, 0.0, 1.0)
HOVER = Trajectory.load("hover")


@pytest.fixture
def hovering(make_rig, pilot):
    rig = make_rig(pilot)
    assert pilot.follow(HOVER, rig.t)
    return rig.run(0.8)


@pytest.mark.parametrize(("at", "clock"), [((0.0, 0.0, 0.0), 0.0), ((2.0, -3.0, 0.8), 1.8e9)])
def test_it_flies_the_ramp_anywhere_in_the_room_on_any_clock(make_rig, pilot, at, clock):
    rig = make_rig(pilot, at, clock=clock)
    assert pilot.mode == "idle" and not rig.volts.any()
    assert pilot.follow(Trajectory.load("ramp"), rig.t) and pilot.mode == "flying"
    assert rig.run(2.5).p - at == pytest.approx([0.03, 0.03, 0.04], abs=5e-4)
    pilot.land()
    assert rig.run(0.1).pilot.mode == "landing"
    assert (rig.run(1.0).pilot.mode, pilot.cause) == ("idle", "landed") and not rig.volts.any()


def test_a_noiseless_robot_resting_at_the_origin_is_not_occluded(make_rig, pilot):
    rig = make_rig(pilot, noise=0.0).run(0.6)
    assert pilot.follow(HOVER, rig.t)
    assert rig.run(8.0).p == pytest.approx([0, 0, 0.01], abs=1e-4) and pilot.mode == "flying"


def test_a_mocap_that_froze_on_the_floor_does_not_arm(make_rig, pilot):
    rig = make_rig(pilot, at=(0.1, 0.0, 0.0)).run(0.1)
    rig.run(0.1, lambda t, *_: (t, (0.1, 0.0, 0.0), rig.orientation))
    assert not pilot.follow(HOVER, rig.t) and "no fresh" in pilot.cause
    assert pilot.follow(HOVER, rig.run(0.01).t)


@pytest.mark.parametrize(("noise", "arms"), [(0.0, True), (1.0, False)])
def test_only_a_noiseless_robot_is_put_back_at_the_origin_by_a_reset(make_rig, pilot, noise, arms):
    rig = make_rig(pilot, at=(0.03, 0.03, 0.0), noise=noise).run(0.1)
    assert not pilot.follow(HOVER, rig.run(0.2, lambda t, _, q: (t, (0, 0, 0), q)).t)
    pilot.stop()
    pilot.reset()
    assert pilot.follow(HOVER, rig.run(0.2, lambda t, _, q: (t, (0, 0, 0), q)).t) == arms


@pytest.mark.parametrize("apart_s", [0.0, 2e-5])
def test_a_burst_of_frames_flies_as_its_newest_frame_alone(make_rig, shipped, apart_s):
    def flown(passed_on):
        pilot, held = Autopilot(shipped.profile, shipped.robot, shipped.policy), []

        def in_bursts(t, *pose):
            held.append(pose)
            if len(held) % 8 == 0:
                for age in reversed(range(passed_on)):
                    pilot.observe(t - age * apart_s, *held[-1 - age])

        rig = make_rig(pilot)
        assert pilot.follow(HOVER, rig.t)
        return rig.run(0.5).run(1.0, in_bursts).p

    assert flown(8) == pytest.approx(flown(1), abs=1e-9)
    assert flown(8) == pytest.approx([0, 0, 0.01], abs=1e-3)


@pytest.mark.parametrize("after_s", [0.005, 0.2])
def test_a_new_path_during_the_climb_is_still_flown_at_the_hover_height(make_rig, pilot, after_s):
    rig = make_rig(pilot)
    assert pilot.follow(HOVER, rig.t) and pilot.follow(HOVER, rig.run(after_s).t)
    assert rig.run(1.0).p[2] == pytest.approx(0.01, abs=5e-4)


def test_it_arms_only_with_a_fresh_level_pose(pilot):
    assert not pilot.follow(HOVER, 0.0) and "no fresh" in pilot.cause
    pilot.observe(0.0, (0, 0, 0), LEVEL)
    assert not pilot.follow(HOVER, 0.5) and "no fresh" in pilot.cause
    pilot.observe(1.0, (0, 0, 0), (0.3, 0, 0, 0.954))
    assert not pilot.follow(HOVER, 1.0) and "not level" in pilot.cause
    for t in 2 + np.arange(20) * 0.0025:
        pilot.observe(t, (0, 0, 0), LEVEL)
        assert not pilot.step(t).any() and pilot.mode == "idle"


def test_it_stays_stopped_until_reset_and_then_waits_for_a_new_command(hovering):
    pilot = hovering.pilot
    pilot.stop()
    assert not pilot.step(hovering.t).any()
    assert not pilot.follow(HOVER, hovering.run(0.3).t) and pilot.mode == "stopped"
    pilot.reset()
    assert hovering.run(0.1).pilot.mode == "idle" and not hovering.volts.any()
    assert pilot.follow(HOVER, hovering.t) and hovering.run(0.8).p[2] == pytest.approx(
        0.01, abs=1e-3
    )


@pytest.mark.parametrize("cancel", ["land", "stop"])
def test_a_take_off_can_be_called_off_before_its_first_tick(make_rig, pilot, cancel):
    rig = make_rig(pilot)
    pilot.follow(HOVER, rig.t)
    getattr(pilot, cancel)()
    pilot.reset()
    assert not rig.run(0.05).volts.any() and pilot.mode == "idle"


def test_a_take_off_that_no_tick_saw_in_time_is_refused(make_rig, pilot):
    rig = make_rig(pilot)
    pilot.follow(HOVER, rig.t)
    rig.t += 1.0
    assert not rig.run(0.05).volts.any() and pilot.cause == "not armed: the request is out of date"


@pytest.mark.parametrize("gap_s", [0.2, -5.0, math.nan, math.inf])
def test_a_stalled_or_broken_clock_stops_it(hovering, gap_s):
    assert not hovering.pilot.step(hovering.t + gap_s).any() and hovering.pilot.mode == "stopped"


@pytest.mark.parametrize("clock", [0.0, -100.0])
def test_it_flies_as_well_again_once_its_plant_and_clock_are_set_back(
    make_rig, shipped, pilot, clock
):
    def flown(pilot, clock):
        rig = make_rig(pilot, clock=clock)
        assert pilot.follow(HOVER, rig.t)
        return rig.run(0.4).p

    fresh = flown(Autopilot(shipped.profile, shipped.robot, shipped.policy), 0.0)
    flown(pilot, 50.0)
    pilot.stop()
    pilot.step(51.0)
    pilot.reset()
    assert flown(pilot, clock) == pytest.approx(fresh, abs=1e-5)


def test_a_frame_from_the_future_is_not_fresh_and_blocks_no_others(make_rig, pilot):
    pilot.observe(1.8e9, (0, 0, 0), LEVEL)
    assert not pilot.follow(HOVER, 0.0)
    assert pilot.follow(HOVER, make_rig(pilot).t)


def test_a_landing_that_meets_nothing_ends_stopped_below_the_fence(hovering):
    hovering.floor = -10.0
    hovering.pilot.land()
    assert hovering.run(4.0).pilot.mode == "landing"
    assert (hovering.run(2.0).pilot.mode, hovering.pilot.cause) == ("stopped", "left the fence")


def test_a_landing_that_cannot_sink_ends_stopped(hovering):
    def dragged_up(_):
        hovering.p = hovering.p + np.array([0.0, 0.0, 0.06 * DT])

    hovering._move = dragged_up
    hovering.pilot.land()
    assert hovering.run(6.0).pilot.mode == "stopped" and "did not reach" in hovering.pilot.cause


def test_a_hop_may_follow_a_landing_at_once_but_not_a_flight(hovering):
    pilot, hop = hovering.pilot, Trajectory.load("hop")
    with pytest.raises(InputError, match="land first"):
        pilot.follow(hop, hovering.t)
    pilot.land()
    while pilot.mode == "landing":
        hovering.run(DT)
    assert pilot.follow(hop, hovering.t) and hovering.run(0.01).volts.all()


def test_a_tick_given_twice_changes_nothing(hovering):
    for again_s in (DT, 3 * DT):
        assert np.array_equal(hovering.pilot.step(hovering.t - again_s), hovering.volts)
    assert hovering.pilot.mode == "flying"


def test_a_far_goal_is_shaped_reported_and_flown(hovering):
    assert hovering.pilot.go_to((3.0, 0.0, 0.05), hovering.t) and "fence" in hovering.pilot.shaped
    assert hovering.run(5.2).p == pytest.approx([0.47, 0, 0.05], abs=2e-3)


def test_a_hard_knock_is_ridden_out_on_the_bounded_law(hovering):
    hovering.pilot.go_to((0, 0, 0.1), hovering.t)
    hovering.run(1.2).v += (0.9, -0.5, 0.0)
    assert hovering.run(0.06).pilot.falling_back
    assert hovering.run(1.5).p == pytest.approx([0, 0, 0.1], abs=1e-3)
    assert hovering.pilot.mode == "flying" and not hovering.pilot.falling_back


def test_a_frame_of_the_wrong_shape_is_an_error(pilot):
    for position, quaternion in (((0, 0), LEVEL), ((0,), LEVEL), (0.0, LEVEL), ((0, 0, 0), "xyzw")):
        with pytest.raises(InputError, match="three coordinates"):
            pilot.observe(0.0, position, quaternion)


NUMBER = st.one_of(st.floats(), st.floats(-0.01, 0.01), st.just(0.0))
EVENT = st.one_of(
    st.tuples(
        st.just("frame"), NUMBER, st.tuples(*[NUMBER] * 3), st.tuples(*[NUMBER] * 3, st.just(1.0))
    ),
    st.tuples(st.just("frame"), NUMBER, st.tuples(*[NUMBER] * 3), st.tuples(*[NUMBER] * 4)),
    st.tuples(st.just("tick"), NUMBER),
    st.tuples(st.sampled_from(["follow", "land", "stop", "reset"])),
)


@settings(max_examples=200)
@given(st.lists(EVENT, max_size=30))
def test_whatever_comes_in_the_output_is_finite_and_under_the_ceiling(shipped, events):
    pilot, t = Autopilot(shipped.profile, shipped.robot, shipped.policy), 0.0
    pilot.observe(t, (0, 0, 0), LEVEL)
    pilot.follow(HOVER, t)
    for kind, *values in events:
        outputs = []
        if kind == "frame":
            pilot.observe(t + values[0], *values[1:])
        elif kind == "tick":
            outputs.append(pilot.step(t + values[0]))
        elif kind == "follow":
            pilot.follow(HOVER, t)
        else:
            getattr(pilot, kind)()
        for _ in range(5):
            t += DT
            outputs.append(pilot.step(t))
        assert (np.array(outputs) >= 0).all() and (np.array(outputs) <= 1800).all()
        assert pilot.mode in ("flying", "landing") or not outputs[-1].any()
