"""Where the tracked body lies on the robot: its heading ψ and its offset r from the centre.

With an offset, the mocap sees p + R r, so a tilt also looks like a move. With a wrong heading, it
sees a roll acceleration also as ψ times that in pitch. The filter is linear in its errors, so its
innovation is ν = φ' θ + white noise, where θ is r or ψ and the regressor φ is the innovation that
the same filter gives on that effect alone. This is Friedland's two-stage estimator ("Treatment of
bias in recursive filtering", 1969). θ follows by weighted least squares, in information form:

    Λ <- λ Λ + w φ φ',   η <- λ η + w φ ν,   θ = prior + shrink((Λ + 1 / σ0²)⁻¹ η)
"""

import math
from typing import Annotated

import numpy as np

from softfly_control.kernels.jit import kernel
from softfly_control.kernels.physics.geometry import (
    Quaternion,
    Vector,
    add,
    add_scaled,
    dot,
    inverse,
    inverse_3x3,
    lerp,
    product,
    quaternion,
    rotate,
    scaled,
    shrink,
    store,
    subtract,
    unit,
    vector,
)
from softfly_control.structs import Floats3, Floats4, Record

HEADING_DEVIATION_RAD = 0.15  # σ0 of the heading: a body is defined by eye to about 10°
OFFSET_DEVIATION_M = 0.005  # σ0 of the offset, on a robot that is 4 cm wide
_MOST_HEADING_RAD = 0.6  # The model is linear in ψ only up to about here.
_MOST_OFFSET_M = 0.02  # half the robot's width
_HEADING_FLOOR_RAD = 0.012  # Unequal modules pass for this much, however long the flight,
_OFFSET_FLOOR_M = 0.001  # and a steady force for this much.
_MEMORY_S = 30.0  # of λ; long, since markers do not move
_LOW_PASS_S = 0.01  # on ν and φ alike; the body's motion is slower, and the mocap's noise is not
_VARIANCE_MEMORY_S = 0.2  # of the innovations' variance, which sets the weight w
_LEAST_VARIANCE = 0.05  # of the filter's own prediction, so that a perfect mocap has a finite w


class Markers(Record):
    """The filter's position is the centre of mass, counted from where the tracked body stood.

    So learning the offset moves no goal. The first three axes of the arrays are x, y and z, and
    the last two are roll and pitch.
    """

    given_heading_rad: float  # the robot file's, which are the priors
    given_offset_m: Floats3
    heading_rad: float  # the estimates that are in use
    offset_m: Floats3
    heading_deviation_rad: float
    offset_deviation_m: Floats3
    to_body_xyzw: Floats4  # the turn by minus the heading
    rest_xyzw: Floats4  # the attitude in which the robot stood
    offset_states: Annotated[np.ndarray, np.float64, 3, 4, 3]  # x, v and b for each of r; then φ
    heading_states: Annotated[np.ndarray, np.float64, 2, 4]  # the same for ψ
    innovations: Annotated[np.ndarray, np.float64, 5]  # after the low-pass
    variances: Annotated[np.ndarray, np.float64, 5]  # of those
    offset_information: Annotated[np.ndarray, np.float64, 3, 3]  # Λ
    offset_vector: Floats3  # η
    heading_information: float
    heading_vector: float


@kernel
def place(markers: Markers, heading_rad: float, offset_m: Vector) -> None:
    half = -0.5 * heading_rad
    markers.heading_rad = heading_rad
    store(markers.to_body_xyzw, (0.0, 0.0, math.sin(half), math.cos(half)))
    store(markers.offset_m, offset_m)


@kernel
def forget(markers: Markers, keep: float) -> None:
    """Keep only this share, λ, of what the frames have shown."""
    markers.heading_information *= keep
    markers.heading_vector *= keep
    store(markers.offset_vector, scaled(vector(markers.offset_vector), keep))
    for row in range(3):
        information = markers.offset_information[row]
        store(information, scaled(vector(information), keep))


@kernel
def body_orientation(markers: Markers, tracked: Quaternion) -> Quaternion:
    return product(tracked, quaternion(markers.to_body_xyzw))


@kernel
def lever_m(markers: Markers, orientation: Quaternion) -> Vector:
    """(R - R_rest) r: how far turning from its rest has moved the tracked body."""
    offset_m = vector(markers.offset_m)
    return subtract(rotate(orientation, offset_m), rotate(quaternion(markers.rest_xyzw), offset_m))


@kernel
def reset_coordinates(markers: Markers, orientation: Quaternion) -> None:
    """The filter has taken this frame as it came, so do the same for the regressors."""
    for axis in range(3):
        store(markers.offset_states[axis, 0], rotate(inverse(orientation), unit(axis)))
    markers.heading_states[0, 0] = markers.heading_states[1, 0] = 0.0


@kernel
def _weight(markers: Markers, axis: int, innovation: float, variance: float, dt: float) -> float:
    """Low-pass an axis's innovation into ν, and return w = α / (2 max(s², ν² / 4)).

    s² is the recent mean of ν². The filter's step α allows for the correlation that it causes, and
    the second term lowers the weight beyond two standard deviations, as the gate does.
    """
    share = dt / (dt + _LOW_PASS_S)
    markers.innovations[axis] += share * (innovation - markers.innovations[axis])
    square = markers.innovations[axis] ** 2 + _LEAST_VARIANCE * share * variance
    markers.variances[axis] += min(dt / _VARIANCE_MEMORY_S, 1.0) * (
        square - markers.variances[axis]
    )
    return 0.5 * share / max(markers.variances[axis], 0.25 * square)


@kernel
def update_offset(
    markers: Markers,
    axis: int,
    orientation: Quaternion,
    innovation_m: float,
    gains: Vector,
    variance: float,
    learns: bool,
    dt: float,
) -> None:
    """Take in the innovation along one of the world's axes, with the filter's gains for it."""
    states = markers.offset_states[axis]
    x, v, bias = vector(states[0]), vector(states[1]), vector(states[2])
    x, v = add_scaled(add_scaled(x, v, dt), bias, 0.5 * dt * dt), add_scaled(v, bias, dt)
    regressor = subtract(rotate(inverse(orientation), unit(axis)), x)
    store(states[0], add_scaled(x, regressor, gains[0]))
    store(states[1], add_scaled(v, regressor, gains[1]))
    store(states[2], add_scaled(bias, regressor, gains[2]))
    weight = _weight(markers, axis, innovation_m, variance, dt) * learns
    regressor = lerp(vector(states[3]), regressor, dt / (dt + _LOW_PASS_S))
    store(states[3], regressor)
    # The frames already have the present estimate taken out, so that is put back.
    learnt_m = subtract(vector(markers.offset_m), vector(markers.given_offset_m))
    weighted = weight * (markers.innovations[axis] + dot(regressor, learnt_m))
    store(markers.offset_vector, add_scaled(vector(markers.offset_vector), regressor, weighted))
    for row in range(3):
        information = markers.offset_information[row]
        store(information, add_scaled(vector(information), regressor, weight * regressor[row]))


@kernel
def update_heading(
    markers: Markers,
    axis: int,
    rate_change: Vector,
    innovation_rad: float,
    gains: Vector,
    variance: float,
    learns: bool,
    dt: float,
) -> None:
    """Take in the innovation of roll or pitch. The model has predicted `rate_change` over `dt`."""
    states = markers.heading_states[axis]
    x, v, bias = vector(states)
    change = dt * bias + (-rate_change[0] if axis else rate_change[1])
    regressor = x + dt * (v + 0.5 * change)
    store(states, add_scaled((regressor, v + change, bias), gains, -regressor))
    weight = _weight(markers, 3 + axis, innovation_rad, variance, dt) * learns
    states[3] += dt / (dt + _LOW_PASS_S) * (regressor - states[3])
    regressor, learnt_rad = states[3], markers.heading_rad - markers.given_heading_rad
    innovation_rad = markers.innovations[3 + axis] + regressor * learnt_rad
    markers.heading_vector += weight * regressor * innovation_rad
    markers.heading_information += weight * regressor * regressor


@kernel
def solve(markers: Markers, dt: float) -> tuple[float, Vector]:
    """Return ψ and r and write their deviations. Then forget as much as `dt` calls for."""
    information = markers.heading_information + HEADING_DEVIATION_RAD**-2
    markers.heading_deviation_rad = math.sqrt(1.0 / information + _HEADING_FLOOR_RAD**2)
    heading_rad = markers.given_heading_rad + shrink(
        markers.heading_vector / information, markers.heading_deviation_rad, _MOST_HEADING_RAD
    )
    rows, prior = markers.offset_information, OFFSET_DEVIATION_M**-2
    a, b, c = inverse_3x3(
        add_scaled(vector(rows[0]), unit(0), prior),
        add_scaled(vector(rows[1]), unit(1), prior),
        add_scaled(vector(rows[2]), unit(2), prior),
    )
    eta, deviations = vector(markers.offset_vector), markers.offset_deviation_m
    for axis, variance in enumerate((a[0], b[1], c[2])):
        deviations[axis] = math.sqrt(variance + _OFFSET_FLOOR_M**2)
    offset_m = (
        shrink(dot(a, eta), deviations[0], _MOST_OFFSET_M),
        shrink(dot(b, eta), deviations[1], _MOST_OFFSET_M),
        shrink(dot(c, eta), deviations[2], _MOST_OFFSET_M),
    )
    forget(markers, 1.0 - dt / _MEMORY_S)
    return heading_rad, add(vector(markers.given_offset_m), offset_m)
