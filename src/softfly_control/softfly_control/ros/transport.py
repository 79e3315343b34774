"""Keeping Fast DDS off shared memory, so that no other process can hold up a tick.

Over shared memory, a subscriber that joins, freezes or dies stalls the publisher for longer than
the watchdog allows. Over UDP it does not.
"""

import os
import re
import resource
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import rclpy
from rclpy.node import Node

_SEGMENTS, _SEGMENT_NAME = Path("/dev/shm"), re.compile(r"fast(dds|rtps)_[0-9a-f]{16}")
_SMALLER_THAN_A_SEGMENT = 2**18


@contextmanager
def udp_only() -> Iterator[None]:
    """Nodes made in this block share a DDS participant that has no shared memory.

    With discovery limited to localhost, rmw_fastrtps adds that transport whatever is configured.
    Fast DDS does without it if it cannot make its segment, so that is denied for a moment.
    """
    os.environ.setdefault("FASTDDS_BUILTIN_TRANSPORTS", "UDPv4")
    before, limits = set(_SEGMENTS.glob("fast*")), resource.getrlimit(resource.RLIMIT_FSIZE)
    if not 0 <= limits[0] <= _SMALLER_THAN_A_SEGMENT:
        resource.setrlimit(resource.RLIMIT_FSIZE, (_SMALLER_THAN_A_SEGMENT, limits[1]))
    try:
        first = _hidden_node()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    for path in set(_SEGMENTS.glob("fast*")) - before:
        with suppress(OSError):  # The attempt leaves a stub. A segment in use has a lock file.
            is_stub = _SEGMENT_NAME.fullmatch(path.name) and path.stat().st_size <= 1
            if is_stub and not Path(f"{path}_el").exists():
                path.unlink()
    try:
        yield
    finally:
        first.destroy_node()


def _hidden_node() -> Node:
    return rclpy.create_node(
        f"_softfly_{os.getpid()}",
        use_global_arguments=False,
        enable_rosout=False,
        start_parameter_services=False,
    )
