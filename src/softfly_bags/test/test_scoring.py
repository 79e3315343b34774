from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from softfly_bags.flight_log import FlightLog
from softfly_bags.truth import TruthRecord
from softfly_control.configuration import Configuration
from softfly_control.paths.reference_rows import Reference
from softfly_control.records import Cause, FrameRecord, Mode, VoltagesRecord

TIMES = np.arange(601) / 100


@pytest.fixture
def log(robot, profile):
    """Two flights, from 0 to 2 s and from 4 to 6 s, that are 1 cm off in x while they count."""
    truth, voltages = np.zeros(601, TruthRecord.dtype), np.zeros(601, VoltagesRecord.dtype)
    truth["time_s"] = voltages["time_s"] = TIMES
    flying = (TIMES % 4 <= 2) & (TIMES % 4 > 0)
    truth["position_m"][:, 0] = np.where(flying & (TIMES % 4 > 0.5), 0.01, 0.3)
    truth["position_m"][flying, 2], truth["orientation_xyzw"][:, 3] = 0.01, 1.0
    truth["on_floor"] = ~flying
    voltages[["mode", "cause"]] = (Mode.IDLE, Cause.LANDED)
    voltages["mode"][flying], voltages["cause"][flying] = Mode.FLYING, Cause.ARMED
    voltages[["mode", "cause"]][201:211] = (Mode.LANDING, Cause.LAND_REQUEST)
    voltages["amplitude_v"][voltages["mode"] != Mode.IDLE] = 1600
    rows = np.outer(np.arange(101) > 0, [0, 0, 0.01, 0, 0, 0])
    references = [Reference(n + 1, 4.0 * n, 0.02, rows, arm=True) for n in (0, 1)]
    configuration = Configuration(robot, profile, "policy")
    return FlightLog("", configuration, truth=truth, voltages=voltages, references=references)


def test_take_offs_and_the_time_between_flights_do_not_count(log):
    score = log.score()
    assert score.outcome == "completed"
    assert score.rmse_cm == pytest.approx([1, 0, 0]) == score.max_error_cm


@pytest.mark.parametrize(("simulated", "outcome"), [(598, "completed"), (500, "stopped")])
def test_losing_the_simulator_is_a_fault_only_before_the_task_is_over(log, simulated, outcome):
    log.truth = log.truth[:simulated]
    log.voltages[-1] = (6.0, 0, 0, 0, Mode.STOPPED, Cause.MOCAP_LOST)
    assert log.score().outcome == outcome


def test_a_robot_that_never_left_the_floor_has_not_completed(log):
    log.truth["on_floor"] = 1
    assert (log.score().outcome, log.score().cause) == ("stopped", "it never left the floor")


def test_a_recording_that_ends_in_flight_has_not_completed(log):
    log.truth, log.voltages = log.truth[:500], log.voltages[:500]
    assert (log.score().outcome, log.score().cause) == ("stopped", "the recording ends in flight")


def land(log, touchdown):
    """Tell the truth on every fifth tick, and land on request just before its last."""
    log.truth = log.truth[:596:5]
    log.references[-1] = replace(log.references[-1], rows=log.references[-1].rows[:50])
    log.voltages[["mode", "cause"]][590:] = (Mode.LANDING, Cause.LAND_REQUEST)
    log.voltages[["mode", "cause"]][touchdown:] = (Mode.IDLE, Cause.LANDED)
    log.voltages["amplitude_v"][touchdown:] = 0
    log.truth["position_m"][-2:, 2] = 0.001


@pytest.mark.parametrize("touchdown", range(594, 600))
def test_a_landing_counts_however_soon_after_it_the_simulation_is_ended(log, touchdown):
    land(log, touchdown)
    assert (log.score().outcome, log.score().cause) == ("completed", "landed")


def test_a_recording_that_ends_in_a_requested_descent_blames_no_fault(log):
    land(log, 600)
    log.voltages = log.voltages[:598]
    assert (log.score().outcome, log.score().cause) == ("stopped", "the recording ends in flight")


def test_a_landing_that_the_controller_claims_in_the_air_is_none(log):
    land(log, 596)
    log.truth["position_m"][-2:, 2] = 0.01
    assert (log.score().outcome, log.score().cause) == ("stopped", "the power was cut in the air")


@pytest.mark.parametrize(("surface_m", "outcome"), [(0.05, "landed"), (0.02, "stopped")])
def test_a_mocap_shows_a_fault_landing_on_any_surface_by_its_rest(log, surface_m, outcome):
    log.voltages[500:] = (0.0, 1600, 0, 0, Mode.LANDING, Cause.FENCE)
    log.voltages[580:] = (0.0, 0, 0, 0, Mode.STOPPED, Cause.FENCE)
    log.voltages["time_s"] = TIMES
    log.truth["position_m"][500:, 2] = np.maximum(0.11 - 0.1 * (TIMES[500:] - 5), surface_m)
    log.frames = np.zeros(601, FrameRecord.dtype)
    for name in ("time_s", "position_m", "orientation_xyzw"):
        log.frames[name] = log.truth[name]
    log.truth = log.truth[:0]
    assert log.score().outcome == outcome and Cause.FENCE.text in log.score().text


def test_the_first_thing_that_went_wrong_is_the_cause_and_nothing_after_a_crash_counts(log):
    log.references, log.truth, log.voltages = (
        log.references[:1],
        log.truth[:200],
        log.voltages[:200],
    )
    log.truth["position_m"][100:, 1] = 0.06
    log.truth[["on_floor", "crashed"]][150:], log.truth["position_m"][150:, 0] = (1, 1), 0.5
    log.voltages[["mode", "cause"]][170:] = (Mode.LANDING, Cause.CEILING)
    score = log.score()
    assert score.text == "crashed: it strayed over 5 cm at 1.00 s; then hit the floor at 1.50 s"
    assert score.max_error_cm == pytest.approx([1, 6, 0]) and not score.succeeded


@pytest.mark.parametrize(("off_m", "succeeded"), [(0.049, True), (0.051, False)])
def test_a_flight_succeeds_only_within_5_cm_on_every_axis(log, off_m, succeeded):
    log.truth["position_m"][100:110] += [off_m - 0.01, off_m, off_m]
    assert (log.score().outcome, log.score().succeeded) == ("completed", succeeded)


@pytest.mark.parametrize(("roll_deg", "over_s"), [(24.0, 0.0), (26.0, 0.2)])
@pytest.mark.parametrize("axis", "xy")
def test_the_true_tilt_is_held_against_the_limit_at_any_heading(log, axis, roll_deg, over_s):
    tilt = Rotation.from_euler(axis, roll_deg, degrees=True) * Rotation.from_euler("z", 0.7)
    log.truth["orientation_xyzw"][100:120] = tilt.as_quat()
    assert log.score().over_tilt_limit_s == pytest.approx(over_s)
