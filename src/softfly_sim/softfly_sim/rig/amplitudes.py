"""The amplitudes that actuators feel of a DAC's samples.

The DAC holds each sample until the next. An actuator answers to the part of that staircase which
is at its flapping frequency, over the last period. So a late sample distorts, and a held one makes
no lift.
"""

import cmath
import math
from typing import Annotated

import numpy as np

from softfly_control.kernels.jit import kernel
from softfly_control.structs import Floats4, Record
from softfly_description.robot import Robot

_KEPT = 8192


class Staircase(Record):
    """The latest samples, in a ring. `gains` are the amplitude over the swing that is found."""

    flapping_hz: Floats4
    gains: Floats4
    count: int
    times_ns: Annotated[np.ndarray, np.int64, _KEPT]
    volts: Annotated[np.ndarray, np.float64, _KEPT, 4]


def fill_staircase(staircase: Staircase, robot: Robot, rate_hz: float) -> None:
    """A robot's lift is measured through the same DAC, so its loss to even steps is no loss."""
    staircase.flapping_hz[:] = robot.flapping_hz
    staircase.gains[:] = robot.amplifier_gain / np.sinc(staircase.flapping_hz / rate_hz)


@kernel
def add_step(staircase: Staircase, time_ns: int, volts: np.ndarray) -> None:
    slot = staircase.count % _KEPT
    staircase.times_ns[slot] = time_ns
    for module in range(4):
        staircase.volts[slot, module] = volts[module]
    staircase.count += 1


@kernel
def amplitude_v(staircase: Staircase, module: int, time_ns: int) -> float:
    """Integrate the steps against exp(i phase), backwards from now over one period."""
    total, later = 0j, 1 + 0j
    for number in range(staircase.count - 1, max(staircase.count - _KEPT, 0) - 1, -1):
        cycles = (
            staircase.flapping_hz[module] * (time_ns - staircase.times_ns[number % _KEPT]) / 1e9
        )
        earlier = cmath.rect(1.0, 2.0 * math.pi * min(cycles, 1.0))
        total += staircase.volts[number % _KEPT, module] * (earlier - later)
        later = earlier
        if cycles >= 1.0:
            break
    return staircase.gains[module] * 2.0 / math.pi * abs(total)
