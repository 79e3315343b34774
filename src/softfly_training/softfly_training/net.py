"""The net as torch trains it: all parameters in one tensor, and its gradient written out.

At this size a step is all overhead, so skipping autograd and updating one flat tensor is several
times faster than a module with an optimiser. The tests check both against torch's own.
"""

import math
from itertools import pairwise

import torch

_BETAS, _EPSILON = (0.9, 0.999), 1e-8


class Net:
    """Three linear layers with ReLU between them. Weights are stored inputs by outputs."""

    def __init__(self, sizes: list[int], generator: torch.Generator) -> None:
        shapes = [s for a, b in pairwise(sizes) for s in ((a, b), (1, b))]
        counts = [rows * columns for rows, columns in shapes]
        self.flat, self.flat_gradient = torch.zeros(sum(counts)), torch.zeros(sum(counts))
        self.parameters, self.gradients = (
            [part.view(shape) for part, shape in zip(flat.split(counts), shapes, strict=True)]
            for flat in (self.flat, self.flat_gradient)
        )
        self._mean, self._square = torch.zeros_like(self.flat), torch.zeros_like(self.flat)
        self._updates = 0
        self._start_linear(generator)

    def _start_linear(self, generator: torch.Generator) -> None:
        """Pair each unit with its negative, so that relu(a) - relu(-a) makes the new net linear.

        The expert is linear until a constraint binds, and a net that starts so learns it far
        more exactly than one that must first undo its own random kinks.
        """
        for layer, weights in enumerate(self.parameters[::2]):
            rows, columns = weights.shape
            half_rows, half_columns = rows // 2, columns // 2
            weights.normal_(0.0, 0.5 / math.sqrt(half_rows if layer else rows), generator=generator)
            if layer < 2:
                weights[:, half_columns : 2 * half_columns] = -weights[:, :half_columns]
            if layer > 0:
                weights[half_rows : 2 * half_rows] = -weights[:half_rows]

    def forward(self, inputs: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """Return both hidden layers and the output."""
        w1, b1, w2, b2, w3, b3 = self.parameters
        first = torch.addmm(b1, inputs, w1).relu_()
        second = torch.addmm(b2, first, w2).relu_()
        return first, second, torch.addmm(b3, second, w3)

    def backward(self, inputs: torch.Tensor, targets: torch.Tensor) -> None:
        """Write the gradient of the mean squared error into `gradients`."""
        first, second, outputs = self.forward(inputs)
        error = outputs.sub_(targets).mul_(2.0 / targets.numel())
        for layer, below in ((2, second), (1, first), (0, inputs)):
            torch.mm(below.t(), error, out=self.gradients[2 * layer])
            torch.sum(error, 0, keepdim=True, out=self.gradients[2 * layer + 1])
            if layer:
                error = torch.mm(error, self.parameters[2 * layer].t()).mul_(below.sign_())

    def adam_step(self, learning_rate: float) -> None:
        self._updates += 1
        gradient, (first, second) = self.flat_gradient, _BETAS
        self._mean.lerp_(gradient, 1 - first)
        self._square.lerp_(gradient.square(), 1 - second)
        unbias = math.sqrt(1 - second**self._updates)
        step = learning_rate * unbias / (1 - first**self._updates)
        self.flat.addcdiv_(self._mean, self._square.sqrt().add_(_EPSILON * unbias), value=-step)
