"""The hardware graph where only requirements/flight.txt and ROS 2 are installed."""

import os
import re
import subprocess
import sys
from dataclasses import dataclass
from importlib.metadata import packages_distributions
from pathlib import Path

from packaging.utils import canonicalize_name
from softfly_msgs.msg import Status, Voltages
from softfly_msgs.srv import Takeoff

from softfly_bags.logs import read_log
from softfly_bringup.graph import HardwareGraph

REQUIREMENTS = Path(__file__).parents[3] / "requirements"
# A stock ROS 2 brings these.
ROS_OWN = {"numpy", "packaging", "setuptools", "pyparsing"}
HIDING = """
from importlib.machinery import PathFinder
find = PathFinder.find_spec
PathFinder.find_spec = lambda name, *rest: None if name in {!r} else find(name, *rest)
"""


@dataclass(frozen=True)
class Rehearsal(HardwareGraph):
    def processes(self):
        return [*super().processes(), {"sim": self._node(False)}]


def pinned(file):
    names = re.findall(r"^([\w.-]+)==", (REQUIREMENTS / file).read_text(), re.MULTILINE)
    return set(map(canonicalize_name, names))


def test_it_flies_and_records_without_the_training_stack(monkeypatch, probe, start, tmp_path):
    absent = pinned("python.txt") - pinned("flight.txt") - ROS_OWN
    modules = [
        module
        for module, owners in packages_distributions().items()
        if set(map(canonicalize_name, owners)) <= absent
    ]
    assert {"torch", "acados", "matplotlib", "onnxruntime"} <= set(modules)
    hidden = [*modules, "softfly_training", "softfly_cli"]
    (tmp_path / "sitecustomize.py").write_text(HIDING.format(hidden))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    assert subprocess.run([sys.executable, "-c", "import torch"], capture_output=True).returncode
    subprocess.run([sys.executable, "-c", "import softfly_bringup.graph_runner"], check=True)

    (tmp_path / "slow.yaml").write_text("base: default\ncontrol_rate_hz: 500")
    files = {"profile": str(tmp_path / "slow.yaml"), "record": str(tmp_path / "bag")}
    graph = start(Rehearsal(check_timing=False, **files))
    statuses = probe.listen(Status, "status")

    def sees_the_robot():
        assert [child.poll() for child in graph.children.values()] == [None] * 5
        return statuses and statuses[-1].state.frames > 50

    probe.until(sees_the_robot)
    probe.until(lambda: probe.call(Takeoff, "takeoff").success)
    probe.until(lambda: any(status.voltages.mode != Voltages.IDLE for status in statuses[:-10]))
    graph.stop()
    log = read_log(tmp_path / "bag")
    assert log.voltages["amplitude_v"].any() and len(log.frames) and len(log.truth)
