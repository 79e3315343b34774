"""How long power stays on after a real node process is killed or stalls."""

import signal
import socket
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from softfly_bringup.graph import Process, SimGraph
from softfly_bringup.graph_runner import RunningGraph, private_domain
from softfly_cli.bench.timing import Measurement
from softfly_control.drive.link import PACKET
from softfly_description.errors import SoftFlyError

_TRIALS = 3
_ATTEMPTS = 3
_POWERED_FOR_S = 0.5
_PATIENCE_S = 20.0
_BLOWS = {"killed": signal.SIGKILL, "stalled": signal.SIGSTOP}
_STAGES = ("mocap", "outer_loop", "inner_loop", "mixer")
_SLOWER = "base: default\ncontrol_rate_hz: 500"


@dataclass(frozen=True)
class _DrivenGraph(SimGraph):
    address: str = ""

    def processes(self) -> list[Process]:
        return [*super().processes(), {"drive": self._node(False, address=self.address)}]


def _await_power(receiver: socket.socket, on: bool, lasting_s: float = 0.0) -> bool:
    """Read packets until the power has been on, or off, for so long. False if it never was."""
    since_s = time.monotonic()
    end_s = since_s + _PATIENCE_S
    with suppress(TimeoutError):
        while time.monotonic() < end_s:
            _, *amplitudes_v = PACKET.unpack(receiver.recv(PACKET.size))
            if any(amplitudes_v) != on:
                since_s = time.monotonic()
            elif time.monotonic() - since_s >= lasting_s:
                return True
    return False


def _cut_ms(graph: _DrivenGraph, victim: str, blow: signal.Signals) -> float:
    for _ in range(_ATTEMPTS):
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as receiver:
            receiver.bind(("127.0.0.1", 0))
            receiver.settimeout(_PATIENCE_S)
            driven = replace(graph, address=f"127.0.0.1:{receiver.getsockname()[1]}")
            with private_domain() as domain, RunningGraph(driven, domain) as running:
                if not _await_power(receiver, True, _POWERED_FOR_S):
                    continue
                struck_s = time.monotonic()
                running.children[victim].send_signal(blow)
                cut = _await_power(receiver, False)
                return 1e3 * (time.monotonic() - struck_s) if cut else np.inf
    raise SoftFlyError("this machine is too busy to keep the robot in the air on the wall clock")


def watchdog() -> Measurement:
    fused = _DrivenGraph(task="hover", clock="wall", arrangement="fused", watched=False)
    figures = {}
    with tempfile.TemporaryDirectory(prefix="softfly-") as folder:
        profile = Path(folder) / "slower.yaml"
        profile.write_text(_SLOWER)
        apart = replace(fused, arrangement="many_processes", profile=str(profile))
        for victim, graph in {"autopilot": fused, **dict.fromkeys(_STAGES, apart)}.items():
            figures[victim] = {
                name: max(_cut_ms(graph, victim, blow) for _ in range(_TRIALS))
                for name, blow in _BLOWS.items()
            }
    slowest_ms = max(max(each.values()) for each in figures.values())
    return Measurement(
        f"From a signal to the drive's first packet of zeros, the worst of {_TRIALS} flights",
        "ms",
        figures,
        [("the slowest cut, ms", slowest_ms, "<=", 50.0)],
        "The four stages have a process each and run at 500 Hz, which two cores can keep.",
    )
