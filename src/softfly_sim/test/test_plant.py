from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from softfly_control import Trajectory
from softfly_control.profile import Profile
from softfly_description.errors import InputError
from softfly_description.robot import Robot
from softfly_sim.attitude_response import fit_first_order, simulated_response
from softfly_sim.direct import fly
from softfly_sim.episode import Episode
from softfly_sim.world import Tilting, World, Yawing

LAB = World.load("lab")


def episode_of(robot, world, height_m=0.0, seed=0):
    episode = Episode(world, robot, seed, 500_000)
    episode.array[0]["plant"]["body"]["position_m"][2] = height_m
    return episode, episode.array[0]["plant"]["body"]


def run(episode, volts, ticks):
    episode.array[0]["voltages"]["amplitude_v"] = volts
    for _ in range(ticks):
        episode.end_tick()


def test_the_plant_follows_scipys_integration_of_newton_and_euler(robot):
    episode, body = episode_of(robot, World.load("ideal"), height_m=5.0)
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
    run(episode, volts, 600)
    ours = [*body["position_m"], *body["velocity_m_s"], *body["angular_velocity_rad_s"]]
    assert ours == pytest.approx(end[:9], abs=1e-4)
    assert Rotation.from_quat(body["orientation_xyzw"]).as_matrix().ravel() == pytest.approx(
        end[9:], abs=2e-5
    )


def test_a_free_tumble_conserves_angular_momentum(robot):
    episode, body = episode_of(replace(robot, rotational_drag_n_m_s=0.0), World.load("ideal"), 50.0)
    body["angular_velocity_rad_s"] = (5.0, 10.0, -3.0)
    before = body["angular_velocity_rad_s"] * robot.inertia_kg_m2
    run(episode, 0.0, 2000)
    after = Rotation.from_quat(body["orientation_xyzw"]).apply(
        body["angular_velocity_rad_s"] * robot.inertia_kg_m2
    )
    assert after == pytest.approx(before, rel=1e-3)


def test_the_floor_holds_the_robot_until_the_delayed_lift_exceeds_its_weight(robot):
    episode, body = episode_of(robot, LAB)
    run(episode, 1550.0, 200)
    run(episode, 1700.0, 30)
    assert not body["position_m"].any()
    run(episode, 1700.0, 1)
    assert body["position_m"][2] > 0


def test_the_lab_draws_what_the_benchmark_says(robot):
    plants = np.array(
        [episode_of(robot, LAB, seed=seed)[0].array[0]["plant"] for seed in range(200)]
    )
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
    assert episode_of(None, world)[0].array[0]["plant"]["model"]["mass_kg"] == 8e-4
    assert world.faults[0].kind == "jump" and world.mocap == LAB.mocap
    path.write_text("base: lab\nfaults:\n- {kind: dropot, at_s: 1}")
    with pytest.raises(InputError, match=r"line 3: faults.kind: .* did you mean 'dropout'"):
        World.load(path)


@pytest.mark.parametrize("name", ["softfly", "flip"])
def test_a_users_world_may_name_a_built_in_robot(tmp_path, name):
    path = tmp_path / "world.yaml"
    path.write_text(f"base: ideal\nrobot: {name}")
    model = episode_of(None, World.load(path))[0].record.plant.model
    assert tuple(model.inertia_kg_m2) == Robot.load(name).inertia_kg_m2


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


def plants_of(robot, world, seeds):
    return [Episode(world, robot, seed, 500_000).record for seed in range(seeds)]


def test_the_measured_world_draws_what_the_benchmark_says(robot):
    def spans(values, low, high):
        reach = 0.04 * (high - low)
        assert (min(values), max(values)) == pytest.approx((low, high), abs=reach)

    episodes = plants_of(robot, World.load("measured"), 200)
    plants = [episode.plant for episode in episodes]
    inertia = np.array([plant.model.inertia_kg_m2 for plant in plants])
    slopes = np.array([p.lift_exponent * p.hover_lift_n.mean() / 1600 / 7.84e-6 for p in plants])
    assert slopes.mean() == pytest.approx(0.63, abs=0.01)
    spans(slopes * robot.inertia_kg_m2[0] / inertia[:, 0], 0.7, 1.35)
    spans(slopes * robot.inertia_kg_m2[1] / inertia[:, 1], 0.6, 0.72)
    spans([abs(p.torque_bias_nm[0]) for p in plants] / slopes, 3e-6, 15e-6)
    spans([p.model.rotational_drags_n_m_s[0] for p in plants] / inertia[:, 0], 10, 33)
    spans([np.linalg.norm(p.body_force_n) / p.model.mass_kg for p in plants], 0.5, 0.8)
    spans([episode.white_nm[0] * np.sqrt(5e-4) for episode in episodes] / inertia[:, 0], 0.9, 1.8)
    delays_ms = [4 + 0.5 * (p.delay_ticks + p.lag_share / (1 - p.lag_share)) for p in plants]
    assert (min(delays_ms), max(delays_ms)) == pytest.approx((13, 15), abs=0.25)


def test_the_effects_beyond_the_model_follow_scipys_integration(robot):
    world = World(
        actuator_delay_s=0.008,
        actuator_lag_s=0.008,
        lift_exponent=4.5,
        linear_damping_per_s=3.0,
        body_force_m_s2=0.7,
        roll=Tilting(damping_per_s=20.0, sideslip_rad_m_s=500.0),
        pitch=Tilting(damping_per_s=5.0),
        yaw=Yawing(damping_per_s=4.0, spring_per_s2=30.0),
    )
    episode, body = episode_of(robot, world, height_m=5.0)
    body["angular_velocity_rad_s"], body["velocity_m_s"] = (0.0, 0.0, 3.0), (0.0, 0.05, 0.0)
    volts, J = np.array([1600.0, 1610.0, 1605.0, 1590.0]), np.array(robot.inertia_kg_m2)
    steady = robot.weight_n / 4 * (volts / 1600.2) ** 4.5
    arms = np.array([(-0.012, 0.012, 0.012, -0.012), (-0.022, -0.022, 0.022, 0.022), (0,) * 4])
    sideways = episode.record.plant.body_force_n / robot.mass_kg

    def rates(t, s):
        v, w, R = s[3:6], s[6:9], s[9:].reshape(3, 3)
        lifts = steady * (1 - np.exp(-t / 0.008))
        linear = lifts.sum() * R[:, 2] / robot.mass_kg + R @ sideways - 3 * v - (0, 0, 9.81)
        angular = (arms @ lifts - np.cross(w, J * w)) / J - w * (20, 5, 4)
        angular += (500 * v @ R[:, 1], 0, -30 * np.arctan2(R[1, 0], R[0, 0]))
        return [*v, *linear, *angular, *(R @ np.cross(np.eye(3), w)).ravel()]

    start = [0, 0, 5, 0, 0.05, 0, 0, 0, 3, *np.eye(3).ravel()]
    end = solve_ivp(rates, (0, 0.3), start, rtol=1e-9, atol=1e-12).y[:, -1]
    run(episode, volts, 600)
    ours = [*body["position_m"], *body["velocity_m_s"], *body["angular_velocity_rad_s"]]
    assert ours == pytest.approx(end[:9], rel=0.01, abs=2e-3)


def test_torque_noise_has_its_density(robot):
    roll = Tilting(damping_per_s=20.0, white_noise=1.5)
    pitch = Tilting(damping_per_s=20.0, wander_rad_s2=2.0, wander_time_s=0.1)
    episode, body = episode_of(robot, World(roll=roll, pitch=pitch), 1e4)
    rates = []
    for _ in range(200):
        for _ in range(10):
            run(episode, 0.0, 100)
            rates.append(body["angular_velocity_rad_s"][:2].copy())
    # The stationary deviations of a first-order lag under each kind of noise.
    assert np.std(rates, axis=0) == pytest.approx([1.5 / np.sqrt(40), 2 / np.sqrt(600)], rel=0.1)
