"""Deep copies and pickles go on as the original does, and apart from it."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode

from softfly_control import Autopilot, Trajectory
from softfly_description.errors import InputError
from softfly_sim import Simulator

COPIES = pytest.mark.parametrize(
    "twin_of", [copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))], ids=["copy", "pickle"]
)


def run(sim, pilot, seconds):
    for _ in range(round(2000 * seconds)):
        for frame in sim.step(pilot.step(sim.time_s)):
            pilot.observe(*frame)
    return sim.truth.position_m.copy()


@COPIES
@pytest.mark.parametrize(("profile", "task"), [("default", "circle"), ("agile", "flips")])
def test_a_simulator_and_its_autopilot(twin_of, profile, task):
    ours = Simulator(world="rough", seed=3), Autopilot(profile)
    run(*ours, 0.1)
    assert ours[1].follow(Trajectory.load(task), ours[0].time_s)
    twins = []
    for _ in range(12):  # of which some come while a piece of `flips` is being fitted
        run(*ours, 0.25)
        twins.append(twin_of(ours))
    reached_m, landing = run(*ours, 0.5), twin_of(ours)
    assert reached_m[2] > 0.005
    for number, twin in enumerate(twins):
        assert np.array_equal(run(*twin, 3.25 - 0.25 * number), reached_m)
    landing[1].stop()
    assert run(*landing, 1.0)[2] < 1e-6 and ours[1].mode == "flying"
    assert np.array_equal(ours[0].truth.position_m, reached_m)


def make(mode="vector_entry_point", size=3, **options):
    return gymnasium.make_vec("SoftFly-v0", size, mode, world="rough", **options)


def steps(env, count, action=-0.2):
    return [env.step(np.full(env.action_space.shape, action, np.float32)) for _ in range(count)]


@COPIES
@pytest.mark.parametrize("action", ["amplitudes", "rates"])
@pytest.mark.parametrize("many", [False, True])
def test_an_environment(twin_of, many, action):
    env = make(action=action) if many else gymnasium.make("SoftFly-v0", action=action)
    env.reset(seed=1)
    steps(env, 5)
    twin, other = twin_of(env), twin_of(env)
    ahead = steps(env, 20)
    assert not data_equivalence(steps(other, 20, 1.0), ahead)
    del env, other
    assert data_equivalence(steps(twin, 20), ahead, exact=True)


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize("limit", [7, None])
def test_the_vector_environment_resets_as_gymnasiums_own_does(mode, limit):
    ours = make(max_episode_steps=limit, autoreset_mode=mode)
    theirs = make("sync", max_episode_steps=limit, vector_kwargs={"autoreset_mode": mode})
    assert ours.metadata["autoreset_mode"] == mode
    assert data_equivalence(ours.reset(seed=5), theirs.reset(seed=5))
    mine, given = (steps(env, 300, 1.0) for env in (ours, theirs))
    assert sum(step[2].sum() + step[3].sum() for step in mine) >= 3
    for a, b in zip(mine, given, strict=True):
        assert data_equivalence(a[:4], b[:4]) and a[4].keys() == b[4].keys()
        for robot in np.flatnonzero(a[4].get("_final_obs", [])):
            assert np.array_equal(a[4]["final_obs"][robot], b[4]["final_obs"][robot])


def test_without_autoreset_a_mask_resets_only_its_robots():
    options = {"autoreset_mode": AutoresetMode.DISABLED}
    ours = make(max_episode_steps=6, **options)
    theirs = make("sync", max_episode_steps=6, vector_kwargs=options)
    found = []
    for env in (ours, theirs):
        env.reset(seed=2)
        steps(env, 3)
        observations, _ = env.reset(options={"reset_mask": np.array([False, True, False])})
        found.append((observations, *steps(env, 3)[-1][:4]))
    assert data_equivalence(*found) and found[0][-1].tolist() == [True, False, True]
    with pytest.raises(InputError, match="robot 0 is over"):
        steps(ours, 1)


@pytest.mark.parametrize("many", [False, True])
def test_robots_are_drawn_from_np_random(many):
    env, found = make() if many else gymnasium.make("SoftFly-v0"), []
    for seed in (1, 1, 2):
        env.unwrapped.np_random = np.random.default_rng(seed)
        found.append(env.reset()[0])
    assert np.array_equal(found[0], found[1]) and not np.array_equal(found[0], found[2])


@pytest.mark.parametrize(
    ("thrusts", "outcome", "cause"),
    [
        ((-1.0, -1.0), "stopped", "it never left the floor"),
        ((0.3, -1.0), "crashed", "hit the floor"),
    ],
)
def test_an_episode_is_judged_as_any_flight_is(thrusts, outcome, cause):
    env = gymnasium.make("SoftFly-v0", task="ramp", world="lab", action="rates")
    env.reset(seed=0)
    for step in range(1300):
        *_, terminated, truncated, info = env.step(np.array([0, 0, thrusts[step > 50]]))
        if terminated or truncated:
            break
    assert (info["is_success"], info["outcome"], info["cause"]) == (False, outcome, cause)
