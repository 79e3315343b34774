"""What the drive lets through: fresh amplitudes under the ceiling, for as long as they come."""

import math

import numpy as np

from softfly_control.kernels.jit import kernel
from softfly_control.kernels.modes import is_powered
from softfly_control.kernels.physics.geometry import clip, four
from softfly_control.records import VoltagesRecord
from softfly_control.structs import Floats4, Record
from softfly_description.robot import Robot

FRESH_WITHIN_S = 0.1
LONGEST_WATCHDOG_S = 0.04
"""Whatever the profile says, so that zeros are out within 50 ms."""
_BENCH_SHARE = 0.5
_NEW_FLIGHT_AFTER_NS = 1_000_000_000


class Gate(Record):
    """Times are nanoseconds on the steady clock. `bench_v` is too low a ceiling to lift.

    `flown_ns` is when a flight last asked for power, whether or not it got any.
    """

    ceiling_v: float
    bench_v: Floats4
    watchdog_ns: int
    soft_start_ns: float
    target_v: Floats4
    changed_ns: int
    on_since_ns: int
    expires_ns: int
    flown_ns: int
    withheld_messages: int
    stale_messages: int
    stale_by_s: float
    on_bench: bool
    was_timeless: bool


def fill_gate(gate: Gate, robot: Robot, watchdog_s: float, soft_start_s: float) -> None:
    gate.ceiling_v = robot.voltage_ceiling_v
    half_lift_v = robot.amplitudes_v(_BENCH_SHARE * robot.weight_n / 4)
    gate.bench_v[:] = np.clip(half_lift_v, 0.0, _BENCH_SHARE * robot.voltage_ceiling_v)
    gate.watchdog_ns = round(min(watchdog_s, LONGEST_WATCHDOG_S) * 1e9)
    gate.soft_start_ns = max(soft_start_s * 1e9, 1.0)


@kernel
def switch_off(gates: np.ndarray, now_ns: int) -> None:
    gate: Gate = gates[0]
    gate.changed_ns, gate.expires_ns = now_ns, min(gate.expires_ns, now_ns)


@kernel
def command(gates: np.ndarray, now_ns: int, voltages: VoltagesRecord, trusted: bool) -> None:
    """Follow voltages. Those that are not finite, not for flight or not trusted switch off.

    Voltages that were not made just now come from a bag or a simulation, and are ignored. A run
    of them with no time at all is a bench test; a single one is the start of a log.
    """
    gate: Gate = gates[0]
    asked, powered = four(voltages.amplitude_v), is_powered(voltages.mode)
    age_s, on_bench = now_ns / 1e9 - voltages.time_s, voltages.time_s == 0.0
    live, usable = abs(age_s) <= FRESH_WITHIN_S, trusted and math.isfinite(sum(asked))
    same_flight = now_ns - gate.flown_ns < _NEW_FLIGHT_AFTER_NS
    was_timeless, gate.was_timeless = gate.was_timeless, on_bench and powered
    if not (powered and usable):
        switch_off(gates, now_ns)
    if not powered:
        gate.flown_ns = 0 if live else gate.flown_ns
        return
    if not (live or on_bench):
        gate.stale_messages, gate.stale_by_s = gate.stale_messages + 1, age_s
        gate.flown_ns = now_ns if gate.flown_ns else 0  # They may have queued up in a stall.
        return
    if (on_bench and not was_timeless) or (live and not same_flight and max(asked) <= 0.0):
        return
    gate.flown_ns = now_ns if live else gate.flown_ns
    # A flight that was cut, or never let through, is not taken up: the robot is falling, or down.
    is_on = now_ns < gate.expires_ns and on_bench == gate.on_bench
    if not usable or (same_flight and not is_on):
        gate.withheld_messages += 1
        switch_off(gates, now_ns)
        return
    if not is_on or max(four(gate.target_v)) == 0.0:
        gate.on_since_ns = now_ns
    for module in range(4):
        ceiling_v = gate.bench_v[module] if on_bench else gate.ceiling_v
        gate.target_v[module] = clip(asked[module], 0.0, ceiling_v)
    gate.changed_ns, gate.expires_ns, gate.on_bench = now_ns, now_ns + gate.watchdog_ns, on_bench


@kernel
def share(gate: Gate, time_ns: int) -> float:
    """The part of `target_v` that is let through at a time."""
    risen = clip((time_ns - gate.on_since_ns) / gate.soft_start_ns, 0.0, 1.0)
    return risen if time_ns < gate.expires_ns else 0.0
