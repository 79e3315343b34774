"""The error-state Kalman filter of the pose, kept at the time of the last frame's exposure.

Its mean is the position, velocity, attitude and body rate, with an external force and torque. The
mean follows the nonlinear model in history.py. The errors are taken to be independent from axis to
axis, so the covariance is six of kalman.py's filters, whose biases are that force and torque.
"""

from typing import Annotated

import numpy as np

from softfly_control.kernels.filter import kalman, markers
from softfly_control.kernels.filter.gate import AXES, KNOCKED, OFFSET_BEGAN, PASSED, InnovationGate
from softfly_control.kernels.filter.markers import Markers, update_heading, update_offset
from softfly_control.kernels.jit import kernel
from softfly_control.kernels.physics.geometry import (
    Vector,
    add,
    inverse,
    normalised,
    product,
    quaternion,
    rotate,
    store,
    subtract,
    turned,
    turned_far,
    vector,
)
from softfly_control.kernels.physics.rigid_body import Body, BodyRecord, Model, store_body
from softfly_control.structs import Floats3, Instant, Record

FORGET_AFTER_S = 0.5  # The model alone says nothing of the robot after this long.
MAX_FILTER_LAG_S = 0.04  # With no frames, the filter keeps this far back, for one that is late.
_LIFT_OFF_SEEN_AFTER_S = 0.015  # Unknown forces have acted this long when a lift-off shows.
_SHORTEST_STEP_S = 1e-4  # for a frame that is no newer than the filter


class PoseFilter(Record):
    axes: Annotated[np.ndarray, kalman.Axis.dtype, AXES]
    body: BodyRecord
    time_s: Instant
    force_n: Floats3
    bias_nm: Floats3
    turn_rad: Floats3


@kernel
def _predict(filter: PoseFilter, time_s: float) -> None:
    if time_s > filter.time_s:
        for i in range(AXES):
            kalman.predict(filter.axes[i], min(time_s - filter.time_s, FORGET_AFTER_S))
        filter.time_s = time_s


@kernel
def advance(filter: PoseFilter, body: Body, time_s: float) -> None:
    if time_s > filter.time_s:
        store_body(filter.body, body)
        _predict(filter, time_s)


@kernel
def restart(filter: PoseFilter, body: Body) -> None:
    store_body(filter.body, body)
    for i in range(AXES):
        kalman.restart(filter.axes[i], _LIFT_OFF_SEEN_AFTER_S)


@kernel
def shift(filter: PoseFilter, move_m: Vector, turn_rad: Vector) -> None:
    """Put the body elsewhere, with no change in its motion."""
    body = filter.body
    store(body.position_m, add(vector(body.position_m), move_m))
    store(body.orientation_xyzw, turned_far(quaternion(body.orientation_xyzw), turn_rad))


@kernel
def place_markers(
    filter: PoseFilter, tracked: Markers, heading_rad: float, offset_m: Vector
) -> None:
    """Take the tracked body to lie elsewhere, and move the estimate so that no innovation jumps."""
    body, was = filter.body, quaternion(tracked.to_body_xyzw)
    seen_m = add(
        vector(body.position_m), markers.lever_m(tracked, quaternion(body.orientation_xyzw))
    )
    markers.place(tracked, heading_rad, offset_m)
    change = product(inverse(was), quaternion(tracked.to_body_xyzw))
    for orientation in (body.orientation_xyzw, tracked.rest_xyzw):
        store(orientation, normalised(product(quaternion(orientation), change)))
    for in_body in (body.angular_velocity_rad_s, filter.bias_nm):
        store(in_body, rotate(inverse(change), vector(in_body)))
    lever_m = markers.lever_m(tracked, quaternion(body.orientation_xyzw))
    store(body.position_m, subtract(seen_m, lever_m))


@kernel
def correct(
    model: Model,
    filter: PoseFilter,
    gate: InnovationGate,
    tracked: Markers,
    verdict: int,
    body: Body,
    time_s: float,
    airborne: bool,
    learns: bool,
) -> None:
    """The measurement update, x <- x + K ν, for a frame that the gate let through.

    `body` is the prediction for `time_s`. On the floor the force and the torque are held.
    """
    dt = max(time_s - filter.time_s, _SHORTEST_STEP_S)
    rate_change = subtract(body.rate, vector(filter.body.angular_velocity_rad_s))
    if verdict in (OFFSET_BEGAN, KNOCKED):  # The held frame fixes the pose, and tells nothing else.
        _predict(filter, gate.held_s)
        for i in range(AXES):
            kalman.reset_coordinate(filter.axes[i], gate.rate_jump[i])
    advance(filter, body, time_s)
    if verdict == KNOCKED:
        move_m = subtract(vector(gate.held), vector(gate.offset))
        shift(filter, move_m, subtract(vector(gate.held[3:]), vector(gate.offset[3:])))
    mean, turn_rad = filter.body, filter.turn_rad
    for i in range(AXES):
        axis: kalman.Axis = filter.axes[i]
        if not airborne:
            kalman.hold_bias(axis)
        innovation, axis.measurement_variance = gate.innovation[i], gate.noise[i]
        variance = axis.xx + axis.measurement_variance
        gains = kalman.correct(axis)
        axis.measurement_variance = gate.variances[i // 3]
        if i < 3:
            mean.position_m[i] += gains[0] * innovation
            mean.velocity_m_s[i] += gains[1] * innovation
            filter.force_n[i] += model.mass_kg * gains[2] * innovation
            update_offset(tracked, i, body.orientation, innovation, gains, variance, learns, dt)
        else:
            turn_rad[i - 3] = gains[0] * innovation
            mean.angular_velocity_rad_s[i - 3] += gains[1] * innovation
            filter.bias_nm[i - 3] += model.inertia_kg_m2[i - 3] * gains[2] * innovation
            if i < 5:
                update_heading(tracked, i - 3, rate_change, innovation, gains, variance, learns, dt)
    orientation = turned(quaternion(mean.orientation_xyzw), vector(turn_rad))
    store(mean.orientation_xyzw, normalised(orientation))
    if verdict != PASSED or not airborne:
        markers.reset_coordinates(tracked, body.orientation)
