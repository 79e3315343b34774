"""The error-state Kalman filter that the IMU drives, kept at the time of its last sample.

The mean follows the strapdown equations, for the measured rate ω and specific force f:

    dp/dt = v,   dv/dt = R (f - b_a) - g z,   dR/dt = R [ω - b_g]×

The true attitude is exp(δθ) R, so the errors follow these (Solà, "Quaternion kinematics for the
error-state Kalman filter", 2017, with a global angular error):

    dδp/dt = δv,   dδv/dt = δθ × R (f - b_a) - R δb_a,   dδθ/dt = -R δb_g

Six more states are constants: the floor's height, the scales of the range and of the flow, and the
flow's extra delay and two biases.
"""

from typing import Annotated, NamedTuple

import numpy as np

from softfly_control.kernels.jit import kernel, vector_kernel
from softfly_control.kernels.physics.geometry import (
    LEVEL,
    ZERO,
    Quaternion,
    Vector,
    add,
    add_scaled,
    cross,
    inverse,
    normalised,
    product,
    quaternion,
    rotate,
    scaled,
    store,
    subtract,
    turned,
    turned_far,
    vector,
)
from softfly_control.structs import Floats2, Floats3, Floats4, Instant, Record
from softfly_description.robot import GRAVITY_M_S2

POSITION, VELOCITY, ATTITUDE, GYRO_BIAS, FORCE_BIAS = range(0, 15, 3)
FLOOR, RANGE_SCALE, FLOW_SCALE, FLOW_DELAY, FLOW_BIAS = range(15, 20)
ERRORS = 21
"""Where each part of the error state starts, and its size."""
STEPS_KEPT = 64  # of 2 ms or more, which outlasts the latency and the period of any reading
_TAIL = 3.0  # the degrees of freedom of the noise that the update expects; Student's t


class Step(Record):
    """The IMU's means over one step, in the body frame."""

    rate_rad_s: Floats3
    force_m_s2: Floats3
    duration_s: float


class InertialFilter(Record):
    """Its position and velocity are those of the IMU. `steps` is a ring."""

    time_s: Instant
    position_m: Floats3
    velocity_m_s: Floats3
    orientation_xyzw: Floats4
    gyro_bias_rad_s: Floats3
    force_bias_m_s2: Floats3
    floor_m: float
    range_scale: float
    flow_scale: float
    flow_delay_s: float
    flow_bias_rad_s: Floats2
    covariance: Annotated[np.ndarray, np.float64, ERRORS, ERRORS]
    jacobian: Annotated[np.ndarray, np.float64, ERRORS]  # H of the measurement at hand
    spread: Annotated[np.ndarray, np.float64, ERRORS]  # P H'
    correction: Annotated[np.ndarray, np.float64, ERRORS]  # δx, until it is injected
    steps: Annotated[np.ndarray, Step.dtype, STEPS_KEPT]
    newest: int


class Kinematics(NamedTuple):
    position: Vector
    velocity: Vector
    orientation: Quaternion


@kernel
def present(filter: InertialFilter) -> Kinematics:
    position, velocity = vector(filter.position_m), vector(filter.velocity_m_s)
    return Kinematics(position, velocity, quaternion(filter.orientation_xyzw))


@kernel
def rate_of(filter: InertialFilter, step: Step) -> Vector:
    return subtract(vector(step.rate_rad_s), vector(filter.gyro_bias_rad_s))


@kernel
def _world_force(filter: InertialFilter, step: Step, orientation: Quaternion) -> Vector:
    return rotate(orientation, subtract(vector(step.force_m_s2), vector(filter.force_bias_m_s2)))


@kernel
def _strapdown(filter: InertialFilter, motion: Kinematics, step: Step, dt: float) -> Kinematics:
    """One step of the midpoint rule, which a negative `dt` undoes."""
    half_turn = scaled(rate_of(filter, step), 0.5 * dt)
    middle = turned(motion.orientation, half_turn)
    acceleration = add(_world_force(filter, step, middle), (0.0, 0.0, -GRAVITY_M_S2))
    position = add_scaled(motion.position, add_scaled(motion.velocity, acceleration, 0.5 * dt), dt)
    return Kinematics(
        position, add_scaled(motion.velocity, acceleration, dt), turned(middle, half_turn)
    )


@kernel
def carry_error(error: np.ndarray, orientation: Quaternion, force: Vector, dt: float) -> None:
    """δx <- Φ δx, for the specific force in the world frame."""
    tilting = scaled(rotate(orientation, vector(error[GYRO_BIAS:])), -dt)
    angle = add_scaled(vector(error[ATTITUDE:]), tilting, 0.5)
    pushing = subtract(cross(angle, force), rotate(orientation, vector(error[FORCE_BIAS:])))
    for i in range(3):
        error[POSITION + i] += dt * (error[VELOCITY + i] + 0.5 * dt * pushing[i])
        error[VELOCITY + i] += dt * pushing[i]
        error[ATTITUDE + i] += tilting[i]


@kernel
def predict(filter: InertialFilter, rate: Vector, force: Vector, dt: float) -> None:
    """Advance the mean, and set P <- Φ P Φ'. The caller adds the process noise."""
    filter.newest = (filter.newest + 1) % STEPS_KEPT
    step: Step = filter.steps[filter.newest]
    store(step.rate_rad_s, rate)
    store(step.force_m_s2, force)
    step.duration_s = dt
    position, velocity, orientation = _strapdown(filter, present(filter), step, dt)
    store(filter.position_m, position)
    store(filter.velocity_m_s, velocity)
    store(filter.orientation_xyzw, normalised(orientation))
    covariance, world_force = filter.covariance, _world_force(filter, step, orientation)
    for row in range(ERRORS):
        carry_error(covariance[row], orientation, world_force, dt)
    # Φ changes only the first rows and columns. By symmetry, those of Φ P are known by now.
    for row in range(GYRO_BIAS):
        for column in range(row + 1, ERRORS):
            covariance[row, column], covariance[column, row] = (
                covariance[column, row],
                covariance[row, column],
            )
        carry_error(covariance[row], orientation, world_force, dt)
        for column in range(row):
            covariance[row, column] = covariance[column, row]
    for row in range(GYRO_BIAS, ERRORS):
        for column in range(GYRO_BIAS):
            covariance[row, column] = covariance[column, row]


@kernel
def widen(filter: InertialFilter, first: int, count: int, variance: float) -> None:
    """Add to the variance of some states."""
    for i in range(first, first + count):
        filter.covariance[i, i] += variance


@kernel
def earlier(filter: InertialFilter, back_s: float) -> Kinematics:
    """Wind the mean back through the IMU's steps, to the time of a late reading."""
    motion = present(filter)
    for age in range(STEPS_KEPT):
        step: Step = filter.steps[(filter.newest + STEPS_KEPT - age) % STEPS_KEPT]
        dt = min(back_s, step.duration_s)
        motion, back_s = _strapdown(filter, motion, step, -dt), back_s - dt
        if back_s <= 0.0:
            break
    return motion


@kernel
def set_jacobian(
    filter: InertialFilter, position: Vector, velocity: Vector, attitude: Vector, back_s: float
) -> None:
    """H = H_then Φ⁻¹, from a measurement's slopes by the errors of `back_s` ago."""
    jacobian, orientation = filter.jacobian, quaternion(filter.orientation_xyzw)
    force = _world_force(filter, filter.steps[filter.newest], orientation)
    pushing = scaled(add_scaled(velocity, position, -0.5 * back_s), back_s)
    tilting = cross(pushing, force)
    gyro = scaled(add_scaled(attitude, tilting, 0.5), back_s)
    store(jacobian[POSITION:], position + add_scaled(velocity, position, -back_s))
    store(jacobian[ATTITUDE:], add(attitude, tilting) + rotate(inverse(orientation), gyro))
    store(jacobian[FORCE_BIAS:], rotate(inverse(orientation), pushing))
    store(jacobian[FLOOR:], ZERO + ZERO)


@vector_kernel
def _project(filter: InertialFilter) -> float:
    """Write P H', and return H P H'."""
    total = 0.0
    for row in range(ERRORS):
        spread = 0.0
        for column in range(ERRORS):
            spread += filter.covariance[row, column] * filter.jacobian[column]
        filter.spread[row] = spread
        total += spread * filter.jacobian[row]
    return total


@kernel
def update(filter: InertialFilter, innovation: float, variance: float, gate: float) -> bool:
    """δx += K ν and P -= K S K', for one measurement. Return whether NIS = ν² / S passed the gate.

    The noise R is taken as R (n + NIS) / (n + 1), the weight of Student's t with n degrees of
    freedom, so that a heavy tail inside the gate does little harm.
    """
    for i in range(ERRORS):
        innovation -= filter.jacobian[i] * filter.correction[i]
    expected = max(_project(filter), 0.0)
    nis = innovation * innovation / (expected + variance)
    if not nis < gate:
        return False
    over = 1.0 / (expected + variance * (_TAIL + nis) / (_TAIL + 1.0))
    for row in range(ERRORS):
        filter.correction[row] += filter.spread[row] * over * innovation
        for column in range(ERRORS):
            filter.covariance[row, column] -= filter.spread[row] * filter.spread[column] * over
    return True


@kernel
def turned_in_world(orientation: Quaternion, angle: Vector) -> Quaternion:
    """exp(angle) q."""
    return normalised(product(turned_far(LEVEL, angle), orientation))


@kernel
def inject(filter: InertialFilter) -> None:
    """Move the mean by the corrections so far."""
    error = filter.correction
    for i in range(3):
        filter.position_m[i] += error[POSITION + i]
        filter.velocity_m_s[i] += error[VELOCITY + i]
        filter.gyro_bias_rad_s[i] += error[GYRO_BIAS + i]
        filter.force_bias_m_s2[i] += error[FORCE_BIAS + i]
    orientation = turned_in_world(quaternion(filter.orientation_xyzw), vector(error[ATTITUDE:]))
    store(filter.orientation_xyzw, orientation)
    filter.floor_m += error[FLOOR]
    filter.range_scale += error[RANGE_SCALE]
    filter.flow_scale += error[FLOW_SCALE]
    filter.flow_delay_s += error[FLOW_DELAY]
    filter.flow_bias_rad_s[0] += error[FLOW_BIAS]
    filter.flow_bias_rad_s[1] += error[FLOW_BIAS + 1]
    for i in range(ERRORS):
        error[i] = 0.0


@kernel
def restart(filter: InertialFilter, position: Vector, orientation: Quaternion) -> None:
    """Stand still there, with a covariance of zero and nothing learnt of the other sensors."""
    store(filter.position_m, position)
    store(filter.velocity_m_s, ZERO)
    store(filter.orientation_xyzw, orientation)
    store(filter.flow_bias_rad_s, (0.0, 0.0))
    filter.range_scale = filter.flow_scale = 1.0
    filter.flow_delay_s = 0.0
    for row in range(ERRORS):
        for column in range(ERRORS):
            filter.covariance[row, column] = 0.0
