"""An episode on the wall clock, between a drive's packets and a mocap's."""

from typing import Annotated

import numpy as np

from softfly_bags.truth import TruthRecord
from softfly_control.drive.packets import DriveLayout, read_volts
from softfly_control.kernels.jit import kernel, thread_kernel
from softfly_control.kernels.physics.geometry import four
from softfly_control.realtime.clock import Clock, now_ns, sleep_until
from softfly_control.realtime.sockets import Inbox, Sockaddr, receive_packet, send_to
from softfly_control.records import FrameRecord, Mode, VoltagesRecord
from softfly_control.rig.listener import NEW_SENDER_AFTER_NS
from softfly_control.rig.poses import PoseLayout
from softfly_control.structs import Floats4, Record
from softfly_description.rig import LARGEST_PACKET
from softfly_sim.kernels.cameras import NOISE_TICKS
from softfly_sim.kernels.episode import (
    TRUTH_EVERY_TICKS,
    EpisodeRecord,
    act,
    now_s,
    sense,
    tell_truth,
)
from softfly_sim.rig.amplitudes import Staircase, add_step, amplitude_v
from softfly_sim.rig.poses import encode

_SILENCE_NS = 50_000_000  # after which a target's watchdog gives zeros
_MOST_PACKETS = 1 << 16
_FLAPS_FROM_V = 1.0


class Packet(Record):
    """What came from the drive: amplitudes, or a sample at the amplifiers' inputs."""

    time_ns: int
    volts: Floats4


class Recording(Record):
    """What happened in one call of `run`."""

    frame_count: int
    truth_count: int
    packet_count: int
    frames: Annotated[np.ndarray, FrameRecord.dtype, NOISE_TICKS]
    truths: Annotated[np.ndarray, TruthRecord.dtype, NOISE_TICKS]
    voltages: Annotated[np.ndarray, VoltagesRecord.dtype, NOISE_TICKS]
    packets: Annotated[np.ndarray, Packet.dtype, _MOST_PACKETS]


class Link(Record):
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
    highest_v: float  # in any packet
    recording: Recording


@kernel
def _take(link: Link) -> None:
    inbox, last, recording = link.inbox, link.last, link.recording
    sender, is_new = inbox.sender[0], inbox.arrived_ns - last.time_ns > NEW_SENDER_AFTER_NS
    if (sender ^ link.listener[0]) & link.host_mask or (sender != link.sender and not is_new):
        link.strangers, link.stranger = link.strangers + 1, sender
    elif inbox.size != link.drive.size:
        link.wrong_sizes, link.wrong_size = link.wrong_sizes + 1, inbox.size
    else:
        link.sender, last.time_ns = sender, inbox.arrived_ns
        for module in range(4):
            volts = read_volts(link.drive, inbox.data, module)
            last.volts[module] = volts if np.isfinite(volts) else 0.0
            link.highest_v = max(link.highest_v, volts)
        add_step(link.staircase, last.time_ns, last.volts)
        if recording.packet_count < _MOST_PACKETS:
            recording.packets[recording.packet_count] = last
            recording.packet_count += 1


@kernel
def _take_packets(link: Link, time_ns: int) -> None:
    """Take those that came by a time. The first that came later is held for the next call."""
    while link.holds_packet or receive_packet(link.inbox, link.clock):
        link.holds_packet = link.inbox.arrived_ns > time_ns
        if link.holds_packet:
            return
        _take(link)


@kernel
def _feel(link: Link, time_ns: int, out: VoltagesRecord) -> bool:
    """Write the amplitudes, and tell whether the drive is there. A target has a watchdog."""
    heard = time_ns - link.last.time_ns < _SILENCE_NS
    for module in range(4):
        volts = link.last.volts[module] * heard
        if link.drive.is_waveform:
            volts = amplitude_v(link.staircase, module, time_ns)
        out.amplitude_v[module] = volts if volts >= _FLAPS_FROM_V else 0.0
    return heard


@kernel
def _record(link: Link, episode: EpisodeRecord, time_s: float, powered: bool) -> None:
    recording = link.recording
    truth: TruthRecord = recording.truths[recording.truth_count]
    tell_truth(episode, truth)
    recording.voltages[recording.truth_count] = episode.voltages
    out: VoltagesRecord = recording.voltages[recording.truth_count]
    truth.time_s, out.time_s = time_s, time_s
    out.mode = Mode.FLYING.value if powered else Mode.IDLE.value
    recording.truth_count += 1


@thread_kernel
def run(links: np.ndarray, episodes: np.ndarray) -> None:
    """Live through NOISE_TICKS ticks. It sleeps until each frame is due, and then catches up.

    Poses go only to a host whose packets are coming, so they cannot steer a robot elsewhere.
    """
    link: Link = links[0]
    episode: EpisodeRecord = episodes[0]
    recording = link.recording
    recording.frame_count = recording.truth_count = recording.packet_count = 0
    for _ in range(NOISE_TICKS):
        time_ns = link.origin_ns + episode.tick * episode.tick_ns
        if time_ns > now_ns(link.clock):
            ahead = max(episode.mocap.arrives_tick - episode.tick, 0)
            sleep_until(link.clock, time_ns + ahead * episode.tick_ns)
        _take_packets(link, time_ns)
        heard = _feel(link, time_ns, episode.voltages)
        if sense(episode, episode.frame) and heard:
            encode(link.poses, episode.frame, episode.mocap.exposures, link.outbox)
            packet = link.outbox[: link.poses.sizes[0]]
            send_to(link.inbox.port.socket, packet, link.listener)
            episode.frame.time_s = time_ns / 1e9
            recording.frames[recording.frame_count] = episode.frame
            recording.frame_count += 1
        powered = max(four(episode.voltages.amplitude_v)) > 0.0
        if powered:
            episode.take_off_s = min(episode.take_off_s, now_s(episode))
        if episode.tick % TRUTH_EVERY_TICKS == 0:
            _record(link, episode, time_ns / 1e9, powered)
        act(episode, episode.voltages)
