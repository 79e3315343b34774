"""The policy's forward pass: ReLU layers and a clipped linear one, in float32."""

from typing import Annotated

import numpy as np

from softfly_control.capacity import LIMIT_ROWS, MAX_HORIZON, MAX_LAYERS, MAX_WIDTH
from softfly_control.kernels.jit import kernel, vector_kernel
from softfly_control.kernels.physics.geometry import Vector, clip
from softfly_control.structs import Floats3, Record

LANES = 32
"""Layers are padded with zeros to a multiple of this, so that no loop has a remainder."""

MAX_INPUTS = (10 + 6 * (MAX_HORIZON + LIMIT_ROWS)) // LANES * LANES + LANES


# Fixed capacities keep this one type, so a policy of another size needs no new compilation.


class Network(Record):
    """`weights` holds the matrices in turn. `sizes` are padded, and begin with the input's."""

    weights: Annotated[
        np.ndarray, np.float32, MAX_WIDTH * (MAX_INPUTS + (MAX_LAYERS - 1) * MAX_WIDTH)
    ]
    biases: Annotated[np.ndarray, np.float32, MAX_LAYERS, MAX_WIDTH]
    inputs: Annotated[np.ndarray, np.float32, MAX_INPUTS]
    outputs: Annotated[np.ndarray, np.float32, MAX_LAYERS, MAX_WIDTH]
    sizes: Annotated[np.ndarray, np.uint64, MAX_LAYERS + 1]
    layers: int
    output_limit: Floats3


@vector_kernel
def _layer(
    weights: np.ndarray,
    biases: np.ndarray,
    inputs: np.ndarray,
    columns: np.uint64,
    outputs: np.ndarray,
    rows: np.uint64,
    floor: float,
) -> None:
    """outputs = max(floor, weights inputs + biases), four rows at a time to share the loads."""
    one, two, three = np.uint64(1), np.uint64(2), np.uint64(3)
    for block in range(rows >> two):
        row = block << two
        a = b = c = d = np.float32(0.0)
        for column in range(columns):
            value = inputs[column]
            a += weights[row * columns + column] * value
            b += weights[(row + one) * columns + column] * value
            c += weights[(row + two) * columns + column] * value
            d += weights[(row + three) * columns + column] * value
        outputs[row], outputs[row + one], outputs[row + two], outputs[row + three] = a, b, c, d
    for unit in range(rows):
        total = outputs[unit] + biases[unit]
        outputs[unit] = np.float32(floor) if total < np.float32(floor) else total


@kernel
def forward(net: Network) -> Vector:
    """Return the action for `net.inputs`."""
    start, values = np.uint64(0), net.inputs[:]
    for layer in range(net.layers):
        columns, rows, outputs = net.sizes[layer], net.sizes[layer + 1], net.outputs[layer]
        floor = 0.0 if layer < net.layers - 1 else -np.inf
        _layer(net.weights[start:], net.biases[layer], values, columns, outputs, rows, floor)
        start, values = start + rows * columns, outputs
    limit = net.output_limit
    return (
        clip(np.float64(values[0]), -limit[0], limit[0]),
        clip(np.float64(values[1]), -limit[1], limit[1]),
        clip(np.float64(values[2]), -limit[2], limit[2]),
    )
