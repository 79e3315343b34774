"""The drive's two links: from a fused flight stack, and over UDP to a real-time target."""

import hashlib
import ipaddress
import re
import socket
import struct

from softfly_description.errors import InputError

PACKET = struct.Struct("<5d")
"""The sequence number, then the amplitudes of modules 1 to 4 in volts."""

SIMULATOR = "simulator"
"""The address of a drive that serves the simulator, which announces its port."""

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


def internet_address(host: str, port: int) -> bytes:
    """Return a sockaddr_in without its family."""
    return struct.pack("!H4s8x", port, socket.inet_aton(host))


def local_address(domain: int, topic: str) -> bytes:
    """Name the socket that stands in for a `voltages` topic on this machine. It leaves no file."""
    return b"\0softfly-" + hashlib.sha256(f"{domain} {topic}".encode()).hexdigest()[:32].encode()
