"""What is wrong with the mocap's frames, kept in order to refuse a take-off and to say why."""

import math

from softfly_control.kernels.geometry import Quaternion, Vector, magnitude, norm
from softfly_control.kernels.jit import kernel
from softfly_control.kernels.record import Record
from softfly_control.kernels.screening import is_pose
from softfly_control.records import Cause

_MOST_DOUBTS = 8
_SPARSE_S, _SPARSE_FRAMES = 0.25, 4
_LEVEL = (0.0, 0.0, 0.0, 1.0)


class Doubts(Record):
    """`count` rises with each doubtful frame and falls with each good one, so one lucky frame
    among bad ones allows no take-off. The last frame said `frame_s`, and came at tick `heard_s`.
    """

    count: int
    cause: int
    sparse_frames: int
    frame_s: float
    heard_s: float


@kernel
def hear(doubts: Doubts, frame_s: float, tick_s: float) -> None:
    if frame_s != doubts.frame_s:
        if frame_s - doubts.frame_s > _SPARSE_S:
            doubts.sparse_frames += 1
            settle(doubts)
        else:
            doubts.sparse_frames = 0
    doubts.frame_s, doubts.heard_s = frame_s, tick_s


@kernel
def doubt(doubts: Doubts, cause: Cause) -> None:
    doubts.count = min(doubts.count + 1, _MOST_DOUBTS)
    doubts.cause = cause.value


@kernel
def doubt_malformed(doubts: Doubts, position: Vector, orientation: Quaternion) -> None:
    """Note why a frame is no pose. NaN and a zero quaternion are simply no frame."""
    if math.isfinite(norm(position)) and 0.0 < magnitude(orientation) < math.inf:
        doubt(doubts, Cause.QUATERNION_NORM if is_pose(position, _LEVEL) else Cause.FRAMES_JUMP)


@kernel
def trust(doubts: Doubts) -> None:
    doubts.count = max(doubts.count - 1, 0)


@kernel
def settle(doubts: Doubts) -> None:
    """Drop all doubts, when the frames or the estimate start afresh."""
    doubts.count = 0


@kernel
def objection(doubts: Doubts, time_s: float, frame_age_s: float, fresh_s: float) -> int:
    """Return what the frames that are coming in have against a take-off, or else ARMED."""
    if doubts.sparse_frames >= _SPARSE_FRAMES:
        return Cause.FRAMES_SPARSE.value
    if abs(time_s - doubts.frame_s) <= fresh_s:
        return doubts.cause if doubts.count > 0 else Cause.ARMED.value
    # Half the time, or the last frame before an ordinary gap could pass for a mistimed one.
    arriving = abs(time_s - doubts.heard_s) <= 0.5 * fresh_s
    return Cause.OTHER_CLOCK.value if arriving and frame_age_s > fresh_s else Cause.ARMED.value
