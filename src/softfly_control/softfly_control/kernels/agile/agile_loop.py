"""The agile outer loop: the plan's own thrust and turning, and a learnt correction to them."""

import math

import numpy as np

from softfly_control.kernels.agile.plan_frame import (
    BEYOND_HORIZON,
    NOW,
    PREVIEWED,
    UP,
    YAW_RATE,
    geometric_action,
    half_turn,
    tilt_from,
    write_features,
)
from softfly_control.kernels.agile.plan_rows import (
    Point,
    pivot,
    planned,
    planned_flip,
    rolls_backwards,
    thrust_for,
    turn_row,
)
from softfly_control.kernels.agile.righting import RIGHTING, RIGHTING_S, rate_for, right
from softfly_control.kernels.jit import kernel
from softfly_control.kernels.outer import wariness
from softfly_control.kernels.outer.landing import descent, plan_landing
from softfly_control.kernels.outer.laws import STATES, ancillary_input, in_range
from softfly_control.kernels.outer.network import Network, forward
from softfly_control.kernels.outer.outer_loop import PLAN_LASTS_STEPS, Agile, OuterLoop, probe_m_s2
from softfly_control.kernels.physics.bend import is_identified
from softfly_control.kernels.physics.geometry import (
    ZERO,
    Quaternion,
    Vector,
    body_z,
    capped,
    clip,
    cross,
    heading_rad,
    inverse,
    norm,
    plus,
    product,
    quaternion,
    rotate,
    scaled,
    store,
    times,
    vector,
)
from softfly_control.kernels.physics.rigid_body import Model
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

_CALMING_S, _SOON_S, _AT_ONCE_S = 0.5, 0.06, 0.003
_LEAP_S = 0.45
_WARNING_ROWS = 3.0
_MOST_FORCE_M_S2 = 12.0
MUCH_LIFT, _NO_HOVER_M_S2 = 0.7, 1.1 * GRAVITY_M_S2
_LEAST_UPRIGHT_COS, _CLEARANCE_M, _RISING_S, _CLEARING_PER_S = 0.5, 0.006, 0.1, 25.0
_ROLLS_FROM_RAD_S, _ROLLS_AT_RAD_S, _PITCH_PER_YAW = 3.0, 8.0, 0.6
_ADDED_DAMPING_PER_S = 20.0
"""On the tilt rate, while it oscillates. A slow mocap hides part of that rate from the estimate."""
_ADDED_CLEARANCE_M = 0.01
"""A robot that oscillates hard dips by about this much."""
_SINK_AHEAD_S = 0.15
"""A sink is judged this far ahead, which is about the time that it takes to stop one."""
_SINK_FROM_M = 0.02
"""A flip that goes well sinks less than this below its plan."""
_SINK_AT_M = 0.06
"""At this sink the sideways loop runs at half its bandwidth."""
_LAG_AHEAD_S = 0.3
"""A flip's turn takes about this long, and meanwhile the robot cannot make up for a slow climb."""
_MOST_LAG_M = 0.07
"""A flip that would be this far below its plan by then is given up before its turn."""
_UP = (0.0, 0.0, 1.0)
_SEEN = (-1, 1, *PREVIEWED)


@kernel
def _heading(orientation: Quaternion) -> Quaternion:
    half = 0.5 * heading_rad(orientation)
    return 0.0, 0.0, math.sin(half), math.cos(half)


@kernel
def _keep_up(outer: OuterLoop, rows: np.ndarray, state: StateRecord) -> tuple[float, int]:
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
    store(values, plus(vector(values), plus(target, vector(values), -1.0), min(share, 1.0)))


@kernel
def _force_to_cancel(agile: Agile, force: Vector, dt: float, flips: bool, turns: bool) -> Vector:
    """Return the force to cancel. A flip takes its recent mean, and keeps that from its turn on."""
    _approach(agile.calm_force_m_s2, force, dt / _CALMING_S)
    if not flips:
        _approach(agile.force_m_s2, force, dt / _AT_ONCE_S)
    elif not turns:
        _approach(agile.force_m_s2, vector(agile.calm_force_m_s2), dt / _SOON_S)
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
        return Point(position, velocity, plus(thrust, force, -1.0))
    if turn_row(rows, index) < 0.0:
        point = planned(rows, index, agile.drag_per_s, force)
    else:
        point = planned_flip(
            rows, index, quaternion(agile.flip_heading_xyzw), agile.drag_per_s, force
        )
    away_m = plus(point.position, vector(agile.anchor_m), -1.0)
    return Point(point.position, point.velocity, plus(point.thrust, away_m, agile.spring_per_s2))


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
    if not (state.frames > 0 and angle < 2.0 * math.pi) or outer.agile.descending:
        return ZERO
    half_m, cos, sin = 0.5 * height_m, math.cos(angle), math.sin(angle)
    return half_m * (1.0 - cos), half_m * pace * sin, half_m * pace * pace * cos


@kernel
def _capped(error: Vector, most: float) -> Vector:
    """Height is capped apart, so that being far off sideways never costs it."""
    x, y, _ = capped((error[0], error[1], 0.0), most)
    return x, y, clip(error[2], -0.5 * most, 0.5 * most)


@kernel
def _height_first(error: Vector, slip: Vector) -> tuple[Vector, Vector]:
    """Slow the sideways loop while a flip sinks, since its tilts and torques take lift.

    Gains of p² on position and p on velocity scale its bandwidth by p, and keep its damping ratio.
    """
    sink_m = -error[2] - _SINK_AHEAD_S * slip[2]
    p = 1.0 - 0.5 * clip((sink_m - _SINK_FROM_M) / (_SINK_AT_M - _SINK_FROM_M), 0.0, 1.0)
    return times(error, (p * p, p * p, 1.0)), times(slip, (p, p, 1.0))


@kernel
def _ask(net: Network, backwards: bool) -> Vector:
    """A net learns flips that roll one way. Seen from behind, the other way is the same flip."""
    if backwards:
        half_turn(net.inputs)
    roll, pitch, lift = forward(net)
    return (-roll, -pitch, lift) if backwards else (roll, pitch, lift)


@kernel
def _act(
    outer: OuterLoop, time_s: float, tilt: Quaternion, thrust: float, backwards: bool
) -> tuple[Vector, bool]:
    """Return the correction, and whether the geometric law had to give it."""
    x, plan, gain = outer.linear_state, outer.plan, outer.gain
    for i in range(STATES):
        outer.network.inputs[i] = x[i]
    if outer.follows_plan and time_s - plan.time_s < PLAN_LASTS_STEPS * outer.period_s:
        origin = vector(plan.origin_m)
        return (
            ancillary_input(gain, plan, x, origin, 0.0, 0),
            ancillary_input(gain, plan, x, origin, 0.0, 1),
            ancillary_input(gain, plan, x, origin, 0.0, 2),
        ), False
    if not outer.follows_plan and in_range(x, ZERO, outer.error_range):
        return _ask(outer.network, backwards), False
    return geometric_action(outer.agile.fallback_gains, x, tilt, thrust), True


@kernel
def _least_thrust_m_s2(outer: OuterLoop, state: StateRecord) -> float:
    """Return what keeps the robot off the floor. Otherwise the law gives up height to get back."""
    upright = body_z(quaternion(state.orientation_xyzw))[2]
    if outer.agile.descending or upright < _LEAST_UPRIGHT_COS or state.frames == 0:
        return -math.inf
    risen = min((state.time_s - outer.rested_s) / _RISING_S, 1.0)
    wanted_m = _CLEARANCE_M + _ADDED_CLEARANCE_M * outer.wariness.softness
    clear_m = state.position_m[2] - outer.floor_m - risen * wanted_m
    sinking_m_s2 = _CLEARING_PER_S * (_CLEARING_PER_S * clear_m + 2.0 * state.velocity_m_s[2])
    return (GRAVITY_M_S2 - sinking_m_s2) / upright


@kernel
def _about_its_axis(agile: Agile, rate: Vector, pitch: float) -> float:
    """In a fast roll, a pitch rate makes yaw. So it then serves only to take yaw away."""
    rolling = clip(
        (abs(rate[0]) - _ROLLS_FROM_RAD_S) / (_ROLLS_AT_RAD_S - _ROLLS_FROM_RAD_S), 0.0, 1.0
    )
    wanted = _PITCH_PER_YAW * rate[2] * math.copysign(1.0, rate[0])
    return pitch + rolling * (agile.fallback_gains[3] * (wanted - rate[1]) - pitch)


@kernel
def _leaning_m_s2(airframe: AirframeRecord, orientation: Quaternion, now: Point) -> float:
    """Return the thrust that would take as much of a module as the plan's sideslip does."""
    if not is_identified(airframe):
        return 0.0
    forward, left, _ = rotate(inverse(orientation), now.velocity)
    sideslip, authority = airframe.sideslip_rad_m_s, airframe.authority
    return abs(sideslip[0] * left) / authority[0] + abs(sideslip[1] * forward) / authority[1]


@kernel
def _verdicts(
    agile: Agile, airframe: AirframeRecord, distance_m: float, tilt: Quaternion, thrust: float
) -> int:
    """The flags by which the supervisor, which has no plan, judges the flight against it."""
    flags = FLAG_TILT_PLANNED if body_z(tilt)[2] > agile.near_tilt_cos else 0
    much_m_s2 = agile.much_thrust_m_s2
    if is_identified(airframe):
        much_m_s2 = clip(
            4.0 * MUCH_LIFT * min(quaternion(airframe.tops_m_s2)), _NO_HOVER_M_S2, much_m_s2
        )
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
    if state.time_s < agile.righting_until_s:
        right(model, agile, state, setpoint)
        return
    index, flags = _keep_up(outer, rows, state)
    flips = flags == FLAG_IN_FLIP
    turns = flips and turn_row(rows, index) <= index
    if not flips:
        agile.drag_per_s = airframe.linear_drag_n_s_m / model.mass_kg
    if not turns:
        agile.spring_per_s2 = airframe.spring_n_m / model.mass_kg
    # The force is taken at one place, and a tether's spring adds to it from there.
    anchor = pivot(rows, index) if flips else vector(state.position_m)
    store(agile.anchor_m, anchor)
    force = plus(force, plus(vector(state.position_m), anchor, -1.0), agile.spring_per_s2)
    force = _force_to_cancel(agile, capped(force, _MOST_FORCE_M_S2), dt, flips, turns)

    leap_m, leap_m_s, leap_m_s2 = _leap(outer, state)
    force = plus(force, _UP, -leap_m_s2)
    now = _point(model, outer, rows, index, force)
    thrust, tilt = norm(now.thrust), tilt_from(orientation, now.thrust)
    to_frame = product(tilt, inverse(orientation))
    store(agile.frame_xyzw, inverse(to_frame))
    store(agile.window[UP], rotate(to_frame, _UP))
    store(agile.window[NOW], (0.0, 0.0, thrust))
    store(agile.window[YAW_RATE], rotate(to_frame, now.velocity))
    agile.window[YAW_RATE, 2] = rate[2]
    _look_ahead(model, outer, rows, index, force, to_frame)
    tilting, turning = write_features(agile.window, outer.period_s, outer.network.inputs[STATES:])
    tilting, turning = rotate(inverse(tilt), tilting), rotate(inverse(tilt), turning)
    turning = plus(turning, cross(rate, tilting), -1.0)

    error = plus(plus(vector(state.position_m), now.position, -1.0), _UP, -leap_m)
    slip = plus(plus(vector(state.velocity_m_s), now.velocity, -1.0), _UP, -leap_m_s)
    distance_m, wary = norm(error), outer.wariness
    lags = flips and not turns and -error[2] - _LAG_AHEAD_S * slip[2] > _MOST_LAG_M
    if wary.enabled and state.frames > 0 and state.airborne:
        wariness.watch(wary, ZERO if flips else plus(rate, tilting, -1.0), dt)
    error, slip = wariness.softened(wary, error, slip, ZERO)
    if flips:
        error, slip = _height_first(error, slip)
    moving = rotate(to_frame, _capped(error, agile.error_caps[0]))
    moving_on = rotate(to_frame, _capped(slip, agile.error_caps[1]))
    leaning = (2.0 * tilt[0], 2.0 * tilt[1], rate[0] - tilting[0], rate[1] - tilting[1])
    store(outer.linear_state, moving + moving_on + leaning)
    backwards = flips and rolls_backwards(rows, index)
    (roll, pitch, lift), fell_back = _act(outer, state.time_s, tilt, thrust, backwards)

    roll -= _ADDED_DAMPING_PER_S * wary.firmness[0] * leaning[2]
    pitch -= _ADDED_DAMPING_PER_S * wary.firmness[1] * leaning[3]
    thrust_m_s2 = thrust + lift + probe_m_s2(outer, state)
    setpoint.thrust_n = model.mass_kg * max(thrust_m_s2, _least_thrust_m_s2(outer, state))
    store(setpoint.orientation_xyzw, orientation)
    pitch = _about_its_axis(agile, rate, turning[1] + pitch) if flips else turning[1] + pitch
    wanted = rate_for(agile, rate, turning[0] + roll, pitch)
    store(setpoint.angular_velocity_rad_s, wanted)
    store(setpoint.reference_m, now.position)
    setpoint.flags |= flags | _verdicts(
        agile, airframe, distance_m, tilt, thrust + _leaning_m_s2(airframe, orientation, now)
    )
    setpoint.flags |= FLAG_FALLBACK if fell_back else 0
    overturned = flips and not setpoint.flags & FLAG_TILT_PLANNED
    if (lags or overturned or setpoint.flags & FLAG_ASTRAY) and not agile.descending:
        agile.righting_until_s, agile.turn_s = state.time_s + RIGHTING_S, -math.inf
        setpoint.flags |= RIGHTING
