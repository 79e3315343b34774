"""Users' controllers in `fly` and `evaluate`."""

import shutil
from pathlib import Path

import pytest
from distributed import LocalCluster

from softfly_bags.logs import read_log
from softfly_control import Trajectory
from softfly_sim.direct import Controller
from softfly_sim.own.controller import OwnController
from softfly_sim.world import World

PID = f"{Path(__file__).parents[3] / 'examples' / 'pid.py'}:Pid"
CASES = Path(__file__).parent / "cases"
ON_LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
MODULE = """
from softfly_control import Autopilot

class Failing(Autopilot):
    def step(self, t):
        return super().step(t) if t < 1.0 else {}

class Idle:
    flights = 0
    def observe(self, t, position, orientation): position[:] = 9
    def step(self, t): return [0, 0, 0, 9999]
    def follow(self, path, t):
        self.flights += 1
        assert self.flights == 1

idle = Idle()
"""


@pytest.fixture
def module(tmp_path, monkeypatch):
    """Writes a module into the present folder, and returns its name."""
    monkeypatch.chdir(tmp_path)
    name = f"mine_{tmp_path.name}"
    return lambda fault="0": (tmp_path / f"{name}.py").write_text(MODULE.format(fault)) and name


def test_our_autopilot_as_a_stranger_gets_our_score(cli):
    command = ("fly", "circle", "--world", "measured", "--seed", "3", "--via", "direct")
    ours, theirs = cli(*command)[1], cli(*command, "--controller", "softfly_control:Autopilot")[1]
    assert theirs["outcome"] == "completed"
    assert theirs["rmse_cm"] == pytest.approx(ours["rmse_cm"], abs=0.005)


def test_the_pid_flies_and_leaves_a_bag_to_report(cli, tmp_path):
    status, flown, _ = cli("fly", "ramp", "--controller", PID, "--record", tmp_path / "bag")
    assert status == 0 and 0.05 < max(flown["rmse_cm"]) < 1.0
    assert read_log(tmp_path / "bag").score().rmse_cm == pytest.approx(flown["rmse_cm"])
    assert cli("report", tmp_path / "bag", "--out", tmp_path / "a.html")[0] == 0
    assert "pid.py:Pid" in (tmp_path / "a.html").read_text()
    assert "only our controllers" in cli("replay", tmp_path / "bag", "--recompute")[1]["error"]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("1 / 0", "raised ZeroDivisionError: division by zero (mine_"),
        ("exit(3)", "raised SystemExit: 3"),
        ("[float('nan')] * 4", "gave NaN or infinity"),
        ("__import__('os')._exit(7)", "ended its process (exit status 7)"),
        ("__import__('ctypes').string_at(0)", "ended its process (Segmentation fault)"),
        ("None", "gave None instead of four amplitudes"),
        ("self.stop() or super().step(t)", "gave up: asked to stop"),
    ],
)
def test_a_failure_ends_that_flight_with_its_cause_and_not_the_study(cli, module, fault, cause):
    who = ("--controller", "policy", f"{module(fault)}:Failing")
    options = ("--study", "tasks", "--world", "lab", "--seeds", "2", "--cores", "1")
    status, data, _ = cli("evaluate", "ramp", *who, *options, "--out", "out")
    ours, theirs = data["studies"]["tasks"]
    assert (status, ours["success"], theirs["success"], theirs["crashes"]) == (0, 1, 0, 0)
    assert theirs["causes"][0]["first_time_s"] == pytest.approx(0.9, abs=0.003)
    assert cause in theirs["causes"][0]["cause"] and cause in Path("out/results.txt").read_text()


def test_an_object_starts_each_flight_afresh_and_cannot_pass_the_ceiling(cli, module):
    for bag in "ab":
        flown = cli("fly", "ramp", "--controller", f"{module()}:idle", "--record", bag)[1]
        assert "raised" not in flown["cause"] and flown["highest_v"] == 9999
    log = read_log("b")
    assert log.voltages["amplitude_v"].max() == 1800 and log.frames["position_m"].max() < 1


@pytest.mark.parametrize(
    ("who", "complaint"),
    [
        ("pid", "MODULE:NAME"),
        ("no_such_module:Pid", "No module named"),
        ("json:nothing", "has no attribute"),
        ("json:JSONEncoder", "has no method observe or follow or step"),
    ],
)
def test_a_wrong_name_is_one_error(cli, who, complaint):
    for command in ("fly", "evaluate"):
        status, data, _ = cli(command, "ramp", "--controller", who)
        assert status == 2 and complaint in data["error"]


def test_the_search_finds_what_the_controller_loses(cli, module):
    who = f"{module('1 / 0')}:Failing"
    options = ("--study", "search", "--seeds", "2", "--cores", "1")
    (row,) = cli("evaluate", "ramp", "--controller", who, *options)[1]["studies"]["search"]
    assert row["lost"] == 2 and "ZeroDivisionError" in row["found"][0]["cause"]


def test_a_cluster_gives_the_same_results(cli, tmp_path):
    command = ("evaluate", "ramp", "--study", "tasks", "--world", "lab", "--seeds", "2")
    command += ("--controller", "policy", "expert", PID)
    alone = cli(*command, "--cores", "1", "--out", tmp_path / "alone")[1]
    with LocalCluster(n_workers=1, threads_per_worker=2, **ON_LOOPBACK) as cluster:
        address = cluster.scheduler_address
        spread = cli(*command, "--dask", address, "--out", tmp_path / "spread")[1]
        assert cluster.scheduler.n_tasks > 0
    assert spread["studies"] == alone["studies"]


def rows_of(cli, *options):
    command = ("evaluate", "ramp", "--study=tasks", "--seeds=2", "--out=out", "--force", *options)
    status, data, error = cli(*command)
    assert status == 0, error
    return data["studies"]["tasks"]


@pytest.fixture
def cases(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(CASES, tmp_path / "cases"))


@pytest.mark.parametrize(
    ("who", "world", "outcome", "cause"),
    [
        ("quitters.py:Sinks", "lab", "crashed", "hit the floor"),
        ("quitters.py:Quits", "lab", "landed", "it was down before its task ended"),
        ("quitters.py:Forwards", "too_heavy.yaml", "stopped", "it never left the floor"),
        ("policy", "too_heavy.yaml", "stopped", "it never left the floor"),
    ],
)
def test_a_controller_that_does_not_fly_the_task_has_no_success(
    cli, cases, who, world, outcome, cause
):
    (row,) = rows_of(cli, "--controller", who, "--world", world, "--cores=1")
    assert (row["success"], row["crashes"]) == (0, 2 * (outcome == "crashed"))
    command = ("fly", "ramp", "--via=direct", "--controller", who, "--world", world)
    status, flown, _ = cli(*command, "--record=bag")
    assert (status, flown["outcome"], flown["succeeded"]) == (1, outcome, False)
    assert flown["cause"] == row["causes"][0]["cause"] and cause in flown["cause"]
    log = read_log("bag")
    assert log.score().outcome == outcome and log.truth["on_floor"][-1]


def test_two_files_of_one_name_are_two_controllers(cli, cases):
    who = ("--controller", "quitters.py:Forwards", "twin/quitters.py:Forwards")
    first, second = rows_of(cli, *who, "--world=lab", "--cores=1")
    assert (first["success"], second["success"]) == (1, 0)
    assert second["causes"][0]["cause"] == "it never left the floor"


def test_workers_fly_the_code_and_the_files_that_the_client_has_now(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with LocalCluster(n_workers=1, threads_per_worker=1, **ON_LOOPBACK) as cluster:
        monkeypatch.chdir(shutil.copytree(CASES, tmp_path / "cases"))
        Path("robot.yaml").write_text("base: softfly\nmass_kg: 7.5e-4")
        Path("world.yaml").write_text("base: lab\nrobot: robot.yaml")
        options = ("--controller=mine:Mine", "--world=world.yaml")
        for name, success in (("Forwards", 1), ("Sinks", 0)):
            Path("mine.py").write_text(f"from quitters import {name} as Mine")
            (spread,) = rows_of(cli, *options, "--dask", cluster.scheduler_address)
            assert spread["success"] == success
        assert [spread] == rows_of(cli, *options, "--cores=1")


def test_on_a_machine_with_other_files_it_flies_the_ones_that_it_was_given(robot, profile, cases):
    Path("volts.txt").write_text("1234")
    Path("mine.py").write_text(
        "from twin.quitters import Forwards\n"
        "class Mine(Forwards):\n"
        "    volts = float(open('volts.txt').read())\n"
        "    def step(self, t): return [self.volts] * 4\n"
    )
    packed = OwnController("mine.py:Mine").with_its_files(robot)
    Path("volts.txt").write_text("1000")
    shutil.rmtree("twin")
    flight = packed.fly(Trajectory.load("ramp"), Controller(robot, profile), World.load("lab"), 0)
    assert flight.audit.highest_v == 1234


def test_a_cluster_with_another_softfly_is_refused(cli, tmp_path):
    def spoil():
        import softfly_training.evaluation.cluster as theirs

        theirs.fingerprint = lambda: "older"

    with LocalCluster(n_workers=1, **ON_LOOPBACK) as cluster, cluster.get_client() as client:
        client.run(spoil)
        where = ("--dask", cluster.scheduler_address, "--out", tmp_path / "out")
        assert "runs another SoftFly" in cli("evaluate", "ramp", "--controller=policy", *where)[2]
