"""Flights that go nowhere, and flights that go astray."""

from dataclasses import replace

import pytest

from softfly_control import Trajectory
from softfly_control.policy import Policy
from softfly_control.profile import Profile
from softfly_control.records import Cause, Mode
from softfly_sim.direct import Controller, fly
from softfly_sim.world import Push, World

LAB, HOVER = World.load("lab"), Trajectory.load("hover")


@pytest.fixture(scope="module", params=["default", "paper"])
def pilot(request, robot):
    profile = Profile.load(request.param)
    return Controller(robot, profile, Policy.load(None, robot, profile))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("wrong", [{"lift_factor": 0.1}, {"mass_factor": 1.8}], ids=str)
def test_a_robot_that_stays_on_the_floor_loses_power(pilot, wrong, seed):
    flight = fly(HOVER, pilot, replace(LAB, **wrong), seed)
    assert (flight.ending.mode, flight.ending.cause) == (Mode.STOPPED, Cause.NO_LIFT_OFF)
    assert flight.score.outcome == "stopped" and 2.5 < flight.ending.last_powered_s < 2.8


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("wrong", [{"lift_factor": 0.7}, {"mass_factor": 1.3}], ids=str)
def test_a_weak_robot_is_left_to_fly(pilot, wrong, seed):
    assert fly(HOVER, pilot, replace(LAB, **wrong), seed).score.outcome == "completed"


def test_a_robot_that_climbs_away_has_not_completed(pilot):
    score = fly(
        HOVER, pilot, replace(LAB, force_weights=(0.0, 0.0, 1.25), tether_spring_n_m=0.012)
    ).score
    assert score.outcome == "stopped" and "ran away" in score.cause


@pytest.mark.parametrize(("at_s", "outcome"), [(5.0, "completed"), (9.6, "stopped")])
def test_a_robot_pushed_off_its_path_completes_only_if_it_comes_back(shipped, at_s, outcome):
    climb = Trajectory([0, 1, 9], [(0, 0, 0), (0, 0, 0.05), (0, 0, 0.05)])
    score = fly(climb, shipped, replace(LAB, pushes=(Push(at_s, 0.2, (0.7, 0.0, 0.0)),))).score
    assert 5 < max(score.max_error_cm) < 10 and score.outcome == outcome


def test_a_crash_is_scored_on_whichever_tick_it_comes(shipped):
    def slammed(at_s):
        return fly(HOVER, shipped, replace(LAB, pushes=(Push(at_s, 0.3, (0.0, 0.0, -3.0)),)))

    truth = slammed(1.4).log.truth
    at_the_end_s = 1.4 + truth["time_s"][-1] - truth["time_s"][truth["crashed"] > 0][0]
    assert {slammed(at_the_end_s + n / 2000).score.outcome for n in range(-8, 16)} == {"crashed"}
