"""The agile outer loop: the plan's own thrust and turning, and a learnt correction to them."""

import math

import numpy as np

from softfly_control.kernels.jit import kernel
from softfly_control.kernels.outer.agile.plan_frame import (
    NOW,
    PREVIEWED,
    VERTICAL,
    YAW_RATE,
    geometric_action,
    half_turn,
    tilt_from,
    write_features,
)
from softfly_control.kernels.outer.agile.plan_rows import (
    Point,
    pivot,
    planned,
    planned_flip,
    rolls_backwards,
    thrust_for,
    turn_row,
)
from softfly_control.kernels.outer.agile.recovery import (
    RECOVERY_FLAGS,
    RECOVERY_S,
    rate_for,
    recover,
)
from softfly_control.kernels.outer.landing import descent, plan_landing
from softfly_control.kernels.outer.laws import feedback, probe_m_s2
from softfly_control.kernels.outer.oscillation import bandwidth_share, detect, with_bandwidth
from softfly_control.kernels.outer.state import BEYOND_HORIZON, STATES, Agile, OuterLoop
from softfly_control.kernels.physics.geometry import (
    UP,
    ZERO,
    Quaternion,
    Vector,
    add_scaled,
    body_z,
    capped,
    clip,
    cross,
    four,
    heading_rad,
    inverse,
    lerp,
    multiply,
    norm,
    product,
    quaternion,
    ramp,
    rotate,
    scaled,
    store,
    subtract,
    vector,
)
from softfly_control.kernels.physics.rigid_body import Model
from softfly_control.kernels.physics.thrust_curve import is_identified
from softfly_control.records import (
    FLAG_ASTRAY,
    FLAG_FALLBACK,
    FLAG_FLIP_AHEAD,
    FLAG_IN_FLIP,
    FLAG_LIFT_PLANNED,
    FLAG_TILT_PLANNED,
    AirframeRecord,
    Mode,
    SetpointRecord,
    StateRecord,
)
from softfly_description.robot import GRAVITY_M_S2

MUCH_LIFT = 0.7  # of the maximum thrust; a plan that asks for more may touch the ceiling
_NO_HOVER_M_S2 = 1.1 * GRAVITY_M_S2  # A hover is never such a plan, however weak the robot.
_MOST_FORCE_M_S2 = 12.0  # No lean could cancel a larger estimated force.
_FORCE_S = 0.003  # the lag of the force that is cancelled, so that a frame makes no step
_MEAN_FORCE_S = 0.5  # of the force's mean, which evens out a flip's errors of the model
_TO_THE_MEAN_S = 0.06  # in which a flip changes to that mean, before its turn
_WARNING_ROWS = 3.0  # before a flip, in which the supervisor may refuse it
_LEAP_S = 0.45  # The take-off's leap is over before the climb is.
_CLEARANCE_M = 0.006  # above the floor, which the thrust keeps whatever the law asks
_ADDED_CLEARANCE_M = 0.01  # A robot that oscillates hard dips by about this much.
_CLEARANCE_AFTER_S = 0.1  # from the take-off, in which that clearance rises from zero
_CLEARANCE_PER_S = 25.0  # the bandwidth at which it is kept, which the delay limits
_LEAST_UPRIGHT_COS = 0.5  # At a steeper tilt, more thrust would go sideways.
_ROLLS_FROM_RAD_S = 3.0  # From this roll rate on, a pitch rate makes too much yaw,
_ROLLS_AT_RAD_S = 8.0  # and from this one on, pitch serves only to take yaw away,
_PITCH_PER_YAW = 0.6  # with this pitch rate for each of yaw.
_ADDED_DAMPING_PER_S = 20.0  # in an oscillation, since a slow mocap hides part of the tilt rate
_SINK_AHEAD_S = 0.15  # about the time that it takes to stop a sink
_SINK_FROM_M = 0.02  # A flip that goes well sinks less than this below its plan.
_SINK_AT_M = 0.06  # At this sink the sideways loop runs at half its bandwidth.
_LAG_AHEAD_S = 0.3  # A flip's turn takes this long, and meanwhile no climb can be made up.
_MOST_LAG_M = 0.07  # A flip that would be this far below its plan by then is given up.
_SEEN = (-1, 1, *PREVIEWED)  # the rows that the net's inputs need, from the present one


@kernel
def _heading(orientation: Quaternion) -> Quaternion:
    half = 0.5 * heading_rad(orientation)
    return 0.0, 0.0, math.sin(half), math.cos(half)


@kernel
def _advance(outer: OuterLoop, rows: np.ndarray, state: StateRecord) -> tuple[float, int]:
    """Note a flip, and begin a landing once none is under way. Return the row and the flags."""
    agile, time_s = outer.agile, state.time_s + state.lead_s
    index, flags = (time_s - outer.reference_start_s) / outer.period_s, 0
    turn = turn_row(rows, index)
    turn_s = outer.reference_start_s + turn * outer.period_s
    begun = turn >= 0.0 and abs(turn_s - agile.turn_s) < 5.0 * outer.period_s
    if state.mode == Mode.LANDING.value and not begun and not agile.descending:
        agile.descending = True
        position, velocity = vector(state.position_m), vector(state.velocity_m_s)
        plan_landing(outer.landing, time_s, position, velocity, outer.floor_m)
    if agile.descending:
        return (time_s - outer.landing.start_s) / outer.period_s, flags
    if turn >= 0.0:
        agile.turn_s, flags = turn_s, FLAG_IN_FLIP
    else:
        flags = FLAG_FLIP_AHEAD if turn_row(rows, index + _WARNING_ROWS) >= 0.0 else 0
    if not 0.0 <= turn <= index:
        store(agile.flip_heading_xyzw, _heading(quaternion(state.orientation_xyzw)))
    return index, flags


@kernel
def _approach(values: np.ndarray, target: Vector, share: float) -> None:
    store(values, lerp(vector(values), target, min(share, 1.0)))


@kernel
def _force_to_cancel(agile: Agile, force: Vector, dt: float, flips: bool, turns: bool) -> Vector:
    """Return the force to cancel. A flip takes its recent mean, and keeps that from its turn on."""
    _approach(agile.mean_force_m_s2, force, dt / _MEAN_FORCE_S)
    if not flips:
        _approach(agile.force_m_s2, force, dt / _FORCE_S)
    elif not turns:
        _approach(agile.force_m_s2, vector(agile.mean_force_m_s2), dt / _TO_THE_MEAN_S)
    return vector(agile.force_m_s2)


@kernel
def _point(model: Model, outer: OuterLoop, rows: np.ndarray, index: float, force: Vector) -> Point:
    agile, landing = outer.agile, outer.landing
    if agile.descending:
        drag_per_s = model.linear_drag_n_s_m / model.mass_kg + agile.drag_per_s
        position, velocity, acceleration = descent(
            landing, landing.start_s + index * outer.period_s
        )
        thrust = thrust_for(acceleration, velocity, drag_per_s)
        return Point(position, velocity, subtract(thrust, force))
    if turn_row(rows, index) < 0.0:
        point = planned(rows, index, agile.drag_per_s, force)
    else:
        point = planned_flip(
            rows, index, quaternion(agile.flip_heading_xyzw), agile.drag_per_s, force
        )
    away_m = subtract(point.position, vector(agile.anchor_m))
    return Point(
        point.position, point.velocity, add_scaled(point.thrust, away_m, agile.spring_per_s2)
    )


@kernel
def _look_ahead(
    model: Model,
    outer: OuterLoop,
    rows: np.ndarray,
    index: float,
    force: Vector,
    to_frame: Quaternion,
) -> None:
    """Fill the window's thrusts: all of them, or those that the net sees."""
    agile = outer.agile
    count = outer.horizon + BEYOND_HORIZON - NOW + 1 if agile.whole_window else len(_SEEN)
    for number in range(count):
        ahead = number - 1 if agile.whole_window else _SEEN[number]
        point = _point(model, outer, rows, index + ahead, force)
        store(agile.window[NOW + ahead], rotate(to_frame, point.thrust))
        if agile.whole_window:
            store(agile.ahead_m[NOW + ahead], point.position)


@kernel
def _leap(outer: OuterLoop, state: StateRecord) -> Vector:
    """Return a height, with its rate and acceleration, to add to the take-off's gentle climb.

    A robot that lingers at the floor in a wind is thrown back on it before it has learnt to lean.
    """
    height_m, pace = outer.agile.leap_m, 2.0 * math.pi / _LEAP_S
    angle = pace * (state.time_s - outer.rested_s)
    if not angle < 2.0 * math.pi or outer.agile.descending:
        return ZERO
    half_m, cos, sin = 0.5 * height_m, math.cos(angle), math.sin(angle)
    return half_m * (1.0 - cos), half_m * pace * sin, half_m * pace * pace * cos


@kernel
def _capped(error: Vector, most: float) -> Vector:
    """Height is capped apart, so that being far off sideways never costs it."""
    x, y, _ = capped((error[0], error[1], 0.0), most)
    return x, y, clip(error[2], -0.5 * most, 0.5 * most)


@kernel
def _least_thrust_m_s2(outer: OuterLoop, state: StateRecord) -> float:
    """A barrier on the clearance h above the floor: the thrust for h'' = -k² h - 2 k h'."""
    upright = body_z(quaternion(state.orientation_xyzw))[2]
    if outer.agile.descending or upright < _LEAST_UPRIGHT_COS:
        return -math.inf
    risen = min((state.time_s - outer.rested_s) / _CLEARANCE_AFTER_S, 1.0)
    wanted_m = _CLEARANCE_M + _ADDED_CLEARANCE_M * outer.oscillation.strong
    clear_m = state.position_m[2] - outer.floor_m - risen * wanted_m
    sinking_m_s2 = _CLEARANCE_PER_S * (_CLEARANCE_PER_S * clear_m + 2.0 * state.velocity_m_s[2])
    return (GRAVITY_M_S2 - sinking_m_s2) / upright


@kernel
def _about_its_axis(agile: Agile, rate: Vector, pitch: float) -> float:
    """In a fast roll, a pitch rate makes yaw. So it then serves only to take yaw away."""
    rolling = ramp(abs(rate[0]), _ROLLS_FROM_RAD_S, _ROLLS_AT_RAD_S)
    wanted = _PITCH_PER_YAW * rate[2] * math.copysign(1.0, rate[0])
    return pitch + rolling * (agile.fallback_gains[3] * (wanted - rate[1]) - pitch)


@kernel
def _supervisor_flags(
    agile: Agile, airframe: AirframeRecord, distance_m: float, tilt: Quaternion, thrust: float
) -> int:
    """The flags by which the supervisor, which has no plan, judges the flight against it."""
    flags = FLAG_TILT_PLANNED if body_z(tilt)[2] > agile.near_tilt_cos else 0
    much_m_s2 = agile.much_thrust_m_s2
    if is_identified(airframe):
        much_m_s2 = clip(4.0 * MUCH_LIFT * min(four(airframe.tops_m_s2)), _NO_HOVER_M_S2, much_m_s2)
    if thrust > much_m_s2 and distance_m < agile.error_caps[0]:
        flags |= FLAG_LIFT_PLANNED
    return flags | FLAG_ASTRAY if distance_m > agile.stray_m else flags


@kernel
def fly_plan(
    model: Model,
    outer: OuterLoop,
    airframe: AirframeRecord,
    rows: np.ndarray,
    state: StateRecord,
    dt: float,
    setpoint: SetpointRecord,
) -> None:
    """The attitude asked for is the robot's own, so that the inner loop acts only on the rates."""
    agile, orientation = outer.agile, quaternion(state.orientation_xyzw)
    rate = vector(state.angular_velocity_rad_s)
    force = scaled(vector(state.force_n), 1.0 / model.mass_kg) if outer.cancel_force else ZERO
    if state.time_s < agile.recovery_until_s:
        recover(model, agile, state, setpoint)
        return
    index, flags = _advance(outer, rows, state)
    flips = flags == FLAG_IN_FLIP
    turns = flips and turn_row(rows, index) <= index
    if not flips:
        agile.drag_per_s = airframe.linear_drag_n_s_m / model.mass_kg
    if not turns:
        agile.spring_per_s2 = airframe.spring_n_m / model.mass_kg
    # The force is taken at one place, and a tether's spring adds to it from there.
    anchor = pivot(rows, index) if flips else vector(state.position_m)
    store(agile.anchor_m, anchor)
    force = add_scaled(force, subtract(vector(state.position_m), anchor), agile.spring_per_s2)
    force = _force_to_cancel(agile, capped(force, _MOST_FORCE_M_S2), dt, flips, turns)

    leap_m, leap_m_s, leap_m_s2 = _leap(outer, state)
    force = add_scaled(force, UP, -leap_m_s2)
    now = _point(model, outer, rows, index, force)
    thrust, tilt = norm(now.thrust), tilt_from(orientation, now.thrust)
    to_frame = product(tilt, inverse(orientation))
    store(agile.frame_xyzw, inverse(to_frame))
    store(agile.window[VERTICAL], rotate(to_frame, UP))
    store(agile.window[NOW], (0.0, 0.0, thrust))
    store(agile.window[YAW_RATE], rotate(to_frame, now.velocity))
    agile.window[YAW_RATE, 2] = rate[2]
    _look_ahead(model, outer, rows, index, force, to_frame)
    tilting, turning = write_features(agile.window, outer.period_s, outer.network.inputs[STATES:])
    tilting, turning = rotate(inverse(tilt), tilting), rotate(inverse(tilt), turning)
    turning = subtract(turning, cross(rate, tilting))

    error = add_scaled(subtract(vector(state.position_m), now.position), UP, -leap_m)
    slip = add_scaled(subtract(vector(state.velocity_m_s), now.velocity), UP, -leap_m_s)
    distance_m, detector = norm(error), outer.oscillation
    lags = flips and not turns and -error[2] - _LAG_AHEAD_S * slip[2] > _MOST_LAG_M
    if detector.enabled and state.airborne:
        detect(detector, ZERO if flips else subtract(rate, tilting), dt)
    # A flip that sinks slows its sideways loop too, since tilts and torques take lift.
    sinks = ramp(-error[2] - _SINK_AHEAD_S * slip[2], _SINK_FROM_M, _SINK_AT_M) if flips else 0.0
    share = bandwidth_share(detector, error[2]) * (1.0 - 0.5 * sinks)
    error, slip = with_bandwidth(share, error, slip)
    moving = rotate(to_frame, _capped(error, agile.error_caps[0]))
    moving_on = rotate(to_frame, _capped(slip, agile.error_caps[1]))
    leaning = (2.0 * tilt[0], 2.0 * tilt[1], rate[0] - tilting[0], rate[1] - tilting[1])
    store(outer.linear_state, moving + moving_on + leaning)
    store(outer.network.inputs, moving + moving_on + leaning)
    # A net learns flips that roll one way. Seen from behind, the other way is the same flip.
    way = -1.0 if flips and rolls_backwards(rows, index) and not outer.follows_plan else 1.0
    if way < 0.0:
        half_turn(outer.network.inputs)
    action, usable = feedback(outer, state.time_s, vector(outer.plan.origin_m), ZERO)
    roll, pitch, lift = multiply(action, (way, way, 1.0))
    if not usable:
        roll, pitch, lift = geometric_action(agile.fallback_gains, outer.linear_state, tilt, thrust)
        flags |= FLAG_FALLBACK
    roll -= _ADDED_DAMPING_PER_S * detector.mild * leaning[2]
    pitch -= _ADDED_DAMPING_PER_S * detector.mild * leaning[3]
    thrust_m_s2 = thrust + lift + probe_m_s2(outer, state)
    setpoint.thrust_n = model.mass_kg * max(thrust_m_s2, _least_thrust_m_s2(outer, state))
    store(setpoint.orientation_xyzw, orientation)
    pitch = _about_its_axis(agile, rate, turning[1] + pitch) if flips else turning[1] + pitch
    wanted = rate_for(agile, rate, turning[0] + roll, pitch)
    store(setpoint.angular_velocity_rad_s, wanted)
    store(setpoint.reference_m, now.position)
    setpoint.flags |= flags | _supervisor_flags(agile, airframe, distance_m, tilt, thrust)
    overturned = flips and not setpoint.flags & FLAG_TILT_PLANNED
    if (lags or overturned or setpoint.flags & FLAG_ASTRAY) and not agile.descending:
        agile.recovery_until_s, agile.turn_s = state.time_s + RECOVERY_S, -math.inf
        setpoint.flags |= RECOVERY_FLAGS
