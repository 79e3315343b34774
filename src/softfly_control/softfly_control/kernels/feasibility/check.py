"""Whether a robot can fly a path: for planning, for fitting in flight and for a board.

The robot is differentially flat (Mellinger and Kumar, ICRA 2011), so the positions alone decide
each module's lift. A path is a flat array with `width` numbers a row, of which the first three are
the position. Nothing here depends on a clock.
"""

import math
from typing import Annotated, NamedTuple

import numpy as np

from softfly_control.kernels.feasibility.limits import (
    ActuatorLimits,
    derate_for_a_flip,
    differential_m_s2,
    widen_uncertainties,
)
from softfly_control.kernels.jit import kernel
from softfly_control.kernels.outer.agile.plan_frame import tilting
from softfly_control.kernels.outer.agile.plan_rows import thrust_for
from softfly_control.kernels.physics.geometry import (
    Vector,
    add,
    add_scaled,
    cross,
    dot,
    four,
    norm,
    scaled,
    store,
    subtract,
    vector,
)
from softfly_control.structs import Record, UInt32

AT_REST_M_S = 5e-4  # A piece of a plan runs from one row that is slower than this to the next.
_BRIEF_ROWS = 7  # Lifts are averaged over so many, since a briefer lack costs hardly a mm.
_HEADING_UNCERTAINTY_RAD = 0.08  # by which the heading wanders during a piece
_PROBED_DEVIATIONS = 0.5  # The maximum thrust is taken so much lower after a probe,
_UNPROBED_DEVIATIONS = 3.0  # and so much lower before one.
_BIASED_FROM_M_S2 = 0.2  # A maximum thrust that a probe left less sure than this is biased,
_MOST_BIAS = 2.5  # and up to this many times as far off as its fit says.
_UNTRIED_SIDESLIP = 1.35  # A robot that runs out of lift in a dash sinks, which adds sideslip.
_LIKELY_SHARE = 0.5  # of each uncertainty, for the likely robot: one standard deviation
_PATH_LOSSES_M_S = (0.4, 0.12)  # The speed that a lack of lift may cost, at worst and likely.
_FLIP_LOSSES_M_S = (0.25, 0.105)  # The same in a flip, which has to stop a fall.


class Motion(NamedTuple):
    """The thrust over mass, with its direction's angular acceleration, rate and slip."""

    thrust: Vector
    turning: Vector
    rate: Vector
    slip: Vector


class ThrustUsage(Record):
    """The least and the most share of a module's thrust, and the speed lost for lack of lift."""

    actuators: ActuatorLimits
    flips: bool
    rows: UInt32
    recent_m_s2: Annotated[np.ndarray, np.float32, _BRIEF_ROWS, 5]
    lowest: float
    highest: float
    lost_m_s: float


class Check(Record):
    """One piece of a plan, from rest to rest, for the worst and for the likely robot."""

    worst: ThrustUsage
    likely: ThrustUsage


@kernel
def _thrust(
    actuators: ActuatorLimits, before: Vector, now: Vector, after: Vector, period_s: float
) -> Vector:
    """f = a + drag v + g + spring p - force, by central differences."""
    acceleration = scaled(add(add_scaled(after, now, -2.0), before), 1.0 / (period_s * period_s))
    velocity = scaled(subtract(after, before), 0.5 / period_s)
    force = add_scaled(vector(actuators.force_m_s2), now, -actuators.spring_per_s2)
    return subtract(thrust_for(acceleration, velocity, actuators.drag_per_s), force)


@kernel
def _motion(
    actuators: ActuatorLimits, path: np.ndarray, width: int, row: int, period_s: float
) -> Motion:
    """The two rows at each end are taken to be as the next one in."""
    at = width * min(max(row, 2), int(len(path) / width) - 3)
    a, b, c = vector(path[at - 2 * width :]), vector(path[at - width :]), vector(path[at:])
    d, e = vector(path[at + width :]), vector(path[at + 2 * width :])
    before, thrust = _thrust(actuators, a, b, c, period_s), _thrust(actuators, b, c, d, period_s)
    rate, turning = tilting(before, thrust, _thrust(actuators, c, d, e, period_s), period_s)
    slip = scaled(cross(subtract(d, b), thrust), 0.5 / period_s / max(norm(thrust), 1e-12))
    return Motion(thrust, turning, rate, slip)


@kernel
def _differential(
    actuators: ActuatorLimits, axis: int, motion: Motion, way: Vector
) -> tuple[float, float]:
    turning, rate, slip = dot(motion.turning, way), dot(motion.rate, way), dot(motion.slip, way)
    return differential_m_s2(actuators, axis, turning, rate, slip)


@kernel
def _largest_differential(actuators: ActuatorLimits, axis: int, motion: Motion) -> float:
    """The differential thrust and its uncertainty together, if the axis lies as badly as it can."""
    x, x_uncertainty = _differential(actuators, axis, motion, (1.0, 0.0, 0.0))
    y, y_uncertainty = _differential(actuators, axis, motion, (0.0, 1.0, 0.0))
    z, z_uncertainty = _differential(actuators, axis, motion, (0.0, 0.0, 1.0))
    return norm((x, y, z)) + norm((x_uncertainty, y_uncertainty, z_uncertainty))


@kernel
def _write_lifts(
    actuators: ActuatorLimits,
    motion: Motion,
    heading_rad: float,
    heading_uncertainty_rad: float,
    out: np.ndarray,
) -> None:
    """Write the four lifts over mass, and how far off each may be."""
    mean, roll, pitch = 0.25 * norm(motion.thrust), 0.0, 0.0
    if math.isnan(heading_rad):
        uncertainty = math.hypot(
            _largest_differential(actuators, 0, motion), _largest_differential(actuators, 1, motion)
        )
    else:
        up = scaled(motion.thrust, 0.25 / max(mean, 1e-12))
        # The body's x axis, once the robot has tilted with no twist.
        ahead = (math.cos(heading_rad), math.sin(heading_rad), 0.0)
        ahead = add_scaled(
            ahead, (up[0], up[1], up[2] + 1.0), -dot(ahead, up) / max(1.0 + up[2], 1e-3)
        )
        left = cross(up, ahead)
        roll, roll_uncertainty = _differential(actuators, 0, motion, ahead)
        pitch, pitch_uncertainty = _differential(actuators, 1, motion, left)
        # A small turn about the thrust trades one differential for the other in the busiest module.
        to_roll = _differential(actuators, 0, motion, left)
        to_pitch = _differential(actuators, 1, motion, ahead)
        traded = abs(abs(to_roll[0]) - abs(to_pitch[0]))
        uncertainty = (
            math.hypot(roll_uncertainty, pitch_uncertainty) + heading_uncertainty_rad * traded
        )
    front, back = mean - pitch, mean + pitch
    store(out, (front - roll, front + roll, back + roll, back - roll, uncertainty))


@kernel
def tabulate(actuators: ActuatorLimits, path: np.ndarray, period_s: float, out: np.ndarray) -> None:
    """Write each row's lifts and their uncertainty. The path holds only positions."""
    for row in range(len(out)):
        motion = _motion(actuators, path, 3, row, period_s)
        _write_lifts(actuators, motion, actuators.heading_rad, 0.0, out[row])


@kernel
def take_row(usage: ThrustUsage, path: np.ndarray, width: int, row: int, period_s: float) -> None:
    """Add a row to a piece, which begins while `usage.rows` is 0.

    A flip is written for a robot that heads along x.
    """
    if usage.rows == 0:
        usage.lowest, usage.highest, usage.lost_m_s = math.inf, -math.inf, 0.0
    actuators, recent, highest = usage.actuators, usage.recent_m_s2, -math.inf
    uncertainty_rad = 0.0 if usage.flips else _HEADING_UNCERTAINTY_RAD
    motion = _motion(actuators, path, width, row, period_s)
    turned_rad = actuators.yaw_rate_rad_s * period_s * usage.rows
    heading_rad = 0.0 if usage.flips else actuators.heading_rad + turned_rad
    for slot in range(1 if usage.rows else _BRIEF_ROWS):
        newest = recent[(usage.rows + slot) % _BRIEF_ROWS]
        _write_lifts(actuators, motion, heading_rad, uncertainty_rad, newest)
    uncertainty = recent[(usage.rows + 1 + _BRIEF_ROWS // 2) % _BRIEF_ROWS, 4]
    for module in range(4):
        lift, top = 0.0, actuators.max_thrust_m_s2[module]
        for slot in range(_BRIEF_ROWS):
            lift += recent[slot, module]
        usage.lowest = min((lift / _BRIEF_ROWS - uncertainty) / top, usage.lowest)
        highest = max((lift / _BRIEF_ROWS + uncertainty) / top, highest)
    usage.rows, usage.highest = usage.rows + 1, max(highest, usage.highest)
    usage.lost_m_s += (
        max(highest - 1.0, 0.0) * 4.0 * min(four(actuators.max_thrust_m_s2)) * period_s
    )


@kernel
def take_rows(usage: ThrustUsage, path: np.ndarray, first: int, end: int, period_s: float) -> None:
    for row in range(first, end):
        take_row(usage, path, 3, row, period_s)


@kernel
def begin_check(
    check: Check, actuators: ActuatorLimits, flips: bool, probed: bool, dashed: bool
) -> None:
    """Derive the worst and the likely robot from the one that the flight has shown.

    It may have `probed` its lift, and `dashed` along a fast path.
    """
    worst, likely = check.worst, check.likely
    likely.actuators = actuators
    deviations = _PROBED_DEVIATIONS if probed else _UNPROBED_DEVIATIONS
    if flips:
        derate_for_a_flip(likely.actuators)
        bias = min(1.0 + (actuators.thrust_deviation_m_s2 / _BIASED_FROM_M_S2) ** 2, _MOST_BIAS)
        deviations *= bias if probed else 1.0
    elif not (dashed or math.isnan(actuators.heading_rad)):
        for i in range(2):
            likely.actuators.sideslip_rad_m_s[i] *= _UNTRIED_SIDESLIP
    worst.actuators = likely.actuators
    widen_uncertainties(worst.actuators)
    for module in range(4):
        top_m_s2 = (
            worst.actuators.max_thrust_m_s2[module] - deviations * actuators.thrust_deviation_m_s2
        )
        worst.actuators.max_thrust_m_s2[module] = max(top_m_s2, 1e-3)
    for i in range(2):
        likely.actuators.damping_uncertainty_per_s[i] *= _LIKELY_SHARE
        likely.actuators.sideslip_uncertainty_rad_m_s[i] *= _LIKELY_SHARE
    worst.flips = likely.flips = flips
    worst.rows = likely.rows = 0


@kernel
def is_feasible(check: Check) -> bool:
    """Judge the rows that both usages have taken."""
    worst, likely = check.worst, check.likely
    worst_m_s, likely_m_s = _FLIP_LOSSES_M_S if worst.flips else _PATH_LOSSES_M_S
    has_lift = worst.lost_m_s <= worst_m_s and likely.lost_m_s <= likely_m_s
    return has_lift and worst.lowest >= 0.0 and likely.lowest >= 0.0
