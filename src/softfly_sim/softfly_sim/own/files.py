"""Where a user's controller comes from, and taking its files along to another machine."""

import os
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from itertools import starmap
from pathlib import Path
from typing import Any

from softfly_control.own.loading import is_users_folder
from softfly_description.errors import InputError

MAX_MEGABYTES = 64


def files_read() -> set[str]:
    """Return a set that gains each file that Python opens for reading from now on."""
    paths: set[str] = set()

    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if (
            event == "open"
            and not isinstance(arguments[0], int)
            and not arguments[2] & os.O_ACCMODE
        ):
            paths.add(os.path.abspath(os.fsdecode(arguments[0])))

    sys.addaudithook(hear)
    return paths


def _holds(path: str, content: bytes) -> bool:
    return os.path.isfile(path) and Path(path).read_bytes() == content


@dataclass(eq=False)
class Sources:
    """A controller's name, with the folder and the module path of whoever named it.

    For another machine it also has the `contents` of the controller's files, by their paths. If
    they are not the same there, the controller runs in a copy, which lasts for a `with` block.
    """

    name: str
    folder: str = field(default_factory=os.getcwd)
    module_path: list[str] = field(default_factory=lambda: [*map(os.path.abspath, sys.path)])
    contents: dict[str, bytes] = field(default_factory=dict, repr=False)
    _root: str = ""

    def with_contents(self, read: Iterable[str]) -> "Sources":
        """Add these files, and the modules beside a named file, which it may import later."""
        module = self.name.rpartition(":")[0]
        beside = Path(self.folder, module).parent.glob("*.py") if module.endswith(".py") else ()
        paths = [path for path in {*read, *map(os.path.abspath, beside)} if os.path.isfile(path)]
        if sum(map(os.path.getsize, paths)) > MAX_MEGABYTES * 2**20:
            raise self.refusal(f"its files pass the limit of {MAX_MEGABYTES} MB")
        return replace(self, contents={path: Path(path).read_bytes() for path in paths})

    @contextmanager
    def entered(self) -> Iterator[bool]:
        """Work in its folder, with its modules in reach. Yield whether that folder is a copy."""
        with (
            tempfile.TemporaryDirectory(prefix="softfly-")
            if self._is_elsewhere()
            else nullcontext("") as self._root
        ):
            for path, content in self.contents.items() if self._root else ():
                Path(self._root + path).parent.mkdir(parents=True, exist_ok=True)
                Path(self._root + path).write_bytes(content)
            os.makedirs(self._root + self.folder, exist_ok=True)
            os.chdir(self._root + self.folder)
            places = (self.folder, *filter(is_users_folder, self.module_path))
            sys.path[:0] = [self._root + place for place in places]
            yield bool(self._root)

    def _is_elsewhere(self) -> bool:
        return not (os.path.isdir(self.folder) and all(starmap(_holds, self.contents.items())))

    def located(self, module: str) -> str:
        return (
            self._root + os.path.normpath(Path(self.folder, module))
            if module.endswith(".py")
            else module
        )

    def check(self, read: Iterable[str]) -> None:
        """Refuse a controller that has read a file which the one who named it does not have."""
        for path in read if self._root else ():
            content = Path(path).read_bytes()
            if not path.startswith(self._root) and content not in self.contents.values():
                raise self.refusal(f"{path} is not the same there")

    def refusal(self, fault: str) -> InputError:
        return InputError(
            f"{self.name}: cannot fly on the cluster: {fault}; have it read its files when it is "
            "made, by paths from its own folder, or give the workers the same files"
        )
