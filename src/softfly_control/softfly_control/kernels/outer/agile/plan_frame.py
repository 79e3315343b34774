"""The agile controller's view: errors and the plan ahead, in the plan's own frame.

That frame has its z along the planned thrust, and the robot's heading. In it neither gravity nor
the heading matters, and a flip has no singularity.

The state is the errors in position, velocity, tilt (twice the x and y of the quaternion from that
frame to the body) and roll and pitch rate. An action is what to add to the plan's roll and pitch
acceleration and to its thrust over mass.
"""

import math

import numpy as np

from softfly_control.kernels.jit import kernel
from softfly_control.kernels.physics.geometry import (
    UP,
    Quaternion,
    Vector,
    add,
    add_scaled,
    body_z,
    cross,
    dot,
    inverse,
    norm,
    normalised,
    rotate,
    scaled,
    store,
    subtract,
    vector,
)
from softfly_description.robot import GRAVITY_M_S2

VERTICAL, YAW_RATE, NOW = 0, 1, 3
"""A window's rows: the world's up, the plan's x and y velocity with the yaw rate, and the planned
thrust from one period ago to two beyond the horizon."""
PREVIEWED = (4, 8, 14, 22)  # the periods ahead that the net sees
FEATURES = 9 + 3 * len(PREVIEWED)
_ALONG_X = (0, 3, 6, 8, 11, 13, *range(16, 10 + FEATURES, 3))
"""Where the state and then the features have an x component, which a y follows."""


@kernel
def tilt_from(orientation: Quaternion, thrust: Vector) -> Quaternion:
    """Return the rotation, with no twist, from the frame of a planned thrust to the body."""
    x, y, z = rotate(inverse(orientation), thrust)
    return normalised((y, -x, 0.0, max(norm(thrust) + z, 1e-9)))


@kernel
def turn_between(a: Vector, b: Vector) -> Vector:
    axis = cross(a, b)
    sine = norm(axis)
    return scaled(axis, math.atan2(sine, dot(a, b)) / sine if sine > 1e-12 else 0.0)


@kernel
def tilting(before: Vector, now: Vector, after: Vector, period_s: float) -> tuple[Vector, Vector]:
    """Return the angular velocity and acceleration of the thrust axis, from three thrusts."""
    first, second = turn_between(before, now), turn_between(now, after)
    rate = scaled(add(second, first), 0.5 / period_s)
    return rate, scaled(subtract(second, first), 1.0 / (period_s * period_s))


@kernel
def write_features(window: np.ndarray, period_s: float, out: np.ndarray) -> tuple[Vector, Vector]:
    """Write what the net sees of a window, which is all zeros in a hover. Return `tilting` now."""
    now = vector(window[NOW])
    rate, turning = tilting(vector(window[NOW - 1]), now, vector(window[NOW + 1]), period_s)
    store(
        out, (now[2] - GRAVITY_M_S2, rate[0], rate[1], turning[0], turning[1], window[YAW_RATE, 2])
    )
    store(out[6:], subtract(vector(window[VERTICAL]), UP))
    for number, ahead in enumerate(PREVIEWED):
        thrust = subtract(vector(window[NOW + ahead]), (0.0, 0.0, GRAVITY_M_S2))
        store(out[9 + 3 * number :], thrust)
    return rate, turning


@kernel
def half_turn(inputs: np.ndarray) -> None:
    """Give the net's inputs as they are for a robot that is turned half round its thrust axis."""
    for number in range(len(_ALONG_X)):
        i = _ALONG_X[number]
        inputs[i], inputs[i + 1] = -inputs[i], -inputs[i + 1]


@kernel
def geometric_action(
    gains: np.ndarray, state: np.ndarray, tilt: Quaternion, thrust: float
) -> Vector:
    """The geometric tracking law of Lee, Leok and McClamroch, which is sane from any attitude."""
    wanted = add_scaled((0.0, 0.0, thrust), vector(state), -gains[0])
    x, y, z = add_scaled(wanted, vector(state[3:]), -gains[1])
    wanted = (x, y, max(z, 0.3 * thrust))
    turn = turn_between(UP, rotate(inverse(tilt), wanted))
    return (
        gains[2] * turn[0] - gains[3] * state[8],
        gains[2] * turn[1] - gains[3] * state[9],
        dot(wanted, body_z(tilt)) - thrust,
    )
