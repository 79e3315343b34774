"""Linux's sockets, for compiled code. Nothing here waits unless its name says so."""

import socket
from typing import Annotated

import numpy as np
from numba import types

from softfly_control.kernels.jit import kernel
from softfly_control.realtime.clock import Clock, from_system_ns, now_ns
from softfly_control.structs import Record
from softfly_description.rig import LARGEST_PACKET

_INT, _WORD = types.int32, types.intp
_POLLIN, _AT_ONCE = 1, int(socket.MSG_DONTWAIT | socket.MSG_NOSIGNAL)
_WHOLE_SIZE = int(socket.MSG_TRUNC)
_SO_TIMESTAMPNS, _SO_RCVBUFFORCE, _BUFFER_BYTES = 35, 33, 2**22
_TIME_NOTE = socket.SOL_SOCKET | _SO_TIMESTAMPNS << 32
_SERVICE_NOTE = socket.SOL_IP | socket.IP_TOS << 32
SOCKADDR_BYTES = 16

_ppoll = types.ExternalFunction("ppoll", _INT(_WORD, _WORD, _WORD, _WORD))
_recv = types.ExternalFunction("recv", _WORD(_INT, _WORD, _WORD, _INT))
_recvmsg = types.ExternalFunction("recvmsg", _WORD(_INT, _WORD, _INT))
_sendto = types.ExternalFunction("sendto", _WORD(_INT, _WORD, _WORD, _INT, _WORD, _INT))

Sockaddr = Annotated[np.ndarray, np.int64, 2]
"""C's sockaddr_in. Its first word holds the host and the port, and is all that we compare."""


class Port(Record):
    """A socket to read from, with room for C's pollfd."""

    socket: int
    pollfd: Annotated[np.ndarray, np.int32, 2]


class MessageHeader(Record):
    """C's msghdr on a 64-bit machine, and then the one iovec that it points to."""

    name: int
    name_size: int
    vectors: int
    vector_count: int
    control: int
    control_size: int
    flags: int
    data: int
    data_size: int


class Inbox(Record):
    """A UDP socket and its last packet, with the kernel's time and the type of service of that."""

    port: Port
    header: Annotated[np.ndarray, MessageHeader.dtype, 1]
    notes: Annotated[np.ndarray, np.int64, 16]
    sender: Sockaddr
    data: Annotated[np.ndarray, np.uint8, LARGEST_PACKET]
    size: int
    arrived_ns: int
    service: int


_VECTOR_AT = dict(MessageHeader.dtype.fields or ())["data"][1]


def open_inbox(inbox: Inbox, udp: socket.socket) -> None:
    udp.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
    udp.setsockopt(socket.SOL_IP, socket.IP_RECVTOS, 1)
    try:
        udp.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, _BUFFER_BYTES)
    except PermissionError:  # Then it gets as much as the system allows.
        udp.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER_BYTES)
    inbox.port.socket = udp.fileno()


@kernel
def wait_for(port: Port, clock: Clock, due_ns: int) -> bool:
    """Wait until there is something to read, and return False if that did not come in time."""
    clock.timespec[0], clock.timespec[1] = divmod(max(due_ns - now_ns(clock), 0), 1_000_000_000)
    port.pollfd[0], port.pollfd[1] = port.socket, _POLLIN
    return _ppoll(port.pollfd.ctypes.data, 1, clock.timespec.ctypes.data, 0) > 0


@kernel
def receive(descriptor: int, buffer: np.ndarray) -> int:
    """Return the size of the next message, 0 once the peer has gone, or -1 if none waits."""
    return _recv(descriptor, buffer.ctypes.data, buffer.nbytes, _AT_ONCE | _WHOLE_SIZE)


@kernel
def receive_packet(inbox: Inbox, clock: Clock) -> bool:
    header: MessageHeader = inbox.header[0]
    notes, address = inbox.notes, inbox.header.ctypes.data
    header.name, header.name_size = inbox.sender.ctypes.data, SOCKADDR_BYTES
    header.vectors, header.vector_count = int(address) + _VECTOR_AT, 1
    header.control, header.control_size = notes.ctypes.data, notes.nbytes
    header.data, header.data_size = inbox.data.ctypes.data, inbox.data.nbytes
    inbox.size = _recvmsg(inbox.port.socket, address, _AT_ONCE | _WHOLE_SIZE)
    if inbox.size < 0:
        return False
    word, inbox.service = 0, 0
    while 8 * word < header.control_size:
        if notes[word + 1] == _TIME_NOTE:
            stamp_ns = notes[word + 2] * 1_000_000_000 + notes[word + 3]
            inbox.arrived_ns = from_system_ns(clock, stamp_ns)
        elif notes[word + 1] == _SERVICE_NOTE:
            inbox.service = notes[word + 2] & 0xFF
        word += (notes[word] + 7) // 8
    return True


@kernel
def send(descriptor: int, data: np.ndarray) -> bool:
    """Send an array's bytes to the peer of a connected socket. Return False if that failed."""
    return _sendto(descriptor, data.ctypes.data, data.nbytes, _AT_ONCE, 0, 0) > 0


@kernel
def send_to(descriptor: int, data: np.ndarray, sockaddr: np.ndarray) -> bool:
    address = sockaddr.ctypes.data
    return _sendto(descriptor, data.ctypes.data, data.nbytes, _AT_ONCE, address, SOCKADDR_BYTES) > 0
