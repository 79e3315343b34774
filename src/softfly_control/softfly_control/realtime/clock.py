"""The steady clock, for compiled code."""

import time
from typing import Annotated

import numpy as np
from numba import types

from softfly_control.kernels.jit import kernel
from softfly_control.structs import Record

_INT, _WORD = types.int32, types.intp
_MONOTONIC, _SYSTEM, _ABSOLUTE = time.CLOCK_MONOTONIC, time.CLOCK_REALTIME, 1

_clock_gettime = types.ExternalFunction("clock_gettime", _INT(_INT, _WORD))
_clock_nanosleep = types.ExternalFunction("clock_nanosleep", _INT(_INT, _INT, _WORD, _WORD))


class Clock(Record):
    """The monotonic clock plus `epoch_ns`, with room for C's structure."""

    epoch_ns: int
    timespec: Annotated[np.ndarray, np.int64, 2]


@kernel
def now_ns(clock: Clock) -> int:
    _clock_gettime(_MONOTONIC, clock.timespec.ctypes.data)
    return clock.timespec[0] * 1_000_000_000 + clock.timespec[1] + clock.epoch_ns


@kernel
def sleep_until(clock: Clock, due_ns: int) -> None:
    """Sleep to an absolute time, so that no error adds up from one tick to the next."""
    while now_ns(clock) < due_ns:  # A signal ends a sleep early.
        clock.timespec[0], clock.timespec[1] = divmod(due_ns - clock.epoch_ns, 1_000_000_000)
        _clock_nanosleep(_MONOTONIC, _ABSOLUTE, clock.timespec.ctypes.data, 0)


@kernel
def from_system_ns(clock: Clock, stamp_ns: int) -> int:
    """Bring a time of the recent past from the system clock, which may be stepped, onto ours."""
    _clock_gettime(_SYSTEM, clock.timespec.ctypes.data)
    age_ns = clock.timespec[0] * 1_000_000_000 + clock.timespec[1] - stamp_ns
    return now_ns(clock) - max(age_ns, 0)
