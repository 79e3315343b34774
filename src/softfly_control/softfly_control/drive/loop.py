"""The drive's loop: voltages in by a local socket, packets out, and zeros when none come."""

from typing import Annotated

import numpy as np

from softfly_control.drive.gate import Gate, command, share, switch_off
from softfly_control.drive.guard import BEAT_NS, PATIENCE_NS
from softfly_control.drive.packets import DriveLayout, write_packet
from softfly_control.drive.waveform import Waveform, sample_v
from softfly_control.kernels.jit import kernel, thread_kernel
from softfly_control.realtime.atomic import Flag, load
from softfly_control.realtime.clock import Clock, now_ns, sleep_until
from softfly_control.realtime.pacer import Pacer, begin, finish
from softfly_control.realtime.queue import WRITTEN, Counts, advance, waiting
from softfly_control.realtime.sockets import Port, receive, send, wait_for
from softfly_control.records import VoltagesRecord
from softfly_control.structs import Record
from softfly_description.rig import LARGEST_PACKET

_HEARTBEAT_NS = 5_000_000
_CHANGES = 1024
_MESSAGE_SIZE = VoltagesRecord.dtype.itemsize


class Exchange(Record):
    """What the loop shares with Python. `changes` are the gate as each message left it.

    `target` and `guard` are sockets, or 0. `worst_latency_ns` is Python's to reset.
    `unguarded_ns` is when the guard's answer was last overdue.
    """

    running: Flag
    trusted: Flag
    target: Flag
    clock: Clock
    port: Port
    layout: DriveLayout
    waveform: Waveform
    gate: Annotated[np.ndarray, Gate.dtype, 1]
    pacer: Annotated[np.ndarray, Pacer.dtype, 1]
    inbox: Annotated[np.ndarray, VoltagesRecord.dtype, 1]
    packet: Annotated[np.ndarray, np.uint8, LARGEST_PACKET]
    sequence: int
    digital_until_ns: int
    failed_packets: int
    worst_latency_ns: int
    guard: int
    beat: Annotated[np.ndarray, np.uint8, 1]
    beat_ns: int
    answered_ns: int
    unguarded_ns: int
    change_counts: Counts
    changes: Annotated[np.ndarray, Gate.dtype, _CHANGES]


@kernel
def _volts(exchange: Exchange, module: int, time_ns: int) -> float:
    gate: Gate = exchange.gate[0]
    if exchange.layout.is_waveform:
        return sample_v(exchange.waveform, gate, module, time_ns)
    return share(gate, time_ns) * gate.target_v[module]


@kernel
def send_packet(exchanges: np.ndarray) -> None:
    """Send what is due at this very moment. A packet that cannot leave uses up its number."""
    exchange: Exchange = exchanges[0]
    target, time_ns = load(exchange.target, 0), now_ns(exchange.clock)
    volts = (
        _volts(exchange, 0, time_ns),
        _volts(exchange, 1, time_ns),
        _volts(exchange, 2, time_ns),
        _volts(exchange, 3, time_ns),
    )
    exchange.sequence += target > 0
    digital = time_ns < exchange.digital_until_ns
    write_packet(exchange.layout, exchange.packet, exchange.sequence, volts, digital)
    if target:
        exchange.failed_packets += not send(target, exchange.packet[: exchange.layout.size])


@kernel
def _note_change(exchange: Exchange) -> None:
    if waiting(exchange.change_counts) < _CHANGES:
        exchange.changes[exchange.change_counts[WRITTEN] % _CHANGES] = exchange.gate[0]
        advance(exchange.change_counts, WRITTEN, 1)


@kernel
def cut(exchanges: np.ndarray) -> None:
    exchange: Exchange = exchanges[0]
    time_ns = now_ns(exchange.clock)
    if time_ns < exchange.gate[0].expires_ns:
        switch_off(exchange.gate, time_ns)
        _note_change(exchange)


@kernel
def _is_trusted(exchange: Exchange, time_ns: int) -> bool:
    """No power goes to a DAC while nobody stands by to take it away."""
    guarded = not exchange.guard or time_ns - exchange.answered_ns < PATIENCE_NS
    exchange.unguarded_ns = exchange.unguarded_ns if guarded else time_ns
    return guarded and load(exchange.trusted, 0) != 0


@kernel
def _take_message(exchanges: np.ndarray) -> int:
    """Follow the next message, if one waits. Returns what `receive` does."""
    exchange: Exchange = exchanges[0]
    size, time_ns = receive(exchange.port.socket, exchange.inbox), now_ns(exchange.clock)
    trusted = _is_trusted(exchange, time_ns)
    if size == _MESSAGE_SIZE:
        command(exchange.gate, time_ns, exchange.inbox[0], trusted)
        _note_change(exchange)
    elif size == 0 or not trusted:
        cut(exchanges)
    return size


@kernel
def _send_amplitudes(exchanges: np.ndarray) -> None:
    """Send a packet for each message, at each heartbeat, and the moment that the power expires."""
    exchange: Exchange = exchanges[0]
    time_ns, expires_ns = now_ns(exchange.clock), exchange.gate[0].expires_ns
    send_packet(exchanges)
    due_ns = time_ns + _HEARTBEAT_NS
    wait_for(
        exchange.port, exchange.clock, min(due_ns, expires_ns if time_ns < expires_ns else due_ns)
    )
    if _take_message(exchanges) == 0:  # The link has closed, and so is always ready.
        send_packet(exchanges)
        sleep_until(exchange.clock, due_ns)


@kernel
def _send_sample(exchanges: np.ndarray) -> None:
    """Send the sample of the next deadline. One that has been slept through is left out."""
    exchange: Exchange = exchanges[0]
    pacer: Pacer = exchange.pacer[0]
    sleep_until(exchange.clock, pacer.due_ns)
    begin(exchange.pacer, now_ns(exchange.clock))
    while _take_message(exchanges) > 0:
        pass
    send_packet(exchanges)
    time_ns = now_ns(exchange.clock)
    finish(exchange.pacer, time_ns)
    exchange.worst_latency_ns = max(exchange.worst_latency_ns, pacer.latency_ns)
    if exchange.guard and time_ns - exchange.beat_ns >= BEAT_NS:
        if not _is_trusted(exchange, time_ns):  # The guard may have sent zeros in a stall.
            cut(exchanges)
        while receive(exchange.guard, exchange.beat) > 0:
            exchange.answered_ns = time_ns
        exchange.beat_ns = time_ns
        send(exchange.guard, exchange.beat)


@thread_kernel
def run(exchanges: np.ndarray) -> None:
    exchange: Exchange = exchanges[0]
    while load(exchange.running, 0):
        if exchange.layout.is_waveform:
            _send_sample(exchanges)
        else:
            _send_amplitudes(exchanges)
