"""From frames as they come to timed poses for the filter."""

import math

from softfly_control.kernels.estimator.fusion import Estimator, forget_tuning, fuse
from softfly_control.kernels.estimator.onboard import fuse_beside
from softfly_control.kernels.filter.gate import forget_noise
from softfly_control.kernels.frames.dejitter import undelayed_s
from softfly_control.kernels.frames.prearm import note_arrival, note_failure, note_malformed
from softfly_control.kernels.frames.screening import (
    AT_ORIGIN_M,
    MAX_AHEAD_S,
    arrival_time,
    detect_noise,
    is_noisy,
    is_pose,
    is_repeat,
    is_rounding,
)
from softfly_control.kernels.jit import kernel
from softfly_control.kernels.physics.geometry import (
    ZERO,
    Quaternion,
    Vector,
    norm,
    normalised,
    quaternion,
    store,
    vector,
)
from softfly_control.kernels.physics.rigid_body import Model, load_body
from softfly_control.records import Cause, FrameRecord

_STILL_UNDER_POWER_S = 0.2  # For so long a robot under power may yet be standing.
_TOGETHER_S = 2e-4  # Frames that arrive this close came in one burst.


@kernel
def _is_occluded(estimator: Estimator, position: Vector, orientation: Quaternion) -> bool:
    """A zero position, or a pose that stays, counts only for a robot that can be standing."""
    if not is_pose(position, orientation):
        note_malformed(estimator.checks, position, orientation)
        return True
    screen = estimator.screen
    if not estimator.powered:
        detect_noise(screen, position, orientation)
    under_power_s = estimator.tick_s - estimator.powered_since_s if estimator.powered else 0.0
    standing = not estimator.airborne and under_power_s < _STILL_UNDER_POWER_S
    time_s, body = estimator.waiting.time_s, load_body(estimator.filter.body)
    suspect = is_repeat(screen, time_s, position, orientation) and (
        is_noisy(screen) or not (standing or estimator.landing)
    )
    if suspect and not is_rounding(screen, time_s, norm(body.velocity), norm(body.rate)):
        return True
    if norm(position) != 0.0:
        return False
    # Only a simulator is free of noise, and its reset puts the robot back at the origin.
    put_back = estimator.was_reset and not is_noisy(screen)
    if standing and (put_back or norm(vector(estimator.filter.body.position_m)) < AT_ORIGIN_M):
        return False
    note_failure(estimator.checks, Cause.ZERO_POSITION)
    return True


@kernel
def observe(model: Model, estimator: Estimator, frame: FrameRecord, periods: float) -> None:
    """Hold a frame until the next one or the tick: of those that come together, the last counts.

    It was taken so many of the cameras' `periods` after the last, or 0 if nobody knows.
    """
    estimator.frames += 1
    if not 0.0 <= frame.time_s - estimator.waiting.time_s < _TOGETHER_S:
        take_in(model, estimator)
    note_arrival(estimator.checks, frame.time_s, estimator.tick_s)
    estimator.timing.numbered = periods > 0.0
    estimator.timing.periods += max(periods, 1.0)
    estimator.waiting = frame
    estimator.frame_waits = True


@kernel
def _set_back(estimator: Estimator, by_s: float) -> None:
    """Frames that passed for a loss were only late. The filter is then for an earlier time."""
    estimator.filter.time_s -= by_s
    estimator.gate.held_s -= by_s
    estimator.accepted_s -= by_s
    estimator.tuner.pose_s = -math.inf


@kernel
def take_in(model: Model, estimator: Estimator) -> None:
    """Use the frame that waits, unless it is occluded, repeated or out of order."""
    if not estimator.frame_waits:
        return
    estimator.frame_waits = False
    frame = estimator.waiting
    claimed_s = frame.time_s
    position, orientation = vector(frame.position_m), quaternion(frame.orientation_xyzw)
    if not estimator.powered and claimed_s < estimator.screen.last_time_s - MAX_AHEAD_S:
        # The clock was set back, as a simulator does between runs: start afresh.
        estimator.screen.last_time_s = estimator.accepted_s = estimator.framed_s = -math.inf
        estimator.screen.reversals = estimator.screen.short_repeats = 0
        estimator.checks.failures = 0
        forget_tuning(model, estimator)
        forget_noise(estimator.gate)
        store(estimator.filter.body.position_m, ZERO)
    time_s = arrival_time(estimator.screen, claimed_s, estimator.tick_s, estimator.powered)
    if math.isfinite(time_s):
        dejittered_s = undelayed_s(estimator.timing, time_s)
        time_s = time_s if estimator.stamped else dejittered_s
        if estimator.timing.set_back_s > 0.0 and not (estimator.stamped or estimator.navigates):
            _set_back(estimator, estimator.timing.set_back_s)
    last_s = estimator.framed_s if estimator.navigates else estimator.accepted_s
    if _is_occluded(estimator, position, orientation) or not time_s > last_s:
        estimator.rejected_frames += 1
    elif (
        fuse_beside(model, estimator, time_s, position, normalised(orientation))
        if estimator.navigator.reported
        else fuse(model, estimator, time_s, position, normalised(orientation))
    ):
        estimator.checks.failures = max(estimator.checks.failures - 1, 0)
    else:
        note_failure(estimator.checks, Cause.FRAMES_JUMP)
        estimator.rejected_frames += 1
