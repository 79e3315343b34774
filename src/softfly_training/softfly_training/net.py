"""The net as torch trains it."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import torch
from torch import nn

from softfly_description.errors import SoftFlyError

_MOST_INPUT = 10.0  # Inputs are scaled to a deviation of about 1.


def make_net(sizes: Sequence[int], generator: torch.Generator, features: int = 0) -> nn.Sequential:
    """Return linear layers from `sizes[0]` inputs to `sizes[-1]` outputs, with ReLU between.

    With `features`, a linear layer of so many comes first, with no ReLU after it.
    """
    layers = [nn.Linear(*pair) for pair in pairwise([features or sizes[0], *sizes[1:]])]
    _start_linear(layers, generator)
    if features:
        first = nn.Linear(sizes[0], features, bias=False)
        nn.init.orthogonal_(first.weight, generator=generator)
        return nn.Sequential(first, *[part for layer in layers for part in (nn.ReLU(), layer)][1:])
    return nn.Sequential(*[part for layer in layers for part in (nn.ReLU(), layer)][1:])


def layers_of(net: nn.Sequential) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Return weights and biases as the flight kernel runs them, with a ReLU between each two.

    Linear features are raised so far that their ReLU never acts, and the next layer takes that off.
    """
    has_features = len(net) > 1 and isinstance(net[1], nn.Linear)
    kinds = [type(part) for part in net][has_features:]
    if kinds != [nn.Linear, nn.ReLU] * (len(kinds) // 2) + [nn.Linear]:
        raise SoftFlyError("the flight kernel runs only linear layers with a ReLU between each two")
    layers = [part for part in net if isinstance(part, nn.Linear)]
    weights = [layer.weight.detach().double().numpy() for layer in layers]
    biases = [layer.bias.detach().double().numpy() for layer in layers[has_features:]]
    if has_features:
        raised = _MOST_INPUT * np.abs(weights[0]).sum(axis=1)
        biases = [raised, biases[0] - weights[1] @ raised, *biases[1:]]
    return weights, biases


def _start_linear(layers: list[nn.Linear], generator: torch.Generator) -> None:
    """Pair each unit with its negative, so that relu(a) - relu(-a) makes the new net linear.

    The expert is linear until a constraint binds, and a net that starts so learns it far
    more exactly than one that must first undo its own random kinks.
    """
    with torch.no_grad():
        for layer in layers:
            weights, units, pairs = layer.weight, layer.out_features // 2, layer.in_features // 2
            first, last = layer is layers[0], layer is layers[-1]
            # Halving the signal in every layer would leave a deep net next to no gradient.
            gain = 0.5 if first or last or layer is layers[1] else 1.0
            deviation = gain / math.sqrt(layer.in_features if first else pairs)
            weights.copy_(torch.normal(0.0, deviation, weights.T.shape, generator=generator).T)
            layer.bias.zero_()
            if not last:
                weights[units : 2 * units] = -weights[:units]
            if not first:
                weights[:, pairs : 2 * pairs] = -weights[:, :pairs]
