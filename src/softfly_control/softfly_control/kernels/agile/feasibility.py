"""Whether a robot can fly a path: for planning, for fitting in flight and for a board.

The robot is differentially flat (Mellinger and Kumar, ICRA 2011), so the positions alone decide
each module's lift. A path is a flat array with `width` numbers a row, of which the first three are
the position. Nothing here depends on a clock.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from softfly_control.kernels.agile.ability import (
    Ability,
    derate_for_a_flip,
    swing_m_s2,
    widen_doubts,
)
from softfly_control.kernels.agile.plan_frame import tilting
from softfly_control.kernels.agile.plan_rows import thrust_for
from softfly_control.kernels.jit import kernel
from softfly_control.kernels.physics.geometry import (
    Vector,
    cross,
    dot,
    norm,
    plus,
    quaternion,
    scaled,
    store,
    vector,
)
from softfly_control.kernels.structs import Record, UInt32

AT_REST_M_S = 5e-4
"""A piece of a plan runs from one row that is slower than this to the next."""
_BRIEF_ROWS = 7
"""Lifts are averaged over so many rows, since a briefer lack moves the robot by hardly a mm."""
_HEADING_DOUBT_RAD = 0.08
_PROBED_DEVIATIONS = 0.5
_UNPROBED_DEVIATIONS = 3.0
"""The highest lift is taken so many standard deviations lower, after a probe and before one."""
_BIASED_FROM_M_S2 = 0.2
_MOST_BIAS = 2.5
"""A highest lift that a probe left unsure is up to this much further off than its fit says."""
_UNTRIED_SIDESLIP = 1.35
"""A robot that runs out of lift in a dash sinks, which only adds to its sideslip."""
_LIKELY_DOUBTS = 0.5
_PATH_LOSSES_M_S = (0.4, 0.12)
_FLIP_LOSSES_M_S = (0.25, 0.105)
"""A lack of lift may cost this much speed in the worst case, and in the likely one."""


class Motion(NamedTuple):
    """The thrust over mass, with its direction's angular acceleration, rate and slip."""

    thrust: Vector
    turning: Vector
    rate: Vector
    slip: Vector


class Effort(Record):
    """The least and the most share of a module's top, and the speed lost for lack of lift."""

    ability: Ability
    flips: bool
    rows: UInt32
    recent_m_s2: Annotated[np.ndarray, np.float32, _BRIEF_ROWS, 5]
    lowest: float
    highest: float
    lost_m_s: float


class Check(Record):
    """One piece of a plan, from rest to rest, for the worst and for the likely robot."""

    worst: Effort
    likely: Effort


@kernel
def _thrust(
    ability: Ability, before: Vector, now: Vector, after: Vector, period_s: float
) -> Vector:
    """f = a + drag v + g + spring p - force, by central differences."""
    acceleration = scaled(plus(plus(after, now, -2.0), before, 1.0), 1.0 / (period_s * period_s))
    velocity = scaled(plus(after, before, -1.0), 0.5 / period_s)
    force = plus(vector(ability.force_m_s2), now, -ability.spring_per_s2)
    return plus(thrust_for(acceleration, velocity, ability.drag_per_s), force, -1.0)


@kernel
def _motion(ability: Ability, path: np.ndarray, width: int, row: int, period_s: float) -> Motion:
    """The two rows at each end are taken to be as the next one in."""
    at = width * min(max(row, 2), int(len(path) / width) - 3)
    a, b, c = vector(path[at - 2 * width :]), vector(path[at - width :]), vector(path[at:])
    d, e = vector(path[at + width :]), vector(path[at + 2 * width :])
    before, thrust = _thrust(ability, a, b, c, period_s), _thrust(ability, b, c, d, period_s)
    rate, turning = tilting(before, thrust, _thrust(ability, c, d, e, period_s), period_s)
    slip = scaled(cross(plus(d, b, -1.0), thrust), 0.5 / period_s / max(norm(thrust), 1e-12))
    return Motion(thrust, turning, rate, slip)


@kernel
def _swing(ability: Ability, axis: int, motion: Motion, way: Vector) -> tuple[float, float]:
    turning, rate, slip = dot(motion.turning, way), dot(motion.rate, way), dot(motion.slip, way)
    return swing_m_s2(ability, axis, turning, rate, slip)


@kernel
def _largest_swing(ability: Ability, axis: int, motion: Motion) -> float:
    """The swing and its doubt together, if the axis lies as badly as it can."""
    x, x_doubt = _swing(ability, axis, motion, (1.0, 0.0, 0.0))
    y, y_doubt = _swing(ability, axis, motion, (0.0, 1.0, 0.0))
    z, z_doubt = _swing(ability, axis, motion, (0.0, 0.0, 1.0))
    return norm((x, y, z)) + norm((x_doubt, y_doubt, z_doubt))


@kernel
def _write_lifts(
    ability: Ability, motion: Motion, heading_rad: float, heading_doubt_rad: float, out: np.ndarray
) -> None:
    """Write the four lifts over mass, and how far off each may be."""
    mean, roll, pitch = 0.25 * norm(motion.thrust), 0.0, 0.0
    if math.isnan(heading_rad):
        doubt = math.hypot(_largest_swing(ability, 0, motion), _largest_swing(ability, 1, motion))
    else:
        up = scaled(motion.thrust, 0.25 / max(mean, 1e-12))
        # The body's x axis, once the robot has tilted with no twist.
        ahead = (math.cos(heading_rad), math.sin(heading_rad), 0.0)
        ahead = plus(ahead, (up[0], up[1], up[2] + 1.0), -dot(ahead, up) / max(1.0 + up[2], 1e-3))
        left = cross(up, ahead)
        roll, roll_doubt = _swing(ability, 0, motion, ahead)
        pitch, pitch_doubt = _swing(ability, 1, motion, left)
        # A small turn about the thrust trades one swing for the other in the busiest module.
        to_roll, to_pitch = _swing(ability, 0, motion, left), _swing(ability, 1, motion, ahead)
        traded = abs(abs(to_roll[0]) - abs(to_pitch[0]))
        doubt = math.hypot(roll_doubt, pitch_doubt) + heading_doubt_rad * traded
    front, back = mean - pitch, mean + pitch
    store(out, (front - roll, front + roll, back + roll, back - roll, doubt))


@kernel
def tabulate(ability: Ability, path: np.ndarray, period_s: float, out: np.ndarray) -> None:
    """Write each row's lifts and their doubt. The path holds only positions."""
    for row in range(len(out)):
        motion = _motion(ability, path, 3, row, period_s)
        _write_lifts(ability, motion, ability.heading_rad, 0.0, out[row])


@kernel
def take_row(effort: Effort, path: np.ndarray, width: int, row: int, period_s: float) -> None:
    """Add a row to a piece, which begins while `effort.rows` is 0.

    A flip is written for a robot that heads along x.
    """
    if effort.rows == 0:
        effort.lowest, effort.highest, effort.lost_m_s = math.inf, -math.inf, 0.0
    ability, recent, highest = effort.ability, effort.recent_m_s2, -math.inf
    doubt_rad = 0.0 if effort.flips else _HEADING_DOUBT_RAD
    motion = _motion(ability, path, width, row, period_s)
    turned_rad = ability.yaw_rate_rad_s * period_s * effort.rows
    heading_rad = 0.0 if effort.flips else ability.heading_rad + turned_rad
    for slot in range(1 if effort.rows else _BRIEF_ROWS):
        newest = recent[(effort.rows + slot) % _BRIEF_ROWS]
        _write_lifts(ability, motion, heading_rad, doubt_rad, newest)
    doubt = recent[(effort.rows + 1 + _BRIEF_ROWS // 2) % _BRIEF_ROWS, 4]
    for module in range(4):
        lift, top = 0.0, ability.tops_m_s2[module]
        for slot in range(_BRIEF_ROWS):
            lift += recent[slot, module]
        effort.lowest = min((lift / _BRIEF_ROWS - doubt) / top, effort.lowest)
        highest = max((lift / _BRIEF_ROWS + doubt) / top, highest)
    effort.rows, effort.highest = effort.rows + 1, max(highest, effort.highest)
    effort.lost_m_s += max(highest - 1.0, 0.0) * 4.0 * min(quaternion(ability.tops_m_s2)) * period_s


@kernel
def take_rows(effort: Effort, path: np.ndarray, first: int, end: int, period_s: float) -> None:
    for row in range(first, end):
        take_row(effort, path, 3, row, period_s)


@kernel
def begin_check(check: Check, ability: Ability, flips: bool, probed: bool, dashed: bool) -> None:
    """Derive the worst and the likely robot from the one that the flight has shown.

    It may have `probed` its lift, and `dashed` along a fast path.
    """
    worst, likely = check.worst, check.likely
    likely.ability = ability
    deviations = _PROBED_DEVIATIONS if probed else _UNPROBED_DEVIATIONS
    if flips:
        derate_for_a_flip(likely.ability)
        bias = min(1.0 + (ability.top_deviation_m_s2 / _BIASED_FROM_M_S2) ** 2, _MOST_BIAS)
        deviations *= bias if probed else 1.0
    elif not (dashed or math.isnan(ability.heading_rad)):
        for i in range(2):
            likely.ability.sideslip_rad_m_s[i] *= _UNTRIED_SIDESLIP
    worst.ability = likely.ability
    widen_doubts(worst.ability)
    for module in range(4):
        top_m_s2 = worst.ability.tops_m_s2[module] - deviations * ability.top_deviation_m_s2
        worst.ability.tops_m_s2[module] = max(top_m_s2, 1e-3)
    for i in range(2):
        likely.ability.damping_doubt_per_s[i] *= _LIKELY_DOUBTS
        likely.ability.sideslip_doubt_rad_m_s[i] *= _LIKELY_DOUBTS
    worst.flips = likely.flips = flips
    worst.rows = likely.rows = 0


@kernel
def is_feasible(check: Check) -> bool:
    """Judge the rows that both efforts have taken."""
    worst, likely = check.worst, check.likely
    worst_m_s, likely_m_s = _FLIP_LOSSES_M_S if worst.flips else _PATH_LOSSES_M_S
    has_lift = worst.lost_m_s <= worst_m_s and likely.lost_m_s <= likely_m_s
    return has_lift and worst.lowest >= 0.0 and likely.lowest >= 0.0
