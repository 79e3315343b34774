"""The room on the wall clock, between a drive's packets and a mocap's."""

from typing import Annotated

import numpy as np

from softfly_bags.truth import TruthRecord
from softfly_control.drive.packets import DriveLayout, read_volts
from softfly_control.kernels.jit import kernel, thread_kernel
from softfly_control.kernels.physics.geometry import quaternion
from softfly_control.kernels.structs import Floats4, Record
from softfly_control.realtime.clock import Clock, now_ns, sleep_until
from softfly_control.realtime.sockets import Inbox, Sockaddr, receive_packet, send_to
from softfly_control.records import FrameRecord, Mode, VoltagesRecord
from softfly_control.rig.poses import PoseLayout
from softfly_description.rig import LARGEST_PACKET
from softfly_sim.kernels.room import (
    NOISE_TICKS,
    TRUTH_EVERY_TICKS,
    RoomRecord,
    act,
    sense,
    tell_truth,
)
from softfly_sim.rig.amplitudes import Staircase, add_step, amplitude_v
from softfly_sim.rig.poses import encode

_SILENCE_NS, _NEW_SENDER_AFTER_NS = 50_000_000, 1_000_000_000
_MOST_PACKETS = 1 << 16
_FLAPS_FROM_V = 1.0


class Packet(Record):
    """What came from the drive: amplitudes, or a sample at the amplifiers' inputs."""

    time_ns: int
    volts: Floats4


class Stretch(Record):
    """What happened in one call of `run`."""

    frame_count: int
    truth_count: int
    packet_count: int
    frames: Annotated[np.ndarray, FrameRecord.dtype, NOISE_TICKS]
    truths: Annotated[np.ndarray, TruthRecord.dtype, NOISE_TICKS]
    voltages: Annotated[np.ndarray, VoltagesRecord.dtype, NOISE_TICKS]
    packets: Annotated[np.ndarray, Packet.dtype, _MOST_PACKETS]


class Cables(Record):
    """Poses go to `listener`, whose host alone may send. `origin_ns` is the time of tick 0."""

    clock: Clock
    origin_ns: int
    inbox: Inbox
    holds_packet: bool
    drive: DriveLayout
    poses: PoseLayout
    listener: Sockaddr
    host_mask: int
    sender: int
    last: Packet
    staircase: Staircase
    outbox: Annotated[np.ndarray, np.uint8, LARGEST_PACKET]
    wrong_sizes: int
    wrong_size: int
    strangers: int
    stranger: int
    powered_tick: int
    highest_v: float  # in any packet
    stretch: Stretch


@kernel
def _take(cables: Cables) -> None:
    inbox, last, stretch = cables.inbox, cables.last, cables.stretch
    sender, is_new = inbox.sender[0], inbox.arrived_ns - last.time_ns > _NEW_SENDER_AFTER_NS
    if (sender ^ cables.listener[0]) & cables.host_mask or (sender != cables.sender and not is_new):
        cables.strangers, cables.stranger = cables.strangers + 1, sender
    elif inbox.size != cables.drive.size:
        cables.wrong_sizes, cables.wrong_size = cables.wrong_sizes + 1, inbox.size
    else:
        cables.sender, last.time_ns = sender, inbox.arrived_ns
        for module in range(4):
            volts = read_volts(cables.drive, inbox.data, module)
            last.volts[module] = volts if np.isfinite(volts) else 0.0
            cables.highest_v = max(cables.highest_v, volts)
        add_step(cables.staircase, last.time_ns, last.volts)
        if stretch.packet_count < _MOST_PACKETS:
            stretch.packets[stretch.packet_count] = last
            stretch.packet_count += 1


@kernel
def _take_packets(cables: Cables, time_ns: int) -> None:
    """Take those that came by a time. The first that came later is held for the next call."""
    while cables.holds_packet or receive_packet(cables.inbox, cables.clock):
        cables.holds_packet = cables.inbox.arrived_ns > time_ns
        if cables.holds_packet:
            return
        _take(cables)


@kernel
def _feel(cables: Cables, time_ns: int, out: VoltagesRecord) -> bool:
    """Write the amplitudes, and tell whether the drive is there. A target has a watchdog."""
    heard = time_ns - cables.last.time_ns < _SILENCE_NS
    for module in range(4):
        volts = cables.last.volts[module] * heard
        if cables.drive.is_waveform:
            volts = amplitude_v(cables.staircase, module, time_ns)
        out.amplitude_v[module] = volts if volts >= _FLAPS_FROM_V else 0.0
    return heard


@kernel
def _record(cables: Cables, room: RoomRecord, time_s: float, powered: bool) -> None:
    stretch = cables.stretch
    truth: TruthRecord = stretch.truths[stretch.truth_count]
    tell_truth(room, truth)
    stretch.voltages[stretch.truth_count] = room.voltages
    out: VoltagesRecord = stretch.voltages[stretch.truth_count]
    truth.time_s, out.time_s = time_s, time_s
    out.mode = Mode.FLYING.value if powered else Mode.IDLE.value
    stretch.truth_count += 1


@thread_kernel
def run(wirings: np.ndarray, rooms: np.ndarray) -> None:
    """Live through NOISE_TICKS ticks. It sleeps until each frame is due, and then catches up.

    Poses go only to a host whose packets are coming, so they cannot steer a robot elsewhere.
    """
    cables: Cables = wirings[0]
    room: RoomRecord = rooms[0]
    stretch = cables.stretch
    stretch.frame_count = stretch.truth_count = stretch.packet_count = 0
    for _ in range(NOISE_TICKS):
        time_ns = cables.origin_ns + room.tick * room.tick_ns
        if time_ns > now_ns(cables.clock):
            ahead = max(room.mocap.arrives_tick - room.tick, 0)
            sleep_until(cables.clock, time_ns + ahead * room.tick_ns)
        _take_packets(cables, time_ns)
        heard = _feel(cables, time_ns, room.voltages)
        if sense(room, room.frame) and heard:
            encode(cables.poses, room.frame, room.mocap.exposures, cables.outbox)
            packet = cables.outbox[: cables.poses.sizes[0]]
            send_to(cables.inbox.port.socket, packet, cables.listener)
            room.frame.time_s = time_ns / 1e9
            stretch.frames[stretch.frame_count] = room.frame
            stretch.frame_count += 1
        powered = max(quaternion(room.voltages.amplitude_v)) > 0.0
        if powered and not cables.powered_tick:
            cables.powered_tick = room.tick
        if room.tick % TRUTH_EVERY_TICKS == 0:
            _record(cables, room, time_ns / 1e9, powered)
        act(room, room.voltages)
