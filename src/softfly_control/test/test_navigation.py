"""The inertial filter's maths, against finite differences and dense matrices."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from softfly_control.kernels.navigation import inertial, measurements
from softfly_control.kernels.navigation.inertial import ERRORS, InertialFilter
from softfly_control.kernels.navigation.measurements import Mount

DT, STEP = 0.002, 1e-6
RATE, FORCE = (0.8, -0.5, 0.3), (0.6, -0.4, 10.5)


def flying(seed=0):
    """A filter in mid-air, whose rate has been rising."""
    random, filter = np.random.default_rng(seed), InertialFilter()
    filter.position_m, filter.velocity_m_s = (0.02, -0.01, 0.15), (0.2, -0.1, 0.05)
    filter.orientation_xyzw = Rotation.from_rotvec([0.2, -0.15, 0.9]).as_quat()
    filter.gyro_bias_rad_s, filter.force_bias_m_s2 = random.normal(0, 0.01, (2, 3))
    filter.floor_m, filter.range_scale, filter.flow_scale = -0.01, 1.03, 0.9
    for step in range(20):
        rate = tuple(np.add(RATE, np.multiply((60, -40, 0), DT * (step - 20))))
        inertial.predict(filter.array[0], rate, FORCE, DT)
    root = random.normal(0, 0.01, (ERRORS, ERRORS))
    filter.covariance = root @ root.T
    return filter


def with_error(filter, error):
    changed = filter.copy()
    changed.correction = error
    inertial.inject(changed.array[0])
    return changed


def slopes(function, filter):
    pairs = ((function(with_error(filter, s * e)) for s in (STEP, -STEP)) for e in np.eye(ERRORS))
    return np.transpose([(more - less) / (2 * STEP) for more, less in pairs])


@pytest.fixture
def mount():
    turn = Rotation.from_euler("xyz", [5, -8, 70], degrees=True).as_quat()
    return Mount().changed(position_m=(0.01, -0.005, -0.004), to_body_xyzw=turn).array[0]


def test_the_mean_follows_the_strapdown_equations_and_winds_back():
    filter = flying()
    before, rate = filter.copy(), RATE - filter.gyro_bias_rad_s
    turn = Rotation.from_quat(before.orientation_xyzw)

    def motion(t, x):
        force = (turn * Rotation.from_rotvec(t * rate)).apply(FORCE - before.force_bias_m_s2)
        return [*x[3:], *(force - np.array([0, 0, 9.81]))]

    for _ in range(25):
        inertial.predict(filter.array[0], RATE, FORCE, DT)
    start = [*before.position_m, *before.velocity_m_s]
    end = solve_ivp(motion, (0, 25 * DT), start, rtol=1e-10, atol=1e-12).y[:, -1]
    assert [*filter.position_m, *filter.velocity_m_s] == pytest.approx(end, abs=1e-6)
    back = inertial.earlier(filter.array[0], 25 * DT)
    assert [*back.position, *back.velocity] == pytest.approx(start, abs=1e-9)
    assert back.orientation == pytest.approx(before.orientation_xyzw, abs=1e-9)


def test_the_covariance_is_carried_by_the_slopes_of_the_mean():
    filter = flying()
    after = filter.copy()
    inertial.predict(after.array[0], RATE, FORCE, DT)

    def motion_error(other):
        inertial.predict(other.array[0], RATE, FORCE, DT)
        turn = (
            Rotation.from_quat(other.orientation_xyzw)
            * Rotation.from_quat(after.orientation_xyzw).inv()
        )
        return np.hstack([other.position_m, other.velocity_m_s, turn.as_rotvec()])

    transition = np.vstack([slopes(motion_error, filter), np.eye(ERRORS)[9:]])
    change = transition @ filter.covariance @ transition.T - filter.covariance
    assert after.covariance - filter.covariance == pytest.approx(
        change, abs=0.003 * abs(change).max()
    )
    assert np.array_equal(after.covariance, after.covariance.T)


def test_the_jacobian_of_a_late_range_is_its_slope(mount):
    def expected(filter):
        return measurements.expected_range(filter.array[0], mount, 0.015)[0]

    filter = flying()
    wanted = slopes(expected, filter)
    expected(filter)
    assert filter.jacobian == pytest.approx(wanted, rel=0.01, abs=1e-5)
    assert np.count_nonzero(abs(wanted) > 1e-5) >= 10


@pytest.mark.parametrize("axis", [0, 1])
def test_the_jacobian_of_a_late_flow_is_its_slope(mount, axis):
    def expected(filter):
        period = measurements.period_of(filter.array[0], 0.009, 0.012)
        return measurements.expected_flow(filter.array[0], mount, period, axis)

    filter = flying()
    wanted = slopes(expected, filter)
    expected(filter)
    delay = inertial.FLOW_DELAY  # whose slope leaves the linear acceleration out
    assert filter.jacobian[delay] == pytest.approx(wanted[delay], abs=15) and abs(
        wanted[delay]
    ) > 15 * (axis == 0)
    assert np.delete(filter.jacobian, delay) == pytest.approx(
        np.delete(wanted, delay), rel=0.02, abs=0.02
    )


def test_an_update_is_kalmans_and_one_beyond_the_gate_changes_nothing():
    filter = flying()
    filter.jacobian = h = np.random.default_rng(1).normal(size=ERRORS)
    before = filter.covariance.copy()
    s = h @ before @ h + 0.01
    assert not inertial.update(filter.array[0], 5.1 * s**0.5, 0.01, 25.0)
    assert np.array_equal(filter.covariance, before) and not filter.correction.any()
    assert inertial.update(filter.array[0], s**0.5, 0.01, 25.0)
    gain = before @ h / s
    assert filter.correction == pytest.approx(gain * s**0.5)
    assert filter.covariance == pytest.approx((np.eye(ERRORS) - np.outer(gain, h)) @ before)
