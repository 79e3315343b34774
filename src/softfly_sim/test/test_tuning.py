"""Tuning in flight, against plants whose gains and delay are known."""

from dataclasses import replace

import numpy as np
import pytest

from softfly_bags.logs import read_log
from softfly_control import Autopilot, Trajectory
from softfly_control.kernels.tuning.retuning import LEAST_GAIN, MOST_GAIN
from softfly_control.self_tuning import tuned_robot
from softfly_description.errors import SoftFlyError
from softfly_description.robot import LiftTable, Robot
from softfly_sim.direct import fly
from softfly_sim.world import Fault, Mocap, Tilting, World
from softfly_training.evaluation.campaign import Job, Pilot, run_job
from softfly_training.evaluation.robustness import margin_world, with_faults

LAB, MEASURED, CIRCLE = World.load("lab"), World.load("measured"), Trajectory.load("circle")
EXACT = replace(LAB, mass_spread=0.0, inertia_spread=0.0, lift_spread=0.0)
OTHER = replace(
    EXACT, lift_slope_factor=0.7, roll=Tilting(1.4), pitch=Tilting(0.6), actuator_delay_s=0.009
)
VOLTS = np.arange(0.0, 1900.0, 100.0)
BALANCE = LiftTable(tuple(VOLTS.tolist()), tuple((1.7658e-3 * (VOLTS / 1600) ** 4.5).tolist()))


def hover(seconds):
    return Trajectory([0.0, seconds - 1.0], np.zeros((2, 3)))


def tunings(pilot, world, path=CIRCLE, seed=0):
    return fly(path, pilot, world, seed, trace=True).log.tunings


def estimates(records):
    return np.column_stack([records["gains"], records["total_delay_s"]])


def between(records, start_s, end_s):
    return records[(start_s < records["time_s"]) & (records["time_s"] < end_s)]


def test_the_gains_and_the_delay_are_found(shipped):
    found = estimates(np.array([tunings(shipped, OTHER, seed=seed)[-1] for seed in range(10)]))
    errors = found / [0.7, 1.4, 0.6, 0.013] - 1
    assert (np.abs(errors.mean(axis=0)) < 0.05).all()
    assert (np.abs(errors) < [0.25, 0.06, 0.06, 0.08]).all()


@pytest.mark.parametrize(("task", "most_cm"), [("ramp", 0.1), ("push", 0.4), ("circle", 0.1)])
def test_the_measured_robot_is_flown_without_rocking(shipped, task, most_cm):
    pilot = Pilot("", shipped.robot, shipped.profile, shipped.policy)
    flown = [run_job(Job(Trajectory.load(task), pilot, MEASURED, seed)) for seed in range(20)]
    assert all(each.score.succeeded and each.wobble_rad_s < 1.5 for each in flown)
    assert np.mean([each.score.summary_cm[0] for each in flown]) <= most_cm


@pytest.mark.parametrize("delay_ms", [5, 15, 25])
@pytest.mark.parametrize("gain", [0.5, 1.0, 2.0])
def test_the_margins_hold_and_settle(shipped, gain, delay_ms):
    pilot = Pilot("", shipped.robot, shipped.profile, shipped.policy)
    for seed in range(10):
        flown = run_job(Job(hover(3.0), pilot, margin_world(LAB, gain, delay_ms), seed))
        assert flown.score.succeeded and flown.settled_rmse_cm <= 0.1


def scaled_lift(robot, factor):
    gains = tuple(factor * gain for gain in robot.lift_gain_n_v)
    return replace(robot, lift_gain_n_v=gains, lift_offset_n=factor * robot.lift_offset_n)


@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize("wrong", ["mass, told", "mass, untold", "slope", "the file's lift"])
def test_another_mass_or_a_wrong_lift_map_needs_no_new_policy(shipped, robot, wrong, sign):
    told, world = {
        "mass, told": (replace(robot, mass_kg=(1 + 0.15 * sign) * robot.mass_kg), LAB),
        "mass, untold": (robot, replace(LAB, mass_factor=1 + 0.15 * sign)),
        "slope": (robot, replace(LAB, lift_slope_factor=1 + sign / 3)),
        "the file's lift": (scaled_lift(robot, 1 + sign / 3), replace(LAB, robot="softfly")),
    }[wrong]
    for seed in range(3):
        score = fly(CIRCLE, replace(shipped, robot=told), world, seed).score
        assert score.outcome == "completed" and max(score.rmse_cm) <= 0.1


def test_another_drag_is_made_up_for(shipped):
    slippery = replace(shipped, robot=replace(shipped.robot, linear_drag_n_s_m=1e-3))
    fast, ideal = Trajectory.load("unseen-1"), World.load("ideal")
    assert max(fly(fast, slippery, ideal).score.rmse_cm) < 0.06


def test_the_estimates_hold_still_on_the_floor(shipped):
    found = tunings(shipped, replace(LAB, lift_factor=0.3), hover(2.0))
    assert len(found) > 100 and (estimates(found) == [1.0, 1.0, 1.0, 0.019]).all()


def test_the_estimates_hold_still_in_a_gap(shipped):
    # A level path would not do: there the thrust gain holds still anyway.
    world = replace(OTHER, faults=(Fault("dropout", 4.0, 0.1),))
    found = tunings(shipped, world, Trajectory.load("excite"))
    assert np.ptp(estimates(between(found, 3.9, 4.0)), axis=0).all()
    assert not np.ptp(estimates(between(found, 4.12, 4.2)), axis=0).any()
    assert np.ptp(estimates(between(found, 4.3, 4.4)), axis=0).all()


def test_the_estimates_hold_still_in_saturation(shipped):
    weak = (Fault("weak_module", 2.0, 9.0, module=module, lift=0.45) for module in (1, 2, 3, 4))
    climb = Trajectory([0.0, 1.0, 3.0], [(0, 0, 0), (0, 0, 0.15), (0, 0, 0.15)])
    log = fly(climb, shipped, replace(LAB, faults=tuple(weak)), trace=True).log
    assert (between(log.voltages, 2.2, 2.35)["amplitude_v"].max(axis=1) > 1799).all()
    assert not np.ptp(estimates(between(log.tunings, 2.24, 2.35)), axis=0).any()


def test_the_estimates_hold_still_when_nothing_excites_them(shipped):
    still = World(mocap=Mocap(1e-8, 1e-6), inertia_factor=1.5, torque_bias_nm=(9e-6, 9e-6, 0.0))
    found = between(tunings(shipped, still, hover(20.0)), 4.0, 20.0)
    assert not np.ptp(estimates(found), axis=0).any()
    assert found["gains"][-1, 1:] == pytest.approx([2 / 3, 2 / 3], rel=0.1)


def test_the_estimates_do_not_drift_in_an_hours_hover(shipped):
    flight = fly(hover(3600.0), shipped, OTHER)
    assert flight.score.outcome == "completed" and max(flight.score.rmse_cm) < 0.05
    assert flight.tuning.flown_s > 3590
    assert flight.tuning.gains[1:] == pytest.approx([1.4, 0.6], rel=0.06)
    assert flight.tuning.gains[0] == pytest.approx(0.7, rel=0.2)
    assert flight.tuning.total_delay_s == pytest.approx(0.013, abs=1e-3)


def test_the_estimates_follow_actuators_that_weaken(shipped):
    steps = [(3.0 + n, module) for n in range(8) for module in (1, 2, 3, 4)]
    weak = tuple(Fault("weak_module", at_s, 99.0, module=m, lift=0.97) for at_s, m in steps)
    found = tunings(shipped, replace(EXACT, faults=weak), Trajectory.load("excite"))[-1]
    left = 0.97**8
    assert found["gains"][1:] == pytest.approx([left, left], rel=0.05)
    assert found["gains"][0] == pytest.approx(left, rel=0.15)
    assert found["hover"][0] == pytest.approx(shipped.robot.weight_n / left, rel=0.03)


def test_the_estimates_are_bounded_under_any_faults(shipped):
    for seed in range(100):
        found = tunings(shipped, with_faults(MEASURED, seed), hover(2.0), seed)
        assert (found["gains"] >= LEAST_GAIN).all() and (found["gains"] <= MOST_GAIN).all()
        assert (np.abs(found["total_delay_s"] - 0.019) <= 0.0151).all()
        assert np.isfinite(found["offsets"]).all()


@pytest.mark.parametrize("tables", [(), (BALANCE,)], ids=["lines", "table"])
def test_a_take_off_from_the_saved_robot_has_nothing_left_to_learn(shipped, tmp_path, tables):
    world = replace(OTHER, robot="softfly", mass_factor=1.1, lift_exponent=6.0 if tables else None)
    pilot = replace(shipped, robot=replace(shipped.robot, lift_tables=tables))
    first = fly(CIRCLE, pilot, world, trace=True)
    tuned_robot(pilot.robot, first.tuning).save(tmp_path / "tuned.yaml")
    second = fly(
        CIRCLE, replace(pilot, robot=Robot.load(tmp_path / "tuned.yaml")), world, trace=True
    )
    assert second.tuning.gains == pytest.approx([1, 1, 1], abs=0.15)
    assert second.tuning.hover == pytest.approx([shipped.robot.weight_n, 0, 0], rel=0.02, abs=5e-7)

    def lurch(flight):
        return np.abs(between(flight.log.truth, 0.0, 0.6)["angular_velocity_rad_s"][:, :2]).max()

    assert lurch(second) < 0.6 * lurch(first)


def test_the_command_and_the_autopilot_save_the_same_robot(cli, direct_bag, tmp_path):
    log, pilot = read_log(direct_bag), Autopilot()
    with pytest.raises(SoftFlyError, match="nothing has been learnt"):
        pilot.tuned_robot()
    frames = {frame["time_s"]: frame for frame in log.frames}
    for time_s in log.voltages["time_s"]:
        if frame := frames.get(time_s):
            pilot.observe(*frame)
        pilot.step(time_s)
        if time_s == log.references[0].start_s:
            pilot.follow(Trajectory.load("ramp"), time_s)
    assert cli("tune", direct_bag, "--out", tmp_path / "r.yaml")[0] == 0
    assert Robot.load(tmp_path / "r.yaml") == pilot.tuned_robot() != Robot.load()


def test_paper_does_not_tune_and_so_has_nothing_to_save(cli, tmp_path):
    cli("fly", "ramp", "--profile=paper", "--via=direct", "--record", tmp_path / "bag")
    status, result, _ = cli("tune", tmp_path / "bag", "--out", tmp_path / "r.yaml")
    assert status == 2 and "no tuning topic" in result["error"]


def test_poses_that_repeat_through_rounding_are_used_but_a_frozen_mocap_is_noticed(shipped):
    log = fly(hover(10.0), shipped, MEASURED, 3, trace=True).log
    poses = np.hstack([log.frames["position_m"], log.frames["orientation_xyzw"]])
    assert (poses[1:] == poses[:-1]).all(axis=1).sum() > 50
    assert log.wrenches["state"]["rejected_frames"][-1] <= 4
    frozen = fly(hover(10.0), shipped, replace(MEASURED, faults=(Fault("frozen", 5.0, 9.0),)), 3)
    assert frozen.score.cause == "mocap lost" and frozen.ending.last_powered_s < 5.5


def test_a_lift_table_flies_the_robot_that_it_describes(shipped):
    told = replace(shipped, robot=replace(shipped.robot, lift_tables=(BALANCE,)))
    flight = fly(CIRCLE, told, replace(EXACT, robot="softfly", lift_exponent=4.5))
    assert flight.tuning.gains == pytest.approx([1, 1, 1], abs=0.12)
    assert max(flight.score.rmse_cm) < 0.05
