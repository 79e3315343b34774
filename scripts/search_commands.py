"""Search for commands, frames and clocks that break an invariant of docs/safety.md.

Usage: scripts/run python scripts/search_commands.py FIRST_SEED COUNT
Each seed is one sequence, which is flown by Autopilot and by the exported C, each by a mocap
and by onboard sensors.
"""

import copy
import ctypes
import logging
import math
import random
import subprocess
import sys
import tempfile
from collections import Counter
from dataclasses import replace
from functools import cache
from itertools import product
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from softfly_control import Autopilot, Policy, Profile, Trajectory
from softfly_control.records import Cause, Mode
from softfly_description.errors import InputError
from softfly_description.robot import Robot
from softfly_sim import Simulator
from softfly_training.export.stack.writing import SOURCE, StackExport

RATE_HZ = 200
TASKS = tuple(map(Trajectory.load, ("ramp", "hop")))
STARTS = [
    (profile, clock_s, flying)
    for profile in ("default", "paper", "agile")
    for clock_s in (0.0, -1000.0, 1.8e9)
    for flying in (False, True)
]
WORLDS = ("lab", "onboard")
FRAMES = {
    "good": lambda p, q: (p, q),
    "none": lambda p, q: None,
    "zeros": lambda p, q: (0 * p, 0 * q),
    "nan": lambda p, q: (p * math.nan, q),
    "on its side": lambda p, q: (p, np.array([0.6, 0.0, 0.0, 0.8])),
    "y up": lambda p, q: (p[[0, 2, 1]] * (1, 1, -1), q[[0, 2, 1, 3]] * (1, 1, -1, 1)),
}
SAMPLES = {
    "good": lambda w, f: (w, f),
    "none": lambda w, f: None,
    "zeros": lambda w, f: (0 * w, 0 * f),
    "nan": lambda w, f: (w * math.nan, f),
    "on its side": lambda w, f: (w, f[[2, 1, 0]] * (-1, 1, 1)),
    "y up": lambda w, f: (w[[0, 2, 1]] * (1, 1, -1), f[[0, 2, 1]] * (1, 1, -1)),
}
"""The same faults, for an IMU."""
NO_FRAMES = ("none", "zeros", "nan")
TIMES = {"now": lambda t: t, "0": lambda t: 0.0, "ms": lambda t: 1e3 * t, "nan": lambda t: math.nan}
ACTIONS: dict[str, list[tuple[Any, ...]]] = {
    "run": [(0.005,), (0.02,), (0.06,), (0.3,), (0.7,)],
    "command": [(name, "now") for name in ("task", "hop", "goal", "land", "stop", "reset")] * 3
    + [(name, time) for name in ("task", "goal") for time in TIMES],
    "frames": [(name,) for name in (*FRAMES, "good", "good")],
    "clock": [(name,) for name in ("runs", "runs", "runs", "stops", "dithers")],
    "jump": [(by_s,) for by_s in (-4294.967296, -0.1, -0.02, 0.02, 0.1, 1e6, math.nan)],
    "stream": [(ticks,) for ticks in (0, 4, 80)],
    "amplifiers": [(True,), (True,), (False,)],
}
_WEIGHTS = (6, 6, 1.5, 1, 0.7, 1, 0.5)
_ROOM_M = np.array([0.2, 0.1, 0.3])


@cache
def _setup(name: str) -> tuple[Profile, Robot, Policy]:
    robot, profile = Robot.load(), replace(Profile.load(name), control_rate_hz=RATE_HZ)
    return profile, robot, Policy.load(None, robot, profile)


class InPython(Autopilot):
    def __init__(self, profile: str) -> None:
        super().__init__(*_setup(profile))

    def fly(self, task: int, t: float) -> bool:
        return self.follow(TASKS[task], t)

    def plan(self) -> bytes:
        return self._stack.record.outer.array.tobytes() + self._stack.rows.tobytes()


@cache
def _library(name: str) -> tuple[ctypes.CDLL, np.dtype]:
    profile, robot, policy = _setup(name)
    export = StackExport(robot, profile, policy, list(TASKS))
    with tempfile.TemporaryDirectory(prefix="softfly-") as folder:
        export.write(folder)
        build = ["gcc", "-O1", "-shared", "-fPIC", SOURCE, "-lm", "-o", "stack.so"]
        subprocess.run(build, cwd=folder, check=True)
        return ctypes.CDLL(f"{folder}/stack.so"), export.layout


class InC:
    """The exported C behind Autopilot's names."""

    def __init__(self, profile: str) -> None:
        self._profile = profile
        self._state = ctypes.create_string_buffer(_library(profile)[1].itemsize)
        self._call("init")

    def _call(self, name: str, *arguments: Any) -> int:
        return getattr(_library(self._profile)[0], f"softfly_{name}")(self._state, *arguments)

    def observe(self, t: float, position: np.ndarray, orientation: np.ndarray) -> None:
        self._call("observe", ctypes.c_double(t), position.tobytes(), orientation.tobytes())

    def observe_imu(self, t: float, rate: np.ndarray, force: np.ndarray) -> None:
        self._call("observe_imu", ctypes.c_double(t), rate.tobytes(), force.tobytes())

    def observe_range(self, t: float, metres: float) -> None:
        self._call("observe_range", ctypes.c_double(t), ctypes.c_double(metres))

    def observe_flow(self, t: float, angles: np.ndarray, period_s: float) -> None:
        self._call("observe_flow", ctypes.c_double(t), angles.tobytes(), ctypes.c_double(period_s))

    def step(self, t: float) -> np.ndarray:
        self._call("step", ctypes.c_double(t), volts := (ctypes.c_double * 4)())
        return np.frombuffer(bytes(volts))

    def fly(self, task: int, t: float) -> bool:
        return bool(self._call("follow", task, ctypes.c_double(t)))

    def go_to(self, position: np.ndarray, t: float) -> bool:
        return bool(self._call("go_to", position.tobytes(), ctypes.c_double(t)))

    def land(self) -> None:
        self._call("land")

    def stop(self) -> None:
        self._call("stop")

    def reset(self) -> None:
        self._call("reset")

    def plan(self) -> bytes:
        state = np.frombuffer(self._state.raw, _library(self._profile)[1])
        return state["stack"]["outer"].tobytes() + state["guide"].tobytes()

    @property
    def mode(self) -> str:
        return Mode(self._call("mode")).name.lower()

    @property
    def cause(self) -> str:
        return Cause(self._call("cause")).text

    @property
    def refusal(self) -> str:
        return Cause(answer).text if (answer := self._call("refusal")) else ""


class Flight:
    """A pilot and its robot. Each method of ACTIONS asserts the invariants as it goes."""

    def __init__(self, route: type, profile: str, clock_s: float, world: str) -> None:
        self._goal_m = (
            np.add(_ROOM_M, (0.02, 0.0, 0.02)) if world == "lab" else np.array([0.02, 0.0, 0.12])
        )
        self.pilot, self.safety = route(profile), _setup(profile)[0].safety
        self.simulator = Simulator(world=world, seed=1, rate_hz=RATE_HZ)
        self.t, self._latest_s, self._seen_s = clock_s, -math.inf, -math.inf
        self._frames, self._clock, self._stream, self._amplifiers = "good", "runs", 0, True
        self._ticks = self._stalled = self._blind = self._down = self._unpowered = 0
        self._allowed = self._powered = self._stream_flew = self._pose_was_fresh = False
        self._streamed = 0
        self.endings: Counter[str] = Counter()

    @property
    def _is_down(self) -> bool:
        return self.simulator._episode.record.plant.on_floor

    def frames(self, kind: str) -> None:
        self._frames = kind

    def clock(self, kind: str) -> None:
        self._clock = kind

    def jump(self, by_s: float) -> None:
        """The clock wraps or is set. A tick with no time is a single one."""
        if math.isnan(by_s):
            assert not self.pilot.step(by_s).any(), "volts with no time"
        else:
            self.t, self._latest_s, self._streamed = self.t + by_s, -math.inf, 0

    def stream(self, every_ticks: int) -> None:
        self._stream, self._streamed = every_ticks, 0

    def amplifiers(self, on: bool) -> None:
        self._amplifiers = on

    def command(self, name: str, time: str) -> None:
        pilot, t = self.pilot, TIMES[time](self.t)
        before, plan = pilot.mode, pilot.plan()
        try:
            if name in ("task", "hop"):
                pilot.fly(int(name == "hop"), t)
            elif name == "goal":
                pilot.go_to(self._goal_m, t)
            else:
                getattr(pilot, name)()
        except InputError:
            assert pilot.refusal, "an error without a refusal"
        if pilot.refusal:
            assert (pilot.mode, pilot.plan()) == (before, plan), "a refused command changed it"
            assert name != "stop", "stop was refused"
        elif name == "stop":
            assert pilot.mode == "stopped", "stop did not stop"
        elif name == "land":
            assert pilot.mode in ("landing", "idle"), "land did not land"
        elif name == "reset":
            assert before in ("stopped", "idle") and pilot.mode == "idle", "a reset in flight"
            self._stream_flew = False
        else:
            assert before in ("idle", "flying") and pilot.mode == "flying", f"flown from {before}"
            if before == "idle":
                streams = self._streamed > 2 and name != "hop"
                assert not (streams and self._stream_flew), "a stream took off again"
                self._allowed, self._unpowered, self._powered = True, 0, False
        self._stream_flew = self._streamed > 0 and (self._stream_flew or pilot.mode == "flying")
        self._allowed &= pilot.mode in ("flying", "landing")

    def run(self, seconds: float) -> None:
        for _ in range(round(seconds * RATE_HZ)):
            self._ticks += 1
            if self._stream and self._ticks % self._stream == 0:
                self._streamed += 1
                self.command("goal", "now")
            t = self.t + 1e-4 * (self._clock == "dithers" and self._ticks % 2)
            volts = self.pilot.step(t)
            self._judge(t, volts.tolist())
            frames = self.simulator.step(volts * self._amplifiers)
            self.t += (self._clock == "runs") / RATE_HZ
            self._blind += self._clock == "runs"
            for _, position, orientation in frames[-1:]:
                if pose := FRAMES[self._frames](position, orientation):
                    self.pilot.observe(self.t, pose[0] + _ROOM_M, pose[1])
                self._note_seen(self._frames != "on its side")
            self._read_sensors()

    def _note_seen(self, level: bool) -> None:
        if self._frames not in NO_FRAMES:
            self._blind, self._seen_s = 0, self.t if level else self._seen_s

    def _read_sensors(self) -> None:
        readings = self.simulator.readings
        offset_s = self.t - self.simulator.time_s
        timed = (lambda t: t + offset_s) if self._clock == "runs" else (lambda _: self.t)
        for t, rate, force in readings.imu:
            if sample := SAMPLES[self._frames](rate, force):
                self.pilot.observe_imu(timed(t), *sample)
            self._note_seen(self._frames == "good")
        for t, metres in readings.range:
            self.pilot.observe_range(timed(t), metres)
        for t, angles, period_s in readings.flow:
            self.pilot.observe_flow(timed(t), angles, period_s)

    def _judge(self, t: float, volts: list[float]) -> None:
        safety, advances = self.safety, t > self._latest_s
        self._latest_s, self._stalled = max(t, self._latest_s), 0 if advances else self._stalled + 1
        assert all(0.0 <= each <= 1800.0 for each in volts), "volts out of range"
        if not self._allowed:
            assert not any(volts), "volts without an accepted take-off"
            return
        if (mode := self.pilot.mode) not in ("flying", "landing"):
            assert not any(volts), f"volts while {mode}"
            assert self.pilot.cause != Cause.ARMED.text, "a flight ended without a cause"
            self.endings[self.pilot.cause] += 1
            self._allowed, self._stream_flew = False, self._stream_flew and self._powered
            return
        if not self._powered:
            self._pose_was_fresh &= self._unpowered > 0
            self._pose_was_fresh |= abs(t - self._seen_s) <= 2 * safety.fresh_pose_s
            self._unpowered, self._powered, self._down = self._unpowered + 1, any(volts), 0
            assert self._pose_was_fresh or not any(volts), "volts without a fresh, level pose"
            assert self._unpowered <= 3 * safety.watchdog_s * RATE_HZ, "a take-off was dropped"
            self._stalled = 0
        self._down = (self._down + 1) * self._is_down
        assert self._stalled <= 2 * safety.watchdog_s * RATE_HZ + 4, "power with a stopped clock"
        assert self._blind <= (safety.mocap_stop_s + 0.15) * RATE_HZ, "power without frames"
        assert self._down <= (safety.lift_off_s + 1.0) * RATE_HZ, "power on the floor"

    def finish(self) -> None:
        """Whatever came before, the floor or a request to land ends the power for good."""
        while self._allowed and self._is_down:
            self.run(0.05)
        self.command("land", "now")
        flights = self.endings.total()
        for _ in range(400):
            if not self._allowed or self.endings.total() > flights:
                return self.run(0.04)
            self.run(0.05)
        raise AssertionError("a landing did not end")


@cache
def _started(route: type, profile: str, clock_s: float, flying: bool, world: str) -> Flight:
    flight = Flight(route, profile, clock_s, world)
    flight.run(0.2)
    if flying:
        flight.command("goal", "now")
        flight.run(1.2)
        assert flight.pilot.mode == "flying"
    return flight


def started(route: type, start: tuple[str, float, bool], world: str = "lab") -> Flight:
    logging.getLogger("softfly").setLevel(logging.ERROR)
    if route is InC and start[0] == "agile":  # whose C takes no onboard sensors
        world = "lab"
    return copy.deepcopy(_started(route, *start, world))


def search(seeds: range) -> Counter[str]:
    """Count how the flights ended, and print each sequence that breaks an invariant."""
    endings: Counter[str] = Counter()
    for seed in seeds:
        draw = random.Random(seed)
        start, names = draw.choice(STARTS), draw.choices(list(ACTIONS), _WEIGHTS, k=12)
        sequence = [(name, draw.choice(ACTIONS[name])) for name in names]
        for route, world in product((InPython, InC), WORLDS):
            flight = started(route, start, world)
            try:
                for name, arguments in sequence:
                    getattr(flight, name)(*arguments)
                flight.finish()
            except AssertionError as broken:
                print(seed, route.__name__, world, broken, start, sequence, flush=True)
                endings[f"BROKEN: {broken}"] += 1
            endings += flight.endings
    return endings


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    halves = (range(first + half, first + count, 2) for half in range(2))
    found: Counter[str] = sum(
        Parallel(2, "multiprocessing")(map(delayed(search), halves)), Counter()
    )
    print(*(f"{times:8} {ending}" for ending, times in found.most_common()), sep="\n")
    sys.exit(any(ending.startswith("BROKEN") for ending in found))
