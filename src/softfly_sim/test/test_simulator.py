"""The public simulator, and the Gymnasium environments on the same kernels."""

import os
import subprocess
import sys
import tracemalloc
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from scipy.spatial.transform import Rotation

from softfly_control import Autopilot, Trajectory
from softfly_description.errors import InputError
from softfly_sim import Agent, Simulator
from softfly_sim.direct import fly
from softfly_sim.episode import Episode
from softfly_sim.world import Fault, Mocap, Wind, World

NAME = "softfly_sim:SoftFly-v0"


def test_an_autopilot_flies_it_as_in_a_direct_flight(shipped):
    simulator, pilot, path = Simulator(world="rough", seed=4), Autopilot(), Trajectory.load("ramp")
    for tick in range(6000):
        volts = pilot.step(simulator.time_s)
        if tick == 200:
            assert pilot.follow(path, simulator.time_s)
        for frame in simulator.step(volts):
            pilot.observe(*frame)
    direct = fly(path, shipped, World.load("rough"), 4).log.truth[1200]
    assert simulator.truth.time_s == direct["time_s"] == 3.0
    assert simulator.truth.position_m == pytest.approx(direct["position_m"], abs=3e-4)


@pytest.mark.parametrize("volts", [[1, 2, 3], [0, 0, 0, np.nan], None, "abcd"])
def test_bad_amplitudes_are_one_error(volts):
    with pytest.raises(InputError, match="four finite numbers"):
        Simulator().step(volts)


def test_neither_needs_ros():
    code = (
        f"import gymnasium, sys; gymnasium.make('{NAME}').reset();"
        "from softfly_sim import Simulator; Simulator().step([0] * 4);"
        "assert not {'rclpy', 'softfly_msgs', 'torch'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("action", ["amplitudes", "rates"])
def test_gymnasiums_checker_passes(action):
    check_env(gymnasium.make(NAME, task="circle", world="rough", action=action).unwrapped)


def test_with_no_noise_it_moves_as_the_simulator_does_and_observes_that(robot):
    world = World(mocap=Mocap(), random_yaw=True, mass_spread=0.05, actuator_delay_s=0.02)
    env, simulator = gymnasium.make(NAME, world=world), Simulator(robot, world, 7)
    env.reset(seed=7)
    volts, truths = robot.amplitudes_v(robot.weight_n * np.array([0.28, 0.281, 0.282, 0.28])), []
    for tick in range(700):
        simulator.step(volts * (tick >= 200))
        truths.append(simulator.truth)
    for _ in range(100):
        seen, reward, *_, info = env.step(2 * volts / robot.voltage_ceiling_v - 1)
    wanted_m = [0, 0, 0.005]  # halfway up the take-off
    assert info["error_m"] + wanted_m == pytest.approx(truths[-1].position_m, abs=1e-12)
    assert reward == pytest.approx(np.exp(-np.linalg.norm(info["error_m"]) / 0.02))
    shown, middle = truths[-11], truths[-18]  # by the latency, and half a difference more
    to_body = Rotation.from_quat(shown.orientation_xyzw).inv()
    assert seen[:3] == pytest.approx(to_body.apply(shown.position_m - wanted_m), abs=1e-6)
    assert seen[3:6] == pytest.approx(to_body.apply(middle.velocity_m_s), abs=1e-3)
    assert seen[9:12] == pytest.approx(to_body.apply([0, 0, 1]), abs=1e-6)
    assert seen[12:15] == pytest.approx(middle.angular_velocity_rad_s, rel=0.01, abs=1e-3)


@pytest.mark.parametrize("action", ["amplitudes", "rates"])
def test_each_of_many_is_a_single_one_through_resets_and_threads(action):
    options = {"world": "rough", "action": action, "step_s": 0.05}
    many = gymnasium.make_vec(NAME, 20, **options)
    singles = gymnasium.make_vec(NAME, 20, vectorization_mode="sync", **options)
    assert np.array_equal(many.reset(seed=5)[0], singles.reset(seed=5)[0])
    many.action_space.seed(0)
    ended = 0
    for _ in range(30):
        actions = np.abs(many.action_space.sample())
        ours, theirs = many.step(actions), singles.step(actions)
        assert all(map(np.array_equal, ours[:4], theirs[:4])) and ours[0] in many.observation_space
        ended += ours[2].sum()
    assert ended > 5


@pytest.mark.parametrize("world", ["measured", "rough", "windy"])
def test_its_noise_is_what_numpy_draws_for_that_episode(world):
    gusty = replace(World.load(world), wind=Wind(gust_m_s=0.3 * (world == "windy")))
    env = gymnasium.make(NAME, world=gusty, step_s=0.005).unwrapped
    env.reset(seed=3)
    ours, twins = env._batch._episodes[0], {}
    for name, entropy in (("random", 3), ("stream", [3, 5])):
        twins[name], own = np.random.default_rng(entropy), ours[name]
        whole = twins[name].bit_generator.state
        assert whole["state"]["inc"] == int(own["increment_high"]) << 64 | int(own["increment_low"])
        whole["state"]["state"] = int(own["high"]) << 64 | int(own["low"])
        twins[name].bit_generator.state = whole
    gusts = []
    for _ in range(60):
        env.step(-np.ones(4))
        for name, noise in (
            ("random", ours["mocap"]["noise"][: ours["mocap"]["noise_drawn"]]),
            ("random", ours["gust_noise"]),
            *[("stream", ours["torque_noise"])] * (world != "windy"),
            *[("stream", ours["wind_noise"])] * (world == "windy"),
        ):
            assert noise == pytest.approx(twins[name].standard_normal(noise.shape), rel=1e-12)
        gusts.append(ours["gust_noise"].copy())
    assert np.std(gusts) == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("world", ["measured", "rough", "windy", "onboard_mocap"])
def test_a_flight_depends_on_neither_the_batch_nor_the_threads(monkeypatch, world):
    actions, flights = np.random.default_rng(0).uniform(0.8, 1.0, (40, 1, 4)), []
    for size, cores in ((1, 1), (11, 1), (70, 1), (70, 3)):
        monkeypatch.setattr(os, "sched_getaffinity", lambda _, cores=cores: range(cores))
        env = gymnasium.make_vec(NAME, size, world=world, step_s=0.025)
        env.reset(seed=100 - size)
        steps = [env.step(action.repeat(size, axis=0)) for action in actions]
        flights.append([np.hstack([part[-1] for part in step[:4]]) for step in steps])
    assert all(np.array_equal(flights[0], other) for other in flights[1:])
    assert np.sum(flights[0], axis=0)[-2] >= 1  # so that a reset is among them


def test_the_longest_delays_of_a_world_reach_the_batch(robot):
    for delay_s, latency_s in ((0.03, 0.035), (0.09, 0.09), (0.0, 0.0)):
        world = World(mocap=Mocap(latency_s=latency_s), actuator_delay_s=delay_s)
        env = gymnasium.make(NAME, world=world, step_s=0.0005)
        env.reset(seed=0)
        steps = [env.step(np.ones(4)) for _ in range(round(2000 * (delay_s + latency_s)) + 10)]
        rose = next(i for i, step in enumerate(steps) if step[1] > 0)
        seen = next(i for i, step in enumerate(steps) if step[0][21] > 0)
        assert rose == round(2000 * delay_s) and 1 <= seen - rose - round(2000 * latency_s) <= 5


def test_a_worlds_own_robot_sets_the_rate_of_the_mocap(robot, tmp_path):
    fast = replace(robot, mocap_rate_hz=2000.0)
    fast.save(tmp_path / "fast.yaml")
    world = World.load("lab")
    world = replace(world, mocap=replace(world.mocap, rate_hz=None))
    by_world = gymnasium.make(NAME, world=replace(world, robot=str(tmp_path / "fast.yaml")))
    by_robot = gymnasium.make(NAME, world=world, robot=fast)
    assert np.array_equal(by_world.reset(seed=2)[0], by_robot.reset(seed=2)[0])


def test_a_few_gains_on_the_observation_fly_a_whole_task_by_rates():
    env = gymnasium.make(NAME, task="ramp", world="lab", action="rates", step_s=0.01)
    (seen, _), steps, lost, over = env.reset(seed=1), 0, False, False
    while not (lost or over):
        error, up = seen[:3], seen[9:12]
        push = -np.array([20, 20, 60]) * error - np.array([7, 7, 12]) * (seen[3:6] - seen[6:9])
        x, y, z = up + push / 9.81
        seen, _, lost, over, info = env.step(np.clip([-1.6 * y, 1.6 * x, z - 1], -1, 1))
        steps += 1
    assert (steps, lost) == (300, False) and np.linalg.norm(info["error_m"]) < 0.05


def test_staying_on_the_floor_earns_nothing():
    env = gymnasium.make(NAME, step_s=0.1)
    env.reset(seed=0)
    assert [env.step(np.zeros(4))[1] for _ in range(10)] == [0.0] * 10


def test_bad_frames_leave_the_observation_finite():
    env = gymnasium.make(NAME, world=World(mocap=Mocap(), faults=(Fault("nan_quaternion", 0, 1),)))
    env.reset(seed=0)
    seen = [env.step(-np.ones(4))[0] for _ in range(40)][-1]
    assert seen in env.observation_space and seen[-1] == pytest.approx(0.1, abs=0.003)


@pytest.mark.parametrize(
    "options", [{"action": "volts"}, {"step_s": 0.003}, {"step_s": np.nan}, {"task": "hop"}]
)
def test_a_bad_option_is_one_error(options):
    with pytest.raises(InputError):
        gymnasium.make(NAME, **options)


def test_a_bad_action_is_one_error():
    env = gymnasium.make_vec(NAME, 2)
    env.reset()
    for actions in (np.zeros(4), np.full((2, 4), np.nan)):
        with pytest.raises(InputError, match="the action"):
            env.step(actions)


def test_a_robot_takes_under_15_kb():
    gymnasium.make_vec(NAME, 1).reset()
    tracemalloc.start()
    env = gymnasium.make_vec(NAME, 1000, task="ramp")
    env.reset()
    size, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert 1000 * 5000 < size < 1000 * 15_000


def test_an_agent_refuses_a_bad_reading_as_the_autopilot_does():
    for pilot in (Agent(lambda _: np.zeros(4)), Autopilot()):
        with pytest.raises(InputError, match="three rates and three forces"):
            pilot.observe_imu(0.0, [0.0, 0.0], [0.0, 0.0, 9.8])


def test_a_lag_is_at_most_the_delay_that_it_is_part_of(robot):
    world = World(actuator_delay_s=(0.002, 0.006), actuator_lag_s=(0.003, 0.005))
    plants = [Episode(world, robot, seed, 500_000).record.plant for seed in range(50)]
    delays_s = [5e-4 * (p.delay_ticks + p.lag_share / (1 - p.lag_share)) for p in plants]
    assert min(p.delay_ticks for p in plants) == 0 and 0.002 <= min(delays_s) < 0.003
    with pytest.raises(InputError, match="cannot exceed"):
        Episode(replace(world, actuator_lag_s=0.007), robot, 0, 500_000)


def test_the_vector_environment_names_a_bad_seed_action_or_size():
    env = gymnasium.make_vec(NAME, 2)
    with pytest.raises(InputError, match="one whole number"):
        env.reset(seed=1.5)
    env.reset(seed=1)
    with pytest.raises(InputError, match=r"shape \(2, 4\), not ragged"):
        env.step([[0.0] * 4, [0.0]])
    with pytest.raises(InputError, match=r"robots need \d+ GB"):
        gymnasium.make_vec(NAME, 10**14)
