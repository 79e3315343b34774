import shutil
import subprocess
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from softfly_description.urdf import make_urdf

CHECKED_IN = Path(__file__).parents[1] / "urdf" / "softfly.urdf"


def test_the_checked_in_urdf_is_the_built_in_robots(robot):
    assert CHECKED_IN.read_text() == make_urdf(robot), "run python -m softfly_description.urdf"


def test_the_urdf_follows_the_parameter_file(robot):
    other = replace(robot, name="<a & b>", mass_kg=8e-4, arm_x_m=0.03, arm_y_m=0.01)
    tree = ElementTree.fromstring(make_urdf(other))
    assert tree.get("name") == other.name and float(tree.find(".//mass").get("value")) == 8e-4
    inertia = tree.find(".//inertia")
    assert tuple(float(inertia.get(axis)) for axis in ("ixx", "iyy", "izz")) == robot.inertia_kg_m2
    places = {
        visual.get("name"): np.array(visual.find("origin").get("xyz").split(), float)
        for visual in tree.iter("visual")
    }
    modules = [places[f"actuator_{number}"][:2].tolist() for number in (1, 2, 3, 4)]
    assert modules == [[0.03, -0.01], [0.03, 0.01], [-0.03, 0.01], [-0.03, -0.01]]
    assert sum(name.startswith("wing") for name in places) == 8


def test_each_link_has_one_material_and_hangs_on_the_body(robot):
    tree = ElementTree.fromstring(make_urdf(robot, "bee/body"))
    links = {
        link.get("name"): {material.get("name") for material in link.iter("material")}
        for link in tree.iter("link")
    }
    assert [len(materials) for materials in links.values()] == [1] * 4
    joints = {j.find("child").get("link"): j.find("parent").get("link") for j in tree.iter("joint")}
    assert joints == dict.fromkeys(set(links) - {"bee/body"}, "bee/body")


@pytest.mark.skipif(not shutil.which("check_urdf"), reason="needs check_urdf from liburdfdom-tools")
def test_check_urdf_accepts_it():
    assert b"Successfully Parsed" in subprocess.check_output(["check_urdf", CHECKED_IN])
