"""The outer loop near the hover: from the state and the reference to thrust, R_d and omega_d."""

import math

import numpy as np

from softfly_control.kernels.jit import inlined_kernel, kernel
from softfly_control.kernels.outer.landing import plan_landing, sample_descent
from softfly_control.kernels.outer.laws import bounded_input, feedback, probe_m_s2
from softfly_control.kernels.outer.limits.corridor import (
    axis_motion,
    choose_cell,
    confine_reference,
    room_m,
)
from softfly_control.kernels.outer.limits.safety_filter import (
    backup_input,
    filtered_input,
    followable,
)
from softfly_control.kernels.outer.oscillation import (
    bandwidth_share,
    detect,
    filtered_force_n,
    limited_climb_m_s2,
    with_bandwidth,
    with_more_damping,
)
from softfly_control.kernels.outer.state import STATES, OuterLoop
from softfly_control.kernels.outer.window import ROW, sample
from softfly_control.kernels.physics.geometry import (
    ZERO,
    Vector,
    add,
    add_scaled,
    capped,
    clip,
    euler_angles,
    from_euler,
    quaternion,
    scaled,
    store,
    subtract,
    vector,
)
from softfly_control.kernels.physics.rigid_body import Model
from softfly_control.records import FLAG_FALLBACK, FLAG_FILTERED, Mode, SetpointRecord, StateRecord
from softfly_description.robot import GRAVITY_M_S2

_SCALED_SHARE = 0.75  # of the tilt limit, since the attitude loop overshoots a jump of its command


@kernel
def turn_tilt(roll: float, pitch: float, cos_yaw: float, sin_yaw: float) -> tuple[float, float]:
    """Equation (7): roll and pitch from the yaw-fixed frame I to the body. Negate yaw to undo."""
    return cos_yaw * roll + sin_yaw * pitch, -sin_yaw * roll + cos_yaw * pitch


@kernel
def compensated_thrust_m_s2(thrust_change_m_s2: float, roll: float, pitch: float) -> float:
    """Equation (15): the thrust over mass whose vertical part is g plus the change."""
    return (thrust_change_m_s2 + GRAVITY_M_S2) / max(math.cos(roll) * math.cos(pitch), 0.1)


@kernel
def desired_body_rate(roll: float, roll_rate: float, pitch_rate: float) -> Vector:
    """The angular velocity of R_d in its own frame, at zero yaw rate."""
    return roll_rate, pitch_rate * math.cos(roll), -pitch_rate * math.sin(roll)


@kernel
def cancelling_input(model: Model, outer: OuterLoop, force_n: Vector) -> Vector:
    """The roll, pitch and thrust change that balance a force, as far as the limits allow."""
    x, y, z = scaled(force_n, 1.0 / model.mass_kg)
    tilt, thrust = outer.max_tilt_rad, outer.max_thrust_change_m_s2
    roll, pitch = clip(y / GRAVITY_M_S2, -tilt, tilt), clip(-x / GRAVITY_M_S2, -tilt, tilt)
    return roll, pitch, clip(-z, -thrust, thrust)


@kernel
def integrate_tilt(outer: OuterLoop, axis: int, rate: float, dt: float) -> float:
    """Advance a commanded angle within its limits, and return the rate at which it did move."""
    rate = clip(rate, -outer.max_tilt_rate_rad_s, outer.max_tilt_rate_rad_s)
    free = outer.commanded_tilt_rad[axis] + rate * dt
    limited = clip(free, -outer.max_tilt_rad, outer.max_tilt_rad)
    outer.commanded_tilt_rad[axis] = limited
    return rate if limited == free else 0.0


@inlined_kernel
def _reference(outer: OuterLoop, rows: np.ndarray, state: StateRecord) -> tuple[Vector, Vector]:
    """Sample the trajectory, or the descent when landing; the window goes to the net's input."""
    time_s, landing = state.time_s + state.lead_s, outer.landing
    window = outer.network.inputs[STATES:]
    if state.mode != Mode.LANDING.value:
        index = (time_s - outer.reference_start_s) / outer.period_s
        return sample(rows, len(rows) // ROW, index, outer.horizon, window)
    if outer.mode != Mode.LANDING.value:
        velocity = capped(vector(state.velocity_m_s), outer.max_speed_m_s)
        position = vector(state.position_m)
        plan_landing(landing, time_s, position, velocity, outer.floor_m)
    return sample_descent(landing, time_s, outer.period_s, outer.horizon, window)


@kernel
def _bounded_action(outer: OuterLoop, velocity: Vector) -> Vector:
    x, gain, speed, tilt = outer.linear_state, outer.gain, outer.max_speed_m_s, outer.max_tilt_rad
    return (
        bounded_input(gain, x, velocity, speed, tilt, 0),
        bounded_input(gain, x, velocity, speed, tilt, 1),
        bounded_input(gain, x, velocity, speed, tilt, 2),
    )


@kernel
def _confined(
    outer: OuterLoop, state: StateRecord, origin: Vector, velocity: Vector
) -> tuple[Vector, Vector]:
    """Keep the reference within the corridor, whose cell is chosen once a period."""
    corridor, window, position = (
        outer.corridor,
        outer.network.inputs[STATES:],
        vector(state.position_m),
    )
    if state.time_s >= corridor.time_s + outer.period_s:
        corridor.time_s, landing = state.time_s, state.mode == Mode.LANDING.value
        x, rows, floor_m = outer.unscaled_state, outer.horizon, outer.floor_m
        choose_cell(corridor, outer.safety, x, position, origin, window, rows, floor_m, landing)
    if not corridor.confines:
        return origin, velocity
    return confine_reference(corridor, position, origin, velocity, window, outer.horizon)


@kernel
def _filtered(
    outer: OuterLoop,
    axis: int,
    action: Vector,
    reference: Vector,
    velocity: Vector,
    trim: Vector,
    dt: float,
) -> float:
    """Pass the input of one axis through the safety filter. Roll leads against y, pitch along x."""
    safety, x = outer.safety, outer.unscaled_state
    row, sign = axis if axis == 2 else 1 - axis, -1.0 if axis == 1 else 1.0
    motion, room = axis_motion(x, axis), room_m(outer.corridor, vector(x), axis)
    slip = (motion[0] - velocity[axis], motion[1], motion[2])
    tracking = backup_input(safety, axis, slip, reference[axis] - x[axis])
    wanted = followable(safety, axis, sign * action[row], tracking, dt)
    return sign * filtered_input(safety, axis, x[axis], motion, wanted, room, sign * trim[row])


@inlined_kernel
def look_near_hover(
    model: Model, outer: OuterLoop, rows: np.ndarray, state: StateRecord, dt: float
) -> None:
    """The first half of the tick: write the ten states and the window, as any law gets them."""
    origin, velocity = _reference(outer, rows, state)
    detector, rate = outer.oscillation, vector(state.angular_velocity_rad_s)
    if detector.enabled and state.airborne:
        detect(detector, rate, dt)
    roll, pitch, yaw = euler_angles(quaternion(state.orientation_xyzw))
    cos_yaw, sin_yaw = math.cos(yaw), math.sin(yaw)
    fixed_roll, fixed_pitch = turn_tilt(roll, pitch, cos_yaw, -sin_yaw)

    # Seen from the attitude that balances the external force, the robot is undisturbed.
    # Drag that the policy expects and this robot lacks is such a force too.
    force_n = vector(state.force_n) if outer.cancel_force else ZERO
    force_n = filtered_force_n(detector, force_n, dt)
    force_n = add_scaled(force_n, vector(state.velocity_m_s), outer.missing_drag_n_s_m)
    trim_roll, trim_pitch, trim_thrust = cancelling_input(model, outer, force_n)
    commanded = outer.commanded_tilt_rad
    tilts = (
        fixed_roll - trim_roll,
        fixed_pitch - trim_pitch,
        commanded[0] - trim_roll / outer.attitude_gain,
        commanded[1] - trim_pitch / outer.attitude_gain,
    )
    position = vector(state.position_m)
    if outer.corridor.enabled:
        store(outer.unscaled_state, position + vector(state.velocity_m_s) + tilts)
        origin, velocity = _confined(outer, state, origin, velocity)
    error = subtract(position, origin)
    slip = subtract(vector(state.velocity_m_s), velocity)
    error, slip = with_bandwidth(bandwidth_share(detector, error[2]), error, slip)
    x = error + add(velocity, slip) + tilts
    store(outer.linear_state, x)
    store(outer.network.inputs, x)
    store(outer.origin_m, origin)
    store(outer.velocity_m_s, velocity)
    store(outer.trim, (trim_roll, trim_pitch, trim_thrust))
    store(outer.euler_rad, (roll, pitch, yaw))
    outer.cos_yaw, outer.sin_yaw = cos_yaw, sin_yaw


@kernel
def _tilt_scale(outer: OuterLoop, thrust_m_s2: float) -> float:
    """Return g / f, which keeps the sideways force while the thrust changes.

    The safety filter's model lacks it. So with the filter, it may not tilt the robot to the limit.
    """
    scale, tilt = GRAVITY_M_S2 / thrust_m_s2, outer.commanded_tilt_rad
    if outer.safety.enabled and scale > 1.0:
        most = _SCALED_SHARE * outer.max_tilt_rad / max(abs(tilt[0]), abs(tilt[1]), 1e-9)
        return clip(most, 1.0, scale)
    return scale


@inlined_kernel
def command_near_hover(
    model: Model, outer: OuterLoop, state: StateRecord, dt: float, setpoint: SetpointRecord
) -> None:
    """The second half: from the law's action, through the safety filter, to the setpoint."""
    origin, velocity, trim = vector(outer.origin_m), vector(outer.velocity_m_s), vector(outer.trim)
    detector, commanded = outer.oscillation, outer.commanded_tilt_rad
    roll, pitch, yaw = vector(outer.euler_rad)
    cos_yaw, sin_yaw = outer.cos_yaw, outer.sin_yaw
    action, usable = feedback(outer, state.time_s, origin, velocity)
    if not usable:
        action = _bounded_action(outer, velocity)
        setpoint.flags |= FLAG_FALLBACK
    action = (action[0], action[1], limited_climb_m_s2(detector, action[2]))
    if outer.safety.enabled:
        along_x = _filtered(outer, 0, action, origin, velocity, trim, dt)
        along_y = _filtered(outer, 1, action, origin, velocity, trim, dt)
        along_z = _filtered(outer, 2, action, origin, velocity, trim, dt)
        if along_y != action[0] or along_x != action[1] or along_z != action[2]:
            action = (along_y, along_x, along_z)
            setpoint.flags |= FLAG_FILTERED
    roll_rate = integrate_tilt(outer, 0, action[0], dt)
    pitch_rate = integrate_tilt(outer, 1, action[1], dt)
    trim_thrust = trim[2] + probe_m_s2(outer, state)
    change, tilt = outer.max_thrust_change_m_s2, outer.max_tilt_rad
    thrust_m_s2 = compensated_thrust_m_s2(action[2] + trim_thrust, roll, pitch)
    thrust_m_s2 = clip(thrust_m_s2, GRAVITY_M_S2 - change, GRAVITY_M_S2 + change)
    roll_d, pitch_d = turn_tilt(commanded[0], commanded[1], cos_yaw, sin_yaw)
    scale = _tilt_scale(outer, thrust_m_s2)
    roll_d, pitch_d = clip(scale * roll_d, -tilt, tilt), clip(scale * pitch_d, -tilt, tilt)
    roll_rate, pitch_rate = turn_tilt(roll_rate, pitch_rate, cos_yaw, sin_yaw)

    setpoint.thrust_n = model.mass_kg * thrust_m_s2
    store(setpoint.orientation_xyzw, from_euler(roll_d, pitch_d, yaw))
    wanted = desired_body_rate(roll_d, roll_rate, pitch_rate)
    rate = vector(state.angular_velocity_rad_s)
    store(setpoint.angular_velocity_rad_s, with_more_damping(detector, wanted, rate))
    store(setpoint.reference_m, origin)
