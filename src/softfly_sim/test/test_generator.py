"""The kernels' random numbers against numpy's, and their lanes against one record at a time."""

import numba
import numpy as np
import pytest

from softfly_control.kernels.lanes import WIDTH, side_by_side
from softfly_description.errors import InputError
from softfly_sim.episode import Episode
from softfly_sim.kernels import generator
from softfly_sim.kernels.plant import move
from softfly_sim.world import World


@pytest.mark.parametrize("stream", [0, 5])
@pytest.mark.parametrize("seed", [0, 1, 2**32, 2**63 - 1, 2**96 + 7, 3**200])
def test_a_generator_gives_numpys_numbers(seed, stream):
    ours, theirs = (
        generator.Generator().array[0],
        np.random.default_rng([seed, stream] if stream else seed),
    )
    generator.start(ours, generator.seed_words(seed), stream)
    for _ in range(500):
        assert generator.uniform(ours) == theirs.random()
        assert generator.sign(ours) == 2 * theirs.integers(2) - 1
        assert generator.normal(ours) == pytest.approx(theirs.standard_normal(), rel=1e-12)
        assert generator.wait_s(ours, 4.0) == pytest.approx(theirs.exponential(0.25), rel=1e-12)
        assert generator.student_t(ours, 3.0) == pytest.approx(theirs.standard_t(3), rel=1e-12)


@pytest.mark.parametrize("seed", [-1, 1.5, float("nan"), "3"])
def test_a_seed_that_numpy_would_refuse_is_refused(robot, seed):
    with pytest.raises(InputError, match="the seed must"):
        Episode(World(), robot, seed, 500_000)


@numba.njit
def move_side_by_side(plants, indices):
    move(side_by_side(plants, indices), 5e-4)


@pytest.mark.parametrize("count", [1, 3, WIDTH])
def test_plants_side_by_side_move_as_each_does_alone(robot, count):
    random, rough = np.random.default_rng(0), World.load("rough")
    plants = np.concatenate([Episode(rough, robot, s, 500_000).array["plant"] for s in range(12)])
    for name in plants["body"].dtype.names:
        plants["body"][name] = random.normal(size=plants["body"][name].shape)
    plants["steady_n"] = random.uniform(0, robot.weight_n, (12, 4))
    alone, before, indices = plants.copy(), plants.copy(), random.permutation(12)[:count]
    move_side_by_side(plants, indices)
    for index in indices:
        move(alone[index], 5e-4)
    for name in plants["body"].dtype.names:
        assert plants["body"][name] == pytest.approx(alone["body"][name], rel=1e-12, abs=1e-14)
        assert (plants["body"][name] != before["body"][name]).all(axis=1).sum() == count


def test_fill_normal_gives_numpys_numbers():
    ours, numbers = generator.Generator().array[0], np.zeros((25_000, 4))
    generator.start(ours, generator.seed_words(9), 0)
    generator.fill_normal(ours, numbers)
    assert np.allclose(numbers, np.random.default_rng(9).standard_normal(numbers.shape), 1e-12, 0)
