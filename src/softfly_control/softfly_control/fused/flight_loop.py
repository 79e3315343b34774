"""The fused flight stack's tick: poses and commands in, amplitudes out, and all of it on record.

On the wall clock `run` calls `step` at each deadline. In lockstep Python calls it for each of the
simulator's ticks.
"""

from typing import Annotated

import numpy as np

from softfly_control.kernels import stages, updates
from softfly_control.kernels.jit import kernel, thread_kernel
from softfly_control.kernels.modes import is_powered
from softfly_control.kernels.stages import StackRecord
from softfly_control.kernels.updates import Published
from softfly_control.realtime.atomic import Flag, doubles_at, load
from softfly_control.realtime.clock import Clock, now_ns, sleep_until
from softfly_control.realtime.pacer import Pacer, begin, finish
from softfly_control.realtime.queue import READ, WRITTEN, Counts, advance, waiting
from softfly_control.realtime.sockets import receive_packet, send, wait_for
from softfly_control.records import (
    AirframeRecord,
    CalibrationRecord,
    FrameRecord,
    NavigationRecord,
    ReadingRecord,
    SetpointRecord,
    StatusRecord,
    TuningRecord,
    VoltagesRecord,
    WrenchRecord,
)
from softfly_control.rig.listener import Listener, take_packet
from softfly_control.structs import Record, UInt32

MOST_DRIVES = 4
_POSES, _COMMANDS, _ENTRIES = 1024, 64, 16384
_PACKETS_A_TICK = 32
"""A flood of packets must not keep the loop busy, or the kernel would throttle it."""


class Command(Record):
    """A request to the commander by its `cause`; or, with a `rows_count`, a new reference.

    Whoever sends rows keeps them alive until later ones have been taken.
    """

    cause: int
    rows_address: int
    rows_count: int
    start_s: float
    hop_weights: float
    trajectory_id: UInt32
    arm: bool


class Entry(Record):
    """All that one tick made; or, unless `ticked`, the status after a request between two."""

    setpoint: SetpointRecord
    wrench: WrenchRecord
    status: StatusRecord
    tuning: TuningRecord
    calibration: CalibrationRecord
    airframe: AirframeRecord
    navigation: NavigationRecord
    pacer: Pacer
    updates: int
    ticked: bool


class Exchange(Record):
    """Shared with Python. `drives` are sockets, or 0. `lost_entries` found no room.

    A tick takes `poses` and `arrivals`, and leaves them as `frames` and `readings`.
    """

    running: Flag
    clock: Clock
    listener: Listener
    drives: Annotated[np.ndarray, np.int64, MOST_DRIVES]
    pacer: Annotated[np.ndarray, Pacer.dtype, 1]
    published: Annotated[np.ndarray, Published.dtype, 1]
    outbox: Annotated[np.ndarray, VoltagesRecord.dtype, 1]
    answer: int
    answered: VoltagesRecord
    rows_address: int
    rows_count: int
    lost_entries: int
    pose_counts: Counts
    command_counts: Counts
    frame_counts: Counts
    entry_counts: Counts
    arrival_counts: Counts
    reading_counts: Counts
    arrivals: Annotated[np.ndarray, ReadingRecord.dtype, _POSES]
    readings: Annotated[np.ndarray, ReadingRecord.dtype, _ENTRIES]
    poses: Annotated[np.ndarray, FrameRecord.dtype, _POSES]
    commands: Annotated[np.ndarray, Command.dtype, _COMMANDS]
    frames: Annotated[np.ndarray, FrameRecord.dtype, _ENTRIES]
    entries: Annotated[np.ndarray, Entry.dtype, _ENTRIES]


@kernel
def _put_out(exchange: Exchange, stacks: np.ndarray, ticked: bool) -> None:
    """Send the voltages to each drive, and then leave an entry for Python."""
    stack: StackRecord = stacks[0]
    exchange.outbox[0] = stack.voltages
    for drive in range(MOST_DRIVES):
        descriptor = load(exchange.drives, drive)
        if descriptor:
            send(descriptor, exchange.outbox)
    if ticked:
        finish(exchange.pacer, now_ns(exchange.clock))
    if waiting(exchange.entry_counts) == _ENTRIES:
        exchange.lost_entries += 1
        return
    entry: Entry = exchange.entries[exchange.entry_counts[WRITTEN] % _ENTRIES]
    entry.updates, entry.ticked = updates.collect(exchange.published, stacks), ticked
    entry.status = exchange.published[0].status
    entry.setpoint = stack.setpoint
    entry.wrench = stack.wrench
    entry.tuning = stack.tuning
    entry.calibration = stack.estimator.calibration
    entry.airframe = stack.airframe
    entry.navigation = stack.navigation
    entry.pacer = exchange.pacer[0]
    advance(exchange.entry_counts, WRITTEN, 1)


@kernel
def execute(exchanges: np.ndarray, stacks: np.ndarray) -> None:
    """Carry out one command, so that each shows in the bag."""
    exchange: Exchange = exchanges[0]
    if not waiting(exchange.command_counts):
        return
    stack: StackRecord = stacks[0]
    command: Command = exchange.commands[exchange.command_counts[READ] % _COMMANDS]
    if command.rows_count == 0:
        exchange.answer = stages.request(stacks, command.cause)
        exchange.answered = stack.voltages
        _put_out(exchange, stacks, False)
    else:
        outer = stack.outer
        outer.reference_start_s, outer.hop_weights = command.start_s, command.hop_weights
        outer.trajectory_id, outer.arm = command.trajectory_id, command.arm
        exchange.rows_address, exchange.rows_count = command.rows_address, command.rows_count
    advance(exchange.command_counts, READ, 1)


@kernel
def _take_readings(exchange: Exchange, stacks: np.ndarray, time_s: float) -> None:
    while waiting(exchange.arrival_counts):
        reading: ReadingRecord = exchange.arrivals[exchange.arrival_counts[READ] % _POSES]
        if reading.time_s > time_s:
            break
        reading.tick_s = time_s
        stacks[0].reading = reading
        stages.observe_reading(stacks)
        if waiting(exchange.reading_counts) < _ENTRIES:
            exchange.readings[exchange.reading_counts[WRITTEN] % _ENTRIES] = reading
            advance(exchange.reading_counts, WRITTEN, 1)
        advance(exchange.arrival_counts, READ, 1)


@kernel
def step(exchanges: np.ndarray, stacks: np.ndarray, tick_ns: int) -> None:
    exchange: Exchange = exchanges[0]
    stack: StackRecord = stacks[0]
    execute(exchanges, stacks)
    while waiting(exchange.pose_counts):
        pose: FrameRecord = exchange.poses[exchange.pose_counts[READ] % _POSES]
        if pose.time_s > tick_ns / 1e9:  # It came while this tick was starting.
            break
        stack.frame = pose
        stages.observe(stacks)
        if waiting(exchange.frame_counts) < _ENTRIES:
            exchange.frames[exchange.frame_counts[WRITTEN] % _ENTRIES] = pose
            advance(exchange.frame_counts, WRITTEN, 1)
        advance(exchange.pose_counts, READ, 1)
    _take_readings(exchange, stacks, tick_ns / 1e9)
    stages.tick(stacks, doubles_at(exchange.rows_address, exchange.rows_count), tick_ns / 1e9)
    _put_out(exchange, stacks, True)


@kernel
def _wait_for_a_pose(exchange: Exchange, powered: bool) -> bool:
    """Tell whether a pose came by packet in the period before the deadline."""
    pacer: Pacer = exchange.pacer[0]
    listener, clock, came = exchange.listener, exchange.clock, False
    sleep_until(clock, pacer.due_ns - pacer.period_ns)
    for _ in range(_PACKETS_A_TICK):
        if not (came or wait_for(listener.inbox.port, clock, pacer.due_ns)):
            break
        if not receive_packet(listener.inbox, clock):
            break
        if take_packet(listener, powered) and waiting(exchange.pose_counts) < _POSES:
            exchange.poses[exchange.pose_counts[WRITTEN] % _POSES] = listener.frame[0]
            advance(exchange.pose_counts, WRITTEN, 1)
            came = True
    return came


@thread_kernel
def run(exchanges: np.ndarray, stacks: np.ndarray) -> None:
    """Tick at deadlines while `running` is set. A packet's pose brings its tick forward."""
    exchange: Exchange = exchanges[0]
    while load(exchange.running, 0):
        powered = is_powered(stacks[0].voltages.mode)
        if not (exchange.listener.enabled and _wait_for_a_pose(exchange, powered)):
            sleep_until(exchange.clock, exchange.pacer[0].due_ns)
        tick_ns = now_ns(exchange.clock)
        begin(exchange.pacer, tick_ns)
        step(exchanges, stacks, tick_ns)
