"""Finding acados, and compiling each problem once."""

import ctypes
import fcntl
import hashlib
import importlib
import importlib.util
import os
import shutil
import sys
import warnings
from collections.abc import Iterator
from contextlib import chdir, contextmanager, redirect_stdout
from functools import cache
from pathlib import Path
from typing import Any

from softfly_description.errors import SoftFlyError
from softfly_description.files import cache_folder


def has_own_acados() -> bool:
    """Tell whether the user has installed acados_template, which then takes the wheel's place."""
    return importlib.util.find_spec("acados_template") is not None


@cache
def acados_template() -> Any:
    if has_own_acados():
        return importlib.import_module("acados_template")
    try:
        import acados
    except ImportError:
        raise SoftFlyError("the expert needs acados_template or comma-deps-acados") from None
    os.environ["ACADOS_SOURCE_DIR"] = acados.DIR
    os.environ["ACADOS_PYTHON_INTERFACE_PATH"] = acados.TEMPLATE_DIR
    os.environ["TERA_PATH"] = acados.TERA_PATH
    # Not RTLD_GLOBAL: BLASFEO's symbols would then shadow the BLAS of torch, which crashes.
    for library in ("blasfeo", "hpipm", "qpOASES_e", "acados"):
        ctypes.CDLL(os.path.join(acados.LIB_DIR, f"lib{library}.so"))
    return importlib.import_module("acados.acados_template")


@contextmanager
def _output_to(log: Path) -> Iterator[None]:
    """Send what Python, C and child processes print to a file."""
    sys.stdout.flush()
    sys.stderr.flush()
    saved = [os.dup(1), os.dup(2)]
    with open(log, "a") as stream, redirect_stdout(stream), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        os.dup2(stream.fileno(), 1)
        os.dup2(stream.fileno(), 2)
        try:
            yield
        finally:
            ctypes.CDLL(None).fflush(None)
            for descriptor, original in enumerate(saved, 1):
                os.dup2(original, descriptor)
                os.close(original)


def compiled_solver(ocp: Any, problem: bytes) -> Any:
    """Return an AcadosOcpSolver. `problem` must differ whenever anything in `ocp` does."""
    template = acados_template()
    key = hashlib.sha256(problem + str(template.__file__).encode()).hexdigest()[:16]
    folder = cache_folder("acados") / key
    folder.parent.mkdir(parents=True, exist_ok=True)
    ocp.model.name = f"softfly_{key}"
    ocp.code_export_directory = str(folder / "code")
    with open(folder.with_suffix(".lock"), "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        fresh = not (folder / "complete").exists()
        if fresh:
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
        log = folder / "build.log"
        try:
            with chdir(folder), _output_to(log if fresh else Path(os.devnull)):
                solver = template.AcadosOcpSolver(
                    ocp, json_file=str(folder / "ocp.json"), build=fresh, generate=fresh
                )
        except Exception as error:  # acados_template raises plain Exception
            (folder / "complete").unlink(missing_ok=True)
            cause = str(error).strip().split("\n")[0]
            raise SoftFlyError(f"acados could not build the solver ({cause}); see {log}") from error
        (folder / "complete").touch()
    return solver
