"""The fits against the simulator, which integrates the robot with code of its own."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lsim
from scipy.spatial.transform import Rotation

from softfly_bags.flight_log import FlightLog
from softfly_bags.logs import write_log
from softfly_control.records import FrameRecord, Mode, SetpointRecord
from softfly_control.trajectory import Trajectory
from softfly_description.errors import InputError, SoftFlyError
from softfly_description.robot import Robot
from softfly_sim.direct import fly
from softfly_sim.world import World
from softfly_training.identification.identify import identify, robot_text
from softfly_training.identification.response import fit_response

GAINS = [8.3e-6, 7.5e-6, 7.9e-6, 8.1e-6]
INERTIA = [1.4e-7, 2.9e-7, 4.0e-7]


@pytest.fixture(scope="module")
def flown(shipped, tmp_path_factory):
    """Fly a robot that differs so from the built-in one. Only poses and voltages are kept."""

    def flight(task, hidden="", **world):
        path = tmp_path_factory.mktemp("hidden") / "robot.yaml"
        path.write_text(f"base: softfly\n{hidden}")
        exact = {"mass_spread": 0.0, "inertia_spread": 0.0, "lift_spread": 0.0}
        world = replace(World.load("lab"), robot=str(path), **exact, **world)
        log = fly(Trajectory.load(task), shipped, world, seed=3, trace=True).log
        return FlightLog(frames=log.frames, voltages=log.voltages)

    return flight


@pytest.fixture(scope="module")
def shaken(flown):
    return flown(
        "excite",
        f"lift_gain_n_v: {GAINS}\ninertia_kg_m2: {INERTIA}\ntrim_v: [80, -60, 10, 50]\n"
        "actuator_delay_s: 0.018\nlinear_drag_n_s_m: 2.5e-3\nrotational_drag_n_m_s: 9.0e-7",
    )


def identified(log, robot, profile, tmp_path):
    findings = identify([log], robot, profile)
    (tmp_path / "found.yaml").write_text(robot_text(findings, robot))
    return Robot.load(tmp_path / "found.yaml"), findings


def assert_is_the_shaken_robot(found):
    assert found.lift_gain_n_v == pytest.approx(GAINS, rel=0.05)
    assert found.inertia_kg_m2[:2] == pytest.approx(INERTIA[:2], rel=0.05)
    assert found.actuator_delay_s == pytest.approx(0.018, abs=5e-4)
    assert found.linear_drag_n_s_m == pytest.approx(2.5e-3, rel=0.1)
    assert found.rotational_drag_n_m_s == pytest.approx(9e-7, rel=0.1)


def test_excite_gives_the_robot(cli, shaken, tmp_path):
    write_log(shaken, tmp_path / "bag")
    status, result, _ = cli("identify", tmp_path / "bag", "--out", tmp_path / "found.yaml")
    assert status == 0 and (tmp_path / "found.png").read_bytes().startswith(b"\x89PNG")
    assert_is_the_shaken_robot(Robot.load(tmp_path / "found.yaml"))
    for module, gain in enumerate(GAINS, 1):
        estimate = result["estimates"][f"lift_gain_n_v.{module}"]
        assert abs(estimate["value"] - gain) < 2 * estimate["half_width"] < 0.1 * gain
    roll = result["held_out"]["roll acceleration"]
    assert roll["rms_error"] < roll["rms_error_before"] / 10
    assert "setpoints" in result["estimates"]["attitude_tau_s"]["reason"]


def test_gaps_glitches_and_negated_quaternions_do_no_harm(shaken, robot, profile, tmp_path):
    frames = np.delete(shaken.frames, np.s_[3000:3100])
    frames["orientation_xyzw"][::3] *= -1
    frames["orientation_xyzw"][5000:5010] = np.nan
    frames["position_m"][1500::2000] += 0.03
    frames["time_s"] += 1.8e9
    voltages = shaken.voltages.copy()
    voltages["time_s"] += 1.8e9
    log = FlightLog(frames=frames, voltages=voltages)
    assert_is_the_shaken_robot(identified(log, robot, profile, tmp_path)[0])


def test_a_hover_leaves_gains_and_inertia_alone(flown, robot, profile, tmp_path):
    found, findings = identified(flown("hover"), robot, profile, tmp_path)
    assert found.trim_v != robot.trim_v and "too calm" in findings.notes[0]
    for name in ("lift_gain_n_v", "inertia_kg_m2", "linear_drag_n_s_m"):
        assert getattr(found, name) == getattr(robot, name)
        assert all(e.reason for e in findings.estimates if e.name.startswith(name))


def test_a_wrong_module_order_is_not_believed(shaken, robot, profile, tmp_path):
    voltages = shaken.voltages.copy()
    voltages["amplitude_v"] = np.roll(voltages["amplitude_v"], 1, axis=1)
    log = FlightLog(frames=shaken.frames[:3200], voltages=voltages[:16000])
    found, findings = identified(log, robot, profile, tmp_path)
    assert (found.inertia_kg_m2, found.trim_v) == (robot.inertia_kg_m2, robot.trim_v)
    assert "module order" in findings.notes[0]


def test_without_a_robot_file_the_one_that_flew_is_the_start(cli, tmp_path):
    (tmp_path / "mine.yaml").write_text("base: softfly\nname: mine")
    cli(
        "fly",
        "hop",
        "--robot",
        tmp_path / "mine.yaml",
        "--via",
        "direct",
        "--record",
        tmp_path / "bag",
    )
    assert cli("identify", tmp_path / "bag", "--out", tmp_path / "found.yaml")[0] == 0
    assert Robot.load(tmp_path / "found.yaml").name == "mine"


def test_a_hop_gives_the_trims_but_for_their_twist(flown, robot, profile, tmp_path):
    hidden = "trim_v: [-60, 20, -20, -20]\nactuator_delay_s: 0.022"
    log = flown("hop", hidden, torque_bias_nm=(0.0, 0.0, 0.0))
    found, _ = identified(log, robot, profile, tmp_path)
    # These trims hold (-20, 20, -20, 20) of twist, which has no effect on the robot.
    assert found.trim_v == pytest.approx([-40, 0, 0, -40], abs=6)
    assert found.actuator_delay_s == pytest.approx(0.022, abs=1e-3)
    assert found.inertia_kg_m2 == robot.inertia_kg_m2


def test_logs_that_show_nothing_are_refused(flown, shaken, robot, profile):
    with pytest.raises(SoftFlyError, match="larger scale"):
        identify([flown("hop", "trim_v: [90, 90, 90, 90]")], robot, profile)
    for log, cause in (
        (FlightLog(frames=shaken.frames), "no voltages"),
        (FlightLog(voltages=shaken.voltages), "no mocap poses"),
        (FlightLog(frames=shaken.frames[:900], voltages=shaken.voltages), "too little"),
        (FlightLog(frames=shaken.frames[:50], voltages=shaken.voltages), "too little"),
    ):
        with pytest.raises(InputError, match=cause):
            identify([log], robot, profile)


def test_tau_and_k_of_a_known_lag(profile):
    times = np.arange(0.0, 12.0, 0.001)
    asked = 0.05 * np.sin(2 * np.pi * 1.5 * times) + 0.03 * np.sin(2 * np.pi * 3.5 * times)
    actual = lsim(([0.9], [0.04, 1.0]), asked, times)[1]
    log = FlightLog(
        frames=np.zeros(len(times), FrameRecord.dtype),
        setpoints=np.zeros(len(times), SetpointRecord.dtype),
    )
    for records, angle in ((log.frames, actual), (log.setpoints, asked)):
        angles = np.column_stack([angle, -angle, times])
        records["orientation_xyzw"] = Rotation.from_euler("xyz", angles).as_quat()
    state = log.setpoints["state"]
    state["mode"], state["airborne"] = Mode.FLYING, 1
    state["time_s"], state["lead_s"], log.frames["time_s"] = times - 0.015, 0.015, times + 0.004
    tau, gain = fit_response([log], 0.004, profile)
    assert not tau.reason and (tau.value, gain.value) == pytest.approx((0.04, 0.9), rel=0.05)
