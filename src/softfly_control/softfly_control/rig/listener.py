"""Which packets the loop takes: those of one sender, in order, and real for a real drive."""

from typing import Annotated

import numpy as np

from softfly_control.kernels.frames.dejitter import Dejitter, undelayed_s
from softfly_control.kernels.frames.mounting import Mounting, convert
from softfly_control.kernels.jit import kernel
from softfly_control.realtime.atomic import Flag, load
from softfly_control.realtime.sockets import Inbox
from softfly_control.records import FrameRecord
from softfly_control.rig.fields import read_number
from softfly_control.rig.poses import FRAME, PoseLayout, Verdict, decode
from softfly_control.structs import Record
from softfly_description.rig import LARGEST_PACKET

SIMULATED_SERVICE = 0x0C
"""The type of service in the IP header of a simulator's poses: a code point for local use."""
VERDICTS = len(Verdict)
NEW_SENDER_AFTER_NS = 1_000_000_000  # of silence, after which another sender may take over
_OVERTAKEN_FRAMES = 32  # A number further back is a mocap that has restarted,
_MOST_LOST_FRAMES = 1000  # and so is one further ahead.


class Listener(Record):
    """Simulated poses count only if they come from `simulator`, where all our drives send.

    For each verdict it keeps how many packets got it, and the sender and size of the last.
    """

    enabled: bool
    inbox: Inbox
    layout: PoseLayout
    mounting: Annotated[np.ndarray, Mounting.dtype, 1]
    frame: Annotated[np.ndarray, FrameRecord.dtype, 1]
    timing: Dejitter
    simulator: Flag
    sender: int
    heard_ns: int
    number: float
    counts: Annotated[np.ndarray, np.int64, VERDICTS]
    senders: Annotated[np.ndarray, np.int64, VERDICTS]
    sizes: Annotated[np.ndarray, np.int64, VERDICTS]
    without_the_body: Annotated[np.ndarray, np.uint8, LARGEST_PACKET]


@kernel
def _periods(listener: Listener, number: float) -> float:
    """How many frames a number is after the last, though it may have wrapped round."""
    span = 256.0 ** min(listener.layout.header[FRAME].size, 4)
    return (number - listener.number + 0.5 * span) % span - 0.5 * span


@kernel
def _judge(listener: Listener, powered: bool) -> Verdict:
    inbox, layout = listener.inbox, listener.layout
    frame: FrameRecord = listener.frame[0]
    sender, is_new = inbox.sender[0], inbox.arrived_ns - listener.heard_ns > NEW_SENDER_AFTER_NS
    if inbox.service == SIMULATED_SERVICE and sender != load(listener.simulator, 0):
        return Verdict.SIMULATED
    if sender != listener.sender and (powered or not is_new):
        return Verdict.OTHER_SENDER
    verdict = decode(layout, inbox.data, inbox.size, frame)
    if verdict != Verdict.POSE:
        return verdict
    frame.time_s = inbox.arrived_ns / 1e9
    if layout.header[FRAME].size:
        number = read_number(inbox.data, layout.header[FRAME], False)
        periods = _periods(listener, number)
        if -_OVERTAKEN_FRAMES < periods <= 0.0 and not is_new:
            return Verdict.OUT_OF_ORDER if periods else Verdict.REPEATED
        listener.number, listener.timing.numbered = number, 0.0 < periods < _MOST_LOST_FRAMES
        listener.timing.periods += periods if listener.timing.numbered else 1.0
        frame.time_s = undelayed_s(listener.timing, frame.time_s)
    listener.sender, listener.heard_ns = sender, inbox.arrived_ns
    convert(listener.mounting, listener.frame)
    return verdict


@kernel
def take_packet(listener: Listener, powered: bool) -> bool:
    """Judge the packet in the inbox. Tell whether `listener.frame` now holds a pose to fly by."""
    verdict, inbox = _judge(listener, powered), listener.inbox
    if verdict == Verdict.NO_BODY:
        for byte in range(inbox.size):
            listener.without_the_body[byte] = inbox.data[byte]
    listener.senders[verdict.value], listener.sizes[verdict.value] = inbox.sender[0], inbox.size
    listener.counts[verdict.value] += 1
    return verdict == Verdict.POSE
