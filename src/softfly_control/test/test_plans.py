"""Agile plans without acados: flatness, smoothing, flips and refusals."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from softfly_control import Policy, Profile, Trajectory
from softfly_control.guidance.feasibility import check_feasible
from softfly_control.guidance.smoothing import Smoother, smoothed
from softfly_control.kernels.feasibility.limits import actuators_of
from softfly_control.kernels.outer.agile.plan_frame import tilt_from, tilting
from softfly_control.paths import flatness, manoeuvres
from softfly_control.paths.flips import at_headings, find_flips
from softfly_description.errors import InputError

AGILE = Profile.load("agile")


def test_a_level_circle_takes_a_cone_of_thrust(robot):
    times, rate, radius = np.arange(200) / 100, 4.0, 0.3
    circle = radius * np.column_stack([np.cos(rate * times), np.sin(rate * times), 0 * times])
    thrusts = flatness.thrusts_m_s2(circle, 0.01, robot.drag_per_s)
    sideways = radius * rate * np.hypot(rate, robot.linear_drag_n_s_m / robot.mass_kg)
    assert np.linalg.norm(thrusts[50, :2]) == pytest.approx(sideways, rel=1e-3)
    rates, turning = flatness.tilting(thrusts, 0.01)
    assert np.linalg.norm(rates[50]) == pytest.approx(
        rate * np.sin(np.arctan(sideways / 9.81)), rel=2e-3
    )
    assert np.ravel(tilting(*map(tuple, thrusts[49:52]), 0.01)) == pytest.approx(
        [*rates[50], *turning[50]]
    )


def test_the_plans_frame_has_its_z_along_the_thrust_and_no_twist():
    random = np.random.default_rng(0)
    for body, thrust in zip(Rotation.random(50, random), random.normal(size=(50, 3)), strict=True):
        tilt = tilt_from(tuple(body.as_quat()), tuple(thrust))
        frame = body * Rotation.from_quat(tilt).inv()
        assert tilt[2] == 0 and frame.apply([0, 0, np.linalg.norm(thrust)]) == pytest.approx(thrust)


def test_smoothing_is_the_least_squares_solution():
    random = np.random.default_rng(0)
    path, stiffness = random.normal(size=(30, 3)), random.uniform(1, 100, 30)
    snap = np.sqrt(stiffness[2:-2, None]) * np.diff(np.eye(30), 4, axis=0)
    expected = np.linalg.solve(np.eye(30) + snap.T @ snap, path)
    assert smoothed(path, stiffness, np.zeros(30, bool)) == pytest.approx(expected)
    assert smoothed(path, stiffness, np.arange(30) < 3)[:3] == pytest.approx(path[:3], abs=1e-7)


@pytest.mark.parametrize("heading", [0.0, 1.0, -2.5])
def test_a_flip_is_found_at_any_heading_and_turned_to_another(heading):
    rows = manoeuvres.flips()
    turned = np.hstack(
        [Rotation.from_euler("z", heading).apply(part) for part in np.hsplit(rows, 2)]
    )
    flips = find_flips(turned[:, :3], 0.01)
    assert len(flips) == 10 and np.sin(flips[0].heading_rad - heading) == pytest.approx(0, abs=1e-6)
    assert np.abs(at_headings(turned, flips, lambda _: 0.0)) == pytest.approx(
        np.abs(rows), abs=1e-5
    )


@pytest.mark.parametrize(("rate_hz", "decimals"), [(100, 4), (20, 6), (400, 3)])
def test_a_coarse_table_of_a_fast_path_becomes_a_plan_near_it(robot, rate_hz, decimals):
    swift, times = Trajectory.load("swift-2"), np.arange(0, 5.001, 1 / rate_hz)
    table = Trajectory(times, swift.sample(times)[:, :3].round(decimals))
    grid = np.arange(-50, 500) / 100
    rows, _ = Smoother(robot, AGILE).plan(table.sample(grid)[:, :3], 1, np.array([0, 0, -0.01]))
    lowest, highest = flatness.lift_shares(rows[:, :3], 0.01, actuators_of(robot))
    assert rows[:550, :3] == pytest.approx(swift.sample(grid)[:, :3], abs=3e-3)
    assert lowest.min() > 0.06 and highest.max() < 0.94


@pytest.mark.parametrize(
    ("path", "complaint"),
    [
        (lambda: Trajectory.load("saccade", 1.4), r"at t = 1\.\d\d s of the path .* lift limit"),
        (lambda: Trajectory([0, 9], [(0, 0, 0), (0, 1.6, 0)]), "y fence limit"),
        (
            lambda: Trajectory(
                np.arange(107) / 100, manoeuvres.joined([manoeuvres.stored("flip")], 6)[:, :3]
            ),
            "floor|too low for a flip",
        ),
        (
            lambda: Trajectory([0, 1.5], [(0, 0, 0), (1.3, 0, 0)], [(0, 0, 0), (1.6, 0, 0)]),
            "ends at 1.6 m/s, and braking would take it .* past the fence",
        ),
        (lambda: Trajectory.load("flips", 0.5), "takes no scale"),
    ],
)
def test_what_cannot_be_flown_is_refused_with_the_limit(robot, path, complaint):
    with pytest.raises(InputError, match=complaint):
        check_feasible(path(), robot, AGILE, None)


def test_a_heavy_robot_is_refused_the_flips(robot):
    with pytest.raises(InputError, match="lift limit"):
        check_feasible(Trajectory.load("flips"), replace(robot, mass_kg=1.0e-3), AGILE, None)


@pytest.mark.parametrize(("scale", "advised"), [(1.0, True), (1.5, False)])
def test_default_says_when_agile_could_fly_what_it_refuses(robot, profile, scale, advised):
    limits = Policy.load(None, robot, profile).trained_for.tightened
    with pytest.raises(InputError) as refusal:
        check_feasible(Trajectory.load("saccade", scale), robot, profile, limits)
    assert ("--profile agile can fly it" in str(refusal.value)) == advised
