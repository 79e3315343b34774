"""A flight on the wall clock whose simulator logs the drive's packets."""

import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from softfly_bringup.graph import Process, SimGraph
from softfly_bringup.graph_runner import RunningGraph, private_domain
from softfly_description.errors import SoftFlyError
from softfly_description.files.cache import is_compiling

_PATIENCE_S = 40.0


@dataclass(frozen=True)
class _LoggedGraph(SimGraph):
    packet_log: str = ""

    def processes(self) -> list[Process]:
        processes = super().processes()
        next(each for each in processes if "sim" in each)["sim"]["packet_log"] = self.packet_log
        return processes


@dataclass(frozen=True)
class Rehearsal:
    running: RunningGraph
    domain: int
    folder: Path

    def packets(self) -> np.ndarray:
        """Return a row for each packet so far: when it came, and its amplitudes."""
        log = self.folder / "packets"
        numbers = np.fromfile(log) if log.exists() else np.zeros(0)
        return numbers[: len(numbers) // 5 * 5].reshape(-1, 5)

    def takes_off(self) -> bool:
        return takes_off(self.running, lambda: bool(self.packets()[-1:, 1:].any()))


def takes_off(running: RunningGraph, is_powered: Callable[[], bool]) -> bool:
    """Wait for power. If none comes, print why."""
    end_s = time.monotonic() + _PATIENCE_S
    try:
        while not is_powered():
            end_s = time.monotonic() + _PATIENCE_S if is_compiling() else end_s
            if time.monotonic() > end_s or running.wait(patience_s=0.1):
                said = running.lines[-1] if running.lines else "nothing"
                raise SoftFlyError(f"no power came; the graph last said {said}")
    except SoftFlyError as refusal:
        print(f"the flight failed: {refusal}", file=sys.stderr)
        return False
    return True


@contextmanager
def rehearsal(
    task: str, arrangement: str, rate_hz: int, seed: int = 0, recorded: bool = False
) -> Iterator[Rehearsal]:
    """Start a graph. If it is `recorded`, it has a display too, and its bag is `folder`/bag."""
    with tempfile.TemporaryDirectory(prefix="softfly-") as name, private_domain() as domain:
        folder = Path(name)
        (folder / "profile.yaml").write_text(f"base: default\ncontrol_rate_hz: {rate_hz}")
        graph = _LoggedGraph(
            task=task,
            clock="wall",
            arrangement=arrangement,
            seed=seed,
            profile=str(folder / "profile.yaml"),
            record=str(folder / "bag") if recorded else "",
            watched=recorded,
            packet_log=str(folder / "packets"),
        )
        with RunningGraph(graph, domain) as running:
            yield Rehearsal(running, domain, folder)
