from dataclasses import replace

import numpy as np
import onnxruntime
import pytest
import torch

from softfly_bags.logs import write_log
from softfly_control import Trajectory
from softfly_control.kernels import stages
from softfly_control.linear.design import make_design
from softfly_control.paths.plan import Plan
from softfly_control.policy import read_policy
from softfly_control.policy_file import write_policy
from softfly_control.stack import Stack
from softfly_description.errors import InputError, SoftFlyError
from softfly_sim.direct import fly
from softfly_sim.world import World
from softfly_training.dataset import augment
from softfly_training.dataset_file import read_dataset, write_dataset
from softfly_training.evaluation.campaign import Pilot
from softfly_training.export.targets import run_on_host
from softfly_training.net import layers_of, make_net
from softfly_training.recipe import Recipe
from softfly_training.train import Scaling, fit, split_steps, to_policy, train, unscaled


@pytest.fixture(scope="module")
def demonstration(robot, profile):
    expert = Pilot("expert", robot, profile, None).controller()
    return fly(Trajectory.load("ramp"), expert, World.load("ideal"), trace=True).log


@pytest.fixture(scope="module")
def dataset(demonstration):
    return augment([demonstration], references=0)


def test_samples_fill_the_tube_and_are_labelled_by_the_ancillary_law(
    demonstration, dataset, robot, profile
):
    design = make_design(robot, profile)
    assert dataset.states.shape == (150, 201, 10) and dataset.windows.shape == (150, 300)
    deviations = dataset.states - np.array([plan.safe_states[:1] for plan in demonstration.plans])
    assert np.abs(deviations).max(axis=(0, 1)) == pytest.approx(design.half_widths, rel=1e-3)
    safe_inputs = np.array([plan.safe_inputs[:1] for plan in demonstration.plans])
    assert np.allclose(dataset.actions, safe_inputs + deviations @ design.K.T, atol=1e-4)


def test_a_failed_solve_never_becomes_a_label(demonstration):
    first = demonstration.plans[0]
    failed = Plan(0.0, "infeasible", first.origin_m, first.state, first.window)
    spoilt = [failed, replace(first, action=np.full(3, np.nan)), *demonstration.plans]
    dataset = augment([replace(demonstration, plans=spoilt)], samples=2, references=0)
    assert (len(dataset.states), dataset.failed_solves) == (150, 2)


def test_bags_of_both_storages_make_one_seeded_dataset(cli, demonstration, tmp_path):
    bags = [tmp_path / storage for storage in ("mcap", "sqlite3")]
    for bag in bags:
        write_log(demonstration, bag, storage=bag.name)
    assert (
        cli("dataset", *bags, "--samples", 5, "--seed", 3, "--out", tmp_path / "d.npz")[1]["steps"]
        == 300
    )
    stored = read_dataset(tmp_path / "d.npz").states
    assert np.array_equal(stored, augment([demonstration] * 2, 5, seed=3).states)
    assert not np.array_equal(stored, augment([demonstration] * 2, 5, seed=4).states)


def test_what_cannot_make_a_dataset_is_refused(cli, demonstration, direct_bag, tmp_path):
    assert "no expert demonstration" in cli("dataset", direct_bag, "--out", tmp_path / "d")[2]
    with pytest.raises(InputError, match="must be 0 to 10000"):
        augment([demonstration], 10**9)
    flown = demonstration.configuration
    heavier = replace(flown, robot=replace(flown.robot, mass_kg=8e-4))
    with pytest.raises(InputError, match=r"robot.mass_kg = 0.0008"):
        augment([demonstration, replace(demonstration, configuration=heavier)])


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"metadata": '{"format_version": 4}'}, "version 4, newer"),
        ({"states": np.array([print], dtype=object)}, "allow_pickle"),
        ({"windows": np.zeros((150, 7))}, "windows: needs"),
        ({"windows": np.full((150, 300), np.nan)}, "windows: holds NaN"),
    ],
)
def test_a_wrong_dataset_file_is_refused_and_never_unpickled(dataset, tmp_path, changes, complaint):
    write_dataset(dataset, tmp_path / "d.npz")
    np.savez(tmp_path / "e.npz", **dict(np.load(tmp_path / "d.npz")) | changes)
    with pytest.raises(InputError, match=complaint):
        read_dataset(tmp_path / "e.npz")


def test_validation_is_on_whole_time_steps_that_training_never_sees():
    training, held_out = split_steps(375, Recipe())
    assert sorted([*training, *held_out]) == list(range(375)) and len(held_out) == 40


def test_training_is_seeded(dataset):
    a, b, c = (train(dataset, Recipe(epochs=1, seed=seed)).policy.weights[0] for seed in (1, 1, 2))
    assert np.array_equal(a, b) and not np.array_equal(a, c)


@pytest.mark.parametrize("hidden", [(), (20,), (32, 32), (47, 10), (128, 6, 33, 64, 16)])
def test_torch_onnxruntime_and_the_flight_kernel_agree_on_the_file(dataset, tmp_path, hidden):
    scaling = Scaling.of(dataset)
    net, _, _ = fit(dataset, Recipe(hidden, epochs=2, learning_rate=3e-3), scaling, lambda: None)
    write_policy(to_policy(unscaled(net, scaling), dataset), tmp_path / "p.onnx")
    inputs = np.vstack(
        [np.zeros((1, 310)), np.hstack([3 * dataset.states[:, 1], dataset.windows])]
    ).astype(np.float32)

    scaled = np.hstack([inputs[:, :10] / scaling.state, inputs[:, 10:] @ scaling.window])
    raw = net(torch.tensor(scaled, dtype=torch.float32)).detach().numpy() * scaling.action
    limit = np.array([15, 15, 0.8 * 9.81])
    from_torch = np.clip(raw - raw[0], -limit, limit)
    (from_onnx,) = onnxruntime.InferenceSession(tmp_path / "p.onnx").run(None, {"input": inputs})
    stack, from_kernel = Stack(dataset.robot, dataset.profile), []
    stack.use_policy(read_policy(tmp_path / "p.onnx"))
    for row in inputs:
        stack.array[0]["outer"]["network"]["inputs"][:310] = row
        from_kernel.append(stages.network(stack.array))
    assert (np.abs(from_torch) == limit).any() and (np.abs(from_torch[1:]) < limit).any()
    assert (
        np.abs(from_onnx - from_torch).max() < 1e-4 and np.abs(from_onnx - from_kernel).max() < 1e-4
    )


@pytest.mark.parametrize("options", [["--epochs", 1, "--learning-rate", 1e-6], ["--hidden", 2, 2]])
def test_an_unfit_policy_fails_loudly_and_is_not_saved(cli, dataset, tmp_path, options):
    write_dataset(dataset, tmp_path / "d.npz")
    status, result, err = cli("train", tmp_path / "d.npz", "--out", tmp_path / "p.onnx", *options)
    assert (status, result["fit"]) == (1, False) and "unfit to fly" in err
    assert f"without {options[0]}" in err and "softfly collect varied" in err
    assert not (tmp_path / "p.onnx").exists()


@pytest.mark.parametrize("hidden", [(8,), (32, 32), (16, 24, 16, 8)])
def test_a_new_net_of_any_depth_is_linear(hidden):
    net, (a, b) = make_net([7, *hidden, 3], torch.Generator().manual_seed(0)), torch.randn(2, 50, 7)
    assert net(a).abs().max() > 0.01 and torch.allclose(net(a - b), net(a) - net(b), atol=1e-5)


def test_a_net_that_the_flight_kernel_cannot_run_is_refused():
    net = make_net([7, 8, 3], torch.Generator())
    net[1] = torch.nn.Tanh()
    with pytest.raises(SoftFlyError, match="only linear layers"):
        layers_of(net)


def test_a_deeper_net_is_trained_flown_and_exported(cli, dataset, tmp_path):
    data, policy = tmp_path / "d.npz", tmp_path / "p.onnx"
    write_dataset(dataset, data)
    assert cli("train", "--hidden", 32, 24, 30, 16, data, "--out", policy)[1]["fit"]
    assert [len(bias) for bias in read_policy(policy).biases] == [32, 24, 30, 16, 3]
    assert cli("export", policy, "--out", tmp_path / "c")[0] == 0
    assert run_on_host(tmp_path / "c").worst_error < 1e-5
