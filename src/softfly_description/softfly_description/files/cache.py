"""The folder of compiled code. Deleting it, or damage to it, only costs time."""

import fcntl
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from softfly_description.errors import SoftFlyError


def cache_folder(name: str) -> Path:
    """Return the folder for compiled code of one kind, which exists and can be written."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = Path(os.environ.get("SOFTFLY_CACHE") or home / "softfly").absolute() / name
    with naming_the_cache(folder):
        folder.mkdir(parents=True, exist_ok=True)
        if not os.access(folder, os.W_OK):
            raise PermissionError("it is read-only")
    return folder


@contextmanager
def naming_the_cache(folder: Path) -> Iterator[None]:
    """Turn an error of the file system into one that says how to move the cache."""
    try:
        yield
    except OSError as error:
        raise SoftFlyError(
            f"{folder}: the cache of compiled code cannot be written: {error.strerror or error}; "
            "set SOFTFLY_CACHE to a folder that can"
        ) from None


@contextmanager
def compiling() -> Iterator[None]:
    """Take turns with other processes, so that only one compiles kernels and writes the cache."""
    with open(cache_folder("numba") / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def is_compiling() -> bool:
    """Tell whether any process is compiling kernels, which whoever waits for it must allow for."""
    with open(cache_folder("numba") / "lock", "w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


@contextmanager
def cached_build(folder: Path) -> Iterator[bool]:
    """Hold a folder of the cache. Yield True, with the folder empty, if it must be built.

    It must unless a build has ended without an error, and its files still have their sizes.
    """
    listing = folder / "sizes.txt"
    with naming_the_cache(folder.parent):
        lock = folder.with_suffix(".lock").open("w")
    with lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        sizes = _sizes(folder)
        fresh = not (sizes and listing.is_file() and listing.read_bytes() == sizes)
        with naming_the_cache(folder):
            if fresh:
                shutil.rmtree(folder, ignore_errors=True)
                folder.mkdir()
        try:
            yield fresh
        except Exception:
            listing.unlink(missing_ok=True)
            raise
        if fresh:
            listing.write_bytes(_sizes(folder))


def _sizes(folder: Path) -> bytes:
    files = sorted(path for path in folder.rglob("*") if path.suffix in (".so", ".json", ".py"))
    return "".join(f"{path.name} {path.stat().st_size}\n" for path in files).encode()
