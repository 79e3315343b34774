"""What the drive lets through: fresh amplitudes under the ceiling, for as long as they come."""

import math

import numpy as np

from softfly_control.kernels.estimator import is_powered
from softfly_control.kernels.geometry import clip, quaternion
from softfly_control.kernels.jit import kernel
from softfly_control.kernels.record import Floats4, Record
from softfly_control.records import VoltagesRecord

FRESH_WITHIN_S = 0.1
_NEW_FLIGHT_AFTER_NS = 1_000_000_000


class Gate(Record):
    """Times are nanoseconds on the steady clock. `bench_v` is too low a ceiling to lift."""

    ceiling_v: float
    bench_v: Floats4
    watchdog_ns: int
    soft_start_ns: float
    target_v: Floats4
    changed_ns: int
    on_since_ns: int
    expires_ns: int
    powered_ns: int
    stale_messages: int
    stale_by_s: float
    on_bench: bool
    was_timeless: bool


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
    asked = quaternion(voltages.amplitude_v)
    if not (is_powered(voltages.mode) and math.isfinite(sum(asked)) and max(asked) > 0.0):
        switch_off(gates, now_ns)
        gate.powered_ns, gate.was_timeless = 0, False
        return
    age_s, on_bench = now_ns / 1e9 - voltages.time_s, voltages.time_s == 0.0
    was_timeless, gate.was_timeless = gate.was_timeless, on_bench
    if on_bench and not was_timeless:
        return
    if not (on_bench or abs(age_s) <= FRESH_WITHIN_S):
        gate.stale_messages, gate.stale_by_s = gate.stale_messages + 1, age_s
        return
    # A flight that was cut, or never let through, is not taken up: the robot is falling, or down.
    same_flight = now_ns - gate.powered_ns < _NEW_FLIGHT_AFTER_NS and not on_bench
    gate.powered_ns, is_on = now_ns, now_ns < gate.expires_ns
    if not trusted or (same_flight and not is_on):
        switch_off(gates, now_ns)
        return
    if not is_on or on_bench != gate.on_bench:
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


@kernel
def shares(gates: np.ndarray, times_ns: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] = share(gates[0], times_ns[i])
