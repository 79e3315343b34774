"""The safety filter: a reference governor behind any outer loop, which needs no solver.

The hover model has three independent axes, each with one input. On one axis, the backup law is the
LQR about a set-point r, u = K (x - r e₁). If r is held, each limited quantity after k periods is

    y_k = C Φᵏ (x - r e₁) + C e₁ r + e_k,    Φ = A + B K,    |e_k| <= m_k,

where m_k is the tube after k periods. So the set-points that keep every limit under every force in
the bound form an interval. One that is safe stays safe while its law flies. Any input is that law's
for just one r, so the filter passes an input whose r is safe, and otherwise flies the backup law to
the nearest safe r. That is a clip, so it does not chatter.

Source: Garone, Di Cairano and Kolmanovsky, "Reference and command governors for systems with
constraints", Automatica, 2017.
"""

from typing import Annotated

import numpy as np

from softfly_control.kernels.jit import inlined_kernel, kernel, vector_kernel
from softfly_control.kernels.physics.geometry import Vector, clip
from softfly_control.structs import Floats2, Floats3, Record

MAX_STEPS = 128  # of the prediction, which lasts until the backup law has settled
POSITION, SPEED, TILT, COMMANDED_TILT, INPUT = range(5)
"""The limited quantities of an axis. The vertical one has no tilts."""
QUANTITIES = 5  # of those
BY_SET_POINT, MARGIN = 0, 4
"""In a table, the terms between these two multiply the speed, the tilt and the commanded tilt."""
TERMS = 5  # in a table
LATERAL, VERTICAL = 0, 1
_LEAST_SHARE = 0.1  # of a tightened limit, which is left however much of it a force takes
_MEAN_S = 0.25  # T, which is as long as the supervisor bears the ceiling
_NEGLIGIBLE = 1e-9  # an excess over a limit that is only rounding

Range = tuple[float, float]


class SafetyFilter(Record):
    """`tables` give y_k and m_k of each quantity. Their last step is the steady state."""

    enabled: bool
    steps: int
    near_steps: int  # the first few, in which the tilts come before all else
    tables: Annotated[np.ndarray, np.float64, 2, QUANTITIES, TERMS, MAX_STEPS]
    limits: Annotated[np.ndarray, np.float64, 2, QUANTITIES]
    tube_m: Floats3
    most_input: Floats2  # that the modules can follow for long
    mean_input: Floats3
    set_point_m: Floats3  # the last safe one, in the world frame


@inlined_kernel
def _predicted(table: np.ndarray, step: int, motion: Vector, set_point_m: float) -> float:
    """y_k without a force, for a robot at position zero."""
    value = table[BY_SET_POINT, step] * set_point_m + table[1, step] * motion[0]
    return value + table[2, step] * motion[1] + table[3, step] * motion[2]


@inlined_kernel
def _excess(
    table: np.ndarray, step: int, motion: Vector, set_point_m: float, low: float, high: float
) -> float:
    """Return by how much y_k ± m_k passes its limits, with the sign of the side that it passes."""
    value = _predicted(table, step, motion, set_point_m)
    over, under = value + table[MARGIN, step] - high, low + table[MARGIN, step] - value
    return (over if over > _NEGLIGIBLE else 0.0) - (under if under > _NEGLIGIBLE else 0.0)


@vector_kernel
def _passes(
    table: np.ndarray, steps: int, motion: Vector, set_point_m: float, low: float, high: float
) -> bool:
    """Tell whether a quantity may pass its limits. A sum without a branch makes this quick."""
    total = 0.0
    for step in range(steps):
        total += abs(_excess(table, step, motion, set_point_m, low, high))
    return total > 0.0


@kernel
def _shift_m(
    table: np.ndarray, steps: int, motion: Vector, set_point_m: float, low: float, high: float
) -> float:
    """Return the least change of the set-point that keeps one quantity within two limits.

    If no set-point can, the changes that its steps ask for in the two directions are added.
    """
    up_m = down_m = 0.0
    if _passes(table, steps, motion, set_point_m, low, high):
        for step in range(steps):
            excess = _excess(table, step, motion, set_point_m, low, high)
            if excess != 0.0 and table[BY_SET_POINT, step] != 0.0:
                shift_m = -excess / table[BY_SET_POINT, step]
                up_m, down_m = max(up_m, shift_m), min(down_m, shift_m)
    return up_m + down_m


@kernel
def _within_actuation(
    safety: SafetyFilter, kind: int, steps: int, motion: Vector, set_point_m: float, trim: float
) -> float:
    """Return the nearest set-point that keeps the tilts and the input for some steps."""
    for quantity in range(TILT if kind == LATERAL else INPUT, QUANTITIES):
        table, limit = safety.tables[kind, quantity], safety.limits[kind, quantity]
        most = (1.0 - _LEAST_SHARE) * (limit - table[MARGIN, safety.steps - 1])
        offset = 0.0 if quantity == INPUT and kind == LATERAL else clip(trim, -most, most)
        set_point_m += _shift_m(table, steps, motion, set_point_m, -limit - offset, limit - offset)
    return set_point_m


@kernel
def _within_room(
    safety: SafetyFilter, axis: int, motion: Vector, set_point_m: float, room_m: Range
) -> float:
    """Return the nearest set-point that keeps the speed and the position."""
    tables, steps, speed = safety.tables[axis // 2], safety.steps, safety.limits[axis // 2, SPEED]
    set_point_m += _shift_m(tables[SPEED], steps, motion, set_point_m, -speed, speed)
    set_point_m += _shift_m(tables[POSITION], steps, motion, set_point_m, room_m[0], room_m[1])
    return clip(set_point_m, room_m[0] + safety.tube_m[axis], room_m[1] - safety.tube_m[axis])


@kernel
def is_safe(safety: SafetyFilter, axis: int, motion: Vector, room_m: Range) -> bool:
    """Tell whether some set-point keeps the robot within this room and its other limits."""
    kind, steps = axis // 2, safety.steps
    set_point_m = _within_room(safety, axis, motion, 0.0, room_m)
    set_point_m = _within_actuation(safety, kind, steps, motion, set_point_m, 0.0)
    low_m, high_m = room_m
    return low_m + safety.tube_m[axis] <= set_point_m <= high_m - safety.tube_m[axis] and not (
        _passes(safety.tables[kind, POSITION], steps, motion, set_point_m, low_m, high_m)
    )


@kernel
def safe_set_point_m(
    safety: SafetyFilter,
    axis: int,
    motion: Vector,
    asked_m: float,
    last_m: float,
    room_m: Range,
    trim: float,
) -> float:
    """Return the safe set-point that is nearest to `asked_m`. All count from the robot's position.

    `motion` is the speed, the tilt and the commanded tilt, which count from the `trim` that
    balances the estimated force; on the vertical axis that is a thrust. In one dimension,
    projecting on each interval in turn ends in their intersection.

    A real robot can leave the safe set, and the later limits then come first. A fast robot would
    put off its braking for ever, to keep the tilt of that. So those limits may hold the set-point
    back at the last one, which on the model is still safe, but never move it beyond.
    """
    kind = axis // 2
    actuated_m = _within_actuation(safety, kind, safety.steps, motion, asked_m, trim)
    set_point_m = clip(actuated_m, min(asked_m, last_m), max(asked_m, last_m))
    set_point_m = _within_room(safety, axis, motion, set_point_m, room_m)
    if set_point_m == asked_m and actuated_m == asked_m:
        return asked_m
    return _within_actuation(safety, kind, safety.near_steps, motion, set_point_m, trim)


@inlined_kernel
def backup_input(safety: SafetyFilter, axis: int, motion: Vector, set_point_m: float) -> float:
    return _predicted(safety.tables[axis // 2, INPUT], 0, motion, set_point_m)


@kernel
def followable(safety: SafetyFilter, axis: int, wanted: float, tracking: float, dt: float) -> float:
    """Keep the modules off their ceiling, which the model does not know.

    The input's mean size is m <- m + dt / T (|u| - m). While that is more than they can follow for
    long, an input goes no further than the LQR's own `tracking` input and that much more.
    """
    most = safety.most_input[axis // 2]
    safety.mean_input[axis] += dt / _MEAN_S * (abs(wanted) - safety.mean_input[axis])
    if safety.mean_input[axis] <= most:
        return wanted
    return clip(wanted, min(tracking, 0.0) - most, max(tracking, 0.0) + most)


@kernel
def filtered_input(
    safety: SafetyFilter,
    axis: int,
    position_m: float,
    motion: Vector,
    wanted: float,
    room_m: Range,
    trim: float,
) -> float:
    """Return one axis's input, which is `wanted` itself if that is safe."""
    gain = safety.tables[axis // 2, INPUT, BY_SET_POINT, 0]
    feedback = backup_input(safety, axis, motion, 0.0)
    asked_m, last_m = (wanted - feedback) / gain, safety.set_point_m[axis] - position_m
    safe_m = safe_set_point_m(safety, axis, motion, asked_m, last_m, room_m, trim)
    safety.set_point_m[axis] = position_m + safe_m
    return wanted + gain * (safe_m - asked_m)
