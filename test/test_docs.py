"""The manual against the code."""

import json
import re
import runpy
import subprocess
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

from softfly_bags import read_arrays
from softfly_bringup import graph
from softfly_cli.parser import COMMANDS
from softfly_description.rig import Rig
from softfly_description.scene import Scene
from softfly_sim.world import FAULT_KINDS, World

ROOT = Path(__file__).parents[1]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]


def block(page, language):
    text = (ROOT / "docs" / page).read_text()
    return "".join(re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL))


def test_the_parameter_tables_are_up_to_date():
    for path, text in runpy.run_path(str(ROOT / "scripts" / "parameter_tables.py"))["pages"]():
        assert path.read_text() == text, "run scripts/parameter_tables.py"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for target, heading in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if heading:
            titles = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert heading in [
                re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles
            ]


def test_every_command_launch_argument_and_fault_is_named():
    kinds = (graph.SimGraph, graph.HardwareGraph, graph.ReplayGraph)
    arguments = [field.name for kind in kinds for field in fields(kind) if field.metadata]
    for page, names in (
        ("commands.md", COMMANDS),
        ("ros.md", arguments),
        ("safety.md", FAULT_KINDS),
    ):
        assert set(names) <= set(re.findall(r"`(\w+)", (ROOT / "docs" / page).read_text()))


def test_the_python_examples_run():
    scope = {}
    exec(block("own-controller.md", "python"), scope)
    assert scope["simulator"].truth.position_m == pytest.approx([0.03, 0.03, 0.04], abs=0.003)
    assert scope["observations"].shape == (64, 27)


def test_the_onboard_example_flies_to_its_goal():
    scope = {}
    exec(block("onboard.md", "python"), scope)
    assert scope["simulator"].truth.position_m == pytest.approx([0.05, 0.0, 0.15], abs=0.03)


def test_the_tutorial_runs_and_the_net_beats_the_pid(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    subprocess.run(["bash", "-ec", block("tutorial.md", "sh")], cwd=tmp_path, check=True)
    results = json.loads((tmp_path / "runs/tutorial/contest/results.json").read_text())
    net, pid = (row["lateral_rmse_cm"] for row in results["studies"]["tasks"])
    assert net < 0.1 < pid < 1.0


def test_an_outer_loop_is_compared_distilled_and_drawn_as_its_page_says(tmp_path):
    steps = block("own-controller.md", "sh").replace("--seeds 100", "--seeds 5 --cores 1")
    subprocess.run(["bash", "-ec", steps], cwd=tmp_path, check=True)
    (difference,) = json.loads((tmp_path / "contest/results.json").read_text())["differences"]
    assert difference["pairs"] == 5 and 0 < difference["lateral_low_cm"] < 0.5
    teacher, net = (read_arrays(tmp_path / name) for name in ("teacher", "net"))
    ramp = net["time_s"] > 1.0
    errors_m = (
        np.abs(net["x_m"] - each)[ramp].max() for each in (teacher["x_m"], net["reference_x_m"])
    )
    assert next(errors_m) < 0.2 * next(errors_m)
    for name in ("figure.pdf", "contest/tasks.pdf"):
        assert (tmp_path / name).read_bytes().startswith(b"%PDF")


def test_the_example_scene_loads(tmp_path):
    (tmp_path / "scene.yaml").write_text(block("scenes.md", "yaml"))
    assert len(Scene.load(tmp_path / "scene.yaml").boxes) == 1


def test_the_example_rig_loads(tmp_path):
    (tmp_path / "rig.yaml").write_text(block("rigs.md", "yaml"))
    assert Rig.load(tmp_path / "rig.yaml").poses.packet_sizes == (32,)


def test_the_example_world_loads(tmp_path):
    (tmp_path / "world.yaml").write_text(block("safety.md", "yaml"))
    assert len(World.load(tmp_path / "world.yaml").faults) == 3
