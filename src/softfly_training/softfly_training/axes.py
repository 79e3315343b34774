"""A net for limits, as one small net for each axis.

The hover model and its limits fall into three independent axes, of which x and y are alike, and
each is its own mirror image. So one solve gives four samples for a lateral net and two for a
vertical one. Side by side, the three make one ordinary net whose weights across axes are zero.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from softfly_control.capacity import LIMIT_ROWS
from softfly_training.dataset import Dataset

Layers = tuple[list[np.ndarray], list[np.ndarray]]
"""Weights and biases."""
FEATURES = {"lateral": 11, "vertical": 10}
"""Each net begins with this many linear features, so that the widest layer has just 32 units."""


class _Axis(NamedTuple):
    """Where an axis's states and action stand, and their signs. Roll leads against y."""

    kind: str
    states: list[int]
    signs: list[float]
    action: int
    action_sign: float


_AXES = (
    _Axis("lateral", [0, 3, 7, 9], [1.0, 1.0, 1.0, 1.0], 1, 1.0),
    _Axis("lateral", [1, 4, 6, 8], [1.0, 1.0, -1.0, -1.0], 0, -1.0),
    _Axis("vertical", [2, 5], [1.0, 1.0], 2, 1.0),
)


def axis_dataset(dataset: Dataset, kind: str) -> Dataset:
    """Return the samples of one kind of axis and their mirror images, each step's together."""
    parts = []
    for number, axis in enumerate(_AXES):
        if axis.kind == kind:
            rows = dataset.windows[:, number::3].reshape(len(dataset.windows), -1, 2)
            states = dataset.states[..., axis.states] * np.array(axis.signs, np.float32)
            actions = dataset.actions[..., [axis.action]] * axis.action_sign
            mirrored = -np.hstack([rows[:, :-LIMIT_ROWS], rows[:, : -LIMIT_ROWS - 1 : -1]])
            parts += [(rows, states, actions), (mirrored, -states, -actions)]
    rows, states, actions = (
        np.stack(each, axis=1).reshape(-1, *each[0].shape[1:]) for each in zip(*parts, strict=True)
    )
    return replace(dataset, windows=rows.reshape(len(rows), -1), states=states, actions=actions)


def side_by_side(nets: dict[str, Layers], inputs: int) -> Layers:
    """Join the nets of each kind into one, which takes the whole state and window."""
    chosen = [nets[axis.kind] for axis in _AXES]
    weights = [block_diag(*layer) for layer in zip(*(net[0] for net in chosen), strict=True)]
    biases = [np.hstack(layer) for layer in zip(*(net[1] for net in chosen), strict=True)]
    identity, picked, given = np.eye(inputs), [], np.zeros((3, 3))
    for number, axis in enumerate(_AXES):
        picked += [identity[axis.states] * np.c_[axis.signs], identity[10 + number :: 3]]
        given[axis.action, number] = axis.action_sign
    weights[0] = weights[0] @ np.vstack(picked)
    weights[-1], biases[-1] = given @ weights[-1], given @ biases[-1]
    return weights, biases
