"""The commander: the state machine that accepts or refuses each command, and changes the mode.

It follows PX4's commander and its pre-arm checks. docs/safety.md has its table. A command to fly
takes two calls, `check` and `accept`, with the planning of its reference between them.
"""

import math
from enum import IntEnum

from softfly_control.kernels.jit import kernel
from softfly_control.kernels.modes import ARM_REQUEST_LASTS_S, is_powered
from softfly_control.kernels.physics.geometry import body_z, quaternion
from softfly_control.kernels.physics.mixer import switch_off
from softfly_control.records import (
    ACCEPTED,
    Cause,
    Mode,
    NavigationRecord,
    StateRecord,
    VoltagesRecord,
)
from softfly_control.structs import Instant, Record, UInt32

_SLOWEST_STREAM_S = 1.05  # Commands that come at 1 Hz or faster are a stream.
_SHORTEST_PAUSE_S = 0.5  # A stream has ended after this long, as PX4's offboard setpoints have.
_PAUSE_PERIODS = 1.5  # A slow stream has ended only once a command is overdue.
_HOPS_APART_S = 0.25  # A hop and its fall are over by then, so slower hops are each deliberate.


class Command(IntEnum):
    """The first three can take off."""

    TAKE_OFF = 0
    HOP = 1
    FOLLOW = 2
    GO_TO = 3
    FLIP = 4
    LAND = 5
    STOP = 6
    RESET = 7


class Commander(Record):
    """The mode and its cause are in the output record, which carries them to every listener."""

    fresh_pose_s: float
    arm_cos_tilt: float
    watchdog_s: float
    can_lift: bool
    arming: bool  # a take-off was accepted, and no tick has brought it yet
    hopping: bool
    answer: UInt32  # to the last command
    now_s: Instant  # the time from which the last command is to be planned
    stream_s: Instant  # the time of the last command that could take off
    pause_s: float  # the gap that would end its stream, or 0 if it was in none
    stream_flew: bool  # that stream has had a flight
    call_off_until_s: Instant
    trajectory_id: UInt32


@kernel
def mode_of(commander: Commander, out: VoltagesRecord) -> int:
    """To whoever gives commands, a flight begins when its take-off is accepted."""
    return Mode.FLYING.value if commander.arming else out.mode


@kernel
def _refusal(commander: Commander, mode: int, command: int) -> int:
    """The table of states and commands."""
    from_floor = command == Command.TAKE_OFF.value or command == Command.HOP.value
    if command == Command.STOP.value:
        return ACCEPTED
    if command == Command.RESET.value and not is_powered(mode):
        return ACCEPTED
    if mode == Mode.STOPPED.value:
        return Cause.IS_STOPPED.value
    if mode == Mode.IDLE.value:
        return ACCEPTED if from_floor or command == Command.FOLLOW.value else Cause.IS_IDLE.value
    if command == Command.LAND.value:
        return ACCEPTED
    if mode == Mode.LANDING.value:
        return Cause.IS_LANDING.value
    if from_floor or command == Command.RESET.value:
        return Cause.IS_FLYING.value
    if command == Command.FLIP.value and commander.arming:
        return Cause.IS_IDLE.value
    return Cause.BUSY.value if commander.hopping else ACCEPTED


@kernel
def pre_arm_check(commander: Commander, state: StateRecord, navigation: NavigationRecord) -> int:
    if not commander.can_lift:
        return Cause.TOO_HEAVY.value
    if navigation.cause:
        return navigation.cause
    if not state.frame_age_s <= commander.fresh_pose_s:
        return Cause.NO_POSE.value
    if not body_z(quaternion(state.orientation_xyzw))[2] >= commander.arm_cos_tilt:
        return Cause.NOT_LEVEL.value
    return ACCEPTED


@kernel
def _track_stream(commander: Commander, idle: bool, hop: bool) -> bool:
    """Note a command that could take off, and tell whether its stream has had a flight already.

    This keeps a stream of goals from taking off again the moment that the robot has landed.
    """
    gap_s, commander.stream_s = abs(commander.now_s - commander.stream_s), commander.now_s
    if hop and gap_s >= _HOPS_APART_S:
        return False
    goes_on = gap_s < commander.pause_s
    commander.stream_flew = (commander.stream_flew and goes_on) or not idle
    pause_s = max(
        _PAUSE_PERIODS * min(gap_s, _SLOWEST_STREAM_S),
        commander.pause_s if goes_on else _SHORTEST_PAUSE_S,
    )
    commander.pause_s = pause_s if goes_on or gap_s < _SLOWEST_STREAM_S else 0.0
    return commander.stream_flew


@kernel
def check(
    commander: Commander, out: VoltagesRecord, command: int, unfit: int, time_s: float
) -> int:
    """Answer a command to fly with ACCEPTED, or with the cause for refusing it.

    `unfit` is a cause for which the robot is not fit for it, or else ACCEPTED. The command's own
    time counts only if it is that of the next tick, or that of a fresh pose on the floor.
    """
    mode = mode_of(commander, out)
    idle, fit = mode == Mode.IDLE.value, unfit == ACCEPTED
    if 0.0 <= time_s - out.time_s <= commander.watchdog_s or (out.mode == Mode.IDLE.value and fit):
        commander.now_s = time_s
    elif not commander.arming:
        commander.now_s = out.time_s
    commander.answer = _refusal(commander, mode, command)
    hop, may_take_off = command == Command.HOP.value, command <= Command.FOLLOW.value
    streamed = may_take_off and _track_stream(commander, idle, hop)
    if commander.answer == ACCEPTED and not commander.arming:
        commander.answer = Cause.STREAMING.value if idle and streamed else unfit
        if idle and commander.answer != ACCEPTED:
            out.cause = commander.answer
    return commander.answer


@kernel
def accept(commander: Commander, out: VoltagesRecord, command: int) -> None:
    """Call this once the reference of a command that passed `check` is on its way."""
    if out.mode == Mode.IDLE.value:
        commander.arming, commander.hopping = True, command == Command.HOP.value
        commander.stream_flew, commander.call_off_until_s = True, -math.inf


@kernel
def arm(
    commander: Commander,
    out: VoltagesRecord,
    state: StateRecord,
    navigation: NavigationRecord,
    fresh: bool,
) -> None:
    """Answer a new reference that a tick brings to an idle robot. It may be a `fresh` take-off."""
    if state.time_s < commander.call_off_until_s:
        out.cause = Cause.CALLED_OFF.value
    else:
        unfit = pre_arm_check(commander, state, navigation)
        out.cause = unfit if fresh else Cause.STALE_REQUEST.value
        commander.stream_flew &= out.cause == ACCEPTED
    commander.arming, commander.call_off_until_s = False, -math.inf
    if out.cause == ACCEPTED:
        out.mode = Mode.FLYING.value


@kernel
def _call_off(commander: Commander, out: VoltagesRecord) -> None:
    """Have `arm` refuse a take-off that is on its way, as one from another node may be."""
    now_s = max(out.time_s, commander.now_s) if commander.arming else out.time_s
    until_s = now_s + commander.watchdog_s + ARM_REQUEST_LASTS_S
    commander.arming, commander.call_off_until_s = False, max(commander.call_off_until_s, until_s)


@kernel
def stop(commander: Commander, out: VoltagesRecord, cause: int) -> None:
    """Cut the power until a reset. The first cause stands."""
    _call_off(commander, out)
    if out.mode != Mode.STOPPED.value:
        out.mode, out.cause = Mode.STOPPED.value, cause
        switch_off(out)


@kernel
def land(out: VoltagesRecord, cause: int) -> None:
    """Begin a landing. A fault turns one that was requested into one that ends stopped."""
    if out.mode == Mode.FLYING.value or (
        out.mode == Mode.LANDING.value and out.cause == Cause.LAND_REQUEST.value
    ):
        out.mode, out.cause = Mode.LANDING.value, cause


@kernel
def end_landing(commander: Commander, out: VoltagesRecord) -> None:
    if out.cause == Cause.LAND_REQUEST.value:
        out.mode, out.cause = Mode.IDLE.value, Cause.LANDED.value
    else:
        stop(commander, out, out.cause)


@kernel
def request(commander: Commander, out: VoltagesRecord, cause: int) -> int:
    """Answer a request to land or to reset, and carry it out at once. Any other cause stops."""
    mode = mode_of(commander, out)
    if cause == Cause.LAND_REQUEST.value:
        commander.answer = _refusal(commander, mode, Command.LAND.value)
        out.cause = Cause.CALLED_OFF.value if commander.arming else out.cause
        if out.mode == Mode.IDLE.value:
            _call_off(commander, out)
        land(out, Cause.LAND_REQUEST.value)
    elif cause == Cause.RESET.value:
        commander.answer = _refusal(commander, mode, Command.RESET.value)
        commander.stream_flew &= commander.answer != ACCEPTED
        if mode == Mode.STOPPED.value:
            out.mode, out.cause = Mode.IDLE.value, Cause.RESET.value
    else:
        commander.answer = _refusal(commander, mode, Command.STOP.value)
        stop(commander, out, cause)
    return commander.answer
