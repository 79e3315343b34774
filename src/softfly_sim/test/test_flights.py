"""The shipped policies against the benchmark's figures."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from softfly_control import Autopilot, Trajectory
from softfly_control.linear.design import make_design
from softfly_control.policy import Policy, read_policy
from softfly_control.profile import Profile
from softfly_rtmpc_expert.expert import Expert
from softfly_sim.direct import Controller, fly
from softfly_sim.world import Push, World

LAB, IDEAL, RAMP = World.load("lab"), World.load("ideal"), Trajectory.load("ramp")
FIGURES_CM = {
    "paper": {"ramp": (0.8, 1.5, 0.1), "push": (1.0, 2.5, 0.2), "circle": (1.5, 2.8, 0.3)},
    "default": {"ramp": (0.05, 0.2, 0.02), "push": (0.27, 1.5, 0.04), "circle": (0.05, 0.2, 0.02)},
}


def controller(robot, name):
    profile = Profile.load(name)
    return Controller(robot, profile, Policy.load(None, robot, profile))


def mean_errors_cm(path, pilot, world=LAB, seeds=5):
    scores = [fly(path, pilot, world, seed).score for seed in range(seeds)]
    assert {score.outcome for score in scores} == {"completed"}
    return np.mean([score.summary_cm for score in scores], axis=0)


@pytest.mark.parametrize("task", ["ramp", "push", "circle"])
@pytest.mark.parametrize("name", FIGURES_CM)
def test_each_profile_meets_its_figures(robot, name, task):
    errors = mean_errors_cm(Trajectory.load(task), controller(robot, name), seeds=20)
    assert (errors <= FIGURES_CM[name][task]).all(), errors


def test_the_figure_eight_is_flown_without_training_on_it(shipped, public_data):
    assert mean_errors_cm(Trajectory.load(public_data / "figure8.csv", 0.1), shipped)[0] <= 0.15


@pytest.mark.parametrize("name", FIGURES_CM)
def test_without_the_torque_observer_the_flight_is_clearly_worse(robot, name):
    pilot = controller(robot, name)
    blind = replace(
        pilot.profile, torque_observer=replace(pilot.profile.torque_observer, enabled=False)
    )
    without = np.mean(
        [fly(RAMP, replace(pilot, profile=blind), LAB, s).score.summary_cm[0] for s in range(5)]
    )
    assert without > 3 * mean_errors_cm(RAMP, pilot)[0]


def test_cancelling_the_force_removes_the_offset(shipped):
    plain = replace(shipped, profile=replace(shipped.profile, cancel_force=False))
    assert mean_errors_cm(RAMP, plain)[0] > 5 * mean_errors_cm(RAMP, shipped)[0]


def test_the_estimate_is_for_when_the_command_will_act(shipped):
    log = fly(Trajectory.load("unseen-1"), shipped, LAB, trace=True).log
    states = log.wrenches["state"][2000:-100]

    def error_m(lead_s):
        truth = np.interp(
            states["time_s"] + lead_s, log.truth["time_s"], log.truth["position_m"][:, 0]
        )
        return np.std(states["position_m"][:, 0] - truth)

    assert error_m(0.015) < 1e-4 and error_m(0.0) > 5 * error_m(0.015)


@pytest.mark.parametrize("delay_s", [0.010, 0.020])
def test_five_milliseconds_of_delay_error_cause_no_oscillation(shipped, delay_s):
    def wobble(flight):
        return flight.log.truth["angular_velocity_rad_s"][-300:, :2].std()

    for seed in range(20):
        flight = fly(RAMP, shipped, replace(LAB, actuator_delay_s=delay_s), seed)
        assert flight.score.outcome == "completed" and max(flight.score.rmse_cm) <= 0.25
        assert wobble(flight) < 2 * wobble(fly(RAMP, shipped, LAB, seed))


def test_the_policy_flies_the_experts_path_on_an_unseen_reference(shipped):
    expert = replace(
        shipped, policy=None, expert=Expert(make_design(shipped.robot, shipped.profile))
    )
    ours, theirs = (fly(Trajectory.load("unseen-7"), each, IDEAL).log for each in (shipped, expert))
    assert len(theirs.plans) >= 349 and not any(plan.failure for plan in theirs.plans)
    gap_m = np.linalg.norm(ours.truth["position_m"] - theirs.truth["position_m"], axis=1)
    assert np.sqrt(np.mean(gap_m**2)) < 1e-3


def test_the_expert_rides_out_its_failed_solves_on_the_bounded_law(shipped):
    expert = replace(
        shipped, policy=None, expert=Expert(make_design(shipped.robot, shipped.profile))
    )
    knocked = replace(LAB, pushes=(Push(2.0, 0.05, (1.2, 0.0, 0.0), 0.006),))
    flight = fly(RAMP, expert, knocked)
    assert any(plan.failure for plan in flight.log.plans) and not flight.log.plans[-1].failure
    assert flight.score.outcome == "completed" and flight.fallback_share > 0.003


def test_the_public_autopilot_gives_the_direct_flights_voltages(shipped):
    log = fly(RAMP, shipped, LAB, seed=3, trace=True).log
    pilot, frames = Autopilot(), {frame["time_s"]: frame for frame in log.frames}
    for out in log.voltages:
        if frame := frames.get(out["time_s"]):
            pilot.observe(*frame)
        assert np.array_equal(pilot.step(out["time_s"]), out["amplitude_v"])
        if out["time_s"] == log.references[0].start_s:
            pilot.follow(RAMP, out["time_s"])
    assert pilot.mode == "flying"


def test_the_voltages_are_no_noisier_than_under_the_first_releases_tuning(shipped):
    first = read_policy(Path(__file__).parents[3] / "test/stored/v1/policy.onnx")
    assert Policy.load(first, shipped.robot, shipped.profile) is first

    def noise_v(pilot):
        flights = (fly(Trajectory.load("hover"), pilot, LAB, s, trace=True) for s in range(4))
        volts = np.array([flight.log.voltages["amplitude_v"][4000:] for flight in flights])
        return np.array([volts.std(axis=1).mean(), np.diff(volts, axis=1).std()])

    assert (noise_v(shipped) <= noise_v(replace(shipped, profile=first.trained_for.profile))).all()
