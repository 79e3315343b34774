"""The rules about who may import whom."""

import ast
from pathlib import Path

import pytest

SRC = Path(__file__).parents[1] / "src"
ORDER = [
    "softfly_description",
    "softfly_control",
    "softfly_rtmpc_expert",
    "softfly_sim",
    "softfly_training",
    "softfly_bringup",
]


def imports(package):
    """Yield (file, top-level module) for every import of a package, at any depth."""
    for path in (SRC / package / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Import):
                yield from ((path, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield path, node.module


@pytest.mark.parametrize("package", ORDER)
def test_imports_point_only_down_the_list(package):
    forbidden = set(ORDER[ORDER.index(package) + 1 :])
    if package in ORDER[:2]:
        forbidden |= {"torch", "acados", "acados_template", "casadi"}
    found = list(imports(package))
    assert found and [(path, name) for path, name in found if name.split(".")[0] in forbidden] == []


@pytest.mark.parametrize("package", ORDER[:-1])
def test_maths_never_imports_ros(package):
    for path, name in imports(package):
        ros = name.split(".")[0] == "rclpy" or name.endswith((".msg", ".srv")) or ".nodes." in name
        assert not ros or "nodes" in path.parts or path.name in ("node.py", "entry.py"), path
