"""How kernels are compiled and cached."""

import hashlib
import logging
import pickletools
import platform
import re
import sys
from collections import deque
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast
from zlib import crc32

import numba
import numpy as np
from numba.core import cgutils, types
from numba.core.base import BaseContext
from numba.core.cpu import CPUContext

from softfly_control.kernels.linking import Kernel
from softfly_description.files.cache import cache_folder, compiling, naming_the_cache

F = TypeVar("F", bound=Callable[..., Any])

_ARRAY_TYPES: dict[tuple[np.dtype, int, int], Any] = {}
_IMPORT = re.compile(r"^from (softfly_[\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)

# numba names compiled code by the order in which a process met its records. Code that two processes
# cached for two layouts could then share a name, and one run for the other. Name it by the layout.
numba.types.Record.mangling_args = property(lambda kind: ("Record", (crc32(kind.name.encode()),)))


def _pack_value(
    context: Any, builder: Any, kind: Any, value: Any, place: Any, align: Any = None
) -> None:
    """Assign a record as one block of memory, where numba has an instruction for each byte."""
    if isinstance(kind, types.Record):
        cgutils.raw_memmove(builder, place, value, context.get_constant(types.intp, kind.size), 1)
    else:
        BaseContext.pack_value(context, builder, kind, value, place, align)


CPUContext.pack_value = _pack_value


@cache
def fingerprint(module: str) -> str:
    """Sum up a module's source, and that of all ours which it imports.

    numba alone would miss a change in a callee or a constant that lives in another file.
    """
    source = Path(str(sys.modules[module].__file__)).read_text("utf-8")
    digest = hashlib.sha256(f"{numba.__version__} {platform.libc_ver()} {source}".encode())
    for parent, names in _IMPORT.findall(source):
        for name in (parent, *(f"{parent}.{word}" for word in re.findall(r"\w+", names))):
            if name in sys.modules:
                digest.update(fingerprint(name).encode())
    return digest.hexdigest()[:16]


def _compile(function: F, **options: Any) -> F:
    # Without numba's runtime a kernel cannot allocate, and pays for no reference counts.
    options |= {"nopython": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
    return cast(F, Kernel(function, options, _folder(function.__module__)))


@cache
def _folder(module: str) -> Path:
    return cache_folder("numba") / fingerprint(module)


def kernel(function: F) -> F:
    """Compile a function with strict IEEE arithmetic, so that NaN checks hold."""
    return _compile(function)


def inlined_kernel(function: F) -> F:
    """Compile a small function of every tick into its callers, where a call would cost more."""
    return _compile(function, forceinline=True)


def thread_kernel(function: F) -> F:
    """Compile a function that runs without the GIL, so that Python cannot hold it up."""
    return _compile(function, nogil=True)


def vector_kernel(function: F) -> F:
    """Compile a function whose sums may be reordered into SIMD lanes. NaN still propagates."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz"})


def plain(function: Any) -> Any:
    """Return a kernel as Python, for one whose arithmetic is also to work on whole arrays."""
    return function.py_func


def bound(function: Any, *examples: Any) -> Any:
    """Compile a kernel now for arguments like `examples`, and skip type dispatch from then on.

    The result checks nothing: it must only ever be given arguments of those types.
    """
    return _bound(function, tuple(map(_type_of, examples)))


def _type_of(example: Any) -> Any:
    """numba takes milliseconds to describe a large record, so each layout's type is kept."""
    if not isinstance(example, np.ndarray):
        return numba.typeof(example)
    if (key := (example.dtype, example.ndim, example.flags.num)) not in _ARRAY_TYPES:
        _ARRAY_TYPES[key] = numba.typeof(example)
    return _ARRAY_TYPES[key]


@cache
def _bound(function: Any, signature: tuple[Any, ...]) -> Any:
    with naming_the_cache(function.folder.parents[1]):
        try:
            return _compiled(function, signature)
        except Exception:  # numba has no one error for a damaged file
            if not _drop_damaged_files():
                raise
        return _compiled(function, signature)


@cache
def _say_that_it_compiles() -> None:
    level = logging.WARNING if sys.stderr and sys.stderr.isatty() else logging.INFO
    logging.getLogger("softfly").log(
        level, "compiling kernels, which is done once and takes minutes"
    )


def _compiled(function: Any, signature: tuple[Any, ...]) -> Any:
    compiled = function.folder / f"{function.__module__}.{function.__name__}.done"
    if compiled.exists():
        return function.compile(signature)
    _say_that_it_compiles()
    with compiling():
        entry_point = function.compile(signature)
    compiled.touch()
    return entry_point


def _drop_damaged_files() -> bool:
    """Delete each of numba's files that is not whole, and tell whether there was one.

    An index is two pickles and a kernel is one. They are only parsed here, and never loaded.
    """
    dropped = False
    for path in cache_folder("numba").rglob("*.nb[ic]"):
        try:
            with path.open("rb") as stream:
                for _ in range(2 if path.suffix == ".nbi" else 1):
                    deque(pickletools.genops(stream), maxlen=0)
        except ValueError:
            path.unlink(missing_ok=True)
            dropped = True
    return dropped
