"""Vectors and unit quaternions (x, y, z, w) as tuples, which the compiler keeps in registers."""

import math

import numpy as np

from softfly_control.kernels.jit import kernel

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]

ZERO = (0.0, 0.0, 0.0)
UP = (0.0, 0.0, 1.0)
LEVEL = (0.0, 0.0, 0.0, 1.0)


@kernel
def clip(value: float, low: float, high: float) -> float:
    """Limit a number. NaN stays NaN, for the supervisor to see."""
    return low if value < low else high if value > high else value


@kernel
def ramp(value: float, start: float, end: float) -> float:
    """Rise from 0 at `start` to 1 at `end`."""
    return clip((value - start) / (end - start), 0.0, 1.0)


@kernel
def smoothstep(s: float) -> tuple[float, float]:
    """3 s² - 2 s³ and its slope, for s from 0 to 1."""
    return s * s * (3 - 2 * s), 6 * s * (1 - s)


@kernel
def vector(array: np.ndarray) -> Vector:
    return array[0], array[1], array[2]


@kernel
def quaternion(array: np.ndarray) -> Quaternion:
    return array[0], array[1], array[2], array[3]


four = quaternion
"""The same load, for the four modules' values."""


@kernel
def unit(axis: int) -> Vector:
    return 1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2)


@kernel
def store(array: np.ndarray, values: tuple[float, ...]) -> None:
    for index in range(len(values)):
        array[index] = values[index]


@kernel
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@kernel
def subtract(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@kernel
def add_scaled(a: Vector, b: Vector, scale: float) -> Vector:
    """Return a + scale b."""
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]


@kernel
def lerp(a: Vector, b: Vector, share: float) -> Vector:
    """Return a + share (b - a): an interpolation, or one step of a first-order low-pass."""
    return add_scaled(a, subtract(b, a), share)


@kernel
def scaled(a: Vector, scale: float) -> Vector:
    return scale * a[0], scale * a[1], scale * a[2]


@kernel
def multiply(a: Vector, b: Vector) -> Vector:
    """Multiply element by element, as a diagonal matrix does."""
    return a[0] * b[0], a[1] * b[1], a[2] * b[2]


@kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def norm(a: Vector) -> float:
    return math.sqrt(a[0] * a[0] + a[1] * a[1] + a[2] * a[2])


@kernel
def capped(a: Vector, limit: float) -> Vector:
    """Shorten a vector to at most `limit`."""
    length = norm(a)
    return scaled(a, limit / length) if length > limit else a


@kernel
def inverse_3x3(a: Vector, b: Vector, c: Vector) -> tuple[Vector, Vector, Vector]:
    """Return the rows of a symmetric matrix's inverse."""
    over = 1.0 / dot(a, cross(b, c))
    return scaled(cross(b, c), over), scaled(cross(c, a), over), scaled(cross(a, b), over)


@kernel
def product(p: Quaternion, q: Quaternion) -> Quaternion:
    return (
        p[3] * q[0] + p[0] * q[3] + p[1] * q[2] - p[2] * q[1],
        p[3] * q[1] - p[0] * q[2] + p[1] * q[3] + p[2] * q[0],
        p[3] * q[2] + p[0] * q[1] - p[1] * q[0] + p[2] * q[3],
        p[3] * q[3] - p[0] * q[0] - p[1] * q[1] - p[2] * q[2],
    )


@kernel
def inverse(q: Quaternion) -> Quaternion:
    return -q[0], -q[1], -q[2], q[3]


@kernel
def magnitude(q: Quaternion) -> float:
    return math.sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3])


@kernel
def normalised(q: Quaternion) -> Quaternion:
    scale = 1.0 / magnitude(q)
    return q[0] * scale, q[1] * scale, q[2] * scale, q[3] * scale


@kernel
def rotate(q: Quaternion, v: Vector) -> Vector:
    axis = (q[0], q[1], q[2])
    twice = scaled(cross(axis, v), 2.0)
    return add(add_scaled(v, twice, q[3]), cross(axis, twice))


@kernel
def body_z(q: Quaternion) -> Vector:
    """Return the thrust axis in the world frame: the last column of R."""
    x, y, z, w = q
    return 2.0 * (x * z + w * y), 2.0 * (y * z - w * x), 1.0 - 2.0 * (x * x + y * y)


@kernel
def turned(q: Quaternion, angle: Vector) -> Quaternion:
    """Return q exp(angle) for a body-frame rotation vector, by a series good to 1e-8 at 0.5 rad."""
    s = 0.25 * (angle[0] * angle[0] + angle[1] * angle[1] + angle[2] * angle[2])
    sine = 0.5 - s * (1 / 12 - s * (1 / 240))
    cosine = 1.0 - s * (0.5 - s * (1 / 24 - s * (1 / 720)))
    return product(q, (sine * angle[0], sine * angle[1], sine * angle[2], cosine))


@kernel
def turned_far(q: Quaternion, angle: Vector) -> Quaternion:
    """As `turned`, for any angle."""
    size = norm(angle)
    x, y, z = scaled(angle, math.sin(0.5 * size) / size if size > 0.0 else 0.5)
    return product(q, (x, y, z, math.cos(0.5 * size)))


@kernel
def angle_between(p: Quaternion, q: Quaternion) -> Vector:
    """Return the shortest rotation vector, in p's frame, that turns p into q or -q."""
    x, y, z, w = product(inverse(p), q)
    sine = norm((x, y, z))
    scale = 2.0 * math.atan2(sine, abs(w)) / sine if sine > 1e-12 else 2.0
    return scaled((x, y, z), math.copysign(scale, w))


@kernel
def euler_angles(q: Quaternion) -> Vector:
    """Return roll, pitch and yaw of R = Rz(yaw) Ry(pitch) Rx(roll)."""
    x, y, z, w = q
    return (
        math.atan2(2.0 * (w * x + y * z), 1.0 - 2.0 * (x * x + y * y)),
        math.asin(min(max(2.0 * (w * y - z * x), -1.0), 1.0)),
        math.atan2(2.0 * (w * z + x * y), 1.0 - 2.0 * (y * y + z * z)),
    )


@kernel
def from_euler(roll: float, pitch: float, yaw: float) -> Quaternion:
    about_x = (math.sin(0.5 * roll), 0.0, 0.0, math.cos(0.5 * roll))
    about_y = (0.0, math.sin(0.5 * pitch), 0.0, math.cos(0.5 * pitch))
    about_z = (0.0, 0.0, math.sin(0.5 * yaw), math.cos(0.5 * yaw))
    return product(about_z, product(about_y, about_x))


@kernel
def shrink(estimate: float, deviation: float, most: float) -> float:
    """Shrink x to (1 - σ² / x²) x, or to 0 within σ: the nonnegative garrote (Breiman 1995)."""
    if abs(estimate) > deviation:
        return clip(estimate - deviation**2 / estimate, -most, most)
    return 0.0


@kernel
def heading_rad(orientation: Quaternion) -> float:
    """That of the body's x axis, which stays level in a flip."""
    x, y, _ = rotate(orientation, (1.0, 0.0, 0.0))
    return math.atan2(y, x)
