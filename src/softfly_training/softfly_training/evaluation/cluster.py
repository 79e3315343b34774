"""Sending a study's flights to a Dask cluster."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from pkgutil import resolve_name

from joblib import parallel_config

from softfly_description.errors import InputError, SoftFlyError
from softfly_training.evaluation.study import Setup

_WAIT_S = 10
_FLOWN = ("description", "control", "bags", "rtmpc_expert", "sim", "training")
"""The packages that decide a flight and its score."""


@cache
def fingerprint() -> str:
    """Sum up the SoftFly that this process runs: its code, its settings and its policies."""
    digest = hashlib.sha256()
    for spec in (find_spec(f"softfly_{name}") for name in _FLOWN):
        assert spec and spec.origin
        for path in sorted(Path(spec.origin).parent.rglob("*")):
            if path.suffix in (".py", ".yaml", ".onnx", ".csv"):
                digest.update(path.read_bytes())
    return digest.hexdigest()


@contextmanager
def on_cluster(address: str | None, setup: Setup) -> Iterator[Setup]:
    """Within the block, joblib works on that scheduler's workers. With None, nothing changes.

    Yield the setup with the files of users' controllers in it.
    """
    if address is None:
        yield setup
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--dask needs Dask: pip install 'softfly[dask]'") from None
    try:
        client = Client(address, timeout=_WAIT_S)
    except (OSError, ValueError) as error:
        raise InputError(f"{address}: no Dask scheduler answers there ({error})") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WAIT_S)
            # By name, since a worker that lacks it could not even read the request.
            theirs = client.run(lambda name: resolve_name(name)(), f"{__name__}:fingerprint")
        except TimeoutError:
            raise SoftFlyError(f"{address}: the cluster has no workers") from None
        except (ImportError, AttributeError):
            raise SoftFlyError(
                f"{address}: this SoftFly is not installed on every worker"
            ) from None
        for worker in (worker for worker, each in theirs.items() if each != fingerprint()):
            raise SoftFlyError(
                f"{address}: the worker {worker} runs another SoftFly than this one; "
                "install this one there, and restart the worker"
            )
        pilots = [
            replace(pilot, own=pilot.own and pilot.own.with_its_files(pilot.robot))
            for pilot in setup.pilots
        ]
        with parallel_config(backend="dask"):
            yield replace(setup, pilots=pilots)
