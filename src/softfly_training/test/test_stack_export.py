"""The exported flight stack, compiled and flown."""

import ctypes
import math
import os
import re
import shutil
import subprocess
from contextlib import ExitStack
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from softfly_control import Policy, Profile, Trajectory
from softfly_control.records import Cause, Mode
from softfly_sim.piloted import fly_piloted
from softfly_sim.simulator import Simulator
from softfly_sim.world import Tilting, World
from softfly_training.evaluation.robustness import with_faults
from softfly_training.export.stack.check import c_score, python_score
from softfly_training.export.stack.link import CORTEX_M7, Call, linked
from softfly_training.export.stack.writing import BLOCK, BLOCK_SCRIPT, EXAMPLE, SOURCE, StackExport
from softfly_training.export.tools import missing_packages

PROFILES = ["paper", "default", "agile"]
QUICK = ("gcc", "-std=c99", "-O1")
SANITIZED = ("clang", "-std=c99", "-fsanitize=address,undefined", "-fno-sanitize-recover=all")
LAB, ROUGH = World.load("lab"), World.load("rough")
needs_board = pytest.mark.skipif(bool(missing_packages()), reason="QEMU or its gcc is missing")


def needs(tool):
    return pytest.mark.skipif(not shutil.which(tool), reason=f"{tool} is not installed")


@pytest.fixture(scope="module")
def running(exported_stack):
    with ExitStack() as links:

        @cache
        def run(name, compiler=QUICK):
            export, folder = exported_stack(name)
            return export, links.enter_context(linked(export, folder, compiler))

        yield run


class Flight:
    def __init__(self, link, world=LAB, seed=0, room_m=(0.0, 0.0, 0.0)):
        self.link, self.simulator, self.room_m = (
            link,
            Simulator(None, world, seed),
            np.array(room_m),
        )
        self.path_m = []
        link.start()
        self.run(0.1)

    def run(self, seconds):
        for _ in range(round(2000 * seconds)):
            volts = self.link.step(self.simulator.time_s)
            for frame in self.simulator.step(volts, self.link.mode == Mode.LANDING):
                self.link.observe(frame._replace(position_m=frame.position_m + self.room_m))
                self.path_m.append(self.simulator.truth.position_m)
        return self.simulator.truth.position_m

    def ask(self, call, *numbers):
        return self.link.call(call, self.simulator.time_s, numbers)


@pytest.mark.parametrize(
    "compiler",
    [
        pytest.param(each, marks=needs(each[0]), id=each[0])
        for each in (("gcc",), ("clang",), ("x86_64-w64-mingw32-gcc",), CORTEX_M7[:4])
    ],
)
def test_it_builds_without_a_warning(exported_stack, tmp_path, compiler):
    for name, level in (("paper", "-O0"), ("default", "-O0"), ("agile", "-O2")):
        files = [exported_stack(name)[1] / each for each in (SOURCE, EXAMPLE, BLOCK)]
        strict = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", level, "-c"]
        subprocess.run([*compiler, *strict, *files], cwd=tmp_path, check=True)


def test_it_keeps_no_state_and_needs_only_maths_and_strings(exported_stack, tmp_path):
    flags = ["-std=c99", "-fno-pic", "-fno-stack-protector", "-c", "-o", "a.o"]
    subprocess.run(["gcc", *flags, exported_stack("agile")[1] / SOURCE], cwd=tmp_path, check=True)
    listing = subprocess.run(["nm", "a.o"], cwd=tmp_path, capture_output=True, text=True).stdout
    symbols = [line.split()[-2:] for line in listing.splitlines()]
    assert {kind for kind, _ in symbols} == {"U", "T", "t", "r"}
    assert all(name.startswith("softfly_") for kind, name in symbols if kind == "T")
    assert {n for kind, n in symbols if kind == "U" and not hasattr(math, n)} <= {
        "memset",
        "memcpy",
    }


def test_the_example_flies_and_lands(exported_stack, tmp_path):
    files = [exported_stack("default")[1] / each for each in (SOURCE, EXAMPLE)]
    subprocess.run(["gcc", "-std=c99", *files, "-lm", "-o", tmp_path / "example"], check=True)
    said = subprocess.run(tmp_path / "example", capture_output=True, text=True, check=True).stdout
    assert "3.0 s: x    3.0, y    3.0, z    4.0 cm" in said and said.endswith("landed\n")


@pytest.mark.parametrize("name", PROFILES)
def test_its_scores_in_rough_are_pythons(running, name):
    export, link = running(name)
    ramp = export.trajectories[0]
    ours = [c_score(export, link, ramp, ROUGH, seed) for seed in range(20)]
    theirs = [python_score(export, ramp, ROUGH, seed) for seed in range(20)]
    # `paper` loses one flight in thirty there, and the last bit can decide which.
    both = [
        pair
        for pair in zip(ours, theirs, strict=True)
        if {s.outcome for s in pair} == {"completed"}
    ]
    assert len(both) >= (18 if name == "paper" else 20)
    means = np.mean([[each.summary_cm for each in pair] for pair in both], axis=0)
    assert means[0] == pytest.approx(means[1], rel=0.05)


@pytest.mark.parametrize(
    ("world", "outcome"),
    [
        (LAB, "completed"),
        (replace(LAB, mass_factor=1.3), "declined"),
        (replace(LAB, roll=Tilting(damping_per_s=30.0)), "declined"),
    ],
    ids=["as its file says", "too heavy", "too damped"],
)
def test_flips_are_flown_or_declined_in_a_hover(running, world, outcome):
    export, link = running("agile")
    score = c_score(export, link, export.trajectories[1], world, 1)
    assert score.outcome == outcome and score.max_distance_cm < 4.5


@pytest.mark.parametrize("rate_hz", [500, 1000])
def test_flips_are_flown_when_it_is_stepped_more_slowly(running, robot, rate_hz):
    export, link = running("agile")
    link.start()
    slower = replace(export.stack.profile, control_rate_hz=rate_hz)
    log = fly_piloted(link, export.trajectories[1], robot, LAB, 1, slower)
    assert not link.declined and link.mode == Mode.FLYING and not log.truth["crashed"].any()


@pytest.mark.parametrize("name", ["default", "agile"])
def test_a_goal_is_chased_at_a_bounded_speed_from_wherever_it_stands(running, name):
    export, link = running(name)
    flight, limits = (
        Flight(link, room_m=(3.0, -2.0, 0.8)),
        export.policy.envelope(export.stack.profile),
    )
    assert not flight.ask(Call.GO_TO, 3.0, math.nan, 0.9) and link.mode == Mode.IDLE
    assert flight.ask(Call.GO_TO, 3.2, -2.0, 0.9)
    assert flight.run(3.0) == pytest.approx([0.2, 0.0, 0.1], abs=0.003)
    assert flight.ask(Call.GO_TO, 3.2, -2.0, -5.0)
    *place_m, height_m = flight.run(2.5)
    assert place_m == pytest.approx([0.2, 0.0], abs=0.002) and link.mode == Mode.FLYING
    assert 0.0 < height_m < (0.008 if name == "agile" else 0.004)  # `agile` keeps off the floor
    speeds = np.linalg.norm(np.diff(flight.path_m[::20], axis=0), axis=1) / 0.05
    assert 0.3 * limits.max_speed_m_s < speeds.max() < limits.max_speed_m_s
    assert np.max(flight.path_m, axis=0)[0] < 0.203


def test_tasks_follow_each_other_but_only_from_rest_and_inside_the_fence(running):
    flight = Flight(link := running("default")[1])
    assert not flight.ask(Call.FOLLOW, 3) and not flight.ask(Call.FOLLOW, -1)
    assert flight.ask(Call.FOLLOW, 0) and link.mode == Mode.FLYING
    flight.run(1.5)
    assert not flight.ask(Call.FOLLOW, 0)
    flight.run(1.5)
    assert not flight.ask(Call.FOLLOW, 1) and flight.ask(Call.FOLLOW, 0)
    assert flight.run(2.6) == pytest.approx([0.06, 0.06, 0.07], abs=0.002)
    assert flight.ask(Call.FOLLOW, 2)
    flight.run(1.5)
    assert flight.ask(Call.GO_TO, 9.0, 0.06, 0.07) and not flight.ask(Call.FOLLOW, 0)
    assert flight.run(4.0)[0] == pytest.approx(0.47, abs=0.002) and not flight.ask(Call.FOLLOW, 0)
    flight.ask(Call.LAND)
    assert flight.run(1.6)[2] == 0 and (link.mode, link.cause) == (Mode.IDLE, Cause.LANDED)


def test_a_goal_waits_until_a_fast_move_is_over(running):
    link = running("agile")[1]
    flight = Flight(link)
    assert flight.ask(Call.FOLLOW, 1)
    for time_s in np.arange(0.0, 6.0, 0.01):
        flight.run(0.01)
        if np.abs(flight.simulator.truth.angular_velocity_rad_s).max() > 4 and time_s > 1:
            assert flight.ask(Call.GO_TO, 0.0, 0.0, 0.1)
            break
    assert flight.run(3.0) == pytest.approx([0, 0, 0.1], abs=0.003) and link.mode == Mode.FLYING


def test_on_onboard_sensors_it_flies_as_python_does_and_refuses_a_goal_in_the_blind_band(running):
    (export, link), world = running("default"), World.load("onboard")
    task = export.trajectories[0]
    ours = np.mean([c_score(export, link, task, world, s).summary_cm for s in range(6)], axis=0)
    python = np.mean([python_score(export, task, world, s).summary_cm for s in range(6)], axis=0)
    assert ours == pytest.approx(python, rel=0.3) and link.mode == Mode.FLYING
    for height_m in (0.03, 0.1):
        assert link.call(Call.GO_TO, math.nan, (0.0, 0.0, height_m)) == (height_m > 0.08)


def test_a_take_off_needs_a_pose_and_a_tick_soon_after(running):
    link = running("default")[1]
    link.start()
    assert not link.call(Call.FOLLOW, 0.0, [0]) and link.cause == Cause.NO_POSE
    flight = Flight(link)
    assert flight.ask(Call.FOLLOW, 0)
    assert not link.step(5.0).any() and (link.mode, link.cause) == (Mode.IDLE, Cause.STALE_REQUEST)


@needs("clang")
@pytest.mark.parametrize("name", PROFILES)
def test_faults_and_any_arguments_give_safe_volts_under_the_sanitizers(running, robot, name):
    export, link = running(name, SANITIZED)
    nasty = [math.nan, math.inf, -math.inf, 1e308, -1e308, 1e-320, 0.0, -1.0, 2.0**31, 1e18]
    powered = 0
    for seed in range(12):
        random = np.random.default_rng(seed)
        flight = Flight(link, with_faults(ROUGH, seed) if seed % 2 else LAB, seed)
        flight.ask(Call.FOLLOW, len(export.trajectories) - 1)
        flight.run(random.uniform(0.0, 1.0))
        for _ in range(150):
            call, now_s = (
                Call(random.choice(7, p=[0.5, 0.2, 0.1, 0.1, 0.01, 0.01, 0.08])),
                flight.simulator.time_s,
            )
            numbers = np.where(
                random.random(7) < 0.2, random.choice(nasty, 7), [0, 0, 0.01, 0, 0, 0, 1]
            )
            time_s = random.choice(nasty) if random.random() < 0.1 else now_s
            link.call(call, time_s, [random.integers(-2, 5)] if call == Call.FOLLOW else numbers)
            flight.run(0.001)
            volts = link.step(flight.simulator.time_s)
            assert ((volts >= 0.0) & (volts <= robot.voltage_ceiling_v)).all()
            powered += volts.any()
    assert powered > 100


@needs_board
def test_check_flies_it_on_a_cortex_m7(cli, tmp_path):
    # A mocap that rounds would blow the net's last bits up into another flight.
    (world := tmp_path / "world.yaml").write_text("base: lab\nmocap: {resolution_m: 0}")
    out = ("--out", tmp_path / "c code")
    status, data, _ = cli("export", "--stack", "ramp", "--world", world, *out, "--check")
    python, *in_c = (flight["rmse_cm"] for flight in data["flights"])
    assert status == 0 and in_c == [pytest.approx(python, rel=0.01)] * 2
    cost = data["cortex_m7"]
    assert 0 < cost["mean_instructions"] <= 60_000 and cost["worst_instructions"] <= 150_000
    assert 1000 < cost["stack_bytes"] < 8000 and 20_000 < cost["ram_bytes"] <= 64_000


@needs_board
def test_agile_keeps_within_the_boards_budget_in_flips_and_with_late_frames(running):
    export, link = running("agile", CORTEX_M7)
    late = replace(LAB, mocap=replace(LAB.mocap, jitter_s=0.001))
    assert c_score(export, link, export.trajectories[1], late, 1).outcome == "completed"
    assert np.mean(link.instructions) <= 60_000 and max(link.instructions) <= 150_000


def test_the_blocks_script_names_the_functions_as_they_are_and_they_fly(exported_stack, tmp_path):
    folder = exported_stack("default")[1]
    script = re.sub(r"' \.\.\.\s+'", "", (folder / BLOCK_SCRIPT).read_text())
    (start, first), (step, rest) = re.findall(r"FcnSpec = \[?'void (\w+)\((.*?)\)'", script)
    sources = re.findall(r"'(\w+\.c)'", script)
    # A prototype that differs from the header's is an error, as it would be for the tool.
    declared = f"void {start}({first});\nvoid {step}({rest});\n"
    declared = re.sub(r"double (u\d\[)", r"const double \1", declared)
    (tmp_path / "a.c").write_text(f'#include "softfly_block.h"\n{declared}')
    build = [
        "gcc",
        "-shared",
        "-fPIC",
        "-I.",
        *sources,
        tmp_path / "a.c",
        "-lm",
        "-o",
        tmp_path / "a.so",
    ]
    subprocess.run(build, cwd=folder, check=True)
    library = ctypes.CDLL(tmp_path / "a.so")
    ports = {
        name: np.zeros(int(size or 1)) for name, size in re.findall(r"double (\w+)\[?(\d*)", rest)
    }

    def call(name, specification):
        getattr(library, name)(
            *(
                ctypes.c_void_p(ports[port].ctypes.data)
                if size
                else ctypes.c_double(ports[port][0])
                for port, size in re.findall(r"double (\w+)(\[)?", specification)
            )
        )

    call(start, first)
    simulator, modes = Simulator(world=LAB), []
    # A command that stands at the port from the start does not take off, even with a fresh pose.
    ports["u2"][:], ports["u3"][0] = (0, 0, 1e-4, 0, 0, 0, 1), 1
    for command, seconds in ((1, 0.3), (0, 0.1), (1, 2.5), (-1, 1.3), (math.nan, 0.01), (-3, 0.01)):
        for _ in range(round(seconds * 2000)):
            for part in range(5):  # as in a model that runs at the DAC's 10 kHz
                ports["u1"][0], ports["u4"][0] = simulator.time_s + part * 1e-4, command
                call(step, rest)
                ports["u3"][0] = 0
            for frame in simulator.step(ports["y1"], command == -1):
                ports["u2"][:], ports["u3"][0] = (*frame.position_m, *frame.orientation_xyzw), 1
        modes.append(ports["y2"][0])
        if seconds == 2.5:
            assert simulator.truth.position_m == pytest.approx([0.03, 0.03, 0.04], abs=0.002)
            assert ports["y3"][8] == pytest.approx(0.019, abs=0.002)
    assert modes == [Mode.IDLE, Mode.IDLE, Mode.FLYING, Mode.IDLE, Mode.STOPPED, Mode.IDLE]


def test_users_text_stays_out_of_it_and_a_taken_name_stops_all_writing(robot, cli, tmp_path):
    profile, path = (
        Profile.load(),
        Trajectory([0, 1], [[0, 0, 0], [0, 0, 0.01]], name="*/ intruder"),
    )
    robot = replace(robot, name="*/ intruder /*")
    export = StackExport(robot, profile, Policy.load(None, robot, profile), [path])
    assert not any("intruder" in file.read_text() for file in export.write(tmp_path / "a"))
    (tmp_path / BLOCK).write_text("mine")
    status, data, _ = cli("export", "--stack", "ramp", "--out", tmp_path)
    assert status == 2 and "--force" in data["error"] and not (tmp_path / SOURCE).exists()


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("--stack flips", "--profile agile can fly it"),
        ("--stack nonsense", "neither a file nor a built-in task"),
        ("--profile agile", "--profile has no use without --stack"),
    ],
)
def test_a_wrong_export_is_one_error(cli, tmp_path, arguments, complaint):
    status, data, _ = cli("export", "--out", tmp_path / "c", *arguments.split())
    assert status == 2 and complaint in data["error"] and not (tmp_path / "c").exists()


def test_the_export_reads_our_sources_whatever_the_locale(tmp_path):
    ascii_only = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    command = ["softfly", "export", "--stack", "ramp", "--out", tmp_path / "c"]
    subprocess.run(command, env=os.environ | ascii_only, check=True)
    assert "softfly_step" in (tmp_path / "c" / SOURCE).read_text("utf-8")
