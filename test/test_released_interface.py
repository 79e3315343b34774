"""What each release offered. Later ones may add to it, and must keep all of it."""

import argparse
import inspect
import json
import pkgutil
import re
from dataclasses import fields, is_dataclass
from importlib.metadata import distribution
from pathlib import Path
from typing import get_args

import pytest
from ament_index_python.packages import get_package_share_path

from softfly_bringup import graph
from softfly_bringup.entry import NODES
from softfly_cli.options import CONTROLLERS, controller
from softfly_cli.parser import make_parser
from softfly_control import Autopilot, Policy, Profile, Trajectory
from softfly_control.records import Cause
from softfly_description.rig import Rig
from softfly_description.robot import Robot
from softfly_sim import Simulator
from softfly_sim.world import World

ROOT = Path(__file__).parents[1]
RELEASES = [json.loads(path.read_text()) for path in ROOT.glob("test/stored/*/interface.json")]
COMMAND_LINES = (
    "tube",
    "collect ramp --via direct --out lesson",
    "dataset lesson --samples 50 --out lesson.npz",
    "train --hidden 32 32 lesson.npz --out lesson.onnx",
    "fly hop --via direct --record hop",
    "identify hop --out robot.yaml --profile-out profile.yaml",
    "report hop --out hop.html",
    "replay hop --recompute",
    "import hop --topic pose --out imported",
    "export --out firmware",
    "evaluate ramp --study tasks sweeps faults forces --controller policy --seeds 1 --cores 1",
    "evaluate ramp --study margins --controller policy --seeds 1 --cores 1 --out margins",
    "fly ramp --via direct --record ramp",
    "tune ramp --out tuned.yaml",
    "plan flips --out flips.csv",
)


def flags():
    (commands,) = (a for a in make_parser()._actions if isinstance(a, argparse._SubParsersAction))
    for command, parser in commands.choices.items():
        for action in parser._actions:
            for flag in action.option_strings:
                yield f"{command} {flag} = {action.default!r}"
                choices = (
                    map(controller, CONTROLLERS) if action.type is controller else action.choices
                )
                yield from (f"{command} {flag} {choice}" for choice in choices or ())


def parameters():
    for name, kind in NODES.items():
        for each in pkgutil.resolve_name(kind).all_parameters():
            yield f"{name} {each.name} = {each.default!r}"
            yield from (f"{name} {each.name} {choice}" for choice in each.choices)


def launch_arguments():
    for path in (ROOT / "src" / "softfly_bringup" / "launch").glob("*.launch.py"):
        kind = getattr(graph, re.search(r"describe\((\w+)\)", path.read_text())[1])
        for each in (field for field in fields(kind) if field.metadata):
            yield f"{path.name} {each.name} = {each.default!r}"
            yield from (f"{path.name} {each.name} {choice}" for choice in each.metadata["choices"])


def executables():
    for package in (path.parent.name for path in ROOT.glob("src/*/setup.py")):
        for entry in distribution(package).entry_points.select(group="console_scripts"):
            assert callable(entry.load())
            yield f"{package} {entry.name}"


def type_hashes():
    for path in get_package_share_path("softfly_msgs").glob("*/*.json"):
        for each in json.loads(path.read_text())["type_hashes"]:
            if each["type_name"].startswith("softfly_msgs/"):
                yield f"{each['type_name']} {each['hash_string']}"


def members():
    """Each public member of the classes, and each argument at its place and with its default."""
    for kind in (Autopilot, Trajectory, Profile, Policy, Robot, Simulator):
        for name, member in inspect.getmembers(kind):
            if name.startswith("_") and (name != "__init__" or is_dataclass(kind)):
                continue
            yield f"{kind.__name__}.{name}"
            if inspect.isroutine(member) and callable(member):  # a cached property is not
                for place, each in enumerate(inspect.signature(member).parameters.values()):
                    default = "" if each.default is each.empty else f" = {each.default!r}"
                    yield f"{kind.__name__}.{name} {place} {each.name}{default}"


def settings_keys():
    def keys(kind, prefix):
        for place, field in enumerate(fields(kind)):
            yield f"{prefix}{field.name} {place}"
            for inner in filter(is_dataclass, (field.type, *get_args(field.type))):
                yield from keys(inner, f"{prefix}{field.name}.")

    for kind in (Robot, Profile, World, Rig):
        yield from keys(kind, f"{kind.__name__} ")


def built_ins():
    for path in ROOT.glob("src/*/*/*/*.yaml"):
        if path.parent.name in ("robots", "profiles", "worlds", "rigs"):
            yield f"{path.parent.name} {path.stem}"


def causes():
    return (f"{cause.value} {cause.name}" for cause in Cause)


def c_functions():
    for path in ROOT.glob("src/softfly_training/**/templates/*.h"):
        code = re.sub(r"/\*.*?\*/|^#.*?$", "", path.read_text(), flags=re.DOTALL | re.MULTILINE)
        for declaration in re.findall(r"\w[\w *]*softfly_\w+\([^)]*\);", code):
            yield " ".join(declaration.split())


def json_keys(cli):
    def keys(value, prefix):
        if isinstance(value, dict):
            for key, item in value.items():
                yield f"{prefix}{key}"
                yield from keys(item, f"{prefix}{key}.")
        elif isinstance(value, list) and value:
            yield from keys(value[0], prefix)

    for line in COMMAND_LINES:
        status, result, err = cli(*line.split())
        assert status == 0, err
        yield from keys(result, f"{line.split()[0]} ")


def missing(part, present):
    released = {name for release in RELEASES for name in release.get(part, ())}
    assert released
    return sorted(released - set(present))


PARTS = (
    flags,
    parameters,
    launch_arguments,
    executables,
    type_hashes,
    members,
    settings_keys,
    built_ins,
    causes,
    c_functions,
)


@pytest.mark.parametrize("part", PARTS)
def test_every_released_name_is_kept_with_its_default(part):
    assert missing(part.__name__, part()) == []


def test_every_released_json_key_is_kept(cli, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    assert missing("json_keys", json_keys(cli)) == []


@pytest.mark.parametrize(
    "name",
    [
        "softfly_control:Autopilot",
        "softfly_control:Trajectory",
        "softfly_control.autopilot:Autopilot",
        "softfly_control.trajectory:Trajectory",
        "softfly_control.profile:Profile",
        "softfly_control.policy:Policy",
        "softfly_description.robot:Robot",
        "softfly_sim:Simulator",
        "softfly_description.errors:InputError",
        "softfly_description.errors:SoftFlyError",
    ],
)
def test_the_released_classes_import_from_where_they_did(name):
    assert pkgutil.resolve_name(name).__name__ == name.partition(":")[2]
