"""The inner loop: the geometric attitude law and the torque observer."""

import math

from softfly_control.kernels.jit import inlined_kernel, kernel
from softfly_control.kernels.modes import MAX_TICK_S
from softfly_control.kernels.physics.geometry import (
    ZERO,
    Quaternion,
    Vector,
    add_scaled,
    clip,
    cross,
    inverse,
    multiply,
    product,
    quaternion,
    rotate,
    scaled,
    store,
    subtract,
    vector,
)
from softfly_control.kernels.physics.rigid_body import (
    Model,
    air_torque,
    bias_factor,
    gyroscopic_torque,
    load_body,
)
from softfly_control.records import FLAG_HOP, SetpointRecord, StateRecord, WrenchRecord
from softfly_control.structs import Floats3, Instant, Record

_GAIN_CUT = 0.4  # at lift-off, so that a robot twice as strong as its file says stays stable


class InnerLoop(Record):
    """The gains are scheduled at the take-off, while the tuner learns the robot's.

    `untuned` falls from 1 at lift-off to 0 in `soft_start_s`. The law's gains are multiplied by
    1 - _GAIN_CUT × untuned, and the observer's torque by 1 - untuned.
    """

    stiffness_nm: Floats3
    damping_nm_s: Floats3
    rate_gain_per_s: float
    torque_gain_per_s2: float
    rate_rad_s: Floats3
    disturbance_nm: Floats3
    time_s: Instant
    soft_start_s: float
    untuned: float
    cancels_air_torque: bool


def observer_gains(
    rate_noise: float, acceleration_noise: float, drift: float
) -> tuple[float, float]:
    """Solve the observer's continuous Riccati equation, and return its gains on rate and torque."""
    torque_gain = drift / rate_noise
    return math.sqrt(2.0 * torque_gain + (acceleration_noise / rate_noise) ** 2), torque_gain


@kernel
def attitude_error(relative: Quaternion) -> Vector:
    """e_R = (R_d' R - R' R_d)^v / 2 of equation (4), from the quaternion of R_d' R."""
    return scaled((relative[0], relative[1], relative[2]), 2.0 * relative[3])


@inlined_kernel
def _resisting_nm(model: Model, inner: InnerLoop, state: StateRecord) -> Vector:
    """The torque that motion takes. Near hover, that of the air is left to the observer."""
    body = load_body(state)
    spin_nm = gyroscopic_torque(model, body.rate)
    return subtract(spin_nm, air_torque(model, body)) if inner.cancels_air_torque else spin_nm


@inlined_kernel
def attitude_torque(model: Model, inner: InnerLoop, setpoint: SetpointRecord) -> Vector:
    """Equation (3), with no angular acceleration asked for."""
    desired = quaternion(setpoint.orientation_xyzw)
    relative = product(inverse(desired), quaternion(setpoint.state.orientation_xyzw))
    rate = vector(setpoint.state.angular_velocity_rad_s)
    desired_rate = rotate(inverse(relative), vector(setpoint.angular_velocity_rad_s))
    share = 1.0 - _GAIN_CUT * inner.untuned
    torque = _resisting_nm(model, inner, setpoint.state)
    torque = add_scaled(
        torque, multiply(vector(inner.stiffness_nm), attitude_error(relative)), -share
    )
    torque = add_scaled(
        torque, multiply(vector(inner.damping_nm_s), subtract(rate, desired_rate)), -share
    )
    torque = subtract(torque, multiply(vector(model.inertia_kg_m2), cross(rate, desired_rate)))
    factor = bias_factor(model, setpoint.thrust_n)
    return add_scaled(torque, vector(inner.disturbance_nm), factor * (inner.untuned - 1.0))


@inlined_kernel
def observe_torque(
    model: Model, inner: InnerLoop, state: StateRecord, thrust_n: float, dt: float
) -> None:
    """The steady-state Kalman filter on equation (5), fed the torque that the mixer did apply."""
    rate = vector(state.angular_velocity_rad_s)
    if not state.airborne:
        store(inner.rate_rad_s, rate)
        store(inner.disturbance_nm, ZERO)
        return
    applied = (state.applied_torque_nm[0], state.applied_torque_nm[1], 0.0)
    known = subtract(applied, _resisting_nm(model, inner, state))
    known = add_scaled(known, vector(inner.disturbance_nm), bias_factor(model, thrust_n))
    # Dividing by this makes the correction implicit, so a late tick cannot overshoot.
    damping = 1.0 + dt * (inner.rate_gain_per_s + dt * inner.torque_gain_per_s2)
    for i in range(3):
        inner.rate_rad_s[i] += dt * model.inverse_inertia[i] * known[i]
        innovation = (rate[i] - inner.rate_rad_s[i]) / damping
        inner.rate_rad_s[i] = rate[i] - innovation
        inner.disturbance_nm[i] += (
            dt * inner.torque_gain_per_s2 * model.inertia_kg_m2[i] * innovation
        )


@inlined_kernel
def stabilise(
    model: Model, inner: InnerLoop, setpoint: SetpointRecord, wrench: WrenchRecord
) -> None:
    """Write the thrust and torque for one setpoint."""
    state = setpoint.state
    dt = clip(state.time_s - inner.time_s, 0.0, MAX_TICK_S)
    observe_torque(model, inner, state, setpoint.thrust_n, dt)
    if inner.soft_start_s > 0.0:
        fading = max(inner.untuned - dt / inner.soft_start_s, 0.0)
        inner.untuned = fading if state.airborne else 1.0
    inner.time_s = state.time_s
    torque = ZERO if setpoint.flags & FLAG_HOP else attitude_torque(model, inner, setpoint)
    wrench.state = state
    wrench.thrust_n = setpoint.thrust_n
    store(wrench.torque_nm, (torque[0], torque[1]))
    store(wrench.disturbance_torque_nm, vector(inner.disturbance_nm))
    wrench.trajectory_id = setpoint.trajectory_id
    wrench.flags = setpoint.flags
