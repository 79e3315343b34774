"""Linux's clock and sockets, and atomic access to memory, for compiled code."""

import socket
import time
from typing import Annotated, Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from softfly_control.kernels.jit import kernel
from softfly_control.kernels.record import Record

_INT, _WORD = types.int32, types.intp
_MONOTONIC, _ABSOLUTE, _POLLIN = time.CLOCK_MONOTONIC, 1, 1
_AT_ONCE = int(socket.MSG_DONTWAIT | socket.MSG_NOSIGNAL)

_clock_gettime = types.ExternalFunction("clock_gettime", _INT(_INT, _WORD))
_clock_nanosleep = types.ExternalFunction("clock_nanosleep", _INT(_INT, _INT, _WORD, _WORD))
_ppoll = types.ExternalFunction("ppoll", _INT(_WORD, _WORD, _WORD, _WORD))
_recv = types.ExternalFunction("recv", _WORD(_INT, _WORD, _WORD, _INT))
_sendto = types.ExternalFunction("sendto", _WORD(_INT, _WORD, _WORD, _INT, _WORD, _INT))


class Clock(Record):
    """The steady clock: the monotonic one plus `epoch_ns`. The rest is room for C's structures."""

    epoch_ns: int
    timespec: Annotated[np.ndarray, np.int64, 2]
    pollfd: Annotated[np.ndarray, np.int32, 2]


class Destination(Record):
    """A datagram socket and the sockaddr that it sends to. With a `size` of 0 there is none."""

    socket: int
    size: Annotated[np.ndarray, np.int64, 1]
    address: Annotated[np.ndarray, np.uint8, 112]


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Read an int64 that another thread stores, and with it all that it wrote before."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        return builder.load_atomic(builder.gep(data, [arguments[1]]), "acquire", 8)

    return types.int64(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write an int64 after all that this thread has written so far."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        builder.store_atomic(arguments[2], builder.gep(data, [arguments[1]]), "release", 8)
        return context.get_dummy_value()

    return types.none(array, types.intp, types.int64), generate


@intrinsic
def doubles_at(_: Any, address: Any, count: Any) -> Any:
    """Return the float64 at an address as an array, which does not keep them alive."""
    kind = types.float64[::1]

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        array, size = context.make_array(kind)(context, builder), context.get_constant(_WORD, 8)
        data = builder.inttoptr(arguments[0], array.data.type)
        layout = {"shape": [arguments[1]], "strides": [size], "itemsize": size}
        context.populate_array(array, data=data, meminfo=None, **layout)
        return array._getvalue()

    return kind(types.intp, types.intp), generate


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
def receive_until(clock: Clock, descriptor: int, buffer: np.ndarray, due_ns: int) -> int:
    """Wait for a datagram, and return its size; or -1 if none came in time."""
    clock.timespec[0], clock.timespec[1] = divmod(max(due_ns - now_ns(clock), 0), 1_000_000_000)
    clock.pollfd[0], clock.pollfd[1] = descriptor, _POLLIN
    if _ppoll(clock.pollfd.ctypes.data, 1, clock.timespec.ctypes.data, 0) <= 0:
        return -1
    return _recv(descriptor, buffer.ctypes.data, buffer.nbytes, _AT_ONCE)


@kernel
def send(to: Destination, data: np.ndarray) -> bool:
    """Send an array's bytes without ever waiting. Return False if that failed."""
    size, address = load(to.size, 0), to.address.ctypes.data
    return (
        size == 0 or _sendto(to.socket, data.ctypes.data, data.nbytes, _AT_ONCE, address, size) > 0
    )


def aim(to: Destination, sender: socket.socket, address: bytes) -> None:
    """Give a destination its socket, and the bytes of a sockaddr that follow the family."""
    whole = np.uint16(sender.family).tobytes() + address
    to.socket, to.address[: len(whole)] = sender.fileno(), np.frombuffer(whole, np.uint8)
    set_flag(to.size, len(whole))


@kernel
def set_flag(flag: np.ndarray, value: int) -> None:
    store(flag, 0, value)
