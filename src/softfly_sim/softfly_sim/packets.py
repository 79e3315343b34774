"""The simulator as the drive's real-time target."""

import socket
import struct
import time
from collections.abc import Iterator
from contextlib import suppress

from softfly_control.drive.link import PACKET
from softfly_control.ros.pacing import steady_ns

_SO_TIMESTAMPNS = 35
_TIMESPEC = struct.Struct("qq")


class PacketReceiver:
    """Listens on loopback. The kernel notes when each packet came, so it may be read later."""

    def __init__(self) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.setblocking(False)
        self.port: int = self._socket.getsockname()[1]

    def arrived(self) -> Iterator[tuple[int, tuple[float, ...]]]:
        """Yield each waiting packet's time on the steady clock, and its amplitudes."""
        behind_ns = steady_ns() - time.time_ns()
        with suppress(BlockingIOError):
            while True:
                data, notes, _, _ = self._socket.recvmsg(PACKET.size + 1, 64)
                if len(data) == PACKET.size:
                    seconds, nanoseconds = _TIMESPEC.unpack(notes[0][2])
                    yield seconds * 10**9 + nanoseconds + behind_ns, PACKET.unpack(data)[1:]

    def close(self) -> None:
        self._socket.close()
