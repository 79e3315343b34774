from dataclasses import replace

import numpy as np
import pytest

from softfly_bags.flight_log import FlightLog
from softfly_bags.truth import TruthRecord
from softfly_control.configuration import Configuration
from softfly_control.paths.reference_rows import Reference
from softfly_control.records import Cause, Mode, VoltagesRecord

TIMES = np.arange(601) / 100


@pytest.fixture
def log(robot, profile):
    """Two flights, from 0 to 2 s and from 4 to 6 s, that are 1 cm off in x while they count."""
    truth, voltages = np.zeros(601, TruthRecord.dtype), np.zeros(601, VoltagesRecord.dtype)
    truth["time_s"] = voltages["time_s"] = TIMES
    flying = TIMES % 4 <= 2
    truth["position_m"][:, 0] = np.where(flying & (TIMES % 4 > 0.5), 0.01, 0.3)
    voltages[["mode", "cause"]] = (Mode.IDLE, Cause.LANDED)
    voltages["mode"][flying], voltages["cause"][flying] = Mode.FLYING, Cause.ARMED
    voltages["amplitude_v"][flying] = 1600
    references = [Reference(n + 1, 4.0 * n, 0.02, np.zeros((101, 6)), arm=True) for n in (0, 1)]
    configuration = Configuration(robot, profile, "policy")
    return FlightLog("", configuration, truth=truth, voltages=voltages, references=references)


def test_take_offs_and_the_time_between_flights_do_not_count(log):
    score = log.score()
    assert score.outcome == "completed"
    assert score.rmse_cm == score.max_error_cm == pytest.approx([1, 0, 0])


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
    log.references[-1] = replace(log.references[-1], rows=np.zeros((50, 6)))
    log.voltages[["mode", "cause"]][590:] = (Mode.LANDING, Cause.LAND_REQUEST)
    log.voltages[["mode", "cause"]][touchdown:] = (Mode.IDLE, Cause.LANDED)
    log.voltages["amplitude_v"][touchdown:] = 0


@pytest.mark.parametrize("touchdown", range(594, 600))
def test_a_landing_counts_however_soon_after_it_the_simulation_is_ended(log, touchdown):
    land(log, touchdown)
    assert (log.score().outcome, log.score().cause) == ("completed", "landed")


def test_a_recording_that_ends_in_a_requested_descent_blames_no_fault(log):
    land(log, 600)
    log.voltages = log.voltages[:598]
    assert (log.score().outcome, log.score().cause) == ("stopped", "the recording ends in flight")


@pytest.mark.parametrize(("surface_m", "outcome"), [(0.05, "landed"), (0.02, "stopped")])
def test_a_fault_landing_counts_on_any_surface_that_it_comes_to_rest_on(log, surface_m, outcome):
    log.voltages[500:] = (0.0, 1600, 0, 0, Mode.LANDING, Cause.FENCE)
    log.voltages[580:] = (0.0, 0, 0, 0, Mode.STOPPED, Cause.FENCE)
    log.voltages["time_s"] = TIMES
    log.truth["position_m"][500:, 2] = np.maximum(0.11 - 0.1 * (TIMES[500:] - 5), surface_m)
    assert log.score().outcome == outcome
