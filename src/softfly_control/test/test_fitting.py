"""Fitting manoeuvres to a robot: the maths against scipy, and flights on the tests' own plant."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.interpolate import BSpline, CubicSpline
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

from softfly_control import Autopilot, Profile, Trajectory
from softfly_control.fitting import flip_search, pace
from softfly_control.fitting.fitter import Clearance, Fitter
from softfly_control.fitting.work import finished
from softfly_control.guidance.agile import guidance_for
from softfly_control.kernels.feasibility.limits import SIGN_Y, actuators_of
from softfly_control.kernels.outer.agile.plan_frame import FEATURES, half_turn, write_features
from softfly_control.kernels.outer.agile.recovery import upright_rate
from softfly_control.kernels.physics import thrust_curve
from softfly_control.paths.flatness import lifts_m_s2, thrusts_m_s2, tilting
from softfly_control.paths.flips import find_flips
from softfly_control.paths.manoeuvres import stored
from softfly_control.stack import Stack
from softfly_description.errors import InputError

AGILE = Profile.load("agile")
ANYWHERE = Clearance(np.inf, np.inf)


def damped(robot, weights=1.55, damping_per_s=28.0, sideslip_rad_m_s=700.0):
    inertia = 0.8e-7
    return replace(
        robot,
        voltage_ceiling_v=1600 + (weights - 1) * robot.weight_n / 4 / 7.84e-6,
        inertia_kg_m2=(inertia, *robot.inertia_kg_m2[1:]),
        tilt_drag_n_m_s=(damping_per_s * inertia - robot.rotational_drag_n_m_s, 0.0),
        sideslip_n_s=(sideslip_rad_m_s * inertia, 0.0),
    )


def along_x(path, actuators):
    return lifts_m_s2(path, 0.01, actuators.changed(heading_rad=0.0))[0]


def flip_for(robot, room=ANYWHERE):
    return finished(Fitter(robot, AGILE).flip(actuators_of(robot), room, 0.01))


@pytest.mark.parametrize("traits", [(1.55, 28, 700), (1.45, 12, 1000), (1.9, 33, 0)])
def test_the_lifts_of_a_fitted_flip_turn_the_robot_once_and_bring_it_home(robot, traits):
    weak = damped(robot, *traits)
    path = np.pad(flip_for(weak).positions_m, ((2, 2), (0, 0)), "edge")
    lifts = weak.mass_kg * along_x(path, actuators_of(weak))
    times = 0.01 * np.arange(len(path))
    lift_at = CubicSpline(times, lifts)

    def rates(t, x):
        (_, _, vy, vz, roll, rate), f = x, lift_at(t)
        left = vy * np.cos(roll) + vz * np.sin(roll)
        torque = 0.012 * (f[1] + f[2] - f[0] - f[3]) + weak.sideslip_n_s[0] * left
        torque -= weak.rotational_drags_n_m_s[0] * rate
        force = f.sum() * np.array([-np.sin(roll), np.cos(roll)]) - 3.5e-3 * x[2:4]
        return [vy, vz, *(force / 7.2e-4 - (0, 9.81)), rate, torque / weak.inertia_kg_m2[0]]

    flown = solve_ivp(rates, (0, times[-1]), np.zeros(6), t_eval=times, max_step=0.004).y.T
    assert flown[:, :2] == pytest.approx(path[:, 1:], abs=0.012)
    assert flown[-1, 4] == pytest.approx(2 * np.pi, abs=0.2)  # with no feedback at all
    shares = lifts / weak.lifts_n([weak.voltage_ceiling_v] * 4)
    assert shares.min() > 0.04 and shares.max() < 0.96


def test_a_weaker_robot_flips_for_longer_and_the_weakest_is_told_the_limit(robot):
    strong, weak = (len(flip_for(damped(robot, each)).positions_m) for each in (1.9, 1.48))
    assert strong == 101 and weak > 110
    assert "lift limit, with 1.20 weights" in flip_for(damped(robot, 1.2)).note


def test_a_flip_is_no_higher_than_the_room_allows(robot):
    assert flip_for(robot).positions_m[:, 2].max() > 0.13
    assert flip_for(robot, Clearance(1.0, 0.13)).positions_m[:, 2].max() <= 0.13


def test_a_flip_that_only_the_fence_rules_out_says_so(robot):
    assert "8 cm below the fence" in flip_for(damped(robot), Clearance(1.0, 0.08)).note


def test_knowledge_that_is_no_number_flies_nothing(robot):
    lost = actuators_of(robot).changed(max_thrust_m_s2=np.nan)
    for name, flips in (("flip", True), ("saccade-out", False)):
        with np.errstate(invalid="ignore"):
            fitted = finished(
                Fitter(robot, AGILE).fit(stored(name), flips, lost, Clearance(1.0, 1.0))
            )
        assert fitted.positions_m is None


def test_sideslip_slows_a_dash_across_the_body_and_not_one_along_it(robot):
    known, leg = actuators_of(damped(robot, 1.9, 10, 1000)), stored("saccade-out")
    along, across = (
        finished(pace.slowing(leg, 0.01, known.changed(heading_rad=each), (0.0, 1.0)))
        for each in (0.0, np.pi / 2)
    )
    assert along < 1.15 and across > 1.5


def test_a_stretched_path_keeps_its_snap():
    path = np.sin(np.pi * np.arange(301) / 300)[:, None] ** 8 * (0.3, -0.2, 0.1)
    slow = finished(pace.stretched(path, 1.37))
    exact = np.sin(np.pi * np.arange(len(slow)) / (len(slow) - 1))[:, None] ** 8 * (0.3, -0.2, 0.1)
    assert len(slow) - 1 == pytest.approx(411, abs=1)
    assert np.diff(slow, 4, axis=0) == pytest.approx(np.diff(exact, 4, axis=0), abs=2e-9)


@given(st.tuples(*[st.floats(-3, 3)] * 3), st.floats(-5e-3, 5e-3))
def test_any_bend_rises_and_has_an_inverse(robot, sizes, lift_n):
    stack = Stack(robot, AGILE).array[0]
    model, airframe = stack["model"], stack["airframe"]
    airframe["authority"] = 1.0
    thrust_curve.move_towards(model, airframe, sizes, 1.0)
    real_lift_n = thrust_curve.real_lift_n(model, airframe, lift_n)
    assert thrust_curve.file_lift_n(model, airframe, real_lift_n) == pytest.approx(
        lift_n, abs=1e-12
    )
    assert thrust_curve.real_lift_n(model, airframe, lift_n + 1e-4) > real_lift_n + 1e-5


@pytest.mark.parametrize(
    ("rate", "goes_on"), [(5.0, False), (10.0, False), (12.0, True), (30.0, True)]
)
def test_a_robot_on_its_side_takes_the_quicker_way_to_get_upright(rate, goes_on):
    def time_s(angle, towards):
        """Speed up and then brake, each at 350 rad/s², and find the switch that stops on time."""
        peak = brentq(lambda top: (2 * top**2 - towards**2) / 700 - angle, 0, 100)
        return (2 * peak - towards) / 350

    assert (time_s(2 * np.pi - 2.0, rate) < time_s(2.0, -rate)) == goes_on
    assert (upright_rate((-2.0, 0.0, 0.0), (rate, 0.0, 0.0), 20.0)[0] > 0) == goes_on


def test_where_nothing_is_learnt_a_plan_is_fitted_to_the_robot_file_at_once(robot):
    whole = guidance_for(AGILE, robot=damped(robot, 1.46)).follow(
        Trajectory.load("flips"), 0.0, (0, 0, 0)
    )
    assert whole.waiting is None and whole.arm and "flip fitted to this robot" in whole.shaped
    with pytest.raises(InputError, match="no flip keeps within the lift limit"):
        hopeless = damped(robot, 1.42, 120)
        guidance_for(AGILE, robot=hopeless).follow(Trajectory.load("flips"), 0.0, (0, 0, 0))


@pytest.mark.parametrize("task", ["saccade,flips", "swift-3"])
def test_a_reference_holds_only_what_was_fitted_and_its_steps_equal_loading_it_whole(
    make_rig, task
):
    rig, checked = make_rig(Autopilot("agile")), 0
    guidance, whole = rig.pilot._guidance, Stack(rig.pilot._stack.robot, AGILE)
    rig.pilot.follow(Trajectory.load(task), rig.t)
    assert np.abs(guidance.current.rows[:, 3:]).max() < 0.4 and guidance.current.waiting
    while guidance.current.waiting and checked < 7:
        last = guidance.current
        while guidance.current is last:
            rig.run(0.01)
        whole.load(guidance.current)
        assert np.array_equal(rig.pilot._stack.rows, whole.rows) and rig.t < last.end_s
        checked += 1
    assert checked >= 2


@pytest.mark.parametrize("degrees", [5, 10, -10])
def test_ten_flips_are_flown_with_the_markers_turned(make_rig, degrees):
    def tracked(t, p, q):
        return t, p, (Rotation.from_quat(q) * Rotation.from_euler("z", degrees, True)).as_quat()

    rig, inertia = make_rig(Autopilot("agile")), np.array([1.152e-7, 3.51e-7, 3.84e-7])
    rig.run(0.3, tracked).pilot.follow(Trajectory.load("flips"), rig.t)
    upright = []
    for _ in range(15_000):
        rig.run(0.001, tracked)
        rig.w = rig.w - 0.001 * np.cross(rig.w, inertia * rig.w) / inertia
        u, _, v = np.linalg.svd(rig.R)
        rig.R = u @ v
        upright.append(rig.R[2, 2] > 0)
    assert np.diff(upright).sum() == 20 and rig.pilot.mode == "flying" and rig.p[2] > 0.14


@pytest.mark.parametrize("derivative", range(3))
def test_the_searchs_spline_is_scipys(derivative):
    s, spline = np.linspace(0, 1, 57), BSpline(np.arange(-3, 24) / 20, np.eye(23), 3)
    assert flip_search._basis(s, derivative) == pytest.approx(spline(s, derivative).T, abs=1e-8)


@pytest.mark.parametrize("spring_per_s2", [0.0, 2.8, 4.0])
def test_a_flip_on_a_tether_keeps_within_the_lift_with_its_pull(robot, spring_per_s2):
    actuators = actuators_of(damped(robot, 1.5)).changed(spring_per_s2=spring_per_s2)
    path = finished(Fitter(robot, AGILE).flip(actuators, ANYWHERE, 0.01)).positions_m
    path = np.pad(path, ((2, 2), (0, 0)), "edge")
    shares = along_x(path, actuators)
    assert (
        0.04
        < (shares / actuators.max_thrust_m_s2).min()
        < (shares / actuators.max_thrust_m_s2).max()
        < 0.96
    )
    assert path[-1] == pytest.approx([0, 0, 0], abs=1e-9)


def lopsided(robot, way):
    max_thrust_m_s2 = actuators_of(robot).max_thrust_m_s2 * (1 + 0.1 * (way * SIGN_Y > 0))
    return actuators_of(robot).changed(max_thrust_m_s2=max_thrust_m_s2)


def way_of(positions_m):
    return find_flips(np.pad(positions_m, ((2, 2), (0, 0)), "edge"), 0.01)[0].way


@pytest.mark.parametrize("degrees", [0, 50, 130, 180, 250])
def test_a_flips_way_is_the_sign_of_the_rates_about_its_axis(robot, degrees):
    path = np.pad(stored("flip"), ((2, 2), (0, 0)), "edge")
    path = Rotation.from_euler("z", degrees, degrees=True).apply(path)
    (flip,) = find_flips(path, 0.01)
    turned = 0.01 * tilting(thrusts_m_s2(path, 0.01, robot.drag_per_s), 0.01)[0].sum(axis=0)
    axis = np.array([np.cos(flip.heading_rad), np.sin(flip.heading_rad), 0.0])
    assert turned == pytest.approx(2 * np.pi * flip.way * axis, abs=0.05)


@pytest.mark.parametrize("way", [-1, 1])
@pytest.mark.parametrize("weights", [1.42, 2.2])
def test_the_stronger_side_pushes_the_roll_on(robot, weights, way):
    actuators = lopsided(damped(robot, weights), way)
    fitted = finished(Fitter(robot, AGILE).fit(stored("flip"), True, actuators, ANYWHERE))
    assert way_of(fitted.positions_m) == way and ("fitted" in fitted.note) == (weights < 2)
    assert ("other way" in fitted.note) == (weights > 2 and way < 0)
    path = np.pad(fitted.positions_m, ((2, 2), (0, 0)), "edge")
    lifts = along_x(path, actuators)
    assert (lifts / actuators.max_thrust_m_s2).max() < 0.96


def test_an_even_robot_rolls_each_flip_as_it_is_given(robot):
    fitter, known = Fitter(robot, AGILE), actuators_of(robot)
    for way in (1, -1, 1):
        flip = stored("flip") * (way, way, 1)
        fitted = finished(fitter.fit(flip, True, known, ANYWHERE))
        assert np.array_equal(fitted.positions_m, flip) and not fitted.note


@pytest.mark.parametrize("uncertainty", [{"shake_m_s2": 0.8}, {"thrust_deviation_m_s2": 0.38}])
def test_a_flip_is_declined_where_shaking_or_uncertainty_takes_the_spare_lift(robot, uncertainty):
    known = actuators_of(damped(robot, 1.48)).changed(heading_rad=0.0)
    for knowledge, flies in ((known, True), (known.changed(**uncertainty), False)):
        fitter, fitted = Fitter(robot, AGILE), None
        while not fitted or fitted.is_probe:
            fitted = finished(fitter.fit(stored("flip"), True, knowledge, ANYWHERE))
        assert (fitted.positions_m is not None) == flies


def test_a_half_turn_of_the_nets_inputs_is_that_of_the_robot():
    random, half = np.random.default_rng(0), np.array([-1.0, -1.0, 1.0])
    window, inputs = random.standard_normal((40, 3)), np.zeros((2, 10 + FEATURES))
    inputs[0, :10] = random.standard_normal(10)
    inputs[1, :10] = inputs[0, :10] * [*half, *half, -1, -1, -1, -1]
    write_features(window, 0.01, inputs[0, 10:])
    write_features(window * half, 0.01, inputs[1, 10:])
    half_turn(inputs[0])
    assert inputs[0] == pytest.approx(inputs[1])
