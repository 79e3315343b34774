"""What the outer loop keeps, whichever law flies. See tracking.py for its tick."""

from typing import Annotated

import numpy as np

from softfly_control.capacity import MAX_HORIZON
from softfly_control.kernels.outer.landing import Landing
from softfly_control.kernels.outer.limits.corridor import Corridor
from softfly_control.kernels.outer.limits.safety_filter import SafetyFilter
from softfly_control.kernels.outer.network import Network
from softfly_control.kernels.outer.oscillation import OscillationDetector
from softfly_control.structs import Floats2, Floats3, Floats4, Instant, Record, UInt32

BEYOND_HORIZON = 6  # the rows that the agile window has beside the horizon's
STATES, INPUTS = 10, 3
POSITION, VELOCITY, TILT, COMMANDED_TILT = 0, 3, 6, 8
"""Where each part of the state starts, in equation (8)."""


class PlanStep(Record):
    """The first step of the expert's safe plan, with positions relative to `origin_m`."""

    states: Annotated[np.ndarray, np.float64, 2, STATES]
    inputs: Annotated[np.ndarray, np.float64, 2, INPUTS]
    origin_m: Floats3
    time_s: Instant


class Agile(Record):
    """What only the agile loop keeps. An expert gets the `whole_window`, and `ahead_m` with it."""

    window: Annotated[np.ndarray, np.float64, MAX_HORIZON + BEYOND_HORIZON, 3]
    ahead_m: Annotated[np.ndarray, np.float64, MAX_HORIZON + BEYOND_HORIZON, 3]
    frame_xyzw: Floats4
    error_caps: Floats2
    fallback_gains: Floats4
    damping_per_s: Floats2
    stray_m: float
    leap_m: float
    near_tilt_cos: float
    much_thrust_m_s2: float
    mean_force_m_s2: Floats3
    force_m_s2: Floats3  # that is being cancelled
    flip_heading_xyzw: Floats4  # A flip keeps the heading that it had at its turn,
    drag_per_s: float  # and the learnt drag that it began with.
    spring_per_s2: float
    anchor_m: Floats3  # where the force was taken, from which the spring counts
    turn_s: Instant  # when the turn of the last flip begun is due
    recovery_until_s: Instant
    enabled: bool
    whole_window: bool
    descending: bool


class OwnLaw(Record):
    """A user's law in the net's place. While it `flies`, Python writes its `action` in mid-tick."""

    flies: bool
    action: Floats3


class OuterLoop(Record):
    network: Network
    oscillation: OscillationDetector
    agile: Agile
    corridor: Corridor
    safety: SafetyFilter
    plan: PlanStep
    own: OwnLaw
    landing: Landing
    gain: Annotated[np.ndarray, np.float64, INPUTS, STATES]
    error_range: Annotated[np.ndarray, np.float64, STATES]
    horizon: int
    period_s: float
    attitude_gain: float
    missing_drag_n_s_m: float
    probe_m_s2: float
    max_tilt_rad: float
    max_tilt_rate_rad_s: float
    max_thrust_change_m_s2: float
    max_speed_m_s: float
    reference_start_s: Instant
    linear_state: Annotated[np.ndarray, np.float64, STATES]
    unscaled_state: Annotated[np.ndarray, np.float64, STATES]  # before the gain scheduling
    origin_m: Floats3  # The reference of this tick,
    velocity_m_s: Floats3
    trim: Floats3  # and the roll, pitch and thrust change that balance the force.
    euler_rad: Floats3
    cos_yaw: float
    sin_yaw: float
    commanded_tilt_rad: Floats2
    floor_m: float
    hop_weights: float
    rested_s: Instant  # the last tick before the take-off
    time_s: Instant
    trajectory_id: UInt32
    mode: UInt32
    arm: bool
    cancel_force: bool
    follows_plan: bool  # of the expert, instead of the net
