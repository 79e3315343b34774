"""Tables and figures: from a bag, and from a study."""

import csv
import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import stats

from softfly_bags import read_arrays
from softfly_bags.flight_log import FlightLog
from softfly_bags.logs import read_log, write_log
from softfly_cli.parser import PLOTS
from softfly_cli.report.charts import SECTIONS
from softfly_description.files.spreadsheet import csv_text
from softfly_description.robot import Robot
from softfly_sim.world import World

SMALL = Path(__file__).parent / "cases" / "small_robot.yaml"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows_of(path):
    with open(path, newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def test_the_arrays_have_a_row_a_tick_and_give_the_score_again(direct_bag):
    arrays, log = read_arrays(direct_bag), read_log(direct_bag)
    assert {each.shape for each in arrays.values()} == {(len(log.voltages),)}
    assert np.diff(arrays["time_s"]) == pytest.approx(0.0005)
    scored = arrays["time_s"] > 0.5
    errors_m = [(arrays[f"{axis}_m"] - arrays[f"reference_{axis}_m"])[scored] for axis in "xyz"]
    assert 100 * np.sqrt(np.mean(np.square(errors_m), axis=1)) == pytest.approx(
        log.score().rmse_cm, rel=0.01
    )
    assert np.array_equal(arrays["module_2_v"], log.voltages["amplitude_v"][:, 1])
    assert np.gradient(arrays["x_m"], 0.0005)[scored] == pytest.approx(
        arrays["vx_m_s"][scored], abs=2e-3
    )
    assert set(arrays["mode"]) == {"idle", "flying"}


def test_what_a_bag_lacks_is_not_made_up(direct_bag):
    log = read_log(direct_bag)
    write_log(
        replace(log, truth=np.delete(log.truth, np.s_[400:440]), wrenches=log.wrenches[:-7]),
        "holed",
    )
    arrays = read_arrays("holed")
    assert np.isnan(arrays["x_m"]).sum() == 204 and np.isnan(arrays["estimated_x_m"]).sum() == 7
    write_log(FlightLog(frames=log.frames), "poses")
    assert {"vx_m_s", "mode"}.isdisjoint(arrays := read_arrays("poses"))
    assert np.array_equal(arrays["z_m"], log.frames["position_m"][:, 2])


def test_a_csv_holds_the_arrays_and_no_text_that_a_spreadsheet_would_run(cli, direct_bag):
    write_log(FlightLog(frames=read_log(direct_bag).frames), "=1+1")
    assert cli("report", direct_bag, "=1+1", "--out", "both.csv")[0] == 0
    rows, arrays = rows_of("both.csv"), read_arrays(direct_bag)
    assert [float(row["y_m"]) for row in rows if row["bag"] == "ramp"] == arrays["y_m"].tolist()
    assert (rows[-1]["bag"], rows[-1]["mode"], rows[0]["reference_x_m"]) == ("'=1+1", "", "")
    texts = ["@x", " =x", "-x", "\tx", "a,b\n=c", "plain"]
    (_, read) = csv.reader(io.StringIO(csv_text([dict(enumerate([*texts, -1.5]))])))
    assert read == ["'@x", "' =x", "'-x", "'\tx", "a,b\n=c", "plain", "-1.5"]


def test_figures_are_a_column_wide_and_name_each_bag_as_text(cli, direct_bag):
    write_log(read_log(direct_bag), name := "_$x^$ <b>")
    for out in ("f.pdf", "f.svg", "f.png"):
        assert cli("report", direct_bag, name, "--out", out)[0] == 0
    assert re.search(rb"/MediaBox \[ 0 0 252 ", Path("f.pdf").read_bytes())
    assert b"/Type3" not in Path("f.pdf").read_bytes() and Image.open("f.png").width == 1050
    assert all(text in Path("f.svg").read_text() for text in ("_$x^$ &lt;b&gt;", "simulated"))
    every = [name for name in PLOTS if name not in ("clearance", "estimate")]
    assert cli("report", direct_bag, "--out", "all.png", "--plots", *every)[0] == 0
    assert tuple(SECTIONS) == PLOTS
    for words, said in (
        (("--out", "x.pdf", "--plots", "clearance"), "nothing to draw for 'clearance'"),
        (("--out", "x.jpg"), "end the name in .html, .csv"),
        (("--out", "x.csv", "--plots", "path"), "--plots is for"),
        ((name, "--out", "x.html"), "show one bag"),
    ):
        assert said in cli("report", direct_bag, *words)[1]["error"]
    assert not list(Path().glob("x.*"))


def test_each_flight_has_a_row_whose_seed_flies_it_again_and_differences_are_paired(cli):
    asked = ("--profile", "default", "paper", "--controller", "policy", "--world", "measured")
    result = cli(
        "evaluate", "ramp", "--study=tasks", "--seeds=8", "--seed=5", "--cores=1", "--out=o", *asked
    )[1]
    rows = rows_of("o/flights.csv")
    assert [int(row["seed"]) for row in rows] == [*range(5, 13)] * 2
    again = cli("fly", "ramp", "--world=measured", "--via=direct", "--seed", rows[3]["seed"])[1]
    assert max(again["rmse_cm"][:2]) == float(rows[3]["lateral_rmse_cm"])
    ours, paper = np.reshape([float(row["lateral_rmse_cm"]) for row in rows], (2, -1))
    (found,), interval = result["differences"], stats.ttest_rel(paper, ours).confidence_interval()
    assert (found["lateral_low_cm"], found["lateral_high_cm"]) == pytest.approx(tuple(interval))
    assert (found["controller"], found["less"], found["pairs"]) == (
        "paper policy",
        "default policy",
        8,
    )
    assert rows_of("o/differences.csv")[0]["pairs"] == "8"
    assert (
        cli(
            "evaluate",
            "ramp",
            "--study=tasks",
            "--seeds=1",
            "--controller=policy",
            "--out=o",
            "--force",
        )[0]
        == 0
    )
    assert not Path("o/differences.csv").exists()


def test_the_papers_table_stands_beside_ours_with_its_three_figures(cli):
    rows = cli("evaluate", "--study", "paper", "--cores", 1, "--out", "o")[1]["studies"]["paper"]
    flown, paper, ours = (row for row in rows if (row["task"], row["axis"]) == ("circle", "y"))
    assert (flown["rmse_mean_cm"], flown["max_most_cm"], len(rows)) == (1.5, 3.1, 27)
    assert "simulated" in paper["controller"] and ours["rmse_mean_cm"] < paper["rmse_mean_cm"] < 1.5
    assert (
        paper["rmse_least_cm"]
        < paper["rmse_mean_cm"]
        < paper["rmse_most_cm"]
        < paper["max_most_cm"]
    )
    assert all(Path(f"o/paper-{task}.pdf").exists() for task in ("ramp", "push", "circle"))


@pytest.mark.parametrize("world", ["lab", "measured"])
def test_a_small_robot_flies_in_a_world_of_its_own_size(cli, world):
    _, flown, said = cli("fly", "circle", "--robot", SMALL, "--world", world, "--via", "direct")
    assert flown["succeeded"] and max(flown["rmse_cm"]) < 0.2 and "no controller" not in said
    for name in ("softfly", "flip"):
        assert World.load(world).sized(Robot.load(name)) == World.load(world)


@pytest.mark.parametrize(
    ("text", "robot", "said"),
    [
        ("base: lab", SMALL, "times what it can give; 'sized_for: softfly' scales"),
        ("base: lab\nmass_factor: 2.5", "", "% of its weight"),
    ],
)
def test_a_world_that_nothing_could_fly_says_so_first(cli, caplog, text, robot, said):
    Path("world.yaml").write_text(text)
    assert cli("fly", "hover", "--robot", robot, "--world", "world.yaml", "--via", "direct")[0] == 1
    assert "no controller can hover this robot in world.yaml" in caplog.text and said in caplog.text


def test_an_onboard_bag_gives_its_readings_and_its_estimate_but_no_score_of_its_own(cli):
    assert cli("fly", "ramp", "--world=onboard", "--via=direct", "--record=bag")[0] == 0
    arrays = read_arrays("bag")
    assert arrays["range_m"][-1] == pytest.approx(arrays["z_m"][-1] + 0.01, abs=0.02)
    assert abs(arrays["onboard_x_m"] - arrays["x_m"])[-1] < 4 * arrays["deviation_x_m"][-1]
    log = read_log("bag")
    write_log(replace(log, truth=log.truth[:0]), "real")
    assert read_log("real").score() is None
    for bag, note in (("bag", "Onboard estimate"), ("real", "no mocap saw this flight")):
        assert cli("report", bag, "--out", f"{bag}.html")[0] == 0
        assert note in Path(f"{bag}.html").read_text()


def test_a_whole_controller_gets_the_readings_that_it_has_methods_for(cli):
    flown = cli("fly", "ramp", "--world=onboard", "--controller=softfly_control:Autopilot")[1]
    assert flown["succeeded"] and flown["rmse_cm"][2] < 1.0
    pid = f"--controller={Path(__file__).parents[3] / 'examples' / 'pid.py'}:Pid"
    assert "give it observe_imu" in cli("fly", "ramp", "--world=onboard", pid)[1]["error"]
    assert cli("fly", "ramp", "--world=onboard_mocap", pid)[1]["succeeded"]
