"""The exported flight stack in floats."""

import ctypes
import re
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from softfly_control import Policy, Profile, Trajectory
from softfly_control.records import Mode
from softfly_sim import Simulator
from softfly_sim.world import Fault, World
from softfly_training.export.stack.link import CORTEX_M4
from softfly_training.export.stack.writing import SOURCE, StackExport
from softfly_training.export.tools import missing_packages
from softfly_training.export.translator.precision import in_single

MONTH_S = 31 * 86400.0
needs_board = pytest.mark.skipif(bool(missing_packages()), reason="QEMU or its gcc is missing")
BLACKOUT = replace(World.load("onboard_mocap"), faults=(Fault("dropout", 1.2, 0.6),))


class Built:
    def __init__(self, robot, folder, single, name="default", scene=None):
        profile = replace(Profile.load(name, scene), control_rate_hz=500.0)
        tasks = [Trajectory.load("ramp")]
        self.export = StackExport(robot, profile, Policy.load(None, robot, profile), tasks, single)
        self.export.write(folder)
        flags = ["-std=c99", "-shared", "-fPIC", SOURCE, "-lm", "-o", "stack.so"]
        subprocess.run(["gcc", *flags], cwd=folder, check=True)
        self.folder, self.library = folder, ctypes.CDLL(folder / "stack.so")

    def call(self, name, *arguments):
        passed = (
            ctypes.c_void_p(each.ctypes.data)
            if isinstance(each, np.ndarray)
            else ctypes.c_double(each)
            if isinstance(each, float)
            else each
            for each in (self.state, *arguments)
        )
        return getattr(self.library, f"softfly_{name}")(*passed)

    def fly(self, world, clock_s, seconds=3.0, seed=1):
        """Yield the simulator on each tick of a ramp, whose landing begins at 2.4 s."""
        self.state, volts = np.zeros(1, self.export.layout), np.zeros(4)
        simulator = Simulator(world=world, seed=seed, rate_hz=500)
        self.call("init")
        for tick in range(round(500 * seconds)):
            self.call("step", clock_s + simulator.time_s, volts)
            assert tick != 50 or self.call("follow", 0, clock_s + simulator.time_s)
            if tick == 1200:
                self.call("land")
            for t, *pose in simulator.step(volts, landing=tick >= 1200):
                self.call("observe", clock_s + t, *pose)
            for name, readings in simulator.readings._asdict().items():
                for t, *values in readings:
                    self.call(f"observe_{name}", clock_s + t, *values)
            yield simulator


@pytest.fixture(scope="module")
def single(robot, tmp_path_factory):
    return Built(robot, tmp_path_factory.mktemp("single"), True)


def numbers(array, path="s->"):
    """Yield each field of floats, with its place as C writes it."""
    for name in array.dtype.names:
        field = array[name]
        for index in np.ndindex(field.shape) if field.dtype.names else ():
            yield from numbers(field[index], path + name + "".join(f"[{i}]" for i in index) + ".")
        if field.dtype.kind == "f":
            yield path + name, field


def test_literals_and_functions_get_an_f_but_names_and_comments_do_not():
    code = "double a1 = sin(2.0) + 1e-06 * x.exp + 3 * log_of(v[10]); /* double 1.5 */ int64_t n;"
    wanted = (
        "float a1 = sinf(2.0f) + 1e-06f * x.exp + 3 * log_of(v[10]); /* double 1.5 */ int32_t n;"
    )
    assert in_single(code) == wanted


@pytest.mark.parametrize(("name", "scene"), [("default", "gap"), ("agile", None)])
def test_the_fields_that_move_with_the_clock_are_just_those_marked_as_instants(
    robot, tmp_path, name, scene
):
    built, states = Built(robot, tmp_path, False, name, scene), []
    for clock_s in (1000.0, 3000.0):
        list(built.fly(BLACKOUT if name == "default" else World.load("measured"), clock_s, 2.5))
        states.append(dict(numbers(built.state[0])))
    with np.errstate(invalid="ignore"):
        moved = {
            k for k, early in states[0].items() if (abs(states[1][k] - early - 2000) < 3).any()
        }
    timed = {k for k in moved if re.search(r"_s$", k)}
    untouched = {
        k for k, early in states[0].items() if not (np.isfinite(early) & (early != 0)).any()
    }
    assert len(timed) > 25 and timed == built.export.instants.keys() - untouched


@pytest.mark.parametrize("clock_s", [MONTH_S, -MONTH_S, 1.8e9])
def test_a_flight_after_a_month_of_uptime_is_the_one_from_zero(single, clock_s):
    lab = World.load("lab")
    world = replace(lab, mocap=replace(lab.mocap, resolution_m=0.0))
    early, late = ([s.truth.position_m for s in single.fly(world, t, 4.0)] for t in (0.0, clock_s))
    assert np.max(early, axis=0)[2] > 0.035 and single.call("mode") == Mode.IDLE
    assert np.array(late[:1200]) == pytest.approx(np.array(early[:1200]), abs=2e-4)


def test_the_epoch_follows_a_clock_that_runs_on(single):
    for _ in single.fly(World.load("lab"), MONTH_S, 6.0):
        assert 0.0 <= single.state["stack"]["voltages"]["time_s"].item() < 1.0


@pytest.mark.parametrize("world", [World.load("rough"), World.load("onboard"), BLACKOUT])
def test_covariances_stay_positive(single, world):
    checked = 0
    for _ in single.fly(world, MONTH_S):
        estimator = single.state["stack"]["estimator"][0, 0]
        filters = [
            estimator["filter"]["axes"],
            estimator["tuner"]["fits"]["models"]["filter"].ravel(),
        ]
        for axes in filters if estimator["airborne"] else ():
            rows = [[axes[k] for k in row.split()] for row in ("xx xv xb", "xv vv vb", "xb vb bb")]
            checked += assert_positive(np.transpose(rows, (2, 0, 1)))
        if estimator["navigator"]["aligned"] and estimator["airborne"]:
            assert_positive(estimator["navigator"]["filter"]["covariance"][None])
    assert checked > 1000


def assert_positive(covariances):
    """By their correlations, since the variances span twenty orders of magnitude."""
    covariances = covariances.astype(float)
    variances = np.einsum("nii->ni", covariances)
    assert (variances >= 0).all()
    scales = np.sqrt(np.where(variances > 0, variances, 1.0))
    assert np.linalg.eigvalsh(covariances / scales[:, None] / scales[:, :, None]).min() > -1e-4
    return 1


@needs_board
def test_only_the_interface_calls_a_routine_for_doubles(single):
    flags = ["-O0", "-Werror", "-Wdouble-promotion", "-Wfloat-conversion", "-S", "-o", "-", SOURCE]
    said = subprocess.run(
        [*CORTEX_M4, *flags], cwd=single.folder, capture_output=True, text=True, check=True
    )
    functions = re.findall(r"^(\w+):\n(.*?)\.size\t\1,", said.stdout, re.DOTALL | re.MULTILINE)
    users = {
        name for name, code in functions if re.search(r"bl\t(__aeabi_(d|\w+2d)|floor\n)", code)
    }
    assert len(functions) > 200 and "instant" in users
    assert all(name.startswith("softfly_") for name in users - {"instant"})


@needs_board
def test_check_flies_it_within_the_budget_of_a_cortex_m4(cli, tmp_path):
    (profile := tmp_path / "profile.yaml").write_text("base: default\ncontrol_rate_hz: 500")
    asked = ("--precision=single", "--profile", profile, "--world=rough", "--out", tmp_path / "c")
    status, data, _ = cli("export", "--stack", "ramp", *asked, "--check")
    python, *in_c = (max(flight["rmse_cm"]) for flight in data["flights"])
    assert status == 0 and in_c == [pytest.approx(python, abs=0.05)] * 2
    cost = data["cortex_m4"]
    assert 0 < cost["mean_instructions"] <= 120_000 and cost["worst_instructions"] <= 170_000
    assert cost["ram_bytes"] <= 32_000
