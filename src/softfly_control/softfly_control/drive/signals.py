"""From the gate's amplitudes to flapping signals."""

import numpy as np

from softfly_control.realtime.gate import Gate, shares
from softfly_description.errors import InputError
from softfly_description.robot import Robot

LONGEST_WATCHDOG_S = 0.04
"""Whatever the profile says, so that zeros are out within 50 ms."""
_LONGEST_BLOCK_S = 0.1
_BENCH_SHARE = 0.5


def fill_gate(gate: Gate, robot: Robot, watchdog_s: float, soft_start_s: float) -> None:
    gate.ceiling_v = robot.voltage_ceiling_v
    half_lift_v = robot.amplitudes_v(_BENCH_SHARE * robot.weight_n / 4)
    gate.bench_v[:] = np.clip(half_lift_v, 0.0, _BENCH_SHARE * robot.voltage_ceiling_v)
    gate.watchdog_ns = round(min(watchdog_s, LONGEST_WATCHDOG_S) * 1e9)
    gate.soft_start_ns = max(soft_start_s * 1e9, 1.0)


class Signals:
    """Times are nanoseconds on the gate's clock. Sample n is for `start_ns` + n / rate."""

    def __init__(self, robot: Robot, start_ns: int) -> None:
        if 2 * max(robot.flapping_hz) >= robot.drive_rate_hz:
            raise InputError(
                f"drive_rate_hz = {robot.drive_rate_hz:g} must be over twice the highest "
                f"flapping_hz, {max(robot.flapping_hz):g}"
            )
        self._robot, self._start_ns, self._gate = robot, start_ns, Gate()
        self._gate.soft_start_ns = 1.0
        self._made = self._taken = 0
        self._parts: list[np.ndarray] = []
        shares(self._gate.array, np.zeros(0, np.int64), np.zeros(0))  # compiles before any flight

    def follow(self, gate: Gate) -> None:
        """Take the gate as it is from its last change on."""
        self._synthesise(gate.changed_ns)
        self._gate = gate.copy()

    def take_block(self, now_ns: int) -> tuple[int, np.ndarray]:
        """Return the number of the first new sample, and a row of amplifier inputs for each."""
        self._synthesise(now_ns)
        first, block = self._taken, np.vstack([np.zeros((0, 4)), *self._parts])
        self._taken, self._parts = self._made, []
        return first, block

    def _synthesise(self, now_ns: int) -> None:
        """Make the samples before now: amplitude / gain * (1 - cos(2 pi f t)) / 2."""
        robot = self._robot
        end = int(np.ceil((now_ns - self._start_ns) * robot.drive_rate_hz / 1e9))
        oldest = end - round(_LONGEST_BLOCK_S * robot.drive_rate_hz)
        if self._made < oldest:  # After a hold-up, samples so old are of no use to anyone.
            self._made, self._taken, self._parts = oldest, oldest, []
        if end > self._made:
            numbers = np.arange(self._made, end)
            times_ns = self._start_ns + np.round(numbers * (1e9 / robot.drive_rate_hz)).astype(int)
            let_through = np.zeros(len(numbers))
            shares(self._gate.array, times_ns, let_through)
            peaks_v = np.outer(let_through, self._gate.target_v) / robot.amplifier_gain
            cycles = np.outer(numbers / robot.drive_rate_hz, robot.flapping_hz)
            self._parts.append(peaks_v * (1.0 - np.cos(2 * np.pi * cycles)) / 2)
            self._made = end
