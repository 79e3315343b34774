"""From amplitudes to flapping signals, with the ceiling and the watchdog enforced once more."""

import numpy as np

from softfly_control.records import Mode, VoltagesRecord
from softfly_description.errors import InputError
from softfly_description.robot import Robot

LONGEST_WATCHDOG_S = 0.04
"""Whatever the profile says, so that zeros are out within 50 ms."""

_NEW_FLIGHT_AFTER_NS = 1_000_000_000
_LONGEST_BLOCK_S = 0.1


class Drive:
    """Times are nanoseconds on a monotonic clock. Sample n is for `start_ns` + n / rate."""

    def __init__(self, robot: Robot, watchdog_s: float, soft_start_s: float, start_ns: int) -> None:
        if 2 * max(robot.flapping_hz) >= robot.drive_rate_hz:
            raise InputError(
                f"drive_rate_hz = {robot.drive_rate_hz:g} must be over twice the highest "
                f"flapping_hz, {max(robot.flapping_hz):g}"
            )
        self._robot, self._start_ns = robot, start_ns
        self._watchdog_ns = round(min(watchdog_s, LONGEST_WATCHDOG_S) * 1e9)
        self._soft_start_ns = max(soft_start_s * 1e9, 1.0)
        self._target_v = np.zeros(4)
        self._on_since_ns = self.expires_ns = start_ns
        self._powered_ns: int | None = None
        self._made = self._taken = 0
        self._parts: list[np.ndarray] = []

    def is_on(self, now_ns: int) -> bool:
        return now_ns < self.expires_ns

    def command(self, now_ns: int, voltages: VoltagesRecord) -> None:
        """Follow a VOLTAGES record. One that is not finite, or not for flight, switches off."""
        amplitudes_v = voltages.amplitude_v
        powered = voltages.mode in (Mode.FLYING, Mode.LANDING)
        if not (powered and np.isfinite(amplitudes_v).all() and amplitudes_v.max() > 0.0):
            self.switch_off(now_ns)
            self._powered_ns = None
            return
        # A flight that the watchdog cut is not taken up again: the robot is falling, or down.
        last_ns, self._powered_ns = self._powered_ns, now_ns
        same_flight = last_ns is not None and now_ns - last_ns < _NEW_FLIGHT_AFTER_NS
        if same_flight and not self.is_on(now_ns):
            return
        self._synthesise(now_ns)
        if not self.is_on(now_ns):
            self._on_since_ns = now_ns
        self._target_v = np.clip(amplitudes_v, 0.0, self._robot.voltage_ceiling_v)
        self.expires_ns = now_ns + self._watchdog_ns

    def switch_off(self, now_ns: int) -> None:
        self._synthesise(now_ns)
        self.expires_ns = min(self.expires_ns, now_ns)

    def amplitudes_v(self, now_ns: int) -> np.ndarray:
        return self._envelope(np.array([now_ns - self._start_ns]))[0]

    def take_block(self, now_ns: int) -> tuple[int, np.ndarray]:
        """Return the number of the first new sample, and a row of amplifier inputs for each."""
        self._synthesise(now_ns)
        first, block = self._taken, np.vstack([np.zeros((0, 4)), *self._parts])
        self._taken, self._parts = self._made, []
        return first, block

    def _envelope(self, elapsed_ns: np.ndarray) -> np.ndarray:
        risen = (elapsed_ns - (self._on_since_ns - self._start_ns)) / self._soft_start_ns
        fresh = elapsed_ns < self.expires_ns - self._start_ns
        return np.outer(np.clip(risen, 0.0, 1.0) * fresh, self._target_v)

    def _synthesise(self, now_ns: int) -> None:
        """Make the samples before now: amplitude / gain * (1 - cos(2 pi f t)) / 2."""
        robot = self._robot
        end = int(np.ceil((now_ns - self._start_ns) * robot.drive_rate_hz / 1e9))
        oldest = end - round(_LONGEST_BLOCK_S * robot.drive_rate_hz)
        if self._made < oldest:  # After a hold-up, samples so old are of no use to anyone.
            self._made, self._taken, self._parts = oldest, oldest, []
        if end > self._made:
            numbers = np.arange(self._made, end)
            cycles = np.outer(numbers / robot.drive_rate_hz, robot.flapping_hz)
            peaks_v = self._envelope(numbers * (1e9 / robot.drive_rate_hz)) / robot.amplifier_gain
            self._parts.append(peaks_v * (1.0 - np.cos(2 * np.pi * cycles)) / 2)
            self._made = end
