"""Small invented files, each of a kind that labs' tools write."""

from pathlib import Path

import pytest

from softfly_bags.importers.logged_path import read_task
from softfly_bags.importers.track import Options
from softfly_bags.logs import read_log
from softfly_control import Trajectory

CASES = Path(__file__).parent / "cases"
FIRST, LEVEL, TURNED = [0.1, 0.2, 0.03], [0, 0, 0, 1], [0, 0, 0.6, 0.8]


@pytest.mark.parametrize(
    ("command", "samples", "rate_hz", "gaps", "first_m", "turn", "note"),
    [
        ("motive_held.csv", 30, 100, 1, FIRST, LEVEL, "70 poses held"),
        ("commented_wxyz.csv", 5, 100, 0, FIRST, TURNED, ""),
        ("px4_local_position.csv", 30, 100, 0, [0, 0.02, -0.1], LEVEL, "give --z-down"),
        ("px4_local_position.csv --z-down", 30, 100, 0, [0, -0.02, 0.1], LEVEL, "time in us"),
        ("px4_as_advised.csv", 30, 0.1, 0, [0, 0.02, -0.1], LEVEL, "in us, but its header"),
        ("px4_as_advised.csv --time-unit us", 30, 100, 0, [0, 0.02, -0.1], LEVEL, "overruled"),
        ("arrival_jitter.csv", 300, 100, 0, FIRST, LEVEL, ""),
        ("vicon_quaternion.csv", 5, 200, 0, [0.12, -0.04, 0.015], TURNED, ""),
        ("qualisys_6D.tsv", 4, 200, 0, [0.012, -0.004, 0.008], [0, 0, 0.70711, 0.70711], ""),
        ("bag_single_marker", 10, 100, 0, FIRST, LEVEL, "NaN"),
        ("bag_named_poses --body moth", 10, 100, 0, FIRST, LEVEL, ""),
        ("bag_tf_and_static", 10, 100, 0, FIRST, LEVEL, ""),
        ("sec_wxyz.csv", 5, 100, 0, FIRST, TURNED, ""),
        ("sec_wxyz_renamed.csv", 5, 100, 0, FIRST, TURNED, ""),
        ("plotjuggler.csv", 5, 100, 0, FIRST, TURNED, ""),
        ("crazyflie.csv", 5, 100, 0, FIRST, LEVEL, "time in ms"),
        ("one_bad_quaternion.csv", 9, 10, 1, FIRST, TURNED, "line 6: the quaternion's norm is 0.4"),
    ],
)
def test_import(cli, tmp_path, command, samples, rate_hz, gaps, first_m, turn, note):
    name, *options = command.split()
    status, found, error = cli("import", CASES / name, "--out", tmp_path / "bag", *options)
    assert status == 0, error
    assert (found["samples"], found["gaps"]) == (samples, gaps)
    assert found["rate_hz"] == pytest.approx(rate_hz, rel=2e-3)
    assert found["first_position_m"] == pytest.approx(first_m)
    frames = read_log(tmp_path / "bag").frames
    assert frames["orientation_xyzw"][0] == pytest.approx(turn, abs=1e-5)
    assert note in " ".join(found["notes"]) if note else not found["notes"]


@pytest.mark.parametrize(
    ("name", "scale", "end_m", "duration_s"),
    [
        ("planner_p_x.csv", 1.0, [0.04, 0, 0.02], 2.0),
        ("planner_tx.csv", 1.0, [0.04, 0, 0.02], 2.0),
        ("planner_room_scale.csv", 0.005, [0.09, 0, 0], 1.5),
    ],
)
def test_a_planners_path_is_flown_as_it_is(cli, name, scale, end_m, duration_s):
    with read_task(str(CASES / name), Options(), scale) as (task, _):
        path = Trajectory.load(task, scale)
    assert path.duration_s == pytest.approx(duration_s)
    assert path.sample(duration_s)[0, :3] == pytest.approx(end_m)
    status, flight, _ = cli("fly", CASES / name, "--via", "direct", "--scale", scale)
    assert (status, flight["outcome"]) == (0, "completed")


def test_fly_says_what_it_assumed_of_a_file_without_a_header(cli):
    _, flight, _ = cli("fly", CASES / "xyz_heading.txt", "--via", "direct")
    (taken,) = flight["taken"]
    assert (taken["time"], taken["position"][0]) == ("column 1", "column 2")
    assert "columns" in taken["assumed"] and "taken as t, x, y, z" in flight["notes"][0]


def test_a_bag_with_static_transforms_is_flown(cli):
    status, flight, _ = cli("fly", CASES / "bag_tf_and_static", "--via", "direct")
    assert (status, flight["taken"][0]["topic"]) == (0, "/tf")


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("motive_held.csv", "no pose for 0.71 s after t = 0.19"),
        ("xyz_heading_circle.txt", "the first column was taken as time"),
        ("vicon_quaternion_bare.csv", "the rate"),
        ("xyz_only.csv", "its columns are 3 without names"),
    ],
)
def test_fly_names_the_cause(cli, name, cause):
    status, _, error = cli("fly", CASES / name, "--via", "direct")
    assert status == 2 and cause in error
