"""One smooth move, from any motion to rest at a goal.

A move is a sum: on each axis a quartic brakes the present motion, while a minimum-jerk quintic
covers the way from where that ends to the goal. If both take the same time, they make the single
minimum-jerk curve. That curve coasts far when it is slow, so the braking may be shorter.
"""

import math
from dataclasses import dataclass

import numpy as np

from softfly_control.paths.sampling import MAX_DURATION_S, sample_times
from softfly_control.profile import GuidanceTuning

COMFORT = 0.6  # of the speed and acceleration allowed, which leaves the rest for feedback
SHORTEST_MOVE_S = 0.5  # as long as the take-off's climb
_SHORTEST_BRAKING_S = 0.25  # about the position loop's settling time
_EMERGENCY_BRAKING_S = 0.08  # at the fence; the attitude loop can follow nothing quicker
_UTMOST = 0.9  # of those limits, for the braking and the way to the goal together
_STRAY_M = 2e-4  # by which a gentler braking may overshoot: two steps of the mocap
_ROUNDING_M = 1e-7  # for the comparison of floats
_BRAKINGS = 12  # times that are tried, from the firmest to the gentlest
_STRETCHES = 8  # of a move that asks too much, to about four times its length
_STRETCH = 1.2  # the factor of each
_SHARES = np.linspace(0.0, 1.0, 17)

# Over a time of 1: what a unit velocity and acceleration add, and the way from 0 to 1.
_COEFFICIENTS = np.array(
    [[0, 1, 0, -1, 1 / 2, 0], [0, 0, 1 / 2, -2 / 3, 1 / 4, 0], [0, 0, 0, 10, -15, 6]]
)
_DERIVATIVES = [np.polynomial.polynomial.polyder(_COEFFICIENTS.T, order) for order in range(3)]


Box = tuple[np.ndarray, np.ndarray]
"""The lowest and the highest corner."""
_EVERYWHERE = (np.full(3, -np.inf), np.full(3, np.inf))


@dataclass(frozen=True)
class Motion:
    position: np.ndarray
    velocity: np.ndarray
    acceleration: np.ndarray


def move_rows(
    start: Motion,
    goal: np.ndarray,
    duration_s: float,
    envelope: GuidanceTuning,
    period_s: float,
    room: Box = _EVERYWHERE,
) -> np.ndarray:
    """Return rows that arrive after `duration_s`, or as soon after as is comfortable.

    They pass the start and the goal by no more than firm braking takes. It is firmer still if
    they would leave `room`.
    """
    speed = COMFORT * envelope.max_speed_m_s
    acceleration = COMFORT * envelope.max_acceleration_m_s2
    firm_s = _firm_braking_s(start, acceleration, room)
    way_m = math.dist(goal, _stop(start, firm_s))
    # The factors are the peak speed and acceleration of the quintic.
    least_s = max(1.875 * way_m / speed, math.sqrt(5.78 * way_m / acceleration))
    span_s = max(duration_s, least_s, firm_s.max(), period_s)
    for _ in range(_STRETCHES):
        times = sample_times(min(span_s, MAX_DURATION_S), period_s)
        braking_s, demand = _braking_s(start, goal, firm_s, times[-1], envelope, room)
        if demand <= 1.0:
            break
        span_s *= _STRETCH
    positions, velocities = (
        _curve(start, goal, braking_s, times[-1], times[:, None], order) for order in (0, 1)
    )
    # The braking was chosen on a few samples, and may graze a wall between them.
    inside = np.clip(positions, *room)
    return np.hstack(
        [inside if np.abs(inside - positions).max() < _STRAY_M else positions, velocities]
    )


def _shape(which: int, share: np.ndarray, order: int) -> np.ndarray:
    return np.polynomial.polynomial.polyval(share, _DERIVATIVES[order][:, which], tensor=False)


def _stop(start: Motion, braking_s: np.ndarray) -> np.ndarray:
    return start.position + start.velocity * braking_s / 2 + start.acceleration * braking_s**2 / 12


def _braked(start: Motion, braking_s: np.ndarray, share: np.ndarray, order: int) -> np.ndarray:
    """Return the distance covered at a share of the braking, or its derivative of that order."""
    pushed = start.acceleration * braking_s * _shape(1, share, order)
    return (start.velocity * _shape(0, share, order) + pushed) * braking_s ** (1 - order)


def _curve(
    start: Motion,
    goal: np.ndarray,
    braking_s: np.ndarray,
    span_s: float,
    times_s: np.ndarray,
    order: int,
) -> np.ndarray:
    """Return the move's position, or its derivative of that order. The last axis is x, y and z."""
    braked = _braked(start, braking_s, np.minimum(times_s / braking_s, 1.0), order)
    moved = (goal - _stop(start, braking_s)) * _shape(2, times_s / span_s, order) / span_s**order
    return braked + moved + (start.position if order == 0 else 0.0)


def _firm_braking_s(start: Motion, acceleration: float, room: Box) -> np.ndarray:
    """Return how long each axis takes to brake at `acceleration`, or to stay inside `room`."""
    # 1.5 is the quartic's peak acceleration.
    firm_s = max(1.5 * math.hypot(*start.velocity) / acceleration, _SHORTEST_BRAKING_S)
    tried_s = np.linspace(firm_s, _EMERGENCY_BRAKING_S, _BRAKINGS)
    path = start.position + _braked(start, tried_s[:, None], _SHARES[:, None, None], 0)
    outside_m = np.maximum(np.maximum(room[0] - path, path - room[1]).max(axis=0), 0.0)
    return tried_s[(outside_m <= outside_m.min(axis=0) + _ROUNDING_M).argmax(axis=0)]


def _braking_s(
    start: Motion,
    goal: np.ndarray,
    firm_s: np.ndarray,
    span_s: float,
    envelope: GuidanceTuning,
    room: Box,
) -> tuple[np.ndarray, float]:
    """Choose the gentlest braking that neither strays nor asks too much.

    Also returns the speed or the acceleration that the move then needs, over what it may use.
    """
    tried_s = firm_s * (span_s / firm_s) ** np.linspace(0.0, 1.0, _BRAKINGS)[:, None]
    times_s = _telling_times(tried_s, span_s)
    path = _curve(start, goal, tried_s, span_s, times_s, 0)
    lowest, highest = path.min(axis=0), path.max(axis=0)
    keeps_in = (lowest >= np.maximum(lowest[0] - _STRAY_M, room[0] - _ROUNDING_M)) & (
        highest <= np.minimum(highest[0] + _STRAY_M, room[1] + _ROUNDING_M)
    )
    longest = np.logical_and.accumulate(keeps_in).sum(axis=0) - 1
    # The longest would coast right up to the goal, and be there long before its time.
    longest = np.maximum(2 * longest - (_BRAKINGS - 1), 0)
    tried_s = np.take_along_axis(tried_s, np.minimum(np.arange(_BRAKINGS)[:, None], longest), 0)
    times_s = _telling_times(tried_s.max(axis=1, keepdims=True), span_s)
    speed, acceleration = (
        np.linalg.norm(_curve(start, goal, tried_s, span_s, times_s, order), axis=2).max(axis=0)
        for order in (1, 2)
    )
    demand = np.maximum(
        speed / max(_UTMOST * envelope.max_speed_m_s, 1.01 * math.hypot(*start.velocity)),
        acceleration
        / max(_UTMOST * envelope.max_acceleration_m_s2, 1.01 * math.hypot(*start.acceleration)),
    )
    best = np.flatnonzero(demand <= max(demand.min(), 1.0))[-1]
    return tried_s[best], float(demand[best])


def _telling_times(braking_s: np.ndarray, span_s: float) -> np.ndarray:
    """Return times that cover the braking and the whole move, along a new first axis."""
    ends_s = np.stack([braking_s, np.full_like(braking_s, span_s)])
    return (_SHARES[:, None, None, None] * ends_s).reshape(-1, *braking_s.shape)
