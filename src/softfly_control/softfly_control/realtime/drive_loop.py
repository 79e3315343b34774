"""The drive's loop: voltages in by a local socket, packets out, and zeros when none come."""

from typing import Annotated

import numpy as np

from softfly_control.kernels.jit import kernel, thread_kernel
from softfly_control.kernels.record import Record
from softfly_control.realtime.gate import Gate, command, share, switch_off
from softfly_control.realtime.queue import WRITTEN, Counts, advance, waiting
from softfly_control.realtime.system import Clock, Destination, load, now_ns, receive_until, send
from softfly_control.records import VoltagesRecord

_HEARTBEAT_NS = 5_000_000
_CHANGES = 1024
DIRECT_LASTS_NS = 1_000_000_000
DIRECT_SIZE = VoltagesRecord.dtype.itemsize
RELAYED_SIZE = DIRECT_SIZE + 1
"""A message of the `voltages` topic is passed on with one byte more."""


class Exchange(Record):
    """What the loop shares with Python. `changes` are the gate as each message left it."""

    running: Annotated[np.ndarray, np.int64, 1]
    trusted: Annotated[np.ndarray, np.int64, 1]
    clock: Clock
    socket: int
    target: Destination
    gate: Annotated[np.ndarray, Gate.dtype, 1]
    inbox: Annotated[np.ndarray, VoltagesRecord.dtype, 2]
    packet: Annotated[np.ndarray, np.float64, 5]
    failed_packets: int
    direct_ns: int
    change_counts: Counts
    changes: Annotated[np.ndarray, Gate.dtype, _CHANGES]


@kernel
def send_packet(exchanges: np.ndarray, time_ns: int) -> None:
    """Send the sequence number and the amplitudes. One that cannot leave uses up its number."""
    exchange: Exchange = exchanges[0]
    gate: Gate = exchange.gate[0]
    exchange.packet[0] += load(exchange.target.size, 0) > 0
    for module in range(4):
        exchange.packet[1 + module] = share(gate, time_ns) * gate.target_v[module]
    exchange.failed_packets += not send(exchange.target, exchange.packet)
    if waiting(exchange.change_counts) < _CHANGES:
        exchange.changes[exchange.change_counts[WRITTEN] % _CHANGES] = gate
        advance(exchange.change_counts, WRITTEN, 1)


@thread_kernel
def run(exchanges: np.ndarray) -> None:
    """Send a packet for each message, at each heartbeat, and the moment that the power expires."""
    exchange: Exchange = exchanges[0]
    gate: Gate = exchange.gate[0]
    due_ns = 0
    while load(exchange.running, 0):
        size = receive_until(exchange.clock, exchange.socket, exchange.inbox, due_ns)
        time_ns, trusted = now_ns(exchange.clock), load(exchange.trusted, 0) != 0
        if size == DIRECT_SIZE:
            exchange.direct_ns = time_ns
        # What comes over the topic beside a direct link is the same, only later.
        relayed = size == RELAYED_SIZE and time_ns - exchange.direct_ns > DIRECT_LASTS_NS
        if size == DIRECT_SIZE or relayed:
            command(exchange.gate, time_ns, exchange.inbox[0], trusted)
        elif time_ns < due_ns:
            continue
        if not trusted:
            switch_off(exchange.gate, time_ns)
        send_packet(exchanges, time_ns)
        due_ns = time_ns + _HEARTBEAT_NS
        if time_ns < gate.expires_ns:
            due_ns = min(due_ns, gate.expires_ns)
