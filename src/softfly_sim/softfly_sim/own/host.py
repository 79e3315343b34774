"""The process that loads a user's controller and answers calls to it.

It holds nothing else of the user's, so two controllers never share a module. It never sees the
simulator, and if the controller ends it, only a flight is lost.
"""

import importlib
import importlib.util
import inspect
import math
import os
import sys
import traceback
from contextlib import suppress
from importlib.machinery import SourceFileLoader
from multiprocessing.connection import Connection
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from softfly_description.errors import InputError, SoftFlyError
from softfly_description.robot import Robot
from softfly_sim.own.files import Sources, files_read, is_users

_METHODS = ("observe", "follow", "step")
_GIVING_UP = ("landing", "stopped", "idle")
_FAILURES = (Exception, SystemExit)


class Answer(NamedTuple):
    """A tick's amplitudes, or the `fault` that ends the flight.

    `gave_up` is what a controller with `Autopilot`'s modes says, once it no longer follows.
    """

    volts: list[float] | None = None
    fault: str = ""
    gave_up: str = ""


def _described(error: BaseException) -> str:
    """Name the exception, and the last line of the user's that it passed through."""
    places = [each for each in traceback.extract_tb(error.__traceback__) if is_users(each.filename)]
    where = "".join(f" ({Path(each.filename).name}, line {each.lineno})" for each in places[-1:])
    return " ".join(f"{type(error).__name__}: {error}{where}".split())


def _imported(name: str) -> ModuleType:
    """A file is loaded by its path, whichever module has its name."""
    if not name.endswith(".py"):
        return importlib.import_module(name)
    path = Path(name).absolute()
    sys.path.insert(0, str(path.parent))
    own_name = f"own_{path.stem}" if path.stem in sys.modules else path.stem
    spec = importlib.util.spec_from_loader(own_name, SourceFileLoader(own_name, str(path)))
    assert spec
    module = sys.modules[own_name] = importlib.util.module_from_spec(spec)
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return module


def _run_again(module: ModuleType) -> ModuleType:
    assert module.__spec__ and module.__spec__.loader
    fresh = importlib.util.module_from_spec(module.__spec__)
    module.__spec__.loader.exec_module(fresh)
    return fresh


class Host:
    """Each of its methods answers the request of that name."""

    def __init__(self, sources: Sources, is_copy: bool) -> None:
        self._sources, self._is_copy, self._read = sources, is_copy, files_read()
        self._module: ModuleType | None = None
        self._controller: Any = None
        self._follows = False

    def make(self, robot: Robot) -> list[str]:
        """Make a new one, and return the user's files that have been read so far.

        A class or a function is called, with `robot` if it takes that.
        """
        name, (module_name, _, attribute) = self._sources.name, self._sources.name.rpartition(":")
        try:
            module = self._module = self._module or _imported(self._sources.located(module_name))
            found = getattr(module, attribute)
            if inspect.isclass(found) or (callable(found) and not hasattr(found, "step")):
                takes_robot = "robot" in inspect.signature(found).parameters
                made = found(robot=robot) if takes_robot else found()
            else:  # An object would remember its last flight, so its module is run again.
                made = getattr(_run_again(module), attribute)
        except _FAILURES as error:
            raise InputError(f"{name}: cannot be made: {_described(error)}") from None
        if missing := [each for each in _METHODS if not callable(getattr(made, each, None))]:
            raise InputError(f"{name}: has no method {' or '.join(missing)}")
        self._controller, self._follows = made, False
        modules = (
            getattr(each, "__dict__", {}).get("__file__") for each in [*sys.modules.values()]
        )
        read = {
            path for path in (*self._read, *modules) if isinstance(path, str) and is_users(path)
        }
        files = sorted({os.path.abspath(path) for path in (*read, module.__file__) if path})
        self._sources.check(files)
        return files

    def tick(self, calls: list[tuple[str, tuple[Any, ...]]]) -> Answer:
        """Make the calls that have come since the last tick, of which `step` is the last."""
        try:
            for method, arguments in calls:
                if method == "observe":
                    arguments = (arguments[0], *map(np.array, arguments[1:]))
                given = getattr(self._controller, method)(*arguments)
                if method == "follow" and given is False:
                    return Answer(fault="refused to take off")
                self._follows |= method == "follow"
            mode, gave_up = getattr(self._controller, "mode", ""), ""
            if self._follows and isinstance(mode, str) and mode in _GIVING_UP:
                gave_up = f"gave up: {getattr(self._controller, 'cause', mode)}"
        except _FAILURES as error:
            if self._is_copy and isinstance(error, FileNotFoundError | ImportError):
                raise self._sources.refusal(f"in flight it raised {_described(error)}") from None
            return Answer(fault=f"raised {_described(error)}")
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
            except SoftFlyError as error:
                answer = error
            connection.send(answer)
