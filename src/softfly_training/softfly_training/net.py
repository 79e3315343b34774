"""The net as torch trains it."""

import math
from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import nn

from softfly_description.errors import SoftFlyError


def make_net(sizes: Sequence[int], generator: torch.Generator) -> nn.Sequential:
    """Return linear layers from `sizes[0]` inputs to `sizes[-1]` outputs, with ReLU between."""
    layers = [nn.Linear(inputs, outputs) for inputs, outputs in pairwise(sizes)]
    _start_linear(layers, generator)
    return nn.Sequential(*[part for layer in layers for part in (nn.ReLU(), layer)][1:])


def layers_of(net: nn.Sequential) -> list[nn.Linear]:
    """Return the linear layers, refusing a net that the flight kernel would run differently."""
    kinds = [type(part) for part in net]
    if kinds != [nn.Linear, nn.ReLU] * (len(kinds) // 2) + [nn.Linear]:
        raise SoftFlyError("the flight kernel runs only linear layers with a ReLU between each two")
    return list(net)[::2]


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
