import json
import os
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from softfly_bags.logs import read_log, write_log
from softfly_cli.parser import COMMANDS, make_parser
from softfly_description.files.cache import cache_folder

CASES = Path(__file__).parent / "cases"


def test_the_demo_runs_the_whole_method_over_ros(tmp_path):
    folder = tmp_path / "a folder; $(with) 'quotes'"
    command = ["softfly", "demo", CASES / "side.csv", "--profile=paper", "--out", folder, "--json"]
    result = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    assert result["outcome"] == "completed" and max(result["rmse_cm"]) < 0.8
    assert sorted(result["files"].values()) == sorted(map(str, folder.iterdir()))
    assert read_log(result["files"]["flight"]).configuration.policy == result["files"]["policy"]
    assert len(read_log(result["files"]["demonstration"]).plans) == 100


def test_help_imports_nothing_heavy():
    code = (
        "import sys; from softfly_cli.parser import make_parser;"
        "print(make_parser().format_help());"
        "assert not {'numpy', 'numba', 'torch', 'rclpy'} & set(sys.modules)"
    )
    text = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert all(name in text for name in COMMANDS)


def test_tube_gives_what_is_needed_to_check_it(cli):
    _, tube, _ = cli("tube")
    A, B, K, E = (np.array(tube[name]) for name in "ABKE")
    total = sum(np.abs(np.linalg.matrix_power(A + B @ K, i) @ E).sum(axis=1) for i in range(300))
    assert tube["half_widths"] == pytest.approx(total * tube["disturbance_bound"], rel=1e-5)
    assert tube["disturbance_bound"] == pytest.approx(0.15 * 9.81)
    assert cli("tube", "--method", "monte-carlo")[1]["half_widths"][0] < tube["half_widths"][0]


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("fly cirle", "neither a file nor a built-in task"),
        ("fly circle --world moon", "no such world file"),
        ("fly circle --scale nan", "scale must be a positive number"),
        ("fly circle --scale 20", "tightened tilt limit"),
        ("fly circle --seed -1", "--seed"),
        ("fly circle --via post", "invalid choice"),
        ("fly circle --policy missing.onnx", "cannot be read"),
        ("fly circle --record .", "already exists"),
        ("train missing.npz --out p.onnx", "cannot be read"),
        ("train missing.npz --out p.onnx --epochs 0", "--epochs must be"),
        ("dataset missing --out d.npz", "no such bag"),
        ("replay .", "is not a bag"),
        ("bench everything", "no benchmark"),
        ("demo nowhere.csv", "neither a file"),
        ("fly circle --policy a.onnx --policy b.onnx", "--policy is given twice"),
        ("evaluate --policy a.onnx --policy b.onnx", "--policy is given twice"),
        ("evaluate --policy a.onnx --controller expert", "--policy has no use"),
        ("report bag --out x.jpg", "end the name in .html"),
        ("report bag --out x.html --animation x.mp4", "only GIF"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(cli, monkeypatch, tmp_path, arguments, complaint):
    monkeypatch.chdir(tmp_path)
    status, result, err = cli(*arguments.split())
    assert status == 2 and complaint in result["error"] and err == f"softfly: {result['error']}\n"
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "arguments",
    [
        "dataset bag --out bag",
        "dataset bag --out bag/metadata.yaml",
        "identify bag --out bag",
        "fly bag --record bag",
        "collect ramp path.csv --out path.csv",
        "train path.csv --out path.csv",
        "fly ramp --world w.yaml --record w.yaml",
    ],
)
def test_force_never_destroys_an_input(cli, direct_bag, monkeypatch, tmp_path, arguments):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(direct_bag, "bag")
    (tmp_path / "path.csv").write_text("t,x,y,z\n0,0,0,0\n1,0.01,0,0")
    (tmp_path / "w.yaml").write_text("base: lab")
    status, result, _ = cli(*arguments.split(), "--force")
    assert status == 2 and "would destroy" in result["error"]


def test_a_flight_that_does_not_complete_has_status_1(cli, tmp_path):
    (tmp_path / "w.yaml").write_text("base: lab\nfaults: [{kind: dropout, at_s: 2, duration_s: 9}]")
    status, result, _ = cli("fly", "ramp", "--via", "direct", "--world", tmp_path / "w.yaml")
    assert (status, result["outcome"], result["cause"]) == (1, "stopped", "mocap lost")


def test_recomputing_shows_when_a_changed_controller_first_differs(cli, direct_bag, tmp_path):
    assert cli("replay", direct_bag, "--recompute")[1]["max_difference_v"] == [0] * 4
    (tmp_path / "p.yaml").write_text("base: default\ncancel_force: false")
    _, changed, _ = cli("replay", direct_bag, "--recompute", "--profile", tmp_path / "p.yaml")
    assert not changed["reproduced"] and 0.1 < changed["first_difference_s"] < 0.3


def test_recomputing_tells_a_bag_with_holes_from_a_changed_controller(cli, direct_bag, tmp_path):
    assert cli("replay", direct_bag, "--recompute")[1]["lost_messages"] == 0
    log = read_log(direct_bag)
    log.wrenches = np.delete(log.wrenches, np.s_[2000:2030])
    write_log(log, tmp_path / "bag")
    result = cli("replay", tmp_path / "bag", "--recompute")[1]
    assert (result["reproduced"], result["lost_messages"]) == (False, 30)


def test_the_experts_bag_is_reproduced_too(cli, tmp_path):
    assert cli("collect", "ramp", "--via", "direct", "--out", tmp_path / "bag")[0] == 0
    assert cli("replay", tmp_path / "bag", "--recompute")[1]["reproduced"]


def test_evaluate_writes_tables_json_and_plots_and_repeats_itself(cli, tmp_path):
    common = ["evaluate", "ramp", "--seeds", 2, "--study", "tasks"]
    _, first, _ = cli(*common, "--cores", 2, "--out", tmp_path / "a")
    _, second, _ = cli(*common, "--cores", 1, "--controller", "policy", "--out", tmp_path / "b")
    assert sorted(path.name for path in (tmp_path / "a").iterdir()) == [
        "differences.csv",
        "flights.csv",
        "results.json",
        "results.txt",
        "tasks.csv",
        "tasks.pdf",
        "tasks.png",
    ]
    assert json.loads((tmp_path / "a" / "results.json").read_text())["studies"] == first["studies"]
    policy, expert = first["studies"]["tasks"][2:]
    assert policy["lateral_rmse_cm"] == second["studies"]["tasks"][1]["lateral_rmse_cm"]
    assert 0 < policy["gap_to_expert_cm"] < 0.1 and expert["success"] == 1


def test_bench_measures_beside_its_peers_and_finds_no_heap_growth():
    # In a process of its own: the heap of this one also grows with the test runner's threads.
    step = json.loads(subprocess.check_output(["softfly", "bench", "step", "--json"]))["step"]
    assert {"Autopilot.step", "onnxruntime, the net alone"} <= set(step["figures"])
    assert step["checks"][1]["measured"] == 0


@pytest.mark.parametrize("name", ["ramp", "lab", "default"])
def test_a_bag_with_a_built_in_name_is_not_taken_for_an_input(cli, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    for _ in range(2):
        assert cli("fly", "ramp", "--via", "direct", "--record", name, "--force")[0] == 0
    assert cli("export", "default", "--out", "firmware")[0] == 0


def test_export_takes_no_file_that_it_was_not_given(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "default").write_text("notes")
    assert cli("export", "--out", "firmware")[1]["policy"].endswith("default.onnx")


def test_a_reader_that_leaves_early_causes_no_traceback(spawn):
    command = spawn("softfly_cli", "tube", "--json", stderr=subprocess.PIPE)
    command.stdout.close()
    assert (command.stderr.read(), command.wait()) == ("", 0)


def test_a_list_may_be_given_a_part_at_a_time():
    words = ["evaluate", "--world", "lab", "--world", "rough", "windy"]
    assert make_parser().parse_args(words).world == ["lab", "rough", "windy"]


def test_a_crash_has_one_cause_and_one_time_direct_and_over_ros(cli, tmp_path):
    fault = "{kind: weak_module, at_s: 2, duration_s: 10, module: 2, lift: 0.4}"
    (tmp_path / "broken.yaml").write_text(f"base: measured\nfaults: [{fault}]")
    command = ("fly", "circle", "--world", tmp_path / "broken.yaml", "--via")
    direct, over_ros = (cli(*command, via)[1] for via in ("direct", "ros"))
    for key in ("outcome", "cause", "failures", "rmse_cm", "max_error_cm"):
        assert direct[key] == over_ros[key]
    assert direct["outcome"] == "crashed" and direct["failures"][-1]["cause"] == "hit the floor"
    assert 2.0 < direct["failures"][-1]["time_s"] < 2.5


def test_commanded_and_true_violations_are_counted_apart(cli, tmp_path):
    options = ("--study=tasks", "--world=lab", "--seeds=2", "--cores=1", "--out", tmp_path)
    who = ("--controller=expert", "--profile", CASES / "tight.yaml")
    (row,) = cli("evaluate", "push", *who, *options)[1]["studies"]["tasks"]
    assert row["limit_violations"] == 0 and row["true_limit_violations"] > 100


def softfly(*arguments, cache, **options):
    command = [sys.executable, "-m", "softfly_cli", *map(str, arguments)]
    options |= {"env": os.environ | {"SOFTFLY_CACHE": str(cache)}, "text": True}
    return subprocess.run(command, capture_output=True, check=False, **options)


def test_a_cache_that_cannot_be_written_is_named(tmp_path):
    (tmp_path / "file").touch()
    done = softfly("fly", "ramp", "--via=direct", cache=tmp_path / "file" / "cache")
    assert done.returncode and "SOFTFLY_CACHE" in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize("pattern", ["*.nbc", "*.nbi"])
def test_a_cache_with_a_truncated_file_is_compiled_again(tmp_path, pattern):
    code = "from softfly_bags.tally import *; from softfly_control.kernels.jit import bound;"
    code += (
        "bound(note_all, Tally().array, TruthRecord().array, np.zeros((1, 3)), np.ones(1, bool))"
    )
    environment = os.environ | {"SOFTFLY_CACHE": str(tmp_path)}
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)
    (path,) = tmp_path.rglob(f"*note_all{pattern}")
    os.truncate(path, cut := path.stat().st_size // 2)
    subprocess.run([sys.executable, "-c", code], env=environment, check=True)
    assert path.stat().st_size > cut


def test_an_export_to_a_full_disk_changes_no_file(cli, tmp_path):
    def fill_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    assert cli("export", "--stack", "ramp", "--out", tmp_path)[0] == 0
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    command = ("export", "--stack", "circle", "hover", "--out", tmp_path, "--force")
    done = softfly(*command, cache=cache_folder(""), preexec_fn=fill_the_disk)
    assert done.returncode and "cannot be written" in done.stderr
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_on_another_machine_the_script_says_at_once_what_to_do(tmp_path):
    (tmp_path / "uname").write_text("#!/bin/sh\necho Linux aarch64")
    (tmp_path / "uname").chmod(0o755)
    script = Path(__file__).parents[3] / "scripts" / "run"
    environment = {"PATH": f"{tmp_path}:/usr/bin:/bin"}
    done = subprocess.run([script, "true"], env=environment, capture_output=True, text=True)
    assert done.returncode == 2 and "aarch64" in done.stderr and "install ROS 2" in done.stderr
