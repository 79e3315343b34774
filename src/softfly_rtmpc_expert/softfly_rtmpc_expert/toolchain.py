"""Finding acados, and compiling each problem once."""

import atexit
import ctypes
import hashlib
import importlib
import importlib.util
import os
import warnings
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from functools import cache
from pathlib import Path
from typing import Any
from weakref import WeakSet

from softfly_description.errors import SoftFlyError
from softfly_description.files.cache import cache_folder, cached_build
from softfly_description.streams import output_to

_solvers: WeakSet[Any] = WeakSet()


@atexit.register
def _leave_solvers_to_the_system() -> None:
    """A solver's destructor needs modules that Python may have torn down by the time it runs."""
    for solver in _solvers:
        solver.solver_created = False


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
    with warnings.catch_warnings(action="ignore"):  # of bad escapes, when Python first compiles it
        return importlib.import_module("acados.acados_template")


@contextmanager
def quietly() -> Iterator[None]:
    """Hide what acados prints of a solve that its caller judges anyway."""
    with open(os.devnull, "w") as nowhere, output_to(nowhere):
        yield


def set_horizon(ocp: Any, steps: int) -> None:
    if hasattr(type(ocp.solver_options), "N_horizon"):
        ocp.solver_options.N_horizon = steps
    else:
        ocp.dims.N = steps


def acados_build() -> bytes:
    """Tell one acados from another, even at the same place: a source build has no version."""
    package = Path(acados_template().__file__).parent
    libraries = Path(os.environ.get("ACADOS_SOURCE_DIR") or package.parents[2]) / "lib"
    files = sorted([*package.glob("*.py"), *libraries.glob("lib*")])
    facts = [
        (file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files if file.exists()
    ]
    return repr((str(package), facts)).encode()


def compiled_solver(ocp: Any, problem: bytes) -> Any:
    """Return an AcadosOcpSolver. `problem` must differ whenever anything in `ocp` does."""
    template = acados_template()
    key = hashlib.sha256(problem + acados_build()).hexdigest()[:16]
    folder = cache_folder("acados") / key
    ocp.model.name = f"softfly_{key}"
    # From acados 0.5.4 on, the places of the generated files are among these options.
    options, places = getattr(ocp, "code_gen_options", ocp), {"json_file": str(folder / "ocp.json")}
    options.code_export_directory = str(folder / "code")
    if options is not ocp:
        options.json_file = places.pop("json_file")
    with cached_build(folder) as fresh:
        log = folder / "build.log"
        try:
            with (
                chdir(folder),
                open(log if fresh else os.devnull, "a") as stream,
                output_to(stream, descriptors=(1, 2)),
                warnings.catch_warnings(action="ignore", category=UserWarning),
            ):
                solver = template.AcadosOcpSolver(ocp, build=fresh, generate=fresh, **places)
        except Exception as error:  # acados_template raises plain Exception
            cause = str(error).strip().split("\n")[0]
            raise SoftFlyError(f"acados could not build the solver ({cause}); see {log}") from error
    _solvers.add(solver)
    return solver
