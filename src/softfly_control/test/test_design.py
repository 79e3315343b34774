from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from softfly_control.linear.design import make_design
from softfly_description.errors import InputError


@pytest.fixture(scope="module")
def design(robot, profile):
    return make_design(robot, profile)


def test_the_model_is_the_nonlinear_robot_near_hover(design, robot, profile):
    tau, k = profile.expert.attitude_tau_s, profile.expert.attitude_gain
    x, u, w = (1e-4 * np.random.default_rng(n).normal(size=n) for n in (10, 3, 3))

    def rates(_, s):
        roll, pitch = s[6:8]
        axis = np.array([np.cos(roll) * np.sin(pitch), -np.sin(roll), np.cos(roll) * np.cos(pitch)])
        drag = robot.linear_drag_n_s_m / robot.mass_kg * s[3:6]
        linear = (9.81 + u[2]) * axis - (0, 0, 9.81) - drag + w
        return [*s[3:6], *linear, *(k * s[8:] - s[6:8]) / tau, *u[:2]]

    after = solve_ivp(rates, (0, 0.02), x, rtol=1e-10, atol=1e-14).y[:, -1]
    model = design.model
    assert model.A @ x + model.B @ u + model.E @ w == pytest.approx(after, abs=1e-8)


def test_the_gain_is_the_limit_of_dynamic_programming(design):
    A, B, P = design.model.A, design.model.B, design.Q
    for _ in range(500):
        K = -np.linalg.solve(design.R + B.T @ P @ B, B.T @ P @ A)
        P = design.Q + K.T @ design.R @ K + (A + B @ K).T @ P @ (A + B @ K)
    assert np.allclose(design.K, K, atol=1e-7) and np.allclose(design.P, P, atol=1e-6)


def test_the_worst_disturbance_reaches_the_tube_and_does_not_leave_it(design):
    A_K, E = design.model.A + design.model.B @ design.K, design.model.E
    directions = np.vstack([np.eye(10), design.K])
    reach = np.concatenate([design.half_widths, design.margins[4:]])
    for direction, most in zip(directions, reach, strict=True):
        error = np.zeros(10)
        for steps_left in range(150, -1, -1):
            push = np.sign(direction @ np.linalg.matrix_power(A_K, steps_left) @ E)
            error = A_K @ error + design.disturbance_bound * E @ push
            assert (np.abs(directions @ error) <= reach).all()
        assert direction @ error == pytest.approx(most, rel=1e-5)


def test_the_papers_monte_carlo_tube_misses_even_a_constant_force(design, robot, profile):
    sampled = make_design(
        robot, replace(profile, expert=replace(profile.expert, tube="monte-carlo"))
    )
    A_K = design.model.A + design.model.B @ design.K
    settled = np.linalg.solve(np.eye(10) - A_K, design.model.E[:, 0] * design.disturbance_bound)
    assert sampled.half_widths[0] < settled[0] <= design.half_widths[0]


@pytest.mark.parametrize(
    ("limit", "complaint"),
    [
        ({"tilt_deg": 10}, "roll limit is empty.*limits.tilt_deg.*force_bound_weights below"),
        ({"tilt_rate_rad_s": 2}, "roll_rate limit is empty.*limits.tilt_rate_rad_s"),
        ({"thrust_change_weights": 0.1}, "thrust_change limit is empty.*limits.thrust_change"),
    ],
)
def test_an_empty_tightened_set_names_the_limit_and_the_cure(robot, profile, limit, complaint):
    with pytest.raises(InputError, match=complaint):
        make_design(robot, replace(profile, limits=replace(profile.limits, **limit)))
