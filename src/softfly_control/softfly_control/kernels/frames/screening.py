"""Frames that are no measurement at all: malformed, frozen or out of order."""

import math

import numpy as np

from softfly_control.kernels.jit import kernel
from softfly_control.kernels.physics.geometry import (
    Quaternion,
    Vector,
    angle_between,
    dot,
    magnitude,
    norm,
    quaternion,
    store,
    subtract,
    vector,
)
from softfly_control.structs import Floats3, Floats4, Instant, Record

MAX_AHEAD_S = 0.05  # A frame this far ahead of the tick is on another clock.
AT_ORIGIN_M = 1e-3  # A zero position is real only for a robot that already stood this near.
NORM_TOLERANCE = 0.1  # A quaternion further from unit length is no rounding error.
_FAR_AWAY_M = 1e4  # Some drivers give a huge number for a hidden body.
_NOISY_AFTER_FRAMES = 8  # So many reversals of small steps are noise, and no motion.
_LEAST_NOISE = 1e-7  # m or rad; a smaller step is the rounding of floats
_MOST_NOISE_M = 2e-3  # A larger step is motion or a jump,
_MOST_NOISE_RAD = 0.05  # and so is a larger turn.
_SHORT_REPEAT_FRAMES = 3  # Rounding repeats a pose for at most so many frames,
_ROUNDS_AFTER_REPEATS = 2  # and a mocap that has done that so often is one that rounds.
_LONGEST_ROUNDING_S = 0.03  # No flying robot stays within one step for longer.
_ROUNDING_M = 2e-4  # twice the step of the lab's positions
_ROUNDING_RAD = 4e-3  # four steps of its angles


class Screen(Record):
    last_position: Floats3
    last_orientation: Floats4
    last_step_m: Floats3
    last_turn_rad: Floats3
    reversals: int
    repeats: int
    repeating_since_s: Instant
    short_repeats: int
    last_time_s: Instant
    bad_times: int


@kernel
def is_pose(position: Vector, orientation: Quaternion) -> bool:
    """Tell a pose from the NaN or zero quaternion that stands for an occluded body."""
    return norm(position) < _FAR_AWAY_M and abs(magnitude(orientation) - 1.0) < NORM_TOLERANCE


@kernel
def is_noisy(screen: Screen) -> bool:
    """Tell whether this mocap has shown noise, so that a pose which stays the same is suspect."""
    return screen.reversals >= _NOISY_AFTER_FRAMES


@kernel
def _reverses(last: np.ndarray, change: Vector, most: float) -> bool:
    reverses = dot(vector(last), change) < 0.0 and _LEAST_NOISE < norm(change) < most
    store(last, change)
    return reverses


@kernel
def detect_noise(screen: Screen, position: Vector, orientation: Quaternion) -> None:
    """Noise makes small steps that keep changing direction, as no motion does."""
    if not is_noisy(screen):
        step = subtract(position, vector(screen.last_position))
        turn = angle_between(quaternion(screen.last_orientation), orientation)
        shakes = _reverses(screen.last_step_m, step, _MOST_NOISE_M)
        wobbles = _reverses(screen.last_turn_rad, turn, _MOST_NOISE_RAD)
        screen.reversals = (
            screen.reversals + 1 if shakes or wobbles else max(screen.reversals - 1, 0)
        )


@kernel
def is_repeat(screen: Screen, time_s: float, position: Vector, orientation: Quaternion) -> bool:
    """Tell whether a pose is the last one again, to the bit and up to the quaternion's sign."""
    x, y, z, w = quaternion(screen.last_orientation)
    same = position == vector(screen.last_position) and (
        orientation == (x, y, z, w) or orientation == (-x, -y, -z, -w)
    )
    store(screen.last_position, position)
    store(screen.last_orientation, orientation)
    if not same:
        screen.short_repeats += 0 < screen.repeats <= _SHORT_REPEAT_FRAMES
        screen.repeating_since_s = time_s
    screen.repeats = screen.repeats + 1 if same else 0
    return same


@kernel
def is_rounding(screen: Screen, time_s: float, speed_m_s: float, rate_rad_s: float) -> bool:
    """Tell whether a repeated pose can be a new one that was rounded to the last."""
    held_s = time_s - screen.repeating_since_s
    return (
        screen.short_repeats >= _ROUNDS_AFTER_REPEATS
        and 0.0 < held_s < _LONGEST_ROUNDING_S
        and speed_m_s * held_s < _ROUNDING_M
        and rate_rad_s * held_s < _ROUNDING_RAD
    )


@kernel
def arrival_time(screen: Screen, claimed_s: float, tick_s: float, powered: bool) -> float:
    """Return when a frame arrived, or NaN to drop it.

    One frame out of order is dropped. If the times stay wrong, the last tick's time stands in.
    """
    too_far_ahead = powered and claimed_s > tick_s + MAX_AHEAD_S
    if math.isfinite(claimed_s) and claimed_s > screen.last_time_s and not too_far_ahead:
        screen.bad_times = 0
        screen.last_time_s = claimed_s
        return claimed_s
    screen.bad_times += 1
    if screen.bad_times < 2 or not tick_s > screen.last_time_s:
        return math.nan
    screen.last_time_s = tick_s
    return tick_s
