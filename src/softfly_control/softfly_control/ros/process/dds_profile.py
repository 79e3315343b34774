"""Fast DDS's settings, so that no other process can hold a flight node up.

Over shared memory, a subscriber that joins, freezes or dies stalls the publisher for longer than
the watchdog allows. Over UDP it does not. ROS 2's own localhost mode always adds shared memory, so
a flight node takes the same limits from a profile instead. That mode also listens on every
network, so our other nodes take the profile too, with shared memory in it.
"""

import hashlib
import os
import re
from collections.abc import Mapping
from pathlib import Path
from string import Template

from softfly_description.files.cache import cache_folder
from softfly_description.files.writing import write_text

SHARED_MEMORY = "SOFTFLY_SHARED_MEMORY"
"""Set in lockstep graphs, where shared memory is faster and a stall does no harm."""

EXPECTED_NODES = "SOFTFLY_EXPECTED_NODES"
"""Whatever starts a graph sets this to the first node of each process, with spaces between."""
FAST_DDS = {"RMW_IMPLEMENTATION": "rmw_fastrtps_cpp"}

_RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
_LIBRARIES = {
    "libfastdds": ("FASTDDS_DEFAULT_PROFILES_FILE", "heartbeat_period"),
    "libfastrtps": ("FASTRTPS_DEFAULT_PROFILES_FILE", "heartbeatPeriod"),
}
"""Fast DDS 3 and 2, with what they call the profile's variable and the heartbeat."""
_BRIEF_NS, _USUAL_NS = 1_000_000, 100_000_000


def keeps_to_loopback(middleware: str) -> bool:
    """Tell whether a middleware honours ROS 2's discovery range."""
    return any(name in middleware for name in ("fastrtps", "cyclonedds", "connextdds"))


def loaded_library() -> str:
    """Name the Fast DDS that this process has loaded, if its middleware is one."""
    maps = Path("/proc/self/maps").read_text(errors="replace")
    return next((name for name in _LIBRARIES if re.search(rf"/{name}[-.]", maps)), "")


def dds_environment(library: str, real_time: bool, given: Mapping[str, str]) -> dict[str, str]:
    """Return the variables to add to `given`: none for another middleware, or a user's profile."""
    if not library or any(variable in given for variable, _ in _LIBRARIES.values()):
        return {}
    guarded = real_time and SHARED_MEMORY not in given
    peers = given.get("ROS_STATIC_PEERS") or given.get("ROS_DISCOVERY_SERVER")
    loopback = given.get(_RANGE) == "LOCALHOST" and not peers
    variable, heartbeat = _LIBRARIES[library]
    text = Template(Path(__file__).with_name("fastdds.xml").read_text("utf-8")).substitute(
        heartbeat=heartbeat, blocking_ns=_BRIEF_NS if guarded else _USUAL_NS
    )
    for part, kept in (("loopback", loopback), ("shared", loopback and not guarded)):
        if not kept:
            text = re.sub(f"<!--{part}-->.*?<!--/{part}-->", "", text, flags=re.DOTALL)
    path = cache_folder("dds") / f"{hashlib.sha256(text.encode()).hexdigest()[:16]}.xml"
    if not path.is_file() or path.read_text("utf-8") != text:
        write_text(path, text, overwrite=True)
    if loopback:
        return {variable: os.fspath(path), _RANGE: "SYSTEM_DEFAULT"}
    transports = given.get("FASTDDS_BUILTIN_TRANSPORTS", "UDPv4" if guarded else "DEFAULT")
    return {variable: os.fspath(path), "FASTDDS_BUILTIN_TRANSPORTS": transports}
