"""The build backend for pip: scikit-build-core, once the ROS 2 wheels are fit to build against."""

import os
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from mend_wheels import mend
from scikit_build_core import build
from scikit_build_core.build import (
    build_sdist,
    get_requires_for_build_sdist,
    get_requires_for_build_wheel,
    prepare_metadata_for_build_wheel,
)

__all__ = [
    "build_sdist",
    "build_wheel",
    "get_requires_for_build_sdist",
    "get_requires_for_build_wheel",
    "prepare_metadata_for_build_wheel",
]


def build_wheel(*arguments: Any, **options: Any) -> str:
    # pip keeps build requirements under a prefix of their own, which is not sys.prefix.
    site_packages = Path(str(distribution("ros-ament-cmake").locate_file("")))
    prefix = site_packages.parents[2]
    mend(prefix)
    # These replace the paths of any sourced ROS 2, as the wheel will run on the wheels' one.
    os.environ["AMENT_PREFIX_PATH"] = os.environ["CMAKE_PREFIX_PATH"] = str(prefix)
    os.environ.setdefault("CMAKE_BUILD_PARALLEL_LEVEL", str(len(os.sched_getaffinity(0))))
    return build.build_wheel(*arguments, **options)


def build_editable(*_: Any, **__: Any) -> str:
    raise SystemExit("SoftFly has no editable install; scripts/run runs a checkout in place")
