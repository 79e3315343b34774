"""The pre-arm checks of the mocap's frames, which refuse a take-off and say why."""

import math

from softfly_control.kernels.frames.screening import is_pose
from softfly_control.kernels.jit import kernel
from softfly_control.kernels.physics.geometry import LEVEL, Quaternion, Vector, magnitude, norm
from softfly_control.records import ACCEPTED, Cause
from softfly_control.structs import Instant, Record

_MOST_FAILURES = 8  # So many good frames then clear the check, which is 20 ms at 400 Hz.
_SPARSE_S = 0.25  # No mocap is this slow, but one whose times are in ms seems to be.
_SPARSE_FRAMES = 4  # so many in a row, since one such gap is only a dropout


class FrameChecks(Record):
    failures: int  # up for each bad frame and down for each good one, so one lucky frame won't do
    cause: int  # of the last bad frame
    sparse_frames: int
    frame_s: Instant  # the time that the last frame gave
    tick_s: Instant  # and that of the last tick before it came


@kernel
def note_arrival(checks: FrameChecks, frame_s: float, tick_s: float) -> None:
    if frame_s - checks.frame_s > _SPARSE_S:
        checks.sparse_frames, checks.failures = checks.sparse_frames + 1, 0
    elif frame_s != checks.frame_s:
        checks.sparse_frames = 0
    checks.frame_s, checks.tick_s = frame_s, tick_s


@kernel
def note_failure(checks: FrameChecks, cause: Cause) -> None:
    checks.failures, checks.cause = min(checks.failures + 1, _MOST_FAILURES), cause.value


@kernel
def note_malformed(checks: FrameChecks, position: Vector, orientation: Quaternion) -> None:
    """Note why a frame is no pose. NaN and a zero quaternion are simply no frame."""
    if math.isfinite(norm(position)) and 0.0 < magnitude(orientation) < math.inf:
        near = is_pose(position, LEVEL)
        note_failure(checks, Cause.QUATERNION_NORM if near else Cause.FRAMES_JUMP)


@kernel
def check_frames(checks: FrameChecks, time_s: float, frame_age_s: float, fresh_s: float) -> int:
    """Return the cause for which the frames that are coming in forbid a take-off, or ACCEPTED."""
    if checks.sparse_frames >= _SPARSE_FRAMES:
        return Cause.FRAMES_SPARSE.value
    if abs(time_s - checks.frame_s) <= fresh_s:
        return checks.cause if checks.failures > 0 else ACCEPTED
    # Half the time, or the last frame before an ordinary gap could pass for a mistimed one.
    arriving = abs(time_s - checks.tick_s) <= 0.5 * fresh_s
    return Cause.OTHER_CLOCK.value if arriving and frame_age_s > fresh_s else ACCEPTED
