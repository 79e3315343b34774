"""The process that loads a user's controller and answers calls to it.

It holds nothing else of the user's, so two controllers never share a module. It never sees the
simulator, and if the controller ends it, only a flight is lost.
"""

import math
import os
import sys
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

import numpy as np

from softfly_control.own.calls import StageError, checked_call
from softfly_control.own.loading import FAILURES, Maker, described, is_users, methods_of
from softfly_control.records import SetpointRecord
from softfly_description.errors import SoftFlyError
from softfly_description.robot import Robot
from softfly_sim.own.files import Sources, files_read

_GIVING_UP = ("landing", "stopped", "idle")
_WINDOW_COLUMNS = 6  # a position and a velocity


class Answer(NamedTuple):
    """A tick's amplitudes, or the `fault` that ends the flight.

    `gave_up` is what a controller with `Autopilot`'s modes says, once it no longer follows.
    """

    volts: list[float] | None = None
    fault: str = ""
    gave_up: str = ""


class Made(NamedTuple):
    """Which `methods` a new controller has, and the user's `files` that have been read so far."""

    methods: tuple[str, ...]
    files: list[str]


class Host:
    """Each of its methods answers the request of that name."""

    def __init__(self, sources: Sources, is_copy: bool) -> None:
        self._sources, self._is_copy, self._read = sources, is_copy, files_read()
        self._maker = Maker(sources.name, sources.located(sources.name.rpartition(":")[0]))
        self._controller: Any = None
        self._follows = False

    def make(self, robot: Robot) -> Made:
        self._controller, self._follows = self._maker.make(robot), False
        methods, module = methods_of(self._sources.name, self._controller), self._maker.module
        assert module
        modules = (
            getattr(each, "__dict__", {}).get("__file__") for each in [*sys.modules.values()]
        )
        read = {
            path for path in (*self._read, *modules) if isinstance(path, str) and is_users(path)
        }
        files = sorted({os.path.abspath(path) for path in (*read, module.__file__) if path})
        self._sources.check(files)
        return Made(methods, files)

    def has_any(self, methods: list[str]) -> bool:
        return any(hasattr(self._controller, method) for method in methods)

    def act(self, seen: tuple[bytes, bytes]) -> list[float]:
        x, window = (np.frombuffer(bytearray(each)) for each in seen)
        return checked_call(self._controller.act, 3, x, window.reshape(-1, _WINDOW_COLUMNS))

    def act_on_each(self, seen: tuple[np.ndarray, np.ndarray]) -> list[list[float]]:
        return [self.act((x.tobytes(), seen[1].tobytes())) for x in seen[0]]

    def torque(self, seen: bytes) -> list[float]:
        setpoint = SetpointRecord(np.frombuffer(bytearray(seen), SetpointRecord.dtype))
        return checked_call(self._controller.torque, 2, setpoint.state, setpoint)

    def tick(self, calls: list[tuple[str, tuple[Any, ...]]]) -> Answer:
        """Make the calls that have come since the last tick, of which `step` is the last."""
        try:
            for method, arguments in calls:
                if method == "observe":
                    arguments = (arguments[0], *map(np.array, arguments[1:]))
                if method.startswith("observe") and not hasattr(self._controller, method):
                    continue
                given = getattr(self._controller, method)(*arguments)
                if method == "follow" and given is False:
                    return Answer(fault="refused to take off")
                self._follows |= method == "follow"
            mode, gave_up = getattr(self._controller, "mode", ""), ""
            if self._follows and isinstance(mode, str) and mode in _GIVING_UP:
                gave_up = f"gave up: {getattr(self._controller, 'cause', mode)}"
        except FAILURES as error:
            if self._is_copy and isinstance(error, FileNotFoundError | ImportError):
                raise self._sources.refusal(f"in flight it raised {described(error)}") from None
            return Answer(fault=f"raised {described(error)}")
        try:
            volts = np.array(given, float)
        except Exception:  # Its conversion is the user's code too.
            volts = np.zeros(0)
        if volts.shape != (4,):
            return Answer(
                fault=f"gave {' '.join(repr(given).split()):.60} instead of four amplitudes"
            )
        if not math.isfinite(sum(volts.tolist())):
            return Answer(fault="gave NaN or infinity")
        return Answer(volts.tolist(), gave_up=gave_up)


def serve(connection: Connection) -> None:
    """Answer requests, each a method's name and its argument, until the other end has gone."""
    with suppress(EOFError, ConnectionError), (sources := connection.recv()).entered() as is_copy:
        host = Host(sources, is_copy)
        while True:
            method, argument = connection.recv()
            try:
                answer = getattr(host, method)(argument)
            except (SoftFlyError, StageError) as error:
                answer = error
            connection.send(answer)
