"""The policy's forward pass: two ReLU layers and a clipped linear one, in float32."""

import numpy as np

from softfly_control.capacity import MAX_HORIZON, MAX_WIDTH
from softfly_control.kernels.geometry import Vector, clip
from softfly_control.kernels.jit import kernel, vector_kernel
from softfly_control.records import Record, record

LANES = 32
"""Layers are padded with zeros to a multiple of this, so that no loop has a remainder."""

MAX_INPUTS = (10 + 6 * MAX_HORIZON) // LANES * LANES + LANES

# Fixed capacities keep this one type, so a policy of another size needs no new compilation.
NETWORK = record(
    weights_1=(np.float32, (MAX_WIDTH * MAX_INPUTS,)),
    weights_2=(np.float32, (MAX_WIDTH * MAX_WIDTH,)),
    weights_3=(np.float32, (4 * MAX_WIDTH,)),
    biases_1=(np.float32, (MAX_WIDTH,)),
    biases_2=(np.float32, (MAX_WIDTH,)),
    biases_3=(np.float32, (4,)),
    inputs=(np.float32, (MAX_INPUTS,)),
    hidden_1=(np.float32, (MAX_WIDTH,)),
    hidden_2=(np.float32, (MAX_WIDTH,)),
    outputs=(np.float32, (4,)),
    output_limit=3,
    input_size=np.uint64,
    width_1=np.uint64,
    width_2=np.uint64,
)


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
def forward(net: Record) -> Vector:
    """Return the action for `net.inputs`."""
    _layer(net.weights_1, net.biases_1, net.inputs, net.input_size, net.hidden_1, net.width_1, 0.0)
    _layer(net.weights_2, net.biases_2, net.hidden_1, net.width_1, net.hidden_2, net.width_2, 0.0)
    _layer(
        net.weights_3, net.biases_3, net.hidden_2, net.width_2, net.outputs, np.uint64(4), -np.inf
    )
    limit = net.output_limit
    return (
        clip(np.float64(net.outputs[0]), -limit[0], limit[0]),
        clip(np.float64(net.outputs[1]), -limit[1], limit[1]),
        clip(np.float64(net.outputs[2]), -limit[2], limit[2]),
    )
