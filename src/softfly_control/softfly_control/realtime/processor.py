"""Getting the processor when a tick is due: priorities, a waking core, and locked memory."""

import ctypes
import os
import resource
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import NamedTuple

_CURRENT_FUTURE_AND_ON_FAULT = 1 | 2 | 4
_WAKE_UP_LIMIT = "/dev/cpu_dma_latency"


class Placement(NamedTuple):
    """A real-time priority, or 0 for none; and the cores to run on, or none for any."""

    priority: int = 0
    cores: frozenset[int] = frozenset()

    def apply(self, thread: int = 0) -> None:
        if self.priority:
            os.sched_setscheduler(thread, os.SCHED_FIFO, os.sched_param(self.priority))
        if self.cores:
            os.sched_setaffinity(thread, self.cores)


def permitted_priority(wanted: int) -> int:
    """Return the highest real-time priority up to `wanted` that this process may take, or 0."""

    def is_permitted(priority: int) -> bool:
        with suppress(PermissionError):
            Placement(priority).apply()
            return True
        return False

    limit = resource.getrlimit(resource.RLIMIT_RTPRIO)[0]
    tries = [each for each in (wanted, limit) if 0 < each <= wanted]
    with ThreadPoolExecutor(1) as trial:
        return trial.submit(next, filter(is_permitted, tries), 0).result()


@contextmanager
def real_time_priority(priority: int) -> Iterator[None]:
    """Give this thread up to that real-time priority for the length of a block."""
    policy, before = os.sched_getscheduler(0), os.sched_getparam(0)
    Placement(permitted_priority(priority)).apply()
    try:
        yield
    finally:
        os.sched_setscheduler(0, policy, before)


def claim_processor(priority: int, urgency: int, cpu: int) -> tuple[Placement, list[str]]:
    """Place DDS's threads at `priority`, and this thread `urgency` above them.

    Returns the place of whatever ticks, just above DDS, with what was denied. Only that gets the
    core `cpu`: the kernel stops all real-time threads on a core that they keep too busy.
    """
    denied, cores = [], frozenset(os.sched_getaffinity(0))
    top = permitted_priority(priority + 1) if priority else 0
    if priority and top <= priority:
        had = f"only {top}" if top else "none"
        denied.append(f"real-time priority {priority + 1} (it has {had}; raise the rtprio limit)")
    own = cores & {cpu}
    if cpu >= 0 and not own:
        denied.append(f"CPU {cpu}, which is not among its cores")
    ticking, library = Placement(top, own), Placement(max(top - 1, 0), cores - own)
    main = library._replace(priority=max(library.priority + urgency, min(library.priority, 1)))
    places = {thread.native_id: library._replace(priority=0) for thread in threading.enumerate()}
    places[threading.get_native_id()] = ticking if urgency > 0 else main
    for thread in map(int, os.listdir("/proc/self/task")):
        with suppress(ProcessLookupError):
            places.get(thread, library).apply(thread)
    if priority and not _lock_memory():
        denied.append("locked memory (make the memlock limit unlimited)")
    if priority and not _keep_cores_awake():
        denied.append(f"a ban on idle cores' sleep (allow writing to {_WAKE_UP_LIMIT})")
    return ticking, denied


def _keep_cores_awake() -> bool:
    """Waking a core can take milliseconds. The request lasts until this process ends."""
    try:
        return os.write(os.open(_WAKE_UP_LIMIT, os.O_WRONLY), bytes(4)) > 0
    except OSError:
        return False


def _lock_memory() -> bool:
    """Under a limit, locking what is yet to come would make later allocations fail."""
    unlimited = resource.getrlimit(resource.RLIMIT_MEMLOCK)[0] == resource.RLIM_INFINITY
    if not (unlimited or os.geteuid() == 0):
        return False
    return ctypes.CDLL(None).mlockall(_CURRENT_FUTURE_AND_ON_FAULT) == 0


def background_worker() -> ThreadPoolExecutor:
    """Return a thread for slow work, which neither has real-time priority nor a tick's core."""
    cores = os.sched_getaffinity(0)

    def step_back() -> None:
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
        os.sched_setaffinity(0, cores)

    return ThreadPoolExecutor(1, initializer=step_back)
