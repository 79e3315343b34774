"""A graph as child processes, without launch_ros."""

import ctypes
import fcntl
import math
import os
import random
import selectors
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from softfly_bringup.graph import Graph
from softfly_control.ros.process.dds_profile import FAST_DDS
from softfly_control.ros.process.ending import signals_held
from softfly_description.errors import InputError, SoftFlyError
from softfly_description.files.cache import cache_folder

_PR_SET_PDEATHSIG = 1
_GRACE_S = 20.0
_ERROR, _PROGRESS = "softfly: ", "simulated "


@contextmanager
def private_domain() -> Iterator[int]:
    """Reserve a DDS domain, so that a simulation meets neither another one nor a real robot."""
    folder = cache_folder("domains")
    users = os.environ.get("ROS_DOMAIN_ID")
    for domain in random.sample(range(50, 101), 51):
        with open(folder / str(domain), "w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            if str(domain) != users:
                yield domain
                return
    raise SoftFlyError("too many simulations are running at once")


def private_environment(domain: int) -> dict[str, str]:
    """Nothing of the user's is in a private domain, so their choice of middleware is not either."""
    return {"ROS_DOMAIN_ID": str(domain)} | FAST_DDS


class RunningGraph:
    """Starts the processes on entry, and ends every one of them on exit."""

    def __init__(self, graph: Graph, domain: int | None = None) -> None:
        self._graph = graph
        self._own = {} if domain is None else private_environment(domain)
        self.children: dict[str, subprocess.Popen[bytes]] = {}
        self.lines: list[str] = []

    def __enter__(self) -> "RunningGraph":
        processes = self._graph.processes()
        self._environment = os.environ | self._graph.environment(processes) | self._own
        self._folder = tempfile.TemporaryDirectory(prefix="softfly-")
        self._environment.setdefault("ROS_LOG_DIR", self._folder.name)
        try:
            files = self._graph.parameter_files(processes, Path(self._folder.name))
            arguments = ["--ros-args", "-r", f"__ns:={self._graph.full_namespace}"]
            arguments += [word for file in files for word in ("--params-file", file)]
            with signals_held():
                for process in processes:
                    self.children["+".join(process)] = self._spawn([*process, *arguments])
        except BaseException:
            self.stop()
            raise
        return self

    def _spawn(self, arguments: list[str]) -> subprocess.Popen[bytes]:
        prctl = ctypes.CDLL(None).prctl
        return subprocess.Popen(
            [sys.executable, "-m", "softfly_bringup.entry", *arguments],
            env=self._environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=True,
            # Even if we are killed outright, the nodes get to send zero volts and close the bag.
            preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGTERM),
        )

    def wait(
        self,
        on_progress: Callable[[float], object] = lambda _: None,
        patience_s: float | None = None,
    ) -> bool:
        """Wait until a process ends, and raise its error if it failed.

        With `patience_s`, stop waiting after that long, and return False.
        """
        end_s = time.monotonic() + (patience_s or math.inf)
        with selectors.DefaultSelector() as selector:
            for name, child in self.children.items():
                assert child.stdout
                selector.register(child.stdout, selectors.EVENT_READ, (name, bytearray()))
            while time.monotonic() < end_s:
                for key, _ in selector.select(min(end_s - time.monotonic(), 1.0)):
                    name, pending = key.data
                    chunk = os.read(key.fd, 65536)
                    if not chunk:
                        self._judge(name, self.children[name].wait())
                        return True
                    *lines, pending[:] = (pending + chunk).split(b"\n")
                    for line in lines:
                        self._hear(line.decode(errors="replace"), on_progress)
        return False

    def _hear(self, line: str, on_progress: Callable[[float], object]) -> None:
        if line.startswith(_PROGRESS):
            on_progress(float(line.removeprefix(_PROGRESS)))
            return
        self.lines.append(line)
        if line.startswith(("[WARN]", "[ERROR]")):
            print(line, file=sys.stderr)

    def _judge(self, name: str, status: int) -> None:
        if status == 0:
            return
        said = [line.removeprefix(_ERROR) for line in self.lines if line.startswith(_ERROR)]
        if said:
            raise (InputError if status == 2 else SoftFlyError)(said[0])
        last = f": {self.lines[-1]}" if self.lines and status > 0 else ""
        raise SoftFlyError(f"the process of {name} died with status {status}{last}")

    def __exit__(self, *_: object) -> None:
        self.stop()

    def stop(self) -> None:
        """End every process and wait for it. A second call does nothing."""
        children = [
            child for child in self.children.values() if child.stdout and not child.stdout.closed
        ]
        with signals_held():
            for child in children:
                child.terminate()
                child.send_signal(signal.SIGCONT)
            for child in children:
                with suppress(subprocess.TimeoutExpired):
                    self.lines += (
                        child.communicate(timeout=_GRACE_S)[0].decode(errors="replace").splitlines()
                    )
                child.kill()
                child.wait()
            self._folder.cleanup()
