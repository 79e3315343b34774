"""The flapping signals, at the amplifiers' inputs."""

import math

import numpy as np

from softfly_control.drive.gate import Gate, share
from softfly_control.kernels.jit import kernel
from softfly_control.structs import Floats4, Record
from softfly_description.errors import InputError
from softfly_description.robot import Robot


class Waveform(Record):
    """Every phase is zero at `start_ns`, and runs on through any change of amplitude."""

    start_ns: int
    flapping_hz: Floats4
    amplifier_gain: float


def fill_waveform(waveform: Waveform, robot: Robot, rate_hz: float, start_ns: int) -> None:
    if 2 * max(robot.flapping_hz) >= rate_hz:
        raise InputError(
            f"the drive's rate of {rate_hz:g} Hz must be over twice the highest flapping_hz, "
            f"{max(robot.flapping_hz):g}"
        )
    waveform.start_ns, waveform.amplifier_gain = start_ns, robot.amplifier_gain
    waveform.flapping_hz[:] = robot.flapping_hz


@kernel
def sample_v(waveform: Waveform, gate: Gate, module: int, time_ns: int) -> float:
    """amplitude / gain * (1 - cos(2 pi f t)) / 2."""
    cycles = waveform.flapping_hz[module] * (time_ns - waveform.start_ns) / 1e9
    peak_v = share(gate, time_ns) * gate.target_v[module] / waveform.amplifier_gain
    return 0.5 * peak_v * (1.0 - math.cos(2.0 * math.pi * cycles))


@kernel
def write_samples(
    waveforms: np.ndarray, gates: np.ndarray, first: int, rate_hz: float, out: np.ndarray
) -> None:
    """Fill rows with the samples from the number `first` on."""
    for row in range(len(out)):
        time_ns = waveforms[0].start_ns + round((first + row) * 1e9 / rate_hz)
        for module in range(4):
            out[row, module] = sample_v(waveforms[0], gates[0], module, time_ns)
