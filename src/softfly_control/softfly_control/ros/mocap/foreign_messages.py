"""A mocap driver's message class, even where the driver's package is not installed.

ROS 2 can only subscribe with compiled type support. If that is missing, it is built once, into the
cache, from the definitions in mocap_types.py.
"""

import ctypes
import hashlib
import os
import subprocess
import sys
from importlib import import_module, invalidate_caches
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import std_msgs

from softfly_control.ros.mocap.mocap_types import MOCAP_TYPES
from softfly_description.errors import SoftFlyError
from softfly_description.files.cache import cache_folder, cached_build

_CMAKE = """cmake_minimum_required(VERSION 3.20)
project({package})
foreach(name ament_cmake geometry_msgs std_msgs rosidl_default_generators)
  find_package(${{name}} REQUIRED)
endforeach()
rosidl_generate_interfaces({package} {files} DEPENDENCIES geometry_msgs std_msgs)
ament_package()
"""
_MANIFEST = """<package format="3">
  <name>{package}</name><version>0.0.0</version><description>Messages.</description>
  <maintainer email="maintainers@softfly.invalid">SoftFly</maintainer><license>none</license>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
"""
_LIBRARIES = ("generator_c", "typesupport_*_c", "typesupport_c", "generator_py")
"""Each needs those before it."""


def is_installed(type_name: str) -> bool:
    return find_spec(type_name.split("/")[0]) is not None


def message_class(type_name: str) -> Any:
    package, _, name = type_name.split("/")
    if not is_installed(type_name):
        prefix = _built(package)
        for kind in _LIBRARIES:  # The loader's search path cannot be changed any more.
            for library in prefix.glob(f"lib/lib{package}__rosidl_{kind}.so"):
                ctypes.CDLL(str(library))
        sys.path += map(str, prefix.glob("**/*-packages"))
        invalidate_caches()
    return getattr(import_module(f"{package}.msg"), name)


def _built(package: str) -> Path:
    texts = {
        f"msg/{name.split('/')[-1]}.msg": text
        for type_name, kind in MOCAP_TYPES.items()
        if type_name.startswith(f"{package}/")
        for name, text in kind.definitions.items()
    }
    texts["CMakeLists.txt"] = _CMAKE.format(package=package, files=" ".join(texts))
    texts["package.xml"] = _MANIFEST.format(package=package)
    ros = Path(std_msgs.__file__)
    key = repr((texts, sys.executable, ros, ros.stat().st_mtime_ns))
    folder = cache_folder("messages") / hashlib.sha256(key.encode()).hexdigest()[:16]
    with cached_build(folder) as fresh:
        if fresh:
            (folder / "msg").mkdir()
            for name, text in texts.items():
                (folder / name).write_text(text, "utf-8")
            _compile(package, folder)
    return folder / "install"


def _compile(package: str, folder: Path) -> None:
    prefixes = os.environ.get("AMENT_PREFIX_PATH") or sys.prefix
    environment = os.environ | {"AMENT_PREFIX_PATH": prefixes, "CMAKE_PREFIX_PATH": prefixes}
    settings = [f"-DCMAKE_INSTALL_PREFIX={folder / 'install'}", "-DBUILD_TESTING=OFF"]
    steps = (
        ["cmake", "-B", "build", f"-DPython3_EXECUTABLE={sys.executable}", *settings],
        ["cmake", "--build", "build", "--target", "install", "--parallel", "2"],
    )
    with open(folder / "build.log", "w") as log:
        try:
            for step in steps:
                subprocess.run(
                    step, cwd=folder, env=environment, stdout=log, stderr=log, check=True
                )
        except (OSError, subprocess.CalledProcessError):
            raise SoftFlyError(
                f"the messages of {package} are not installed, and building them with cmake "
                f"failed (see {log.name}); source a workspace that has that package"
            ) from None
