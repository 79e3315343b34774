"""The planner and the nonlinear expert, against scipy and finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import minimize
from scipy.spatial.transform import Rotation

from softfly_control import Profile
from softfly_control.kernels.outer.agile.plan_frame import NOW, VERTICAL, YAW_RATE
from softfly_control.paths.manoeuvres import stored
from softfly_description.robot import MODULE_SIGNS
from softfly_rtmpc_expert import toolchain
from softfly_rtmpc_expert.nonlinear import tube
from softfly_rtmpc_expert.nonlinear.expert import NonlinearExpert
from softfly_rtmpc_expert.nonlinear.plan_table import MANOEUVRES
from softfly_rtmpc_expert.nonlinear.symbols import casadi
from softfly_rtmpc_expert.nonlinear.tracking_ocp import cost_weights, make_model

AGILE = Profile.load("agile")
SMALL = np.array([1e-3] * 3 + [1e-2] * 3 + [2e-2] * 2 + [0.2] * 2)


@pytest.fixture(scope="module")
def expert(robot):
    return NonlinearExpert(robot, AGILE)


def window_at(expert, plan, row, yaw_rate=0.0):
    thrusts = np.pad(tube.plan_thrusts(expert, plan), ((NOW, 40), (0, 0)), "edge")[row : row + 36]
    thrusts[VERTICAL] = (0, 0, 1)
    window = Rotation.align_vectors([0, 0, 1], thrusts[NOW])[0].apply(thrusts)
    window[YAW_RATE] = (0, 0, yaw_rate)
    return window


@pytest.mark.parametrize("name", ["saccade-out", "saccade-back"])
def test_a_legs_lifts_fly_it_within_the_limits_and_it_is_the_one_shipped(robot, name):
    table = MANOEUVRES[name](robot, AGILE)
    (sign_x, sign_y), inertia = np.transpose(MODULE_SIGNS), np.array(robot.inertia_kg_m2)

    def rates(t, x):
        lifts = np.array([np.interp(t, table[:, 0], column) for column in table[:, -4:].T])
        attitude, w = x[6:15].reshape(3, 3), x[15:]
        force = lifts.sum() * attitude[:, 2] - robot.linear_drag_n_s_m * x[3:6]
        torque = np.array([robot.arm_y_m * sign_y @ lifts, -robot.arm_x_m * sign_x @ lifts, 0])
        torque -= np.cross(w, inertia * w) + robot.rotational_drag_n_m_s * w
        turning = np.cross(attitude, w).ravel()
        return [*x[3:6], *(force / robot.mass_kg - (0, 0, 9.81)), *turning, *(torque / inertia)]

    start = [0] * 6 + [*np.eye(3).ravel(), 0, 0, 0]
    flown = solve_ivp(rates, (0, table[-1, 0]), start, t_eval=table[:, 0], rtol=1e-8, atol=1e-9).y.T
    assert flown[:, :3] == pytest.approx(table[:, 1:4], abs=1.5e-3)
    assert flown[:, 8:15:3] == pytest.approx(table[:, 7:10], abs=1e-2)
    shares = table[:, -4:] / robot.lifts_n([1800.0] * 4)
    assert shares.min() > 0.119 and shares.max() < 0.851
    assert table[:, 1:4] == pytest.approx(stored(name), abs=2e-4)


@pytest.mark.parametrize(("plan", "row"), [("flip", 10), ("flip", 45), ("saccade-back", 55)])
def test_on_the_plan_it_adds_next_to_nothing(expert, plan, row):
    expert.look_at(window_at(expert, plan, row))
    assert expert.solve(np.zeros(10)) == ""
    assert np.abs(expert.lift_matrix @ expert.action).max() < 0.01


@pytest.mark.parametrize(("plan", "row"), [("flip", 0), ("flip", 40), ("saccade-out", 60)])
def test_the_sensitivity_is_the_derivative_of_the_solution(expert, plan, row):
    expert.look_at(window_at(expert, plan, row, 0.3))
    assert expert.solve(np.zeros(10)) == "" and expert.slack() > 0
    changes = expert.lift_matrix @ expert.gain() * SMALL

    def lifts(state):
        assert expert.solve(state) == expert.solve(state) == ""
        return expert.lift_matrix @ expert.action

    differences = np.transpose([(lifts(step) - lifts(-step)) / 2 for step in np.diag(SMALL)])
    assert changes == pytest.approx(differences, abs=0.08 * np.abs(differences).max())


def test_where_limits_bind_it_agrees_with_another_solver(expert, robot):
    state = np.array([0.03, -0.02, -0.02, 0.4, 0, -0.3, 0.3, 0.2, 3, -4])
    expert.look_at(window_at(expert, "saccade-back", 25))
    assert expert.solve(state) == "" and expert.slack() == 0
    ca, model, weights = casadi(), make_model(robot, 0.02), cost_weights(AGILE.expert)
    stage = ca.Function(
        "stage", [model.x, model.u, model.p], [model.next_x, model.lifts, model.errors]
    )
    scale, v = np.array([100.0, 100.0, 3.0]), ca.SX.sym("v", 45)
    x, cost, lifts = expert.first_state(state), 0, []
    for k, parameters in enumerate(expert.parameters[:-1]):
        u = v[3 * k : 3 * k + 3] * ca.DM(scale)
        x, lift, errors = stage(x, u, parameters)
        cost, lifts = cost + ca.dot(ca.DM(weights), ca.vertcat(errors, u) ** 2), [*lifts, lift]
    cost += 4 * ca.dot(ca.DM(weights[:-3]), stage(x, [0, 0, 0], expert.parameters[-1])[2] ** 2)
    room = ca.vertcat(ca.vertcat(*lifts) - 0.04, 0.94 - ca.vertcat(*lifts))
    f, df, g, dg = (
        lambda z, call=ca.Function("f", [v], [each]): np.squeeze(call(z).full())  # noqa: B008
        for each in (cost, ca.gradient(cost, v), room, ca.jacobian(room, v))
    )
    limits = {"type": "ineq", "fun": g, "jac": dg}
    best = minimize(
        f, np.zeros(45), jac=df, constraints=limits, method="SLSQP", options={"maxiter": 300}
    )
    assert expert.lift_matrix @ expert.action == pytest.approx(
        expert.lift_matrix @ (best.x[:3] * scale), abs=0.01
    )
    assert g((expert.solution()[1] / scale).ravel()).min() > -5e-3


def test_the_tube_holds_nearly_all_of_new_disturbed_flights(expert):
    half_widths, random = tube.with_tube(expert).half_widths, np.random.default_rng(99)
    errors = np.vstack(
        [tube.disturbed_errors(expert, tube.plan_thrusts(expert, "flip"), random) for _ in range(4)]
    )
    assert (np.abs(errors) <= half_widths).all(axis=1).mean() > 0.9
    assert (np.abs(errors).max(axis=0) > 0.1 * half_widths).all()


def test_a_state_that_is_no_number_is_a_named_failure(expert):
    expert.look_at(window_at(expert, "flip", 0))
    assert "not finite" in expert.solve(np.full(10, np.nan)) and expert.solve(SMALL) == ""


def test_the_limits_know_the_trims_the_damping_and_the_sideslip(robot):
    odd = replace(robot, trim_v=(30, 0, 0, 0), tilt_drag_n_m_s=(2e-6, 0), sideslip_n_s=(6e-5, 0))
    model, state, parameters = make_model(odd, 0.02), np.eye(13)[9], np.zeros(26)
    parameters[[2, 5, 8, 23, 25]], state[10] = (9.81, 9.81, 9.81, 1.0, 0.5), 3.0
    shares = casadi().Function("f", [model.x, model.u, model.p], [model.lifts])
    lifts = np.ravel(shares(state, [0, 0, 0], parameters)) * odd.lifts_n([1800.0] * 4)
    assert lifts.sum() == pytest.approx(robot.weight_n)
    torque_nm = 0.012 * np.transpose(MODULE_SIGNS)[1] @ lifts
    assert torque_nm == pytest.approx(2.7e-6 * 3.0 - 6e-5 * 0.5)


def test_another_acados_at_the_same_place_gets_other_solvers(monkeypatch, tmp_path):
    toolchain.acados_template()
    monkeypatch.setenv("ACADOS_SOURCE_DIR", str(tmp_path))
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib" / "libacados.so").write_bytes(b"0.4")
    before = toolchain.acados_build()
    assert toolchain.acados_build() == before
    (tmp_path / "lib" / "libacados.so").write_bytes(b"0.5.1")
    assert toolchain.acados_build() != before
