"""Starting and ending a process of ours sooner."""

import atexit
import gc


def collect_garbage_rarely() -> None:
    """Collecting the many objects that imports make, during them and at exit, takes a second."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
