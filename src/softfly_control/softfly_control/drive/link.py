"""The UDP link to a real-time target that makes the flapping signals itself."""

import ipaddress
import re
import socket
import struct

import numpy as np

from softfly_description.errors import InputError

PACKET = struct.Struct("<5d")
"""The sequence number, then the amplitudes of modules 1 to 4 in volts."""

_ADDRESS = re.compile(r"([\w.-]+):(\d{1,5})", re.ASCII)
_NUMERIC_HOST = re.compile(r"[\d.]+")


def resolve(address: str) -> tuple[str, int]:
    """Return the IPv4 address and the port of HOST:PORT."""
    match = _ADDRESS.fullmatch(address.strip())
    if not match or not 0 < int(match[2]) < 65536:
        raise InputError(f"drive: address {address!r} must be HOST:PORT, with a port of 1 to 65535")
    host = match[1]
    try:
        # The resolver would take a mistyped 192.168.7 for 192.168.0.7.
        if _NUMERIC_HOST.fullmatch(host):
            return str(ipaddress.IPv4Address(host)), int(match[2])
        return socket.gethostbyname(host), int(match[2])
    except (OSError, ValueError) as error:
        raise InputError(f"drive: address {address!r} cannot be resolved: {error}") from None


class DriveLink:
    def __init__(self, address: str) -> None:
        self._target = resolve(address)
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._sequence = 0

    def send(self, amplitudes_v: np.ndarray) -> None:
        """Raises OSError if the packet cannot leave; it still uses up its number."""
        self._sequence += 1
        self._socket.sendto(PACKET.pack(self._sequence, *amplitudes_v), self._target)

    def close(self) -> None:
        self._socket.close()
