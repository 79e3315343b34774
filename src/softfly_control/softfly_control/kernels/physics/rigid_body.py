"""The robot's equations of motion and its actuators, shared by the estimator and the plant."""

from typing import Annotated, NamedTuple, Protocol

import numpy as np

from softfly_control.kernels.jit import inlined_kernel, kernel
from softfly_control.kernels.physics.geometry import (
    ZERO,
    Quaternion,
    Vector,
    add,
    add_scaled,
    body_z,
    cross,
    inverse,
    multiply,
    quaternion,
    rotate,
    scaled,
    store,
    subtract,
    turned,
    vector,
)
from softfly_control.structs import Floats2, Floats3, Floats4, Record
from softfly_description.robot import GRAVITY_M_S2, MAX_LIFT_POINTS, MODULE_SIGNS, Four


class Model(Record):
    """A module that has points in its table follows them instead of its gain.

    With `torque_follows_thrust` of 1, a disturbing torque is taken to grow with the thrust.
    """

    mass_kg: float
    inertia_kg_m2: Floats3
    inverse_inertia: Floats3
    arm_x_m: float
    arm_y_m: float
    linear_drag_n_s_m: float
    rotational_drags_n_m_s: Floats3
    sideslip_n_s: Floats2
    lift_gain_n_v: Floats4
    lift_at_zero_n: Floats4
    voltage_ceiling_v: float
    torque_follows_thrust: float
    table_points: Annotated[np.ndarray, np.int64, 4]
    table_v: Annotated[np.ndarray, np.float64, 4, MAX_LIFT_POINTS]
    table_n: Annotated[np.ndarray, np.float64, 4, MAX_LIFT_POINTS]


class BodyRecord(Record):
    position_m: Floats3
    velocity_m_s: Floats3
    orientation_xyzw: Floats4
    angular_velocity_rad_s: Floats3


class HoldsBody(Protocol):
    """Any record that has a BodyRecord's fields."""

    position_m: np.ndarray
    velocity_m_s: np.ndarray
    orientation_xyzw: np.ndarray
    angular_velocity_rad_s: np.ndarray


class Body(NamedTuple):
    position: Vector
    velocity: Vector
    orientation: Quaternion
    rate: Vector


@kernel
def load_body(source: HoldsBody) -> Body:
    return Body(
        vector(source.position_m),
        vector(source.velocity_m_s),
        quaternion(source.orientation_xyzw),
        vector(source.angular_velocity_rad_s),
    )


@kernel
def store_body(target: HoldsBody, body: Body) -> None:
    store(target.position_m, body.position)
    store(target.velocity_m_s, body.velocity)
    store(target.orientation_xyzw, body.orientation)
    store(target.angular_velocity_rad_s, body.rate)


@kernel
def _along(x: float, known_x: np.ndarray, known_y: np.ndarray, points: int) -> float:
    """Interpolate linearly, and carry the first and the last line on."""
    low = points - 2
    while low > 0 and known_x[low] > x:
        low -= 1
    slope = (known_y[low + 1] - known_y[low]) / (known_x[low + 1] - known_x[low])
    return known_y[low] + slope * (x - known_x[low])


@inlined_kernel
def module_amplitude_v(model: Model, module: int, lift_n: float) -> float:
    """The inverse of `module_lift_n`."""
    points = model.table_points[module]
    if points:
        return _along(lift_n, model.table_n[module], model.table_v[module], points)
    return (lift_n - model.lift_at_zero_n[module]) / model.lift_gain_n_v[module]


@inlined_kernel
def lift_line_n(model: Model, module: int, volts: float) -> float:
    """f = alpha v + beta, or the table's value, carried on below 0."""
    points = model.table_points[module]
    if points:
        return _along(volts, model.table_v[module], model.table_n[module], points)
    return model.lift_gain_n_v[module] * volts + model.lift_at_zero_n[module]


@inlined_kernel
def module_lift_n(model: Model, module: int, volts: float) -> float:
    return max(0.0, lift_line_n(model, module, volts))


@kernel
def allocate(model: Model, lifts_n: Four) -> Vector:
    """The allocation matrix, equation (1): thrust, roll torque and pitch torque."""
    thrust_n = roll_nm = pitch_nm = 0.0
    for module in range(4):
        sign_x, sign_y = MODULE_SIGNS[module]
        thrust_n += lifts_n[module]
        roll_nm += sign_y * model.arm_y_m * lifts_n[module]
        pitch_nm -= sign_x * model.arm_x_m * lifts_n[module]
    return thrust_n, roll_nm, pitch_nm


@kernel
def bias_factor(model: Model, thrust_n: float) -> float:
    """The torque bias at a thrust T over that in a hover: T / (m g) within 0.1 to 2, or else 1."""
    weights = min(max(thrust_n / (model.mass_kg * GRAVITY_M_S2), 0.1), 2.0)
    return 1.0 + model.torque_follows_thrust * (weights - 1.0)


@kernel
def gyroscopic_torque(model: Model, rate: Vector) -> Vector:
    """omega x J omega."""
    return cross(rate, multiply(vector(model.inertia_kg_m2), rate))


@inlined_kernel
def sideslip_torque(sideslip_n_s: np.ndarray, orientation: Quaternion, velocity: Vector) -> Vector:
    """The torque that leans the robot against its motion through the air."""
    if sideslip_n_s[0] == 0.0 and sideslip_n_s[1] == 0.0:
        return ZERO
    forward, left, _ = rotate(inverse(orientation), velocity)
    return sideslip_n_s[0] * left, -sideslip_n_s[1] * forward, 0.0


@inlined_kernel
def air_torque(model: Model, body: Body) -> Vector:
    """The damping, and the lean against sideslip."""
    leaning_nm = sideslip_torque(model.sideslip_n_s, body.orientation, body.velocity)
    return subtract(leaning_nm, multiply(vector(model.rotational_drags_n_m_s), body.rate))


@inlined_kernel
def accelerations(
    model: Model, body: Body, thrust_n: float, torque_nm: Vector, force_n: Vector
) -> tuple[Vector, Vector]:
    """The Newton-Euler equations (2). The force is in the world frame, the torque in the body's."""
    total_n = add_scaled(force_n, body_z(body.orientation), thrust_n)
    total_n = add_scaled(total_n, body.velocity, -model.linear_drag_n_s_m)
    total_nm = subtract(torque_nm, gyroscopic_torque(model, body.rate))
    total_nm = add(total_nm, air_torque(model, body))
    linear = add_scaled((0.0, 0.0, -GRAVITY_M_S2), total_n, 1.0 / model.mass_kg)
    return linear, multiply(vector(model.inverse_inertia), total_nm)


@inlined_kernel
def moved(
    body: Body, velocity: Vector, rate: Vector, linear: Vector, angular: Vector, dt: float
) -> Body:
    """Advance a body by constant derivatives."""
    return Body(
        add_scaled(body.position, velocity, dt),
        add_scaled(body.velocity, linear, dt),
        turned(body.orientation, scaled(rate, dt)),
        add_scaled(body.rate, angular, dt),
    )


@kernel
def integrate(
    model: Model, body: Body, thrust_n: float, torque_nm: Vector, force_n: Vector, dt: float
) -> Body:
    """One step of the midpoint rule."""
    linear, angular = accelerations(model, body, thrust_n, torque_nm, force_n)
    middle = moved(body, body.velocity, body.rate, linear, angular, 0.5 * dt)
    linear, angular = accelerations(model, middle, thrust_n, torque_nm, force_n)
    return moved(body, middle.velocity, middle.rate, linear, angular, dt)
