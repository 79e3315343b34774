"""A user's controller, named as FILE.py:NAME or MODULE:NAME, and flown as ours are."""

import signal
import socket
import subprocess
import sys
import threading
import uuid
import weakref
from copy import copy
from dataclasses import replace
from functools import lru_cache
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from softfly_bags.scoring import Ending, Failure, score_flight
from softfly_control.configuration import Configuration
from softfly_control.own.calls import StageError
from softfly_control.own.loading import WHOLE
from softfly_control.paths.reference_rows import Reference
from softfly_control.paths.sampling import SAMPLE_PERIOD_S, sample_times
from softfly_control.records import Cause, Mode, ReadingRecord, TuningRecord
from softfly_control.trajectory import Hop, Trajectory, from_height
from softfly_description.errors import InputError, SoftFlyError
from softfly_description.robot import Robot
from softfly_sim.direct import Controller, Flight, fly
from softfly_sim.kernels.loop import Audit
from softfly_sim.own.files import Sources
from softfly_sim.own.host import Answer, Made
from softfly_sim.piloted import fly_piloted
from softfly_sim.simulator import Frame, arguments_of
from softfly_sim.world import SENSORS, World

_LEAVES_WITHIN_S = 2.0


class _EndedError(Exception):
    """The controller's process is gone. The message says how."""


class _Process:
    """The host of one controller. It is started when needed, and ends with this object."""

    def __init__(self, sources: Sources) -> None:
        self._sources = sources
        self._child: subprocess.Popen[bytes] | None = None

    def _start(self) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            command = [sys.executable, "-P", "-m", "softfly_sim.own", str(theirs.fileno())]
            self._child = subprocess.Popen(command, stdout=2, pass_fds=[theirs.fileno()])
        self._connection = Connection(ours.detach())
        self._end = weakref.finalize(self, _ended, self._connection, self._child)
        self._connection.send(self._sources)

    def ask(self, method: str, argument: Any) -> Any:
        try:
            if not (self._child and self._end.alive):
                self._start()
            self._connection.send((method, argument))
            answer = self._connection.recv()
        except (EOFError, ConnectionError):
            status = self._end() or 0
            how = signal.strsignal(-status) if status < 0 else f"exit status {status}"
            raise _EndedError(f"ended its process ({how})") from None
        except BaseException:  # An answer may still be on its way, and would pass for the next.
            self._end()
            raise
        if isinstance(answer, SoftFlyError | StageError):
            raise answer
        return answer


def _ended(connection: Connection, child: "subprocess.Popen[bytes]") -> int:
    connection.close()
    try:
        return child.wait(_LEAVES_WITHIN_S)
    except subprocess.TimeoutExpired:
        child.kill()
        return child.wait()


@lru_cache(maxsize=16)
def _process(controller: "OwnController", thread: int) -> _Process:
    return _Process(controller.sources)


class RemoteStage:
    """Passes the calls of one stage on. It has just the methods that the user's object has."""

    def __init__(self, process: _Process, methods: tuple[str, ...]) -> None:
        self._process = process
        if "act" in methods:
            self.act = lambda x, window: self.ask("act", (x.tobytes(), window.tobytes()))
        if "torque" in methods:
            self.torque = lambda _, setpoint: self.ask("torque", setpoint.array.tobytes())

    def ask(self, method: str, argument: Any) -> Any:
        try:
            return self._process.ask(method, argument)
        except _EndedError as error:
            raise StageError(str(error)) from None


class OwnController:
    """It holds only names, so that any process can fly it. Each new one reads its files afresh."""

    def __init__(self, name: str) -> None:
        self.name, self.sources, self._id = name, Sources(name), uuid.uuid4()

    def __hash__(self) -> int:
        return hash(self._id)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OwnController) and other._id == self._id

    def make(self, robot: Robot) -> Made:
        """Have a new one made for this thread's next flight."""
        try:
            return _process(self, threading.get_ident()).ask("make", robot)
        except _EndedError as error:
            raise InputError(f"{self.name}: cannot be made: it {error}") from None

    def with_its_files(self, robot: Robot) -> "OwnController":
        """Return one that can fly on a machine that lacks its files, or has older ones."""
        packed = copy(self)
        packed.sources, packed._id = (
            self.sources.with_contents(self.make(robot).files),
            uuid.uuid4(),
        )
        return packed

    def stage(self, robot: Robot) -> "RemoteStage | None":
        """Have a new one made. Return it if it is a stage of ours, and not a whole controller."""
        methods = self.make(robot).methods
        return (
            None
            if methods == WHOLE
            else RemoteStage(_process(self, threading.get_ident()), methods)
        )

    def fly(
        self, trajectory: Trajectory, ours: Controller, world: World, seed: int, trace: bool = False
    ) -> Flight:
        """A stage flies within `ours`. A whole controller takes only the robot and the scene."""
        robot, profile = ours.robot, ours.profile
        if isinstance(trajectory, Hop):
            raise InputError("a hop tests the robot with no controller; fly it without your own")
        if stage := self.stage(robot):
            return fly(trajectory, replace(ours, stage=stage, name=self.name), world, seed, trace)
        world = world.measurable()
        given = ["observe"] * bool(world.mocap) + [
            f"observe_{s}" for s in SENSORS if getattr(world, s)
        ]
        if not _process(self, threading.get_ident()).ask("has_any", given):
            raise InputError(
                f"{self.name}: would see nothing in this world; give it {' or '.join(given)}"
            )
        pilot = _Pilot(_process(self, threading.get_ident()), world.hover_height_m(robot))
        log = fly_piloted(pilot, trajectory, robot, world, seed, profile)
        log.configuration = Configuration(robot, profile, "own", self.name)
        volts, audit = log.voltages["amplitude_v"], Audit()
        audit.bad_outputs = int(np.sum((volts < 0.0) | (volts > robot.voltage_ceiling_v)))
        audit.highest_v = volts.max()
        np.clip(volts, 0.0, robot.voltage_ceiling_v, out=volts)
        ending = Ending.of(log.voltages)
        score = score_flight(log.truth, log.references, ending, log.configuration, pilot.reason)
        return Flight(score, log, ending, audit, 0.0, 0.0, TuningRecord(), 0)


class _Pilot:
    """Passes each tick's calls on. A fault of the controller ends its flight.

    `reason` is that fault, or else why the controller says that it gave up.
    """

    def __init__(self, process: _Process, hover_height_m: float) -> None:
        self._process, self._hover_height_m = process, hover_height_m
        self._calls: list[tuple[str, tuple[Any, ...]]] = []
        self.mode: int = Mode.IDLE
        self.cause: int = Cause.START
        self.reason: Failure | None = None
        self.references: list[Reference] = []

    def observe(self, frame: Frame) -> None:
        pose = (frame.position_m.tolist(), frame.orientation_xyzw.tolist())
        self._calls.append(("observe", (frame.time_s, *pose)))

    def observe_reading(self, reading: ReadingRecord) -> None:
        self._calls.append((f"observe_{SENSORS[reading.sensor]}", arguments_of(reading)))

    def follow(self, trajectory: Trajectory, time_s: float) -> None:
        if self.mode == Mode.IDLE:
            trajectory = from_height(trajectory, self._hover_height_m)
            whole = trajectory.with_takeoff()
            rows = whole.sample(sample_times(whole.duration_s + SAMPLE_PERIOD_S))
            self._calls.append(("follow", (trajectory, time_s)))
            self.mode, self.cause = Mode.FLYING, Cause.ARMED
            self.references = [Reference(1, time_s, SAMPLE_PERIOD_S, rows, arm=True)]

    def step(self, time_s: float) -> np.ndarray:
        if self.mode == Mode.STOPPED:
            return np.zeros(4)
        calls, self._calls = [*self._calls, ("step", (time_s,))], []
        try:
            answer = self._process.ask("tick", calls)
        except _EndedError as error:
            answer = Answer(fault=str(error))
        if answer.fault:
            self.mode, self.cause = Mode.STOPPED, Cause.CONTROLLER_ENDED
        if answer.fault or (answer.gave_up and not self.reason):
            self.reason = Failure(time_s, f"the controller {answer.fault or answer.gave_up}")
        return np.array(answer.volts or [0.0] * 4)
