"""Which columns and units are taken, by `import` and by `fly` alike."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from softfly_bags.importers.load import import_log
from softfly_bags.importers.logged_path import read_task
from softfly_bags.importers.track import Options
from softfly_cli.main import main
from softfly_control import Trajectory
from softfly_description.errors import InputError

TURNED = [0, 0, 0.6, 0.8]


@pytest.fixture
def table(tmp_path):
    def write(header, row, count=5):
        (tmp_path / "log.csv").write_text("\n".join([header, *map(row.format, range(count))]))
        return tmp_path / "log.csv"

    return write


def flown(file, scale=1.0, kind="", **options):
    with read_task(str(file), Options(**options), scale, kind) as (task, files):
        return Trajectory.load(task, scale), files[str(file)]


@pytest.mark.parametrize(
    ("header", "row", "options"),
    [
        ("seconds,X_pos,Y_pos,Z_pos", "0.0{0},0.00{0},2,3", {}),
        ("millis,posX,posY,posZ", "{0}0,0.00{0},2,3", {}),
        ("t,x,y,z,tx,ty,tz", "0.0{0},0.00{0},2,3,7,8,9", {}),
        ("t,acc.x,acc.y,acc.z,bee.x,bee.y,bee.z", "0.0{0},7,8,9,0.00{0},2,3", {}),
        ("t,ant_x,ant_y,ant_z,bee_x,bee_y,bee_z", "0.0{0},7,8,9,0.00{0},2,3", {"body": "bee"}),
        ("header.stamp.sec,header.stamp.nanosec,x,y,z", "17,{0}0000000,0.00{0},2,3", {}),
        ("t （s）,x （mm）,y （mm）,z （mm）\n-,-,-,-", "0.0{0},{0},２０００,3000", {}),
        ("# Zeit x y z", "0.0{0} 0.00{0} 2 3", {}),
        ("", "0.0{0},0.00{0},2,3", {}),
        ("", "0.00{0},2,3,9,0.0{0}", {"time": "5", "pose": ["1-3"]}),
        ("Zeit,Nord,West,Höhe", "0.0{0},0.00{0},2,3", {"time": "zeit", "pose": ["Nord", "3-4"]}),
        ("t,x,y,z", "{0}0000,{0},2000,3000", {"time_unit": "us", "unit": "mm"}),
        ("t,x,y,z,vx,vy,vz", "0.0{0},{0},2000,3000,100,0,0", {"unit": "mm"}),
    ],
)
def test_import_and_fly_read_the_same_columns(table, header, row, options):
    frames = import_log(table(header, row), Options(**options)).log.frames
    assert frames["time_s"] == pytest.approx(0.01 * np.arange(5))
    assert frames["position_m"][-1] == pytest.approx([0.004, 2, 3])
    path, _ = flown(table(header, row), **options)
    assert path.sample(0.02)[0] == pytest.approx([0.002, 0, 0, 0.1, 0, 0])


@pytest.mark.parametrize(
    ("header", "turn", "options", "assumed"),
    [
        ("", "0,0,0.6,0.8", {}, True),
        ("", "0.8,0,0,0.6", {"quaternion": "wxyz"}, False),
        ("t,x,y,z,qx,qy,qz,qw", "0.8,0,0,0.6", {"quaternion": "wxyz"}, False),
        ("t,position[0],position[1],position[2],q[0],q[1],q[2],q[3]", "0.8,0,0,0.6", {}, True),
        ("# clock x y z qw qx qy qz", "0.8,0,0,0.6", {}, False),
        ("t,x,y,z,a,b,c,d", "0.8,0,0,0.6", {"pose": ["2-8"], "quaternion": "wxyz"}, False),
        ("t,x,y,z,a,b,c", "73.7398,0,0", {"pose": ["2-7"], "euler": "ZYX", "degrees": True}, False),
    ],
)
def test_the_orientation_is_read_and_a_guessed_order_is_told(table, header, turn, options, assumed):
    found = import_log(table(header, "0.0{},1,2,3," + turn), Options(**options))
    assert found.log.frames["orientation_xyzw"][0] == pytest.approx(TURNED, abs=1e-6)
    assert ("quaternion" in found.taken.assumed) == assumed


def test_z_down_turns_the_room_and_the_body(table):
    nose_up_and_east = Rotation.from_euler("ZY", [90, 30], degrees=True).as_quat()
    file = table("t,x,y,z,qx,qy,qz,qw", "{0},1,2,-0.0{0}," + ",".join(map(str, nose_up_and_east)))
    frame = import_log(file, Options(z_down=True)).log.frames[-1]
    assert frame["position_m"] == pytest.approx([1, -2, 0.04])
    nose = Rotation.from_quat(frame["orientation_xyzw"]).apply([1, 0, 0])
    assert nose == pytest.approx([0, -np.sqrt(0.75), 0.5])
    assert flown(file, z_down=True)[0].sample(4)[0, :3] == pytest.approx([0, 0, 0.04])


def test_a_crazyflies_angles_are_degrees_with_the_nose_up(table):
    names = (f"stateEstimate.{name}" for name in ("x", "y", "z", "roll", "pitch", "yaw"))
    found = import_log(table(",".join(["Timestamp", *names]), "80{}0,1,2,3,0,3,0"), Options())
    nose = Rotation.from_quat(found.log.frames["orientation_xyzw"][0]).apply([1, 0, 0])
    assert nose[2] == pytest.approx(np.sin(np.radians(3)))


def test_plotjugglers_rows_of_other_topics_are_no_gaps(table):
    header = "__time,/battery/volts," + ",".join(f"/bee/pose/position/{axis}" for axis in "xyz")
    found = import_log(table(header, "0.0{0},,0.00{0},2,3\n0.0{0}5,4.2,,,"), Options())
    assert (len(found.log.frames), found.gaps, found.taken.body) == (5, 0, "bee")


@pytest.mark.parametrize(
    ("header", "row", "options", "cause"),
    [
        ("t,x,y,height", "{},1,2,3", {}, "names z; its columns are 't', 'x', 'y', 'height'"),
        ("frame,x,y,z", "{},1,2,3", {}, "'frame' counts frames"),
        ("t,vel_x,vel_y,vel_z", "{},1,2,3", {}, "names x, y, z"),
        ("t,gyro_x,gyro_y,gyro_z", "{},1,2,3", {}, "names x, y, z"),
        ("# t a b c qw qx qy qz", "{} 1 2 3 1 0 0 0", {}, "names x, y, z"),
        ("t,ant.x,ant.y,ant.z,bee.x,bee.y,bee.z", "{},1,2,3,4,5,6", {}, "among 'ant', 'bee'"),
        ("t,x,y,z", "{},1,2,", {}, "column 'z' is empty"),
        ("t,x,y,z", "{},1,2,3", {"time": "clock"}, "no column 'clock' for --time"),
        ("t,x,y,z", "{},1,2,3", {"time": "z"}, "both time and pose"),
        ("t,x,y,z", "{},1,2,3", {"pose": ["3-5"]}, "no column 3-5"),
        ("t,x,y,z", "{},1,2,3", {"pose": ["x", "y"]}, "--pose has 2 columns"),
        ("t,x,y,z", "{},1,2,3", {"quaternion": "wxyz"}, "--quaternion has no use"),
        ("t,x,y,z", "5{:02}0000,1,2,3", {}, r"--time-unit .* 't \(us\)'"),
        ("My path", "{},1,2,3", {}, "start it with '#'"),
    ],
)
def test_import_and_fly_give_the_same_cause(table, header, row, options, cause):
    file = table(header, row, 30)
    with pytest.raises(InputError, match=cause):
        import_log(file, Options(**options))
    with pytest.raises(InputError, match=cause):
        flown(file, **options)


def test_both_commands_tell_what_they_took(table, cli, capfd, tmp_path):
    file = table("Time (ms),px,py,pz,qw,qx,qy,qz", "{0}000,0.0{0},0,0,1,0,0,0")
    for command in (["import", file, "--out", tmp_path / "b", "--force"], ["fly", file]):
        command += ["--via", "direct"] * (command[0] == "fly")
        taken = cli(*command)[1]["taken"]
        taken = taken[0] if command[0] == "fly" else taken
        assert [taken[key] for key in ("time", "time_unit", "unit")] == ["Time (ms)", "ms", "m"]
        assert (taken["position"], taken["assumed"]) == (["px", "py", "pz"], ["unit", "up"])
        assert main([*map(str, command)]) == 0
        text = capfd.readouterr().out
        assert "position: 'px', 'py', 'pz' in m, z up" in text and "(--unit)" in text
        assert ("as a quaternion wxyz" in text) == (command[0] == "import")


@pytest.mark.parametrize(
    ("noise_m", "kind", "smoothed"), [(0, "", 0), (0, "log", 1), (2e-3, "", 1)]
)
def test_a_planner_is_told_from_a_tracker_by_its_velocities(tmp_path, noise_m, kind, smoothed):
    t = np.arange(301) / 100
    rows = np.zeros((301, 10))
    rows[:, 0], rows[:, 1], rows[:, 4] = t, 30 * np.sin(t / 2), 15 * np.cos(t / 2)
    rows[:, 1:4] += np.random.default_rng(0).normal(0, 5 * noise_m, (301, 3))
    np.savetxt(tmp_path / "p.csv", rows, header="t x y z vx vy vz roll pitch yaw", comments="")
    path, _ = flown(tmp_path / "p.csv", 0.002, kind)
    assert path.sample(9)[0, 0] == pytest.approx(0.06 * np.sin(1.5), abs=2e-4)
    assert (path.duration_s > 3.1) == smoothed


def test_options_reach_every_file_of_a_chain_and_no_built_in_task(table, cli):
    file = table("t,x,y,z", "{0},{0},0,0")
    status, flight, _ = cli("fly", f"ramp,{file}", "--unit", "mm", "--via", "direct")
    assert (status, [taken["unit"] for taken in flight["taken"]]) == (0, ["mm"])
    assert "built in" in cli("fly", "ramp", "--unit", "mm", "--via", "direct")[2]


def test_crazyswarms_pieces_take_units_from_the_options(table):
    file = table("duration,x^0,x^1,y^0,y^1,z^0,z^1", "2,0,10,0,0,0,-5", 1)
    path, _ = flown(file, unit="mm", z_down=True)
    assert path.sample(2)[0, :3] == pytest.approx([0.02, 0, 0.01])
