"""The safety supervisor. It sits last, at the mixer, so nothing reaches the output past it."""

import math

from softfly_control.kernels.jit import inlined_kernel, kernel
from softfly_control.kernels.modes import MAX_TICK_S, is_powered
from softfly_control.kernels.outer.landing import Contact, descent_time_s, feel_for_contact
from softfly_control.kernels.output.commander import Commander, arm, end_landing, land, stop
from softfly_control.kernels.physics.geometry import (
    body_z,
    clip,
    four,
    magnitude,
    norm,
    quaternion,
    scaled,
    store,
    subtract,
    vector,
)
from softfly_control.kernels.physics.mixer import (
    command_for,
    highest_lift_n,
    is_at_ceiling,
    least_lift_n,
    mix,
    switch_off,
    within_thrust,
)
from softfly_control.kernels.physics.rigid_body import Model, sideslip_torque
from softfly_control.kernels.physics.thrust_curve import is_identified
from softfly_control.records import (
    ACCEPTED,
    FLAG_ARM,
    FLAG_ASTRAY,
    FLAG_FALLBACK,
    FLAG_FILTERED,
    FLAG_FLIP_AHEAD,
    FLAG_HOP,
    FLAG_IN_FLIP,
    FLAG_LIFT_PLANNED,
    FLAG_OWN_NOT_FINITE,
    FLAG_OWN_RAISED,
    FLAG_OWN_SLOW,
    FLAG_TILT_PLANNED,
    AirframeRecord,
    Cause,
    Mode,
    NavigationRecord,
    StateRecord,
    TuningRecord,
    VoltagesRecord,
    WrenchRecord,
)
from softfly_control.structs import Floats3, Instant, Record, UInt32
from softfly_description.robot import GRAVITY_M_S2

_OFF_THE_FLOOR_M = 5e-4  # five steps of the lab's mocap
_CLEAR_M = 0.003  # Rattling on the floor moves a robot less than this, and a tether's swing more.
_STILL_MEAN_S = 1.0  # of the mean height, against which the robot counts as still
_DRAGGED_M = 0.004  # the most that this mean lags the height, so that it is near after a move
_FORGETTING = 2.0  # Time in the air takes this many times its length from that on the floor.
_LANDING_GRACE_S = 1.0  # for a landing to feel the floor, once it should have
_TUNED_SHARE = 0.5  # of the bearing load, since a tuned hover takes just the weight
_SLOW_TICK_S = 1.05 * MAX_TICK_S  # with a margin for the jitter of ticks at just that period
_AVERAGED_TICKS = 10  # for the ticks' mean period
_HOPEFUL_DEVIATIONS = 2.0  # above the estimated lift, so that only a sure lack refuses a flip
_NEARLY = 0.75  # of a flip's least height, since the robot may be a little below its plan


class Supervisor(Record):
    commander: Commander
    fence_m: Floats3
    fence_stop_m: float
    tipped_cos_tilt: float
    mocap_land_s: float
    mocap_stop_s: float
    watchdog_s: float
    ceiling_land_s: float
    ceiling_stop_s: float
    lift_off_s: float
    tick_s: float
    landing_speed_m_s: float
    cancelled_drag_n_m_s: float
    flip_height_m: float
    flip_lift_weights: float
    home_m: Floats3
    contact: Contact
    at_ceiling_s: float
    grounded_s: float
    mean_height_m: float
    has_lifted: bool
    repeated_ticks: UInt32
    mean_tick_s: float
    land_by_s: Instant
    ticks: UInt32
    saturated_ticks: UInt32
    fallback_ticks: UInt32
    filtered_ticks: UInt32


@kernel
def _begin_flight(supervisor: Supervisor, state: StateRecord) -> None:
    store(supervisor.home_m, vector(state.position_m))
    supervisor.at_ceiling_s = supervisor.grounded_s = supervisor.mean_height_m = 0.0
    supervisor.land_by_s, supervisor.contact.felt_s = math.nan, 0.0
    supervisor.has_lifted = supervisor.contact.likely = supervisor.contact.flew = False


@kernel
def _is_finite(wrench: WrenchRecord) -> bool:
    state = wrench.state
    return math.isfinite(
        wrench.thrust_n
        + wrench.torque_nm[0]
        + wrench.torque_nm[1]
        + norm(vector(state.position_m))
        + norm(vector(state.velocity_m_s))
        + magnitude(quaternion(state.orientation_xyzw))
        + norm(vector(state.angular_velocity_rad_s))
        + state.frame_age_s
    )


@kernel
def _time_tick(supervisor: Supervisor, dt: float) -> None:
    """Average the ticks' period, so that one stall among quick ticks does not make them slow."""
    if supervisor.ticks > 0 and dt > 0.0:
        change_s = min(dt, supervisor.watchdog_s + MAX_TICK_S) - supervisor.mean_tick_s
        supervisor.mean_tick_s += change_s / min(supervisor.ticks, _AVERAGED_TICKS)


@kernel
def _detect_ground(
    model: Model, supervisor: Supervisor, wrench: WrenchRecord, tuned: bool, dt: float
) -> None:
    """Count the time on the floor: at the take-off's height, or still whatever the thrust."""
    state = wrench.state
    # The state is predicted, and so promises a rise even where the thrust never comes.
    height_m = state.position_m[2] - state.velocity_m_s[2] * state.lead_s - supervisor.home_m[2]
    supervisor.has_lifted |= height_m > _CLEAR_M
    moved_m = clip(height_m - supervisor.mean_height_m, -_DRAGGED_M, _DRAGGED_M)
    supervisor.mean_height_m = height_m - moved_m * max(1.0 - dt / _STILL_MEAN_S, 0.0)
    lift_n = wrench.thrust_n * body_z(quaternion(state.orientation_xyzw))[2]
    most_n = supervisor.contact.bearing_n * (_TUNED_SHARE if tuned else 1.0)
    is_held = abs(moved_m) < _CLEAR_M and abs(lift_n - model.mass_kg * GRAVITY_M_S2) > most_n
    is_low = height_m <= _OFF_THE_FLOOR_M and (height_m > -_CLEAR_M or not supervisor.has_lifted)
    change_s = dt if is_low or is_held else -_FORGETTING * dt
    supervisor.grounded_s = max(supervisor.grounded_s + change_s, 0.0)


@inlined_kernel
def _watch(
    supervisor: Supervisor, wrench: WrenchRecord, lost: int, dt: float, out: VoltagesRecord
) -> None:
    """Stop for what cannot be flown, and land for what still can. `lost` is a sensor's fault."""
    state = wrench.state
    outside_m = -math.inf
    for i in range(3):
        distance_m = abs(state.position_m[i] - supervisor.home_m[i])
        outside_m = max(outside_m, distance_m - supervisor.fence_m[i])
    # Slow ticks show only by what they lead to, so they take the blame for that.
    slow = supervisor.mean_tick_s > _SLOW_TICK_S
    ceiling = Cause.SLOW_TICKS if slow else Cause.CEILING
    fence = Cause.SLOW_TICKS if slow else Cause.FENCE
    steep = body_z(quaternion(state.orientation_xyzw))[2] < supervisor.tipped_cos_tilt
    is_down = lost == Cause.RANGE_ON_FLOOR.value or not supervisor.has_lifted
    commander = supervisor.commander
    if not _is_finite(wrench):
        stop(commander, out, Cause.NOT_FINITE.value)
    elif dt > supervisor.watchdog_s:
        stop(commander, out, Cause.SLOW_TICKS.value if slow else Cause.STALL.value)
    elif state.frame_age_s > supervisor.mocap_stop_s or (lost and is_down):
        stop(commander, out, lost if lost else Cause.MOCAP_LOST.value)
    elif steep and not wrench.flags & FLAG_TILT_PLANNED:
        stop(commander, out, Cause.TIPPED_ON_SLOW_TICKS.value if slow else Cause.TIPPED.value)
    elif supervisor.at_ceiling_s > supervisor.ceiling_stop_s:
        stop(commander, out, ceiling.value)
    elif outside_m > supervisor.fence_stop_m:
        stop(commander, out, fence.value)
    elif supervisor.grounded_s > supervisor.lift_off_s:
        cause = Cause.GROUNDED if supervisor.has_lifted else Cause.NO_LIFT_OFF
        stop(commander, out, cause.value)
    elif lost:
        land(out, lost)
    elif state.frame_age_s > supervisor.mocap_land_s:
        land(out, Cause.MOCAP_LOST.value)
    elif supervisor.at_ceiling_s > supervisor.ceiling_land_s:
        land(out, ceiling.value)
    elif outside_m > 0.0:
        land(out, fence.value)
    elif wrench.flags & FLAG_ASTRAY and out.mode == Mode.FLYING.value:
        land(out, Cause.STRAYED.value)
    elif wrench.flags & FLAG_OWN_RAISED:
        land(out, Cause.OWN_RAISED.value)
    elif wrench.flags & FLAG_OWN_NOT_FINITE:
        land(out, Cause.OWN_NOT_FINITE.value)
    elif wrench.flags & FLAG_OWN_SLOW:
        land(out, Cause.OWN_SLOW.value)


@kernel
def has_lift_to_flip(
    model: Model, supervisor: Supervisor, airframe: AirframeRecord, state: StateRecord
) -> bool:
    """Judge by the most that the robot may still turn out to have, against the load on it."""
    most_m_s2, force_m_s2 = 0.0, scaled(vector(state.force_n), 1.0 / model.mass_kg)
    if is_identified(airframe):
        margin_m_s2 = 4.0 * _HOPEFUL_DEVIATIONS * airframe.top_deviation_m_s2
        most_m_s2 = sum(four(airframe.tops_m_s2)) + margin_m_s2
        force_m_s2 = vector(airframe.force_m_s2)
    else:
        for module in range(4):
            most_m_s2 += highest_lift_n(model, airframe, module) / model.mass_kg
    load_m_s2 = norm(subtract((0.0, 0.0, GRAVITY_M_S2), force_m_s2))
    return most_m_s2 >= supervisor.flip_lift_weights * load_m_s2


@kernel
def _judge_flip(
    model: Model,
    supervisor: Supervisor,
    airframe: AirframeRecord,
    state: StateRecord,
    out: VoltagesRecord,
) -> None:
    """Land instead of beginning a flip that cannot end well."""
    if state.position_m[2] - supervisor.home_m[2] < _NEARLY * supervisor.flip_height_m:
        land(out, Cause.TOO_LOW_TO_FLIP.value)
    elif not has_lift_to_flip(model, supervisor, airframe, state):
        land(out, Cause.TOO_WEAK_TO_FLIP.value)


@kernel
def _finish_landing(
    model: Model, supervisor: Supervisor, wrench: WrenchRecord, dt: float, out: VoltagesRecord
) -> None:
    """Cut the power on whatever carries the robot, or once it should have reached the fence."""
    state = wrench.state
    if math.isnan(supervisor.land_by_s):
        height_m, depth_m = state.position_m[2] - supervisor.home_m[2], supervisor.fence_m[2]
        descent_s = descent_time_s(height_m, depth_m, supervisor.landing_speed_m_s)
        supervisor.land_by_s = state.time_s + descent_s + _LANDING_GRACE_S
    relieved_n = max(model.mass_kg * GRAVITY_M_S2 - wrench.thrust_n, state.force_n[2])
    requested = out.cause == Cause.LAND_REQUEST.value
    touches = feel_for_contact(supervisor.contact, relieved_n, state.position_m[2], dt)
    if touches or not state.airborne:
        end_landing(supervisor.commander, out)
    elif state.time_s > supervisor.land_by_s or supervisor.contact.felt_s > _LANDING_GRACE_S:
        stop(supervisor.commander, out, Cause.NO_TOUCHDOWN.value if requested else out.cause)


@kernel
def _clock_fault(supervisor: Supervisor, dt: float) -> int:
    """Judge a tick whose time has not advanced. With no clock to trust, it counts the calls."""
    supervisor.repeated_ticks += 1
    if not math.isfinite(dt):
        return Cause.NOT_FINITE.value
    if -dt > supervisor.watchdog_s:
        return Cause.STALL.value
    overdue = supervisor.repeated_ticks * supervisor.tick_s > supervisor.watchdog_s
    return Cause.CLOCK_STOPPED.value if overdue else ACCEPTED


@inlined_kernel
def supervise(
    model: Model,
    supervisor: Supervisor,
    tuning: TuningRecord,
    airframe: AirframeRecord,
    navigation: NavigationRecord,
    wrench: WrenchRecord,
    out: VoltagesRecord,
) -> None:
    """Write the voltages for one wrench. One that is no newer than the last keeps them."""
    state, commander = wrench.state, supervisor.commander
    dt, powered = state.time_s - out.time_s, is_powered(out.mode)
    # On the floor the clock may be set back, as a simulator does between runs.
    is_new = dt > 0.0 or supervisor.ticks == 0 or (dt < 0.0 and not powered)
    if not (is_new and math.isfinite(dt)):
        fault = _clock_fault(supervisor, dt) if powered or commander.arming else ACCEPTED
        if fault != ACCEPTED:
            stop(commander, out, fault)
        return
    out.time_s, supervisor.repeated_ticks = state.time_s, 0
    _time_tick(supervisor, dt)
    supervisor.ticks += 1
    if powered:
        _detect_ground(model, supervisor, wrench, tuning.flown_s > 0.0, dt)
        _watch(supervisor, wrench, navigation.cause, dt, out)
    if wrench.flags & FLAG_FLIP_AHEAD and out.mode == Mode.FLYING.value:
        _judge_flip(model, supervisor, airframe, state, out)
    if wrench.trajectory_id != commander.trajectory_id:
        commander.trajectory_id = wrench.trajectory_id
        if out.mode == Mode.IDLE.value:
            arm(commander, out, state, navigation, wrench.flags & FLAG_ARM != 0)
            _begin_flight(supervisor, state)
    if wrench.flags & FLAG_HOP and wrench.thrust_n == 0.0 and is_powered(out.mode):
        land(out, Cause.LAND_REQUEST.value)
        end_landing(commander, out)
    elif out.mode == Mode.LANDING.value and not wrench.flags & FLAG_IN_FLIP:
        _finish_landing(model, supervisor, wrench, dt, out)

    # The loops upstream learn of the arming one tick later; until then the output stays off.
    if not (is_powered(out.mode) and is_powered(state.mode)):
        switch_off(out)
        return
    command = (wrench.thrust_n, wrench.torque_nm[0], wrench.torque_nm[1])
    if not wrench.flags & FLAG_HOP:  # which is a test of the robot file as it stands
        rate = vector(state.angular_velocity_rad_s)
        orientation, velocity = quaternion(state.orientation_xyzw), vector(state.velocity_m_s)
        roll_nm, pitch_nm, _ = sideslip_torque(airframe.sideslip_n_s, orientation, velocity)
        command = subtract(command, (0.0, roll_nm, pitch_nm))
        command = command_for(tuning, command, rate, supervisor.cancelled_drag_n_m_s)
    floor_n = least_lift_n(tuning)
    if out.mode == Mode.LANDING.value and supervisor.contact.likely:
        # The attitude loop is fighting the surface, and its torque would lift the robot off again.
        command = within_thrust(model, command, floor_n)
    if mix(model, airframe, command[0], command[1], command[2], floor_n, out):
        supervisor.saturated_ticks += 1
    if wrench.flags & FLAG_FALLBACK:
        supervisor.fallback_ticks += 1
    if wrench.flags & FLAG_FILTERED:
        supervisor.filtered_ticks += 1
    at_ceiling = is_at_ceiling(model, out) and not wrench.flags & (FLAG_LIFT_PLANNED | FLAG_IN_FLIP)
    supervisor.at_ceiling_s = max(0.0, supervisor.at_ceiling_s + (dt if at_ceiling else -dt))
