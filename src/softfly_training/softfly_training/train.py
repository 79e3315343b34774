"""From a dataset to a policy."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import torch
from torch import nn

from softfly_control.capacity import MAX_LAYERS, MAX_WIDTH
from softfly_control.linear.design import make_design
from softfly_control.linear.limits import NO_LIMITS
from softfly_control.policy import Policy
from softfly_control.policy_file import TrainedFor
from softfly_control.profile import TightenedLimits
from softfly_description.errors import InputError, SoftFlyError
from softfly_training.axes import FEATURES, Layers, axis_dataset, side_by_side
from softfly_training.dataset import Dataset
from softfly_training.net import layers_of, make_net
from softfly_training.recipe import AGILE, Recipe, imitation_of

_HELD_OUT_RUN = 5
_FAINT_M_S, _NEGLIGIBLE_M_S = 0.05, 1e-3
_GATHER = 64
"""Batches are gathered this many at a time."""


@dataclass(frozen=True, eq=False)
class Training:
    """Losses are mean squared errors of the actions, each over its deviation in the dataset."""

    policy: Policy
    training_loss: float
    validation_loss: float
    seconds: float


@dataclass(frozen=True, eq=False)
class Scaling:
    """The net trains on states / `state`, windows @ `window` and actions / `action`."""

    state: np.ndarray
    window: np.ndarray
    action: np.ndarray

    @classmethod
    def of(cls, dataset: Dataset) -> "Scaling":
        """Whiten the window, whose 300 numbers vary in far fewer ways.

        A way in which it never varied gets no weight, rather than a random one.
        """
        units = np.resize(imitation_of(dataset.profile).window_units, dataset.windows.shape[1])
        windows = dataset.windows * units
        variances, axes = np.linalg.eigh(windows.T @ windows / len(windows))
        kept = variances > _NEGLIGIBLE_M_S**2
        whiten = units[:, None] * axes[:, kept] / np.sqrt(variances[kept] + _FAINT_M_S**2)
        state, action = (
            np.sqrt(np.mean(np.square(values), axis=(0, 1), dtype=float)) + 1e-6
            for values in (dataset.states, dataset.actions)
        )
        return cls(state, whiten, action)


def split_steps(steps: int, recipe: Recipe) -> tuple[np.ndarray, np.ndarray]:
    """Return the time steps to train on and those held out, in runs, with all their samples."""
    runs = np.arange(steps) // min(_HELD_OUT_RUN, max(steps // 10, 1))
    count = max(1, round(recipe.held_out * (runs[-1] + 1)))
    held = np.isin(
        runs, np.random.default_rng(recipe.seed).choice(runs[-1] + 1, count, replace=False)
    )
    return np.flatnonzero(~held), np.flatnonzero(held)


@contextmanager
def _one_thread() -> Iterator[None]:
    """Tensors this small only lose by threads, and one thread keeps the result reproducible."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def _loss(
    net: nn.Sequential, inputs: torch.Tensor, targets: torch.Tensor, emphasis: torch.Tensor
) -> torch.Tensor:
    return (emphasis * (net(inputs) - targets).square()).mean()


class _Samples:
    """Scaled samples of some steps. Each step's window is kept once, and joined on per batch."""

    def __init__(self, dataset: Dataset, scaling: Scaling, steps: np.ndarray) -> None:
        def tensor(values: np.ndarray) -> torch.Tensor:
            return torch.from_numpy(values.astype(np.float32, copy=False))

        self._per_step = dataset.states.shape[1]
        self._windows = tensor(dataset.windows[steps] @ scaling.window)
        self._states = tensor(dataset.states[steps] / np.float32(scaling.state)).flatten(0, 1)
        self._actions = tensor(dataset.actions[steps] / np.float32(scaling.action)).flatten(0, 1)
        self.count = len(self._states)
        sizes = self._states.square().mean(dim=1, keepdim=True)
        small = imitation_of(dataset.profile).small_error
        emphasis = 1 / (small + sizes) if small else torch.ones_like(sizes)
        self._emphasis = emphasis / emphasis.mean()

    def batches(self, order: torch.Tensor, size: int) -> Iterator[tuple[torch.Tensor, ...]]:
        for chosen in order.split(size * _GATHER):
            windows = self._windows.index_select(0, chosen // self._per_step)
            inputs = torch.cat([self._states.index_select(0, chosen), windows], dim=1)
            targets = self._actions.index_select(0, chosen)
            parts = (inputs, targets, self._emphasis.index_select(0, chosen))
            yield from zip(*(part.split(size) for part in parts), strict=True)

    def loss(self, net: nn.Sequential) -> float:
        batches = self.batches(torch.arange(self.count), 1024)
        with torch.no_grad():
            return sum(float(_loss(net, *batch)) * len(batch[0]) for batch in batches) / self.count


def fit(
    dataset: Dataset,
    recipe: Recipe,
    scaling: Scaling,
    on_epoch: Callable[[], object],
    features: int = 0,
) -> tuple[nn.Sequential, float, float]:
    """Return the trained net, and its loss on the training steps and on those held out."""
    with _one_thread():
        steps = split_steps(len(dataset.windows), recipe)
        training, validation = (_Samples(dataset, scaling, chosen) for chosen in steps)
        generator = torch.Generator().manual_seed(recipe.seed)
        inputs = len(scaling.state) + scaling.window.shape[1]
        net = make_net([inputs, *recipe.hidden, len(scaling.action)], generator, features)
        updates = recipe.epochs * math.ceil(training.count / recipe.batch_size)
        optimiser = torch.optim.Adam(net.parameters(), recipe.learning_rate, fused=True)
        schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, updates)
        for _ in range(recipe.epochs):
            order = torch.randperm(training.count, generator=generator)
            for batch in training.batches(order, recipe.batch_size):
                optimiser.zero_grad()
                _loss(net, *batch).backward()
                optimiser.step()
                schedule.step()
            on_epoch()
        return net, training.loss(net), validation.loss(net)


def unscaled(net: nn.Sequential, scaling: Scaling) -> Layers:
    """Fold the scaling into the weights."""
    (first, *weights), biases = layers_of(net)
    states = len(scaling.state)
    weights.insert(
        0, np.hstack([first[:, :states] / scaling.state, first[:, states:] @ scaling.window.T])
    )
    weights[-1], biases[-1] = weights[-1] * scaling.action[:, None], biases[-1] * scaling.action
    return weights, biases


def _fit_by_axis(
    dataset: Dataset, recipe: Recipe, on_epoch: Callable[[], object]
) -> tuple[Layers, float, float]:
    if 3 * max(recipe.hidden) > MAX_WIDTH or len(recipe.hidden) + 1 >= MAX_LAYERS:
        raise InputError(
            f"with limits each axis has a net, so --hidden takes at most {MAX_LAYERS - 2} layers "
            f"of {MAX_WIDTH // 3}"
        )
    nets, losses = {}, []
    for kind, features in FEATURES.items():
        part, told = axis_dataset(dataset, kind), on_epoch if kind == "lateral" else lambda: None
        net, *loss = fit(part, recipe, scaling := Scaling.of(part), told, features)
        nets[kind] = unscaled(net, scaling)
        losses.append(loss)
    training_loss, validation_loss = np.mean(losses, axis=0).tolist()
    return side_by_side(nets, 10 + dataset.windows.shape[1]), training_loss, validation_loss


def train(
    dataset: Dataset,
    recipe: Recipe,
    on_epoch: Callable[[], object] = lambda: None,
    scaling: Scaling | None = None,
) -> Training:
    started = time.perf_counter()
    if dataset.profile.constrained:
        layers, training_loss, validation_loss = _fit_by_axis(dataset, recipe, on_epoch)
    else:
        scaling = scaling or Scaling.of(dataset)
        net, training_loss, validation_loss = fit(dataset, recipe, scaling, on_epoch)
        layers = unscaled(net, scaling)
    if not math.isfinite(training_loss):
        raise SoftFlyError("training diverged: the loss is not finite; lower --learning-rate")
    policy = to_policy(layers, dataset)
    return Training(policy, training_loss, validation_loss, time.perf_counter() - started)


def _expert_near_hover(dataset: Dataset) -> tuple[np.ndarray, np.ndarray, TightenedLimits | None]:
    """Return its gain, the limits of its action, and those that are left for a path."""
    if imitation_of(dataset.profile) is not AGILE:
        design = make_design(dataset.robot, dataset.profile)
        return design.K, design.limits[4:], design.tightened
    states, actions = dataset.states.reshape(-1, 10), dataset.actions.reshape(-1, 3)
    sizes = np.abs(states / dataset.error_range()).max(axis=1)
    near = sizes <= np.median(sizes)
    return (
        np.linalg.lstsq(states[near], actions[near], rcond=None)[0].T,
        np.abs(actions).max(axis=0),
        None,
    )


def to_policy(layers: Layers, dataset: Dataset) -> Policy:
    """Pin the action at hover, with no limit near, to the expert's zero."""
    weights, biases = layers
    at_hover = np.zeros(weights[0].shape[1])
    if dataset.profile.constrained:
        at_hover[-len(NO_LIMITS) :] = NO_LIMITS
    for matrix, bias in zip(weights[:-1], biases[:-1], strict=True):
        at_hover = np.maximum(matrix @ at_hover + bias, 0.0)
    if not dataset.demonstrator:  # whose action at hover need not be zero
        biases[-1] = -weights[-1] @ at_hover
    gain, limit, tightened = _expert_near_hover(dataset)
    trained_for = TrainedFor(
        dataset.robot,
        dataset.profile,
        tightened,
        tuple(gain.ravel().tolist()),
        tuple(dataset.error_range().tolist()),
        *dataset.motion_range(),
    )
    return Policy(
        tuple(np.ascontiguousarray(matrix, np.float32) for matrix in weights),
        tuple(bias.astype(np.float32) for bias in biases),
        limit.astype(np.float32),
        trained_for,
    )
