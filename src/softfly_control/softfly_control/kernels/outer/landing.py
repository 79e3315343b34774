"""The descent that replaces the reference when the robot lands, and how its end is felt."""

import math

import numpy as np

from softfly_control.kernels.jit import kernel
from softfly_control.kernels.outer.window import ROW
from softfly_control.kernels.physics.geometry import (
    Vector,
    add_scaled,
    capped,
    scaled,
    store,
    subtract,
    vector,
)
from softfly_control.structs import Floats3, Instant, Record

_MIN_DESCENT_S = 0.5  # as long as the take-off's climb
_TOUCHDOWN_M_S = 0.12  # firm enough to be felt at once, and half of what counts as a crash
_BRAKING_S = 0.15  # the time constant of the sideways braking, within the tilt limit
_HOVERING_M_S = 0.02  # A hovering robot's speed is below this.
_FREE_SHARE = 0.85  # of the bearing load; with less, the robot has flown by itself
_STILL_M = 0.002  # A robot on a surface rattles by less than this.
_LIKELY_AFTER_S = 0.02  # about one delay, after which the torque is limited
_FELT_FOR_S = 0.1  # longer than a gust bears the robot


class Landing(Record):
    """It reaches the take-off's height, `drop_m` down, after `duration_s`, and then sinks on."""

    position_m: Floats3
    velocity_m_s: Floats3
    start_s: Instant
    drop_m: float
    duration_s: float
    speed_m_s: float


class Contact(Record):
    """For `felt_s` over `bearing_n` of the weight was borne, with the height between two values.

    That is a touchdown only if it `flew` by itself before: else it may hang on its tether.
    """

    bearing_n: float
    felt_s: float
    lowest_m: float
    highest_m: float
    likely: bool
    flew: bool


@kernel
def _last_speed_m_s(speed_m_s: float) -> float:
    return min(1.5 * speed_m_s, _TOUCHDOWN_M_S)


@kernel
def descent_time_s(height_m: float, below_m: float, speed_m_s: float) -> float:
    """The time from a height above the take-off to a depth below it."""
    return max(_MIN_DESCENT_S, height_m / speed_m_s) + below_m / _last_speed_m_s(speed_m_s)


@kernel
def plan_landing(
    landing: Landing, time_s: float, position: Vector, velocity: Vector, floor_m: float
) -> None:
    # A hovering robot's speed is gusts and noise, and gliding on it would scatter the touchdown.
    x, y, _ = subtract(velocity, capped(velocity, _HOVERING_M_S))
    store(landing.position_m, position)
    store(landing.velocity_m_s, (x, y, 0.0))
    least_m = 0.5 * _MIN_DESCENT_S * _last_speed_m_s(landing.speed_m_s)
    landing.start_s, landing.drop_m = time_s, max(position[2] - floor_m, least_m)
    landing.duration_s = descent_time_s(landing.drop_m, 0.0, landing.speed_m_s)


@kernel
def descent(landing: Landing, time_s: float) -> tuple[Vector, Vector, Vector]:
    """Return the position, velocity and acceleration: it brakes sideways, and sinks by a cubic."""
    elapsed_s, duration_s = max(time_s - landing.start_s, 0.0), landing.duration_s
    coasting, velocity = math.exp(-elapsed_s / _BRAKING_S), vector(landing.velocity_m_s)
    last_m_s, s = _last_speed_m_s(landing.speed_m_s), min(elapsed_s / duration_s, 1.0)
    square_m = 3.0 * landing.drop_m - last_m_s * duration_s
    cube_m = landing.drop_m - square_m
    sunk_m = s * s * (square_m + s * cube_m) + last_m_s * max(elapsed_s - duration_s, 0.0)
    sinking_m_s = s * (2.0 * square_m + 3.0 * s * cube_m) / duration_s
    falling_m_s2 = (2.0 * square_m + 6.0 * s * cube_m) / duration_s**2 if s < 1.0 else 0.0
    position = add_scaled(vector(landing.position_m), velocity, _BRAKING_S * (1.0 - coasting))
    down = (0.0, 0.0, -1.0)
    return (
        add_scaled(position, down, sunk_m),
        add_scaled(scaled(velocity, coasting), down, sinking_m_s),
        add_scaled(scaled(velocity, -coasting / _BRAKING_S), down, falling_m_s2),
    )


@kernel
def sample_descent(
    landing: Landing, time_s: float, period_s: float, horizon: int, window: np.ndarray
) -> tuple[Vector, Vector]:
    """As `window.sample` does for a reference."""
    origin, velocity, _ = descent(landing, time_s)
    for step in range(horizon):
        position, later, _ = descent(landing, time_s + (step + 1) * period_s)
        store(window[step * ROW :], subtract(position, origin) + later)
    return origin, velocity


@kernel
def feel_for_contact(contact: Contact, relieved_n: float, height_m: float, dt: float) -> bool:
    """Tell whether something bears most of the robot's weight, and does not give way."""
    contact.lowest_m = min(contact.lowest_m, height_m)
    contact.highest_m = max(contact.highest_m, height_m)
    contact.felt_s += dt
    contact.flew |= relieved_n < _FREE_SHARE * contact.bearing_n
    borne = relieved_n > contact.bearing_n
    if not (borne and contact.highest_m - contact.lowest_m < _STILL_M):
        contact.felt_s, contact.lowest_m, contact.highest_m = 0.0, height_m, height_m
    contact.likely = borne and (contact.likely or contact.felt_s > _LIKELY_AFTER_S)
    return contact.flew and contact.felt_s > _FELT_FOR_S
