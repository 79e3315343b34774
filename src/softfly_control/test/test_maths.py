"""Each equation against something that does not share its code."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm, solve_continuous_are
from scipy.spatial.transform import Rotation

from softfly_control.kernels import stages
from softfly_control.kernels.filter import kalman
from softfly_control.kernels.outer.hover_loop import desired_body_rate, turn_tilt
from softfly_control.kernels.output.inner_loop import attitude_torque, observer_gains
from softfly_control.kernels.physics import geometry
from softfly_control.kernels.physics.mixer import mix
from softfly_control.records import Mode
from softfly_control.stack import Stack

ROTATIONS = Rotation.random(20, random_state=1)


@pytest.fixture
def stack(robot, profile):
    return Stack(robot, profile)


def hat(v):
    return np.array([[0, -v[2], v[1]], [v[2], 0, -v[0]], [-v[1], v[0], 0]])


def allocation(robot):
    x, y = robot.arm_x_m, robot.arm_y_m
    return np.array([[1, 1, 1, 1], [-y, y, y, -y], [-x, -x, x, x]])


def test_quaternion_helpers_agree_with_scipy():
    for a, b in zip(ROTATIONS[:10], ROTATIONS[10:], strict=True):
        p, q = tuple(a.as_quat()), tuple(-b.as_quat())
        assert geometry.rotate(p, (1.0, 2.0, 3.0)) == pytest.approx(a.apply([1, 2, 3]))
        assert geometry.angle_between(p, q) == pytest.approx((a.inv() * b).as_rotvec())
        assert geometry.euler_angles(p) == pytest.approx(a.as_euler("ZYX")[::-1])
        assert Rotation.from_quat(geometry.from_euler(*geometry.euler_angles(p))).approx_equal(a)
        turned = Rotation.from_quat(geometry.turned(p, (0.1, -0.2, 0.05)))
        assert turned.approx_equal(a * Rotation.from_rotvec([0.1, -0.2, 0.05]))


def test_the_desired_rate_is_the_derivative_of_the_desired_attitude():
    for roll, pitch, yaw, roll_rate, pitch_rate in np.random.default_rng(0).uniform(-1, 1, (9, 5)):
        before, after = (
            Rotation.from_euler("ZYX", [3 * yaw, pitch + dt * pitch_rate, roll + dt * roll_rate])
            for dt in (-1e-6, 1e-6)
        )
        difference = (before.inv() * after).as_rotvec() / 2e-6
        assert desired_body_rate(roll, roll_rate, pitch_rate) == pytest.approx(difference, abs=1e-6)


@pytest.mark.parametrize("yaw", [0.0, 1.0, np.pi, -2.5])
def test_a_tilt_in_the_fixed_frame_points_the_same_way_at_any_heading(yaw):
    roll, pitch = turn_tilt(0.01, -0.02, np.cos(yaw), np.sin(yaw))
    axis = Rotation.from_euler("ZYX", [yaw, pitch, roll]).apply([0, 0, 1])
    assert axis[:2] == pytest.approx([-0.02, -0.01], abs=1e-5)


def test_the_attitude_law_is_the_papers_matrix_equation(stack, robot):
    model, inner, setpoint = (stack.array[0][name] for name in ("model", "inner", "setpoint"))
    J, random = np.diag(robot.inertia_kg_m2), np.random.default_rng(0)
    for actual, desired in zip(ROTATIONS[:10], ROTATIONS[10:], strict=True):
        R, Rd = actual.as_matrix(), desired.as_matrix()
        w, wd, disturbance = random.normal(size=(3, 3)) * [[5], [5], [1e-5]]
        setpoint["state"]["orientation_xyzw"] = actual.as_quat() * random.choice([-1, 1])
        setpoint["state"]["angular_velocity_rad_s"] = w
        setpoint["orientation_xyzw"], setpoint["angular_velocity_rad_s"] = desired.as_quat(), wd
        inner["disturbance_nm"] = disturbance
        e_R = 0.5 * (Rd.T @ R - R.T @ Rd)[[2, 0, 1], [1, 2, 0]]
        expected = (
            -inner["stiffness_nm"] * e_R
            - inner["damping_nm_s"] * (w - R.T @ Rd @ wd)
            + np.cross(w, J @ w)
            - J @ hat(w) @ R.T @ Rd @ wd
            - disturbance
        )
        assert attitude_torque(model, inner, setpoint) == pytest.approx(expected, abs=1e-15)


def test_the_observers_gains_solve_the_riccati_equation():
    A, C = np.array([[0.0, 1.0], [0.0, 0.0]]), np.array([[1.0, 0.0]])
    P = solve_continuous_are(A.T, C.T, np.diag([0.3**2, 4.0**2]), [[0.01**2]])
    assert observer_gains(0.01, 0.3, 4.0) == pytest.approx(P[0] / 0.01**2)


@pytest.mark.parametrize(("airborne", "expected"), [(1, [-4e-6, 2e-6]), (0, [0, 0])])
def test_the_observer_finds_what_opposes_the_applied_torque_but_not_on_the_floor(
    stack, airborne, expected
):
    state = stack.array[0]["setpoint"]["state"]
    state["orientation_xyzw"] = stack.array[0]["setpoint"]["orientation_xyzw"] = (0, 0, 0, 1)
    state["applied_torque_nm"], state["airborne"] = (4e-6, -2e-6), airborne
    for tick in range(2000):
        state["time_s"] = tick / 2000
        stages.inner_loop(stack.array)
    assert stack.array[0]["wrench"]["disturbance_torque_nm"][:2] == pytest.approx(
        expected, abs=1e-9
    )


def test_the_one_axis_filter_is_the_textbook_kalman_filter():
    axis = np.zeros(1, kalman.Axis.dtype)[0]
    axis["measurement_variance"], axis["acceleration_density"], axis["drift_density"] = 0.1, 2, 3
    A, P = np.eye(3, k=1), np.zeros((3, 3))
    for dt in (0.3, 0.1, 0.7, 0.2):
        van_loan = expm(np.block([[-A, np.diag([0, 2, 3])], [0 * A, A.T]]) * dt)
        F = van_loan[3:, 3:].T
        P = F @ P @ F.T + F @ van_loan[:3, 3:]
        gain = P[0] / (P[0, 0] + 0.1)
        P -= np.outer(gain, P[0])
        kalman.predict(axis, dt)
        assert kalman.correct(axis) == pytest.approx(gain)


def mixing(stack):
    return stack.array[0]["model"], stack.array[0]["airframe"]


def test_within_its_range_the_mixer_is_the_pseudo_inverse(stack, robot):
    out, wanted = stack.array[0]["voltages"], (7e-3, 1e-5, -3e-5)
    assert not mix(*mixing(stack), *wanted, 0.0, out)
    lifts = np.array(robot.lift_gain_n_v) * out["amplitude_v"] + robot.lift_offset_n
    assert lifts == pytest.approx(np.linalg.pinv(allocation(robot)) @ wanted)
    assert (out["thrust_n"], *out["torque_nm"]) == pytest.approx(wanted)


@pytest.mark.parametrize("thrust_n", [0.0, 0.02])
def test_a_saturated_mixer_keeps_the_torque_and_gives_up_thrust(stack, thrust_n):
    out = stack.array[0]["voltages"]
    assert mix(*mixing(stack), thrust_n, 2e-5, -3e-5, 0.0, out)
    assert out["torque_nm"] == pytest.approx([2e-5, -3e-5])
    assert 1e-3 < out["thrust_n"] < 0.013


def test_a_torque_beyond_reach_keeps_its_axis(stack):
    out = stack.array[0]["voltages"]
    mix(*mixing(stack), 7e-3, 2e-3, -1e-3, 0.0, out)
    assert out["torque_nm"][0] == pytest.approx(-2 * out["torque_nm"][1])
    assert (out["amplitude_v"].min(), out["amplitude_v"].max()) == pytest.approx((1375, 1800))


@given(st.floats(), st.floats(), st.floats())
def test_the_mixer_never_passes_the_ceiling(stack, thrust_n, roll_nm, pitch_nm):
    mix(*mixing(stack), thrust_n, roll_nm, pitch_nm, 0.0, stack.array[0]["voltages"])
    volts = stack.array[0]["voltages"]["amplitude_v"]
    assert ((volts >= 0) & (volts <= 1800)).all()


def test_the_commanded_tilt_stops_at_its_limit_and_does_not_wind_up(stack, shipped):
    stack.use_policy(shipped.policy)
    state, commanded = stack.array[0]["state"], stack.array[0]["outer"]["commanded_tilt_rad"]
    state["orientation_xyzw"], state["mode"] = (0, 0, 0, 1), Mode.FLYING
    pitches = []
    for tick in range(1, 2003):
        state["time_s"], state["position_m"][0] = tick / 2000, -5.0 if tick <= 2000 else 5.0
        stages.outer_loop(stack.array, stack.rows)
        pitches.append(commanded[1])
    assert max(pitches) == pitches[1999] == pytest.approx(np.radians(25))
    assert pitches[-1] < pitches[1999] - 0.01
