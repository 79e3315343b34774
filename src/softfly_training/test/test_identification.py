"""The fits against the simulator, which integrates the robot with code of its own."""

import re
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.linalg import expm
from scipy.signal import lfilter, lsim
from scipy.spatial.transform import Rotation

from softfly_bags.flight_log import FlightLog
from softfly_bags.logs import write_log
from softfly_control.policy import Policy
from softfly_control.profile import Profile
from softfly_control.records import FrameRecord, Mode, SetpointRecord, VoltagesRecord
from softfly_control.trajectory import Trajectory
from softfly_description.errors import InputError, SoftFlyError
from softfly_description.robot import Robot
from softfly_sim.direct import Controller, fly
from softfly_sim.episode import Episode
from softfly_sim.world import World
from softfly_training.identification.identify import identify
from softfly_training.identification.motion import Motion
from softfly_training.identification.noise import Noise
from softfly_training.identification.response import fit_response
from softfly_training.identification.settings_files import robot_text
from softfly_training.identification.stretches import Stretch

GAINS = [8.3e-6, 7.5e-6, 7.9e-6, 8.1e-6]
INERTIA = [1.4e-7, 2.9e-7, 4.0e-7]


@pytest.fixture(scope="module")
def flown(shipped, tmp_path_factory):
    """Fly a robot that differs so from the built-in one. Only poses and voltages are kept."""

    def flight(task, hidden="", robot=shipped.robot, **world):
        path = tmp_path_factory.mktemp("hidden") / "robot.yaml"
        path.write_text(f"base: softfly\n{hidden}")
        exact = {"mass_spread": 0.0, "inertia_spread": 0.0, "lift_spread": 0.0}
        world = replace(World.load("lab"), robot=str(path), **exact, **world)
        log = fly(
            Trajectory.load(task), replace(shipped, robot=robot), world, seed=3, trace=True
        ).log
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


def test_excite_gives_each_axis_its_damping_and_its_sideslip(flown, robot, profile, tmp_path):
    log = flown("excite", "tilt_drag_n_m_s: [1.5e-6, 0.5e-6]\nsideslip_n_s: [5.0e-5, 3.0e-5]")
    found, _ = identified(log, robot, profile, tmp_path)
    assert found.rotational_drags_n_m_s[:2] == pytest.approx([2.2e-6, 1.2e-6], rel=0.15)
    assert found.sideslip_n_s == pytest.approx([5e-5, 3e-5], rel=0.2)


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


def test_a_hover_leaves_the_lift_alone(flown, robot, profile, tmp_path):
    found, findings = identified(flown("hover"), robot, profile, tmp_path)
    assert found.trim_v != robot.trim_v and "fly the excite task" in findings.notes[1]
    for name in ("lift_gain_n_v", "lift_offset_n", "linear_drag_n_s_m"):
        assert getattr(found, name) == getattr(robot, name)
        assert all(e.reason for e in findings.estimates if e.name.startswith(name))
    assert found.inertia_kg_m2 == pytest.approx(robot.inertia_kg_m2, rel=0.1)


@pytest.mark.parametrize(
    ("columns", "named"), [([3, 0, 1, 2], "2, 3, 4, 1"), ([1, 0, 2, 3], "2, 1, 3, 4")]
)
def test_a_wrong_module_order_is_named(shaken, robot, profile, columns, named):
    voltages = shaken.voltages.copy()
    voltages["amplitude_v"] = voltages["amplitude_v"][:, columns]
    log = FlightLog(frames=shaken.frames[:3200], voltages=voltages[:16000])
    with pytest.raises(SoftFlyError, match=f"columns {named}: check the module order"):
        identify([log], robot, profile)


def test_innovations_give_the_likelihood_of_a_kalman_filter():
    dt, count, damping, stiffness, wander_s = 0.0025, 600, 12.0, 300.0, 0.08
    seen = 1e-3 * np.random.default_rng(0).normal(size=count)
    seen += lfilter([1e-4], [1, -1.9, 0.91], np.random.default_rng(1).normal(size=count))
    errors = np.diff(seen, 2) + damping * dt * (seen[2:] - seen[:-2]) / 2
    errors += stiffness * dt**2 * seen[1:-1]

    def kalman(white_rad_s, wander_rad_s):
        """The angle, its rate and the wander, seen with unit noise. Van Loan's discretisation."""
        slopes = np.array([[0, 1, 0], [-stiffness, -damping, 1], [0, 0, -1 / wander_s]])
        shaking = dt * np.diag([0, white_rad_s**4, wander_rad_s**6])
        both = expm(dt * np.block([[-slopes, shaking], [np.zeros((3, 3)), slopes.T]]))
        step = both[3:, 3:].T
        state, spread, terms = np.zeros(3), np.diag([1e6, 1e10, 1e14]), []
        for value in seen:
            surprise, variance = value - state[0], spread[0, 0] + 1
            terms.append((surprise**2 / variance, np.log(variance)))
            gain = spread[:, 0] / variance
            state = step @ (state + gain * surprise)
            spread = step @ (spread - np.outer(gain, spread[0])) @ step.T + step @ both[:3, 3:]
        squares, logs = np.transpose(terms[3:])
        return squares.sum() * np.exp(logs.mean())

    for sizes in ((150.0, 40.0), (60.0, 120.0)):
        noise = Noise(*sizes, wander_s, damping, stiffness)
        white = noise.innovations(errors[:, None], np.arange(count - 2), dt)
        assert np.sum(white**2) == pytest.approx(kalman(*sizes), rel=0.005)


TETHERED = {"roll_gain": 1.2, "pitch_gain": 0.6, "total_delay_s": 0.013}
TETHERED_TRIMS_V = np.array([35.0, -15.0, -35.0, 15.0])


def tethered(robot, driven_s, length_s, carried=0.2, seed=0, asked_rad=0.04):
    """A robot on an elastic thread, which carries this share of its weight while the drive is on.

    Its controller keeps logging amplitudes when the drive is off, and its mocap rounds.
    """
    random, dt, gravity = np.random.default_rng(seed), 5e-4, 9.81
    signs = np.array([[-1, 1, 1, -1], [-1, -1, 1, 1]])
    slope_n_v, arms_m = robot.lift_gain_n_v[0], np.array([robot.arm_y_m, robot.arm_x_m])
    per_volt = slope_n_v * arms_m / robot.inertia_kg_m2[:2]
    gains = per_volt * (TETHERED["roll_gain"], TETHERED["pitch_gain"])
    mean_v = 1600 - carried * robot.weight_n / 4 / slope_n_v
    ticks, late = round(length_s / dt), round(TETHERED["total_delay_s"] / dt)
    volts, poses = np.full((ticks + late, 4), mean_v), []
    state, speed = np.zeros(5), np.array([0, 0, 0, 1.0, -1.0]) * (driven_s[1] == 0)
    seen, seen_rate, command = np.zeros(2), np.zeros(2), np.zeros(2)
    for tick in range(ticks):
        if tick % 5 == 0:
            pose = state + random.normal(size=5) * (7e-6, 7e-6, 7e-6, 6e-4, 6e-4)
            poses.append([*pose[:3].round(4), *pose[3:].round(3)])
            seen_rate += 0.4 * ((poses[-1][3:] - seen) / (5 * dt) - seen_rate)
            seen = np.array(poses[-1][3:])
            asked = asked_rad * np.sin(tick * dt * np.array([[13, 9], [37, 29]])).sum(axis=0)
            command = (300 * (asked - seen) - 24 * seen_rate) / per_volt / 4
        volts[tick + late] += command @ signs + 0.7 * TETHERED_TRIMS_V
        on = np.clip(min(tick * dt - driven_s[0], driven_s[1] - tick * dt) / 0.05, 0, 1)
        thrust, tension = on * (1 - carried) * gravity, max(gravity - 1500 * state[2], 0)
        turning = on * gains * (signs @ (volts[tick] - TETHERED_TRIMS_V))
        turning += on * random.normal(size=2) * (1.0, 0.3) / np.sqrt(dt)
        turning -= (2 + on * np.array([15, 3])) * speed[3:] + tension * np.array([180, 90]) * state[
            3:
        ]
        sideways = thrust * state[[4, 3]] * (1, -1) - tension / 0.5 * state[:2] - 3 * on * speed[:2]
        speed += dt * np.array([*sideways, thrust + tension - gravity - 25 * speed[2], *turning])
        state += dt * speed
    log = FlightLog(
        frames=np.zeros(len(poses), FrameRecord.dtype),
        voltages=np.zeros(ticks, VoltagesRecord.dtype),
    )
    poses = np.array(poses)
    log.frames["time_s"], log.frames["position_m"] = 5 * dt * np.arange(len(poses)), poses[:, :3]
    log.frames["orientation_xyzw"] = Rotation.from_euler("xy", poses[:, 3:]).as_quat()
    log.voltages["time_s"], log.voltages["amplitude_v"] = dt * np.arange(ticks), volts[late:]
    return log


@pytest.mark.parametrize("carried", [0.2, 0.85], ids=["rising", "hanging"])
def test_a_tethered_robot_is_fitted_only_while_its_drive_is_on(robot, profile, tmp_path, carried):
    log = tethered(robot, (1.0, 3.0), 4.5, carried)
    found, findings = identified(log, robot, profile, tmp_path)
    first_s, last_s = map(
        float, re.search(r"between (\S+) and (\S+) s", findings.notes[0]).groups()
    )
    assert 1.0 < first_s < 1.3 and 2.6 < last_s < 3.0
    for estimate in findings.estimates[:3]:
        true = TETHERED[estimate.name]
        assert abs(estimate.value - true) < estimate.half_width < 0.6 * true
    assert found.inertia_kg_m2[1] == pytest.approx(robot.inertia_kg_m2[1] / 0.6, rel=0.25)
    # The weight that the thread carried must not be taken off the trims.
    assert found.trim_v == pytest.approx(TETHERED_TRIMS_V, abs=5)
    assert found.lift_gain_n_v == robot.lift_gain_n_v


@pytest.mark.parametrize("driven_s", [(0, 0), (5, 6)], ids=["swinging", "still"])
def test_a_drive_that_is_off_fits_nothing(cli, robot, tmp_path, driven_s):
    write_log(tethered(robot, driven_s, 2.0), tmp_path / "bag")
    status, _, error = cli("identify", tmp_path / "bag", "--out", tmp_path / "found.yaml")
    assert status == 1 and "drive seems off" in error and "--start and --end" in error
    assert "module order" not in error and not list(tmp_path.glob("found.*"))


def between(log, start_s, end_s):
    frames, voltages = (
        each[(each["time_s"] >= start_s) & (each["time_s"] <= end_s)]
        for each in (log.frames, log.voltages)
    )
    return FlightLog(frames=frames, voltages=voltages)


@pytest.mark.parametrize("seed", range(3))
def test_voltages_that_only_follow_an_undriven_swing_fit_nothing(robot, profile, seed):
    log = tethered(robot, (0.2, 1.2), 2.1, seed=seed, asked_rad=0.0)
    with pytest.raises(SoftFlyError, match="drive seems off"):
        identify([between(log, 1.3, 2.05)], robot, profile)


def test_frames_keep_their_numbers_through_jitter_bursts_and_gaps():
    numbers = np.delete(np.arange(400), [50, *range(200, 230)])
    exact_s = numbers / 400
    for times_s in (np.ceil(exact_s * 1e3) / 1e3, (numbers | 1) / 400 + numbers % 2 * 5e-5):
        poses = (np.outer(exact_s, [1, 0, 0]), Rotation.identity(len(numbers)))
        motion = Motion(Stretch("", 0.0, np.array([0.0, 1.0]), np.ones((4, 1)), times_s, *poses))
        assert motion.dt == pytest.approx(0.0025, rel=0.002)
        assert np.abs(motion.velocities[:, 0] - 1).mean() < 0.01 and not motion.sound[200:228].any()


@pytest.fixture(scope="module")
def paper(robot):
    profile = Profile.load("paper")
    return Controller(robot, profile, Policy.load(None, robot, profile))


def test_intervals_from_one_second_of_a_noisy_flight_hold_the_truth():
    script = runpy.run_path(str(Path(__file__).parents[3] / "scripts" / "identify_coverage.py"))
    trials = [script["trial"](World.load("measured"), seed, "ramp", 0.0, 1.0) for seed in range(6)]
    errors, widths = np.array(trials).T
    assert np.sum(np.abs(errors) > widths) <= 2 and np.median(widths) < 0.6


def test_excite_in_the_measured_world_gives_a_robot_that_flies_better(paper, robot, tmp_path):
    world = World.load("measured")
    log = fly(Trajectory.load("excite"), paper, world, seed=1, trace=True).log
    found, _ = identified(log, robot, paper.profile, tmp_path)
    plant = Episode(world, robot, 1, paper.profile.tick_ns).record.plant
    slope_n_v = np.mean(plant.lift_exponent * plant.hover_lift_n / plant.hover_v)
    assert np.mean(found.lift_gain_n_v) == pytest.approx(slope_n_v, rel=0.1)
    assert found.inertia_kg_m2[:2] == pytest.approx(plant.model.inertia_kg_m2[:2], rel=0.1)
    assert 0.008 < found.actuator_delay_s < 0.012
    world = replace(world, robot="softfly")
    before, after = (
        fly(Trajectory.load("circle"), replace(paper, robot=each), world, seed=1).score
        for each in (robot, found)
    )
    assert after.outcome == "completed" and max(after.rmse_cm) < max(before.rmse_cm)


def tables_text(power):
    volts = np.arange(0.0, 2001.0, 50.0)
    newtons = Robot.load().weight_n / 4 * (volts / 1600) ** power
    return yaml.safe_dump({"lift_tables": [{"volts": volts.tolist(), "newtons": newtons.tolist()}]})


@pytest.fixture(scope="module")
def tabled(tmp_path_factory):
    path = tmp_path_factory.mktemp("tabled") / "robot.yaml"
    path.write_text(f"base: softfly\n{tables_text(4.5)}")
    return Robot.load(path)


def test_a_hop_shifts_lift_tables(flown, tabled, profile, tmp_path):
    hidden = f"{tables_text(4.5)}trim_v: [-40, 0, 0, -40]"
    log = flown("hop", hidden, tabled, torque_bias_nm=(0.0, 0.0, 0.0))
    found, _ = identified(log, tabled, profile, tmp_path)
    assert found.trim_v == pytest.approx([-40, 0, 0, -40], abs=6)
    assert found.lift_tables == tabled.lift_tables


def test_a_flight_stretches_lift_tables(flown, tabled, profile, tmp_path):
    hidden = f"{tables_text(3.8)}trim_v: [-40, 0, 0, -40]"
    log = flown("excite", hidden, tabled, torque_bias_nm=(0.0, 0.0, 0.0))
    found, _ = identified(between(log, 0.0, 10.0), tabled, profile, tmp_path)
    for away_v in (-100.0, 0.0, 100.0):
        true_n = tabled.weight_n / 4 * (1 + away_v / 1600) ** 3.8
        volts = np.add([1560, 1600, 1600, 1560], away_v)
        assert found.lifts_n(volts) == pytest.approx([true_n] * 4, rel=0.025)
    assert found.inertia_kg_m2 == pytest.approx(tabled.inertia_kg_m2, rel=0.05)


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
        (FlightLog(frames=shaken.frames[:150], voltages=shaken.voltages), "too little"),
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


def test_it_says_how_much_of_a_log_it_dropped_and_why(flown, robot, profile):
    log = flown("circle")
    times_s = log.voltages["time_s"]
    log.voltages["amplitude_v"][times_s > 3.0] = 0.0
    log.frames = log.frames[(log.frames["time_s"] < 1.0) | (log.frames["time_s"] > 2.5)]
    try:
        said = " ".join(identify([log], robot, profile).notes)
    except SoftFlyError as error:
        said = str(error)
    dropped, whole = map(float, re.search(r"dropped (\S+) of (\S+) s", said).groups())
    unpowered, unseen = (
        float(re.search(rf"(\S+) s {why}", said)[1]) for why in ("with voltages of zero", "at gaps")
    )
    assert (whole, unpowered, unseen) == pytest.approx((7.6, 4.7, 1.56), abs=0.05)
    assert unpowered + unseen < dropped < whole - 0.8
