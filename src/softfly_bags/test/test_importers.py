import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.io import savemat

from softfly_bags.importers.load import import_log
from softfly_bags.importers.track import Options
from softfly_bags.logs import read_log
from softfly_description.errors import InputError

HALF = np.sqrt(0.5)
VICON = """Objects
200
,,Global Angle wand:wand,,,,,,Global Angle bee:bee,,,,,
Frame,Sub Frame,RX,RY,RZ,TX,TY,TZ,RX,RY,RZ,TX,TY,TZ
,,rad,rad,rad,mm,mm,mm,rad,rad,rad,mm,mm,mm
11,0,0,0,0,1,2,3,0,0,4.712389,10,20,30
12,0,0,0,0,1,2,3,0,0,4.712389,11,20,30
13,0,0,0,0,1,2,3,,,,,,
14,0,0,0,0,1,2,3
15,0,0,0,0,1,2,3,0,0,4.712389,14,20,30
16,0,,,,,,,0,0,6.283185,15,20,30

"""
MOTIVE = """Format Version,1.23,Take Name,t,Export Frame Rate,100,Rotation Type,Quaternion,Length Units,Millimeters

,Type,Marker,Marker,Marker,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body,Rigid Body
,Name,bee,bee,bee,bee,bee,bee,bee,bee,bee,bee,bee
,ID,"1","1","1","2","2","2","2","2","2","2","2"
,,Position,Position,Position,Rotation,Rotation,Rotation,Rotation,Position,Position,Position,Mean Marker Error
Frame,Time (Seconds),X,Y,Z,X,Y,Z,W,X,Y,Z,
0,0.00,9,9,9,0,0.707107,0,0.707107,10,20,30,0.1
1,0.01,,,,0,0.707107,0,0.707107,11,20,30,0.1
2,0.02,9,9,9,,,,,,,,
3,0.03,9,9,9,0,0.707107,0,0.707107,13,20,30,0.1
4,0.04,9,9,9,0,0.707107,0,0.707107,14,20,30,0.1
9,0.09,9,9,9,0,0.707107,0,0.707107,19,20,30,0.1
10,0.10,9,9,9,0,0.707107,0,0.707107,20,20,30,0.1
"""  # noqa: E501


@pytest.fixture
def load(tmp_path):
    def read(text, **options):
        (tmp_path / "log.csv").write_text(text)
        return import_log(tmp_path / "log.csv", Options(**options))

    return read


def same_turn(quaternion, expected):
    return abs(np.dot(quaternion, expected)) == pytest.approx(1.0, abs=1e-9)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("european", [False, True])
def test_vicon_to_a_bag(cli, tmp_path, encoding, european):
    text = VICON.replace(",", ";").replace(".", ",") if european else VICON
    (tmp_path / "take.csv").write_text(text, encoding=encoding, newline="\r\n")
    command = ("import", tmp_path / "take.csv", "--out", tmp_path / "bag")
    status, _, error = cli(*command)
    assert status == 2 and "--body among 'wand', 'bee'" in error
    status, found, _ = cli(*command, "--body", "bee")
    assert (status, found["samples"], found["gaps"]) == (0, 4, 1)
    assert [found["rate_hz"], found["duration_s"]] == pytest.approx([200.0, 0.025])
    assert found["first_position_m"] == pytest.approx([0.01, 0.02, 0.03])
    turns = read_log(tmp_path / "bag").frames["orientation_xyzw"]
    assert same_turn(turns[0], [0, 0, -HALF, HALF]) and same_turn(turns[-1], [0, 0, 0, 1])
    assert cli(*command, "--body", "bee")[0] == 2


def test_motive_takes_the_body_and_not_its_markers(load):
    found = load(MOTIVE)
    assert (len(found.log.frames), found.gaps, found.rate_hz) == (6, 2, pytest.approx(100.0))
    assert found.log.frames["position_m"][0] == pytest.approx([0.01, 0.02, 0.03])
    assert "--up y" in found.notes[0]


def test_y_up_makes_a_turn_about_y_a_yaw(load):
    frame = load(MOTIVE, up="y").log.frames[0]
    assert frame["position_m"] == pytest.approx([0.01, -0.03, 0.02])
    assert same_turn(frame["orientation_xyzw"], [0, 0, HALF, HALF])


def test_motive_euler_angles_are_degrees_about_the_body(load):
    text = MOTIVE.replace("Quaternion", "XYZ").replace("0,0.707107,0,", "90,90,0,")
    assert same_turn(load(text).log.frames["orientation_xyzw"][0], [0.5, 0.5, 0.5, 0.5])


@pytest.mark.parametrize(
    ("kind", "header", "row"),
    [
        ("table", "t,px,py,pz,qx,qy,qz,qw,roll,pitch,yaw", "1772422003.0{},1,2,3,0,0,.6,.8,0,0,1"),
        ("table", "qw;qz;qy;qx;Z (mm);Y (mm);X (mm);Time (ms)", "0,8;0,6;0;0;3000;2000;1000;{}0"),
        ("table", "time,x,y,z,roll_deg,pitch_deg,yaw_deg", "0.0{},1,2,3,0,0,73.739795"),
        ("tum", "# ground truth\n# timestamp tx ty tz qx qy qz qw", "13050.0{} 1 2 3 0 0 .6 .8"),
        ("tum", "", "13050.0{} 1 2 3 0 0 .6 .8"),
        (
            "euroc",
            "#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], "
            "q_RS_y [], q_RS_z [], v_RS_R_x [m s^-1]",
            "14036365808{}8555648,1,2,3,.8,0,0,.6,0",
        ),
    ],
)
def test_pose_tables_by_header(load, kind, header, row):
    found = load("\n".join([header, *(row.format(i) for i in range(5))]))
    assert found.format == kind
    assert found.log.frames["time_s"] == pytest.approx(0.01 * np.arange(5), abs=1e-12)
    assert found.log.frames["position_m"][0] == pytest.approx([1, 2, 3])
    assert same_turn(found.log.frames["orientation_xyzw"][0], [0, 0, 0.6, 0.8])


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("t,x,y,z\n0,0,0,0\n2,0,0,0\n1,0,0,0", {}, "line 4: time goes backwards"),
        ("t,x,y,z\n0,0,0,0\n1,oops,0,0", {}, "line 3: column 'x'"),
        ("t,x,y,z\n0,0,0,0\n1,,,", {}, "fewer than two poses"),
        ("t,x,y,z\n0,0,0,0\n1,50,0,0", {}, "--unit mm"),
        ("t,x,y,z\n0,0,0,0\n1,1,0,0", {"topic": "/a"}, "--topic has no use"),
        ("t,x,y,z,qx,qy,qz\n0,0,0,0,0,0,0", {}, "has no qw"),
        ("t,x,y,z,qx,qy,qz,qw\n0,0,0,0,0,0,0,3", {}, "line 2: the quaternion's norm is 3"),
        ("t,x,y,z,roll,pitch,yaw\n0,0,0,0,20,15,90", {}, "not radians"),
        ("t,x,y,z,roll,pitch,yaw\n0,0,0,0,1,2,40\n1,0,0,0,1,2,41", {}, "not radians"),
        ("t,x,y,z\n0,100,200,30\n1,101,200,31", {}, "reach 200 of no stated unit"),
        ("t,x,y,z\n0,0,0,0\n0.25,0,0,5\n0.5,0,0,10", {}, "each second by 20 of no stated"),
        ("t,name,x,y,z\n0,a,0,0,0\n0,b,1,0,0", {}, "--body among 'a', 'b'"),
        ("a,b\n1,2", {}, "no header"),
        (VICON, {"body": "ant"}, "has no body 'ant'"),
        (VICON.replace("200\n", ""), {"body": "bee"}, "the rate"),
        (VICON.replace(",20,", ",2x,"), {"body": "bee"}, "line 6: column 'ty'"),
        (
            VICON.replace("11,0,", "#N/A,0,").replace("12,0,", "#N/A,0,"),
            {"body": "bee"},
            "line 6: column 'frame'",
        ),
        (MOTIVE.replace("Millimeters", "Feet"), {}, "Length Units"),
    ],
)
def test_a_bad_log_names_its_place_and_cause(load, text, options, cause):
    with pytest.raises(InputError, match=cause):
        load(text, **options)


def table_of(times, xs):
    return "t,x,y,z\n" + "".join(f"{t},{x},0,0\n" for t, x in zip(times, xs, strict=True))


def test_a_zero_position_is_a_gap_unless_the_body_moved_there(load):
    times = np.arange(100) / 100
    passing = load(table_of(times, np.arange(-50, 50) * 0.01))
    assert (len(passing.log.frames), passing.gaps) == (100, 0)
    occluded = load(table_of(times, np.where(times % 0.5 < 0.025, 0, 0.1 + times / 10)))
    assert (len(occluded.log.frames), occluded.gaps) == (94, 1)
    assert occluded.log.frames["position_m"][0] == pytest.approx([0.103, 0, 0])


def test_frames_stamped_in_bursts_are_no_gaps(load):
    times = np.arange(400) // 2 * 0.005 + np.arange(400) % 2 * 5e-5
    found = load(table_of(times, times / 10))
    assert (found.rate_hz, found.gaps) == (pytest.approx(400, rel=0.01), 0)


def test_a_column_of_names_tells_bodies_apart(load):
    found = load("t,name,x,y,z\n0,a,0,0,0\n0,b,1,0,0\n1,a,0,0,0\n1,b,2,0,0", body="b")
    assert found.log.frames["position_m"][:, 0].tolist() == [1, 2]


def test_rows_with_a_voltage_missing_are_counted(load):
    found = load("t,x,y,z,v1,v2,v3,v4\n0,0,0,0,1,2,3,4\n1,1,0,0,1,2,,4\n2,2,0,0,5,6,7,8")
    assert found.log.voltages["amplitude_v"].tolist() == [[1, 2, 3, 4], [5, 6, 7, 8]]
    assert "voltages of 1 rows" in found.notes[-1]


@pytest.mark.parametrize("ros", [1, 2])
def test_bags_with_poses_transforms_and_odometry(tmp_path, ros):
    store = get_typestore(Stores.ROS1_NOETIC if ros == 1 else Stores.ROS2_HUMBLE)
    if ros == 1:
        definition = "geometry_msgs/TransformStamped[] transforms"
        store.register(get_types_from_msg(definition, "tf2_msgs/msg/TFMessage"))
    make = {name.rpartition("/")[2]: kind for name, kind in store.types.items()}
    make["Time"] = store.types["builtin_interfaces/msg/Time"]
    path = tmp_path / ("old.bag" if ros == 1 else "new")
    serialise = store.serialize_ros1 if ros == 1 else store.serialize_cdr
    with rosbag1.Writer(path) if ros == 1 else rosbag2.Writer(path, version=8) as writer:
        connections = {}
        for i in range(5):
            header = make["Header"](*[i] * (ros == 1), make["Time"](1_700_000_000, i * 10**7), "w")
            turn, still = make["Quaternion"](0, 0, 0.6, 0.8), make["Vector3"](0, 0, 0)
            pose = make["Pose"](make["Point"](1, 2, 3), turn)
            moves = [
                make["TransformStamped"](header, name, make["Transform"](vector, turn))
                for name, vector in (("wand", still), ("bee", make["Vector3"](1, 2, 3)))
            ]
            twist = make["TwistWithCovariance"](make["Twist"](still, still), np.zeros(36))
            spread = make["PoseWithCovariance"](pose, np.zeros(36))
            for topic, message in {
                "/pose": make["PoseStamped"](header, pose),
                "/vicon": moves[1],
                "/odom": make["Odometry"](header, "bee", spread, twist),
                "/tf": make["TFMessage"](moves),
            }.items():
                kind = message.__msgtype__
                if not i:
                    connections[topic] = writer.add_connection(topic, kind, typestore=store)
                writer.write(connections[topic], 5 + i * i, serialise(message, kind))
    for topic, body in (("pose", ""), ("/vicon", ""), ("/odom", ""), ("/tf", "bee")):
        found = import_log(path, Options(topic=topic, body=body))
        assert (found.format, found.rate_hz) == (f"ros{ros}", pytest.approx(100.0))
        assert found.log.frames["position_m"][0] == pytest.approx([1, 2, 3])
        assert same_turn(found.log.frames["orientation_xyzw"][0], [0, 0, 0.6, 0.8])
    with pytest.raises(InputError, match="--topic among '/odom', '/pose', '/tf', '/vicon'"):
        import_log(path, Options())
    with pytest.raises(InputError, match="--body among 'bee', 'wand'"):
        import_log(path, Options(topic="/tf"))


def test_matlab_drops_held_and_zero_rows_but_keeps_every_voltage(cli, tmp_path):
    poses = np.tile([0.0, 0.2, 0.3, np.pi / 2, np.pi / 2, 0.0], (101, 1))
    poses[1:, 0], poses[0] = np.repeat(0.1 + 1e-3 * np.arange(20), 5), 0.0
    volts = np.arange(101)[:, None] + np.array([-1.0, 1500, 1600, 1700, 1800])
    variables = {"t": np.arange(101) / 2000, "mocap": poses.T[:, None], "out": {"volts": volts}}
    savemat(tmp_path / "log.mat", variables)
    command = ("import", tmp_path / "log.mat", "--out", tmp_path / "bag", "--force")
    assert "'out.volts (101x5)'" in cli(*command)[2]
    command += ("--time", "t", "--pose", "mocap:1-3", "mocap:4-6", "--voltages", "out.volts:2-5")
    assert "--euler" in cli(*command)[2]
    for order, z in (("XYZ", 0.5), ("xyz", -0.5)):
        _, found, _ = cli(*command, "--euler", order)
        log = read_log(tmp_path / "bag")
        assert same_turn(log.frames["orientation_xyzw"][0], [0.5, 0.5, z, 0.5])
    assert (found["samples"], found["gaps"], found["rate_hz"]) == (20, 0, pytest.approx(400.0))
    assert found["first_position_m"] == pytest.approx([0.1, 0.2, 0.3])
    assert log.frames["time_s"][0] == log.voltages["time_s"][1]
    assert np.array_equal(log.voltages["amplitude_v"], volts[:, 1:])


def held_log(path, rounded=True, frozen=slice(0)):
    """Save 2 s of a 400 Hz tracker, held at 1 kHz. The body rests for a second, then moves."""
    random, frames_s = np.random.default_rng(1), np.arange(800) / 400
    poses = 0.1 + np.outer(np.maximum(frames_s - 1, 0), [0.05, 0, 0, 0.3, 0, 0])
    poses += random.normal(size=poses.shape) * np.repeat([7e-6, 2.5e-4], 3)
    if rounded:
        poses = np.hstack([poses[:, :3].round(4), poses[:, 3:].round(3)])
    poses[frozen] = poses[frozen][:1]
    held = poses[np.arange(2000) * 2 // 5]
    savemat(path, {"t": 50 + np.arange(2000) / 1000, "pose": held, "v": np.full((2000, 4), 1500)})
    return Options(time="t", pose=["pose"], voltages=["v"], euler="XYZ"), poses


def test_poses_that_repeat_through_rounding_are_frames(tmp_path):
    options, poses = held_log(tmp_path / "log.mat")
    assert (poses[1:] == poses[:-1]).all(axis=1).sum() > 200
    found = import_log(tmp_path / "log.mat", options)
    assert (found.gaps, found.rate_hz) == (0, pytest.approx(400, rel=0.005))
    assert len(found.log.frames) == pytest.approx(800, abs=3)


@pytest.mark.parametrize(("rounded", "frozen"), [(True, np.s_[600:620]), (False, np.s_[100:120])])
def test_a_pose_held_through_a_dropout_is_a_gap(tmp_path, rounded, frozen):
    found = import_log(tmp_path / "log.mat", held_log(tmp_path / "log.mat", rounded, frozen)[0])
    assert (found.gaps, len(found.log.frames)) == (1, pytest.approx(781, abs=3))


def test_start_and_end_cut_poses_and_voltages_and_keep_the_clock(cli, tmp_path):
    held_log(tmp_path / "log.mat")
    command = ["import", tmp_path / "log.mat", "--out", tmp_path / "bag", "--time", "t"]
    command += ["--pose", "pose", "--euler", "XYZ", "--voltages", "v"]
    for cut, cause in (
        ("--start 1 --end 0.5", "--end must be later than 1 s"),
        ("--end 0", "--end must be later than 0 s"),
        ("--start -1", "--start must be seconds"),
        ("--end nan", "--end must be seconds"),
        ("--start 50.5", "poses from 0.000 to 1.99"),
    ):
        status, _, error = cli(*command, *cut.split())
        assert status == 2 and cause in error and not (tmp_path / "bag").exists()
    _, found, _ = cli(*command, "--start", 1.2, "--end", 1.7)
    assert (found["voltage_samples"], found["duration_s"]) == (501, pytest.approx(0.5, abs=0.005))
    log = read_log(tmp_path / "bag")
    assert log.voltages["time_s"][[0, -1]] == pytest.approx([1.2, 1.7])
    assert log.frames["position_m"][0, 0] == pytest.approx(0.11, abs=2e-4)


def test_start_and_end_suit_any_format(load):
    assert len(load(MOTIVE, start=0.03, end=0.09).log.frames) == 3


@pytest.mark.parametrize("name", ["log.mat", "log.bag", "log.mcap", "log.db3", "log.csv"])
def test_damaged_files_are_bad_input(tmp_path, name):
    (tmp_path / name).write_bytes(np.random.default_rng(0).bytes(900))
    with pytest.raises(InputError, match=name):
        import_log(tmp_path / name, Options())


@pytest.mark.parametrize(
    ("name", "samples", "gaps", "rate_hz", "first_m"),
    [
        ("crazyflie_circle.csv", 2728, 1, 100.0, [0.017374, 0.007068, 0.054104]),
        ("motive_1.21.csv", 250, 0, 120.0, [0.060002, 0.019150, 0.076611]),
    ],
)
def test_real_files(public_data, name, samples, gaps, rate_hz, first_m):
    found = import_log(public_data / name, Options())
    assert (len(found.log.frames), found.gaps) == (samples, gaps)
    assert found.rate_hz == pytest.approx(rate_hz, rel=1e-3)
    assert found.log.frames["position_m"][0] == pytest.approx(first_m)
