"""The hardware launch on the rig `mit`, against the simulator at the far end of its packets."""

import os
import signal
import socket
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from softfly_bags.flight_log import FlightLog, joined_logs
from softfly_bags.logs import read_log
from softfly_bringup.graph import HardwareGraph, Process
from softfly_bringup.graph_runner import RunningGraph, private_domain
from softfly_cli.bench.deadlines import (
    MINUTE,
    WATCHED_S,
    bare_loop,
    bare_missed_percent,
    missed_percent,
)
from softfly_cli.bench.failures import ATTEMPTS, BLOWS, TOO_BUSY, cut_after_ms
from softfly_cli.bench.rehearsal import takes_off
from softfly_cli.bench.samples import distortion_percent, latencies_ms
from softfly_control.realtime.addresses import LOOPBACK
from softfly_control.realtime.processor import real_time_priority
from softfly_control.realtime.steady import steady_ns
from softfly_control.trajectory import Trajectory
from softfly_description.errors import SoftFlyError
from softfly_description.rig import Rig
from softfly_description.robot import Robot
from softfly_sim.recompute import recompute_bag
from softfly_sim.rig.robot import PRIORITY, RigRobot
from softfly_sim.world import World

RIG = "mit"
_TAKE_OFF_S = 1.5
_VICTIMS = ("autopilot", "drive", "guard")


@dataclass(frozen=True)
class _TaskedGraph(HardwareGraph):
    task: str = ""

    def processes(self) -> list[Process]:
        processes = super().processes()
        next(each for each in processes if "reference" in each)["reference"]["task"] = self.task
        return processes


class _Room:
    """Keeps all that the simulated robot lives through, until `over` is set."""

    def __init__(self) -> None:
        self.logs: list[FlightLog] = []
        self.packets: list[np.ndarray] = []
        self.over = False

    def live(self, robot: RigRobot) -> None:
        with real_time_priority(PRIORITY):
            while not self.over:
                log, packets = robot.live()
                self.logs.append(log)
                self.packets.append(packets)

    def is_powered(self) -> bool:
        return bool(self.packets and self.packets[-1]["volts"].any())


def _free_addresses() -> list[str]:
    with socket.socket(type=socket.SOCK_DGRAM) as a, socket.socket(type=socket.SOCK_DGRAM) as b:
        for each in (a, b):
            each.bind((LOOPBACK, 0))
        return [f"{LOOPBACK}:{each.getsockname()[1]}" for each in (a, b)]


@contextmanager
def _rehearsal(task: str, seed: int, record: str = "") -> Iterator[tuple[RunningGraph, _Room]]:
    (drive, poses), room = _free_addresses(), _Room()
    robot = RigRobot(Rig.load(RIG), World.load("measured"), Robot.load(), seed, drive, poses)
    graph = _TaskedGraph(task=task, rig=RIG, drive_address=drive, pose_address=poses, record=record)
    with closing(robot), private_domain() as domain, ThreadPoolExecutor(1) as thread:
        life = thread.submit(room.live, robot)
        try:
            with RunningGraph(graph, domain) as running:
                yield running, room
        finally:
            room.over = True
        life.result()


def fly_on_the_rig(seed: int) -> dict[str, float]:
    packets = Rig.load(RIG).drive
    bare_loop()
    with tempfile.TemporaryDirectory(prefix="softfly-") as folder:
        bag = Path(folder) / "bag"
        with _rehearsal(MINUTE, seed, str(bag)) as (running, room):
            if not takes_off(running, room.is_powered):
                return {"flights": 1, "completed": 0, "exact": 0}
            start_s, bare = steady_ns() / 1e9, bare_missed_percent(packets.rate_hz or 0)
            running.wait(patience_s=Trajectory.load(MINUTE).duration_s + _TAKE_OFF_S - WATCHED_S)
        log, comparison = read_log(bag), recompute_bag(str(bag), None)
        late = missed_percent(bag, "/drive_timing", start_s)
    truth, last = joined_logs(room.logs).truth, log.references[-1]
    log.truth = truth[truth["time_s"] <= last.start_s + last.duration_s]
    score = log.score()
    if not score or score.outcome != "completed":
        print(f"the flight failed: {score.text if score else 'its bag has none'}", file=sys.stderr)
        return {"flights": 1, "completed": 0, "exact": 0}
    came = np.concatenate(room.packets)
    came = came[np.abs(came["time_ns"] / 1e9 - start_s - WATCHED_S / 2) < WATCHED_S / 2]
    latency_ms = latencies_ms(log, came, 1 / packets.counts_per_volt)
    return {
        "flights": 1,
        "completed": 1,
        "exact": not any(comparison.max_difference_v),
        "ticks lost": comparison.lost_messages,
        "missed %": late,
        "latency p50": np.median(latency_ms),
        "p99": np.percentile(latency_ms, 99),
        "max": latency_ms.max(),
        "bare %": bare,
        "RMSE cm": score.summary_cm[0],
        "distortion %": distortion_percent(came, Robot.load().flapping_hz[0]),
    }


def _cut_ms(victim: str, blow: signal.Signals) -> float:
    for _ in range(ATTEMPTS):
        with _rehearsal("hover", 0) as (running, room):
            if not takes_off(running, room.is_powered):
                continue
            pids = {name: child.pid for name, child in running.children.items()}
            pids["guard"] = int(
                Path("/proc/{0}/task/{0}/children".format(pids["drive"])).read_text()
            )
            struck_s = steady_ns() / 1e9
            os.kill(pids[victim], blow)
            time.sleep(1.0)
            packets = np.concatenate(room.packets)
            with suppress(ProcessLookupError):
                os.kill(pids[victim], signal.SIGCONT)
        if cut_ms := cut_after_ms(packets["time_ns"] / 1e9 - struck_s, packets["volts"]):
            return cut_ms
    raise SoftFlyError(TOO_BUSY)


def rig_cuts_ms() -> dict[str, float]:
    """Return the time to zeros for good, after each process that gives power is struck."""
    return {
        f"{victim} {name}": _cut_ms(victim, blow)
        for victim in _VICTIMS
        for name, blow in BLOWS.items()
    }
