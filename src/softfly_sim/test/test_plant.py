from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from softfly_control import Trajectory
from softfly_control.profile import Profile
from softfly_description.errors import InputError
from softfly_sim.attitude_response import fit_first_order, simulated_response
from softfly_sim.direct import fly
from softfly_sim.kernels.room import end_tick
from softfly_sim.room import Room
from softfly_sim.world import World

LAB = World.load("lab")


def room_of(robot, world, height_m=0.0, seed=0):
    room = Room(world, robot, seed, 500_000)
    room.array[0]["plant"]["body"]["position_m"][2] = height_m
    return room, room.array[0]["plant"]["body"]


def run(room, volts, ticks):
    room.array[0]["voltages"]["amplitude_v"] = volts
    for _ in range(ticks):
        end_tick(room.array)


def test_the_plant_follows_scipys_integration_of_newton_and_euler(robot):
    room, body = room_of(robot, World.load("ideal"), height_m=5.0)
    body["angular_velocity_rad_s"] = (2.0, -1.0, 8.0)
    volts, J = np.array([1600.0, 1610.0, 1605.0, 1590.0]), np.array(robot.inertia_kg_m2)
    lifts = 7.84e-6 * volts - 1.078e-2
    places = np.array(
        [(0.022, -0.012, 0), (0.022, 0.012, 0), (-0.022, 0.012, 0), (-0.022, -0.012, 0)]
    )
    torque = np.cross(places, np.outer(lifts, (0, 0, 1))).sum(axis=0)

    def rates(_, s):
        v, w, R = s[3:6], s[6:9], s[9:].reshape(3, 3)
        linear = (lifts.sum() * R[:, 2] - 3.5e-3 * v) / 7.2e-4 - (0, 0, 9.81)
        angular = (torque - np.cross(w, J * w) - 7e-7 * w) / J
        return [*v, *linear, *angular, *(R @ np.cross(np.eye(3), w)).ravel()]

    start = [0, 0, 5, 0, 0, 0, 2, -1, 8, *np.eye(3).ravel()]
    end = solve_ivp(rates, (0, 0.3), start, rtol=1e-10, atol=1e-12).y[:, -1]
    run(room, volts, 600)
    ours = [*body["position_m"], *body["velocity_m_s"], *body["angular_velocity_rad_s"]]
    assert ours == pytest.approx(end[:9], abs=1e-4)
    assert Rotation.from_quat(body["orientation_xyzw"]).as_matrix().ravel() == pytest.approx(
        end[9:], abs=2e-5
    )


def test_a_free_tumble_conserves_angular_momentum(robot):
    room, body = room_of(replace(robot, rotational_drag_n_m_s=0.0), World.load("ideal"), 50.0)
    body["angular_velocity_rad_s"] = (5.0, 10.0, -3.0)
    before = body["angular_velocity_rad_s"] * robot.inertia_kg_m2
    run(room, 0.0, 2000)
    after = Rotation.from_quat(body["orientation_xyzw"]).apply(
        body["angular_velocity_rad_s"] * robot.inertia_kg_m2
    )
    assert after == pytest.approx(before, rel=1e-3)


def test_the_floor_holds_the_robot_until_the_delayed_lift_exceeds_its_weight(robot):
    room, body = room_of(robot, LAB)
    run(room, 1550.0, 200)
    run(room, 1700.0, 30)
    assert not body["position_m"].any()
    run(room, 1700.0, 1)
    assert body["position_m"][2] > 0


def test_the_lab_draws_what_the_benchmark_says(robot):
    plants = np.array([room_of(robot, LAB, seed=seed)[0].array[0]["plant"] for seed in range(200)])
    for name, spread in (("mass_kg", 0.03), ("inertia_kg_m2", 0.15), ("lift_gain_n_v", 0.03)):
        errors = plants["model"][name] / getattr(robot, name) - 1
        assert (errors.min(), errors.max()) == pytest.approx((-spread, spread), rel=0.05)
    weights = 9.81 * plants["model"]["mass_kg"]
    assert np.linalg.norm(plants["steady_force_n"], axis=1) == pytest.approx(0.05 * weights)
    assert plants["gust_n"].std() == pytest.approx(0.01 * robot.weight_n, rel=0.1)
    assert np.allclose(np.abs(plants["torque_bias_nm"]), (9e-6, 9e-6, 5e-7), atol=0)
    assert len(np.unique(np.sign(plants["torque_bias_nm"]), axis=0)) == 8
    assert np.ptp(Rotation.from_quat(plants["body"]["orientation_xyzw"]).as_rotvec()[:, 2]) > 6


def test_the_mocap_is_late_noisy_and_rounded(shipped):
    log = fly(Trajectory.load("circle"), shipped, LAB, trace=True).log
    frames, truth = log.frames, log.truth[: len(log.frames)]
    assert frames["time_s"] - truth["time_s"] == pytest.approx(0.004)
    assert np.diff(frames["time_s"]) == pytest.approx(0.0025)
    assert frames["position_m"] == pytest.approx(frames["position_m"].round(4), abs=1e-12)
    expected = np.hypot(3e-5, 1e-4 / np.sqrt(12))
    assert (frames["position_m"] - truth["position_m"]).std() == pytest.approx(expected, rel=0.05)
    wobble = Rotation.from_quat(truth["orientation_xyzw"]).inv() * Rotation.from_quat(
        frames["orientation_xyzw"]
    )
    assert wobble.as_rotvec(degrees=True).std() == pytest.approx(0.1, rel=0.05)


def test_a_users_world_brings_its_own_robot_and_faults(tmp_path):
    (tmp_path / "true.yaml").write_text("base: softfly\nmass_kg: 8e-4")
    path = tmp_path / "world.yaml"
    path.write_text("base: lab\nrobot: true.yaml\nmass_spread: 0\nfaults:\n- {kind: Jump, at_s: 1}")
    world = World.load(path)
    assert room_of(None, world)[0].array[0]["plant"]["model"]["mass_kg"] == 8e-4
    assert world.faults[0].kind == "jump" and world.mocap == LAB.mocap
    path.write_text("base: lab\nfaults:\n- {kind: dropot, at_s: 1}")
    with pytest.raises(InputError, match=r"line 3: faults.kind: .* did you mean 'dropout'"):
        World.load(path)


def test_a_first_order_response_is_recovered():
    t = np.arange(0, 0.5, 1e-3)
    assert fit_first_order(np.ones_like(t), 0.9 * (1 - np.exp(-t / 0.04)), 1e-3) == pytest.approx(
        (0.04, 0.9), rel=1e-3
    )


@pytest.mark.parametrize("name", ["default", "paper"])
def test_the_profiles_hold_the_identified_attitude_model(robot, name):
    profile = Profile.load(name)
    stored = (profile.expert.attitude_tau_s, profile.expert.attitude_gain)
    assert simulated_response(robot, profile) == pytest.approx(stored, rel=3e-3)
