"""The rules about who may import whom, and where files lie."""

import ast
import re
from collections import defaultdict
from functools import cache
from graphlib import TopologicalSorter
from itertools import takewhile
from operator import eq
from pathlib import Path

import pytest

SRC = Path(__file__).parents[1] / "src"
ORDER = [
    "softfly_description",
    "softfly_control",
    "softfly_bags",
    "softfly_rtmpc_expert",
    "softfly_sim",
    "softfly_training",
    "softfly_bringup",
    "softfly_cli",
]
FILES = {
    ".".join(path.relative_to(SRC / package).with_suffix("").parts).removesuffix(".__init__"): path
    for package in ORDER
    for path in (SRC / package / package).rglob("*.py")
}
HEAVY = ("torch", "onnx", "matplotlib", "bokeh", "scipy.interpolate", "rclpy")
OPTIONAL = ("acados", "casadi", "onnxruntime", "osqp", "daqp", "rotorpy", "h5py")
OPTIONAL += ("crazyflow", "jax", "distributed")


@cache
def imports(module):
    """Return (imported module, whether inside a function) for each import of a file."""
    tree, found = ast.parse(FILES[module].read_text()), []
    functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef)]
    inner = {node for function in functions for node in ast.walk(function)}
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            found += [(alias.name, node in inner) for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            for name in (f"{node.module}.{alias.name}" for alias in node.names):
                found.append((name if name in FILES else node.module, node in inner))
    return found


def is_in(name, packages):
    return any(f"{name}.".startswith(f"{package}.") for package in packages)


def imports_of(package):
    return [(each, name) for each in FILES if is_in(each, [package]) for name, _ in imports(each)]


@cache
def dear_imports(module):
    """Return the heavy and optional libraries that importing a module loads."""
    if module not in FILES:
        return {library for library in (*HEAVY, *OPTIONAL) if is_in(module, [library])}
    return set().union(*(dear_imports(name) for name, inner in imports(module) if not inner))


def test_the_list_names_every_package():
    assert {path.parent.name for path in SRC.glob("*/setup.py")} == set(ORDER)


@pytest.mark.parametrize("package", ORDER)
def test_imports_point_only_up_the_list(package):
    forbidden = ORDER[ORDER.index(package) + 1 :]
    if package in ORDER[:3]:
        forbidden += ["acados", "acados_template", "casadi"]
    if package not in ("softfly_training", "softfly_cli"):
        forbidden += ["softfly_training", "torch"]
    found = imports_of(package)
    assert found and [pair for pair in found if is_in(pair[1], forbidden)] == []


def test_no_files_import_each_other_even_inside_a_function():
    needs = {module: {name for name, _ in imports(module) if name in FILES} for module in FILES}
    assert len(list(TopologicalSorter(needs).static_order())) == len(FILES)


def test_no_folders_import_each_other():
    """In each folder, its files and folders can be put in an order in which imports go one way."""
    needs = defaultdict(set)
    for module in FILES:
        for name in (name for name, _ in imports(module) if name in FILES):
            ours, theirs = module.split("."), name.split(".")
            shared = len([*takewhile(bool, map(eq, ours, theirs))])
            if shared < min(len(ours), len(theirs)):
                needs[".".join(ours[: shared + 1])].add(".".join(theirs[: shared + 1]))
    assert "softfly_control.paths" in needs["softfly_control.fitting"]
    TopologicalSorter(needs).prepare()


def test_each_tuned_number_of_the_flight_stack_stands_alone_with_its_reason():
    for module, path in FILES.items():
        if not re.match(r"softfly_control\.(kernels|paths|fitting|guidance)\.", module):
            continue
        lines = path.read_text().splitlines()
        for node in ast.parse("\n".join(lines)).body:
            numbers = getattr(value := getattr(node, "value", None), "elts", [value])
            if any(type(getattr(each, "value", None)) is float for each in numbers):
                where = f"{module}, line {node.lineno}"
                assert isinstance(node.targets[0], ast.Name), where
                assert "  # " in lines[node.lineno - 1] or module.endswith("geometry"), where


def test_an_import_inside_a_function_puts_off_a_heavy_or_optional_library():
    assert [
        (module, name)
        for module in FILES
        for name, inner in imports(module)
        if inner and not (dear_imports(name) - dear_imports(module) or name == "rclpy.experimental")
    ] == []


@pytest.mark.parametrize("package", ORDER[:-2])
def test_maths_never_imports_ros(package):
    for module, name in imports_of(package):
        ros = "rclpy" in dear_imports(name) or name.endswith((".msg", ".srv"))
        assert not ros or {"nodes", "node", "ros"} & set(module.split(".")), module


def test_a_folder_of_nodes_holds_one_node_to_a_file():
    modules = [module for module in FILES if ".nodes." in module]
    assert modules
    for module in modules:
        assert FILES[module].read_text().count(f'node_name = "{FILES[module].stem}"') == 1, module
