"""Making a user's controller from its name, FILE.py:NAME or MODULE:NAME."""

import importlib
import importlib.util
import inspect
import os
import re
import site
import sys
import traceback
from functools import cache
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

from softfly_description.errors import InputError
from softfly_description.files.cache import cache_folder
from softfly_description.robot import Robot

WHOLE, STAGES = ("observe", "follow", "step"), ("act", "torque")
"""The methods of a whole controller, and those of which a stage has one or both."""
FAILURES = (Exception, SystemExit)
_SYSTEM = ("/dev", "/etc", "/lib", "/opt/ros", "/proc", "/sys", "/usr")
_OURS = re.compile(
    r"/softfly_(bags|bringup|cli|control|description|msgs|rtmpc_expert|sim|training)/"
)


@cache
def _homes() -> tuple[str, ...]:
    homes = (*_SYSTEM, sys.prefix, sys.base_prefix, site.getusersitepackages(), cache_folder(""))
    return tuple(os.path.join(str(home), "") for home in homes)


def is_users_folder(folder: str | Path) -> bool:
    """Tell a user's folder from those of the system, of installed packages and of SoftFly."""
    whole = os.path.join(os.path.abspath(folder), "")
    return not (whole.startswith(_homes()) or _OURS.search(whole))


def is_users(path: str) -> bool:
    folder = os.path.dirname(path)
    return is_users_folder(folder) and os.path.isfile(path) and not path.endswith(".pyc")


def described(error: BaseException) -> str:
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


def methods_of(name: str, controller: Any) -> tuple[str, ...]:
    """Return WHOLE, or those of STAGES that it has. A whole one may have helpers so named."""
    has = [each for each in (*WHOLE, *STAGES) if callable(getattr(controller, each, None))]
    has += ["observe"] * callable(getattr(controller, "observe_imu", None))
    if set(WHOLE) <= set(has):
        return WHOLE
    if stages := tuple(each for each in STAGES if each in has):
        return stages
    missing = " or ".join(each for each in WHOLE if each not in has)
    raise InputError(f"{name}: has no method {missing}; one stage needs act or torque instead")


class Maker:
    """Makes a new controller for each flight. `located` is where its module is, if not as named."""

    def __init__(self, name: str, located: str = "") -> None:
        module_name, _, self._attribute = name.rpartition(":")
        if not (module_name and self._attribute):
            raise InputError(f"name a controller as FILE.py:NAME or MODULE:NAME, not {name!r}")
        self._name, self._located = name, located or module_name
        self.module: ModuleType | None = None

    def make(self, robot: Robot) -> Any:
        """A class or a function is called, with `robot` if it takes that."""
        try:
            module = self.module = self.module or _imported(self._located)
            found = getattr(module, self._attribute)
            is_object = any(hasattr(found, each) for each in ("step", *STAGES))
            if inspect.isclass(found) or (callable(found) and not is_object):
                takes_robot = "robot" in inspect.signature(found).parameters
                return found(robot=robot) if takes_robot else found()
            # An object would remember its last flight, so its module is run again.
            return getattr(_run_again(module), self._attribute)
        except FAILURES as error:
            raise InputError(f"{self._name}: cannot be made: {described(error)}") from None
