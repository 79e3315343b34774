"""Small invented files, each of a kind that labs' tools write."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat
from scipy.spatial.transform import Rotation

from softfly_bags.importers.logged_path import read_task
from softfly_bags.importers.track import Options
from softfly_bags.logs import read_log
from softfly_control import Trajectory

CASES = Path(__file__).parent / "cases"
FIRST, LEVEL, TURNED = [0.1, 0.2, 0.03], [0, 0, 0, 1], [0, 0, 0.6, 0.8]
QUARTER, GNAT = [0, 0, 0.5**0.5, 0.5**0.5], [0.12, -0.045, 0.060011]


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
        ("heading_only.csv", 5, 100, 0, FIRST, LEVEL, "left out 'rot_z'"),
        ("two_markers.trc --time 2 --pose 3-5 --unit mm", 5, 100, 0, FIRST, LEVEL, "is level"),
        ("rotation_matrices.mat --time t --pose p R", 50, 100, 0, FIRST, QUARTER, ""),
        ("nexus_marker.csv", 400, 200, 0, GNAT, LEVEL, "is level"),
        ("nexus_marker.csv --rate 250", 400, 250, 0, GNAT, LEVEL, "is level"),
        ("nexus_marker.csv --time Frame --pose 3-5 --rate 50", 400, 50, 0, GNAT, LEVEL, "is level"),
        ("no_time.csv --rate 100", 200, 100, 0, [0.12, -0.045, 0.06], LEVEL, "is level"),
        ("lost_body.csv", 390, 200, 1, GNAT, LEVEL, "10 poses at a sudden position"),
        ("nokov.csv", 400, 200, 0, GNAT, LEVEL, ""),
        ("motive_held.csv --rate 120", 30, 120, 1, FIRST, LEVEL, "70 poses held"),
        ("qualisys_6D.tsv --rate 50", 4, 50, 0, [0.012, -0.004, 0.008], QUARTER, ""),
        ("bag_named_poses --body moth --rate 40", 10, 40, 0, FIRST, LEVEL, ""),
        ("sec_wxyz.csv --rate 40", 5, 40, 0, FIRST, TURNED, ""),
        ("rotation_matrices.mat --rate 40 --pose p R", 50, 40, 0, FIRST, QUARTER, ""),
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


@pytest.mark.parametrize(
    ("name", "end_m", "note"),
    [("repeated_row.csv", [0.03, 0, 0.04], "line 4"), ("quoted_note.csv", [0.03, 0, 0.02], "")],
)
def test_harmless_oddities_of_a_path_are_flown(cli, name, end_m, note):
    path = Trajectory.load(CASES / name)
    assert path.duration_s == pytest.approx(2) and path.sample(2)[0, :3] == pytest.approx(end_m)
    status, found, _ = cli("fly", CASES / name, "--via", "direct")
    assert status == 0 and note in "".join(found["notes"])


@pytest.mark.parametrize(
    "text",
    [
        '"a\nnote",t,x,y,z\n"one\n\ntwo, ""2""\nthree",0,0,0,0\n,1,0,0,0.05\n,2,0,0,0.02\n',
        't;x (m);y (m);"z\n(m)";a;b\n0;0;0;0;"a\nb";"c\nd"\n1;0;0;0.05\n2;0;0;0.02\n',
        't,x,y,z,note\n0,0,0,0,"stray\n1,0,0,0.05,\n2,0,0,0.02,3"\n',
    ],
    ids=["in the first column", "in the header and twice in a row", "a stray quote"],
)
def test_line_breaks_in_quotes_cost_no_row(tmp_path, text):
    (tmp_path / "path.csv").write_text(text)
    heights_m = Trajectory.load(tmp_path / "path.csv").sample([1, 2])[:, 2]
    assert heights_m == pytest.approx([0.05, 0.02])


@pytest.mark.parametrize("profile", ["default", "agile"])
def test_a_path_that_only_sinks_is_advised_to_turn_over(cli, profile):
    command = ("fly", CASES / "z_down_path.csv", "--via", "direct", "--profile", profile)
    error = cli(*command)[1]["error"]
    assert "--z-down" in error and "--scale" not in error
    assert cli(*command, "--z-down")[0] == 0


@pytest.mark.parametrize("layout", ["time first", "time last", "homogeneous", "stretched"])
def test_matlab_matrices_in_any_layout(cli, tmp_path, layout):
    turns, places = (
        Rotation.from_rotvec(np.outer(np.arange(9), [0.01, 0.02, 0.03])),
        np.ones((9, 3)),
    )
    whole = np.tile(np.eye(4), (9, 1, 1))
    whole[:, :3, :3], whole[:, :3, 3] = turns.as_matrix(), places.cumsum(0) / 1000
    matrices = {
        "time first": whole[:, :3, :3],
        "time last": np.moveaxis(whole[:, :3, :3], 0, -1),
        "homogeneous": np.moveaxis(whole, 0, -1),
        "stretched": 2 * whole[:, :3, :3],
    }[layout]
    savemat(tmp_path / "a.mat", {"t": np.arange(9) / 100, "p": whole[:, :3, 3:], "R": matrices})
    pose = ["R"] if layout == "homogeneous" else ["p", "R"]
    options = ("--time", "t", "--pose", *pose, "--out", tmp_path / "bag")
    status, found, _ = cli("import", tmp_path / "a.mat", *options)
    if layout == "stretched":
        assert status == 2 and "matrix 1 is not a rotation" in found["error"]
    else:
        frames = read_log(tmp_path / "bag").frames
        assert frames["orientation_xyzw"] == pytest.approx(turns.as_quat())
        assert frames["position_m"] == pytest.approx(whole[:, :3, 3])


@pytest.mark.parametrize(
    ("start", "name"),
    [
        ((CASES / "header_only.c3d").read_bytes(), "C3D"),
        (b"ULog\x01\x125\x01", "ULog"),
        (b"\xbc\x02\x00\x01", "card log"),
        (b"PK\x03\x04", "spreadsheet"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_binary_log_is_named_with_what_to_export(cli, tmp_path, start, name):
    (tmp_path / "log").write_bytes(start + bytes(range(256)))
    status, found, _ = cli("import", tmp_path / "log", "--out", tmp_path / "bag")
    assert status == 2 and name in found["error"] and "export it as CSV" in found["error"]


def test_a_matlab_73_file_ends_the_process_cleanly(tmp_path):
    options = ["--time", "run:1", "--pose", "run:2-4", "--out", tmp_path / "bag"]
    command = [sys.executable, "-m", "softfly_cli", "import", CASES / "v73.mat", *options]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")


def test_gaps_in_the_first_rows_are_gaps(cli, tmp_path):
    found = cli("import", CASES / "early_gap.csv", "--out", tmp_path / "bag")[1]
    assert (found["gaps"], found["rate_hz"]) == (2, pytest.approx(100, rel=0.01))


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("Frame,X,Y,Z", ""),
        ("frame #,x,y,z", ""),
        ("FrameNumber,pos_x,pos_y,pos_z", ""),
        ("index,x,y,z", ""),
        ("Frame,a,b,c", "--time Frame --pose 2-4"),
        ("Bild,x,y,z", "--time Bild"),
        ("t,x,y,z", ""),
        ("", ""),
    ],
)
def test_frame_numbers_are_never_seconds(cli, tmp_path, header, options):
    frames = np.delete(np.arange(7, 307), [50, 51])
    rows = np.column_stack([frames, np.outer(frames, [1e-4, 2e-4, 0]) + FIRST])
    np.savetxt(tmp_path / "log.csv", rows, "%g", ",", header=header, comments="")
    command = ("import", tmp_path / "log.csv", "--out", tmp_path / "bag", *options.split())
    status, _, error = cli(*command)
    assert status == 2 and "counts frames" in error and "--rate" in error
    found = cli(*command, "--rate", 200)[1]
    assert (found["samples"], found["gaps"], found["rate_hz"]) == (298, 1, pytest.approx(200))


def test_frame_numbers_in_a_matlab_file_are_no_seconds_either(cli, tmp_path):
    frames = np.arange(1.0, 101)
    savemat(tmp_path / "log.mat", {"n": frames, "p": np.outer(frames, [1e-4, 0, 0]) + FIRST})
    command = ("import", tmp_path / "log.mat", "--out", tmp_path / "bag", "--time=n", "--pose=p")
    assert "counts frames" in cli(*command)[2]
    assert cli(*command, "--rate", 250)[1]["rate_hz"] == pytest.approx(250)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("no_time.csv", "--rate times rows"),
        ("no_time.csv --rate 0", "--rate must be"),
        ("no_time.csv --rate nan", "--rate must be"),
        ("no_time.csv --rate 100 --time-unit ms", "no use with --rate"),
        ("early_gap.csv --rate 100 --time t", "holds no frame numbers"),
        ("nexus_marker.csv --time Frame --pose 3-5", "counts frames"),
    ],
)
def test_a_rate_that_is_missing_or_wrong_is_named(cli, tmp_path, command, cause):
    name, *options = command.split()
    status, _, error = cli("import", CASES / name, "--out", tmp_path / "bag", *options)
    assert status == 2 and cause in error


def test_a_path_with_no_time_flies_at_its_rate():
    with read_task(str(CASES / "no_time.csv"), Options(rate=50.0)) as (task, _):
        assert Trajectory.load(task).duration_s == pytest.approx(199 / 50)


def test_one_of_several_markers_is_chosen_and_its_velocity_is_no_marker(cli, tmp_path):
    rows = [f"{n},0,{n},2,3,{n},5,6,200,0,0" if n != 5 else "5,0,5,2,3,,,,,," for n in range(1, 10)]
    head = [
        "Devices",
        "1000",
        ",,plate",
        "Frame,Sub Frame,Fx",
        ",,N",
        "1,0,0.5",
        "",
        "Trajectories",
    ]
    head += ["200", ",,gnat:top,,,gnat:tail,,,gnat:tail',,", "Frame,Sub Frame,X,Y,Z,X,Y,Z,X',Y',Z'"]
    units = ",,mm,mm,mm,mm,mm,mm,mm/s,mm/s,mm/s"
    (tmp_path / "log.csv").write_text("\r\n".join([*head, units, *rows]))
    command = ("import", tmp_path / "log.csv", "--out", tmp_path / "bag")
    assert cli(*command)[2].strip().endswith("among 'gnat:top', 'gnat:tail'")
    found = cli(*command, "--body", "tail")[1]
    assert (found["samples"], found["gaps"]) == (8, 1)
    assert found["first_position_m"] == pytest.approx([0.001, 0.005, 0.006])


def test_a_nokov_export_may_have_two_bodies_and_their_velocities(cli, tmp_path):
    parts = ["X", "Y", "Z", "Vx", "Vy", "Vz", "Qx", "Qy", "Qz", "Qw"]
    names = ",".join(f"{part}ToGlobal{number}" for number in (1, 2) for part in parts)
    seen, lost = "{},20,30,,,,0,0,0.6,0.8", ",".join(["9999999"] * 10)
    rows = [
        f"{n},{1000 + 11 * n},{seen.format(n)},{lost if 3 < n < 8 else seen.format(50 + n)},"
        for n in range(1, 11)
    ]
    head = ["[Head]", "NumFrames,DataFrameRate,TranslationUnits", "10,90,cm", "", "[SegmentData]"]
    head += [" Frame# ,,gnat" + "," * 10 + "moth", f",Timestamp,{names},"]
    (tmp_path / "log.csv").write_text("\n".join([*head, *rows]))
    found = cli("import", tmp_path / "log.csv", "--out", tmp_path / "bag", "--body", "moth")[1]
    assert (found["samples"], found["gaps"], found["rate_hz"]) == (6, 1, pytest.approx(90))
    assert found["first_position_m"] == pytest.approx([0.51, 0.2, 0.3])
