"""What goes wrong in a mocap room, and what must follow."""

from dataclasses import replace

import numpy as np
import pytest

from softfly_control import Trajectory
from softfly_control.paths.tasks import PREROLL_S
from softfly_control.records import Cause, Mode
from softfly_sim.direct import fly
from softfly_sim.world import Fault, Push, World

LAB, RAMP = World.load("lab"), Trajectory.load("ramp")
OCCLUSIONS = ["dropout", "zero_position", "zero_quaternion", "nan_quaternion", "frozen"]
AT_S = 1.5


def faulted(pilot, *faults, **world):
    return fly(RAMP, pilot, replace(LAB, faults=faults, **world), trace=True)


def distance_cm(a, b):
    return 100 * np.abs(a.log.truth["position_m"] - b.log.truth["position_m"]).max()


def powered_for_s(flight):
    return flight.ending.last_powered_s - PREROLL_S - AT_S


@pytest.fixture(scope="module")
def clean(shipped):
    return faulted(shipped)


@pytest.mark.parametrize("kind", OCCLUSIONS)
def test_fifty_milliseconds_of_occlusion_are_coasted_like_no_frames(shipped, kind):
    flight = faulted(shipped, Fault(kind, AT_S, 0.05))
    assert flight.score.outcome == "completed"
    assert distance_cm(flight, faulted(shipped, Fault("dropout", AT_S, 0.05))) == 0


def test_fifty_milliseconds_without_frames_cost_under_a_millimetre(shipped):
    """On average: the noise of the last frames decides it, so one seed may give twice the next."""
    gap = replace(LAB, faults=(Fault("dropout", AT_S, 0.05),))
    flights = [[fly(RAMP, shipped, world, seed) for world in (gap, LAB)] for seed in range(30)]
    assert np.mean([distance_cm(*pair) for pair in flights]) < 0.085


def test_a_pose_that_freezes_at_lift_off_is_no_worse_than_no_frames(shipped):
    frozen, lost = (faulted(shipped, Fault(kind, 0.02, 0.05)) for kind in ("frozen", "dropout"))
    assert frozen.score.outcome == "completed" and distance_cm(frozen, lost) == 0


@pytest.mark.parametrize("kind", OCCLUSIONS)
@pytest.mark.parametrize("at_s", [0.0, AT_S])
def test_lasting_occlusion_gives_zero_volts_within_half_a_second(shipped, kind, at_s):
    flight = faulted(shipped, Fault(kind, at_s, 10.0))
    assert (flight.ending.mode, flight.ending.cause) == (Mode.STOPPED, Cause.MOCAP_LOST)
    assert flight.ending.last_powered_s - PREROLL_S - at_s < 0.5


@pytest.mark.parametrize("kind", ["jump", "flip"])
def test_a_frame_that_jumps_or_flips_is_rejected(shipped, kind):
    flight = faulted(shipped, Fault(kind, AT_S))
    assert distance_cm(flight, faulted(shipped, Fault("dropout", AT_S))) == 0
    assert flight.log.wrenches["state"]["rejected_frames"][-1] == 1


def test_a_lasting_change_is_accepted_again(shipped):
    flight = faulted(shipped, Fault("jump", AT_S, 10.0, offset_m=(0.03, 0.0, 0.0)))
    assert flight.score.outcome == "completed"
    assert flight.log.truth["position_m"][-1] == pytest.approx([0.0, 0.03, 0.04], abs=1e-3)


@pytest.mark.parametrize(
    ("fault", "within_cm"),
    [
        (Fault("negated", 0.0, 10.0), 1e-9),
        (Fault("tick_twice", 0.0, 10.0), 1e-9),
        (Fault("tick_late", AT_S, 0.005), 0.02),
        (Fault("stamp_repeat", AT_S), 0.02),
        (Fault("stamp_repeat", AT_S, 10.0), 0.03),
        (Fault("stamp_backwards", AT_S, 0.5), 0.03),
    ],
    ids=lambda value: getattr(value, "kind", ""),
)
def test_signs_stamps_and_ticks_do_not_disturb_the_flight(shipped, clean, fault, within_cm):
    flight = faulted(shipped, fault)
    assert flight.score.outcome == "completed" and distance_cm(flight, clean) < within_cm


def test_a_stall_gives_zero_volts_within_fifty_milliseconds(shipped):
    flight = faulted(shipped, Fault("tick_late", AT_S, 0.1))
    assert (flight.score.outcome, flight.ending.cause) == ("stopped", Cause.STALL)
    assert powered_for_s(flight) < 0.05


@pytest.mark.parametrize("kind", ["nan_state", "nan_setpoint", "infinite_wrench"])
def test_a_stages_nan_never_reaches_the_output(shipped, kind):
    flight = faulted(shipped, Fault(kind, AT_S))
    assert flight.ending.cause == Cause.NOT_FINITE and powered_for_s(flight) < 0
    assert np.isfinite(flight.log.voltages["amplitude_v"]).all()


def test_a_robot_pushed_out_of_the_fence_lands(shipped):
    safety = replace(shipped.profile.safety, fence_m=(0.07, 0.07, 0.2))
    pilot = replace(shipped, profile=replace(shipped.profile, safety=safety))
    flight = faulted(pilot, pushes=(Push(2.2, 0.25, (0.7, 0.0, 0.0)),))
    assert (flight.score.outcome, flight.ending.cause) == ("landed", Cause.FENCE)
    assert flight.ending.mode == Mode.STOPPED


def test_a_robot_that_tips_over_is_stopped(shipped):
    flight = faulted(shipped, pushes=(Push(AT_S, 0.1, (1.0, 0.0, 0.0), 0.05),))
    assert (flight.score.outcome, flight.ending.cause) == ("crashed", Cause.TIPPED)
    assert powered_for_s(flight) < 0.1


def test_a_robot_too_heavy_to_lift_is_not_left_at_the_ceiling(shipped):
    flight = faulted(shipped, mass_factor=2.5, force_weights=(0.0, 0.0, -1.0))
    assert flight.ending.mode == Mode.STOPPED and flight.ending.last_powered_s < 1.5


def test_a_module_stuck_at_the_ceiling_ends_the_flight(shipped):
    weak = [Fault("weak_module", 2.0 + n / 10, 10.0, module=2, lift=0.8) for n in range(3)]
    flight = fly(
        Trajectory([0, 1, 4], [(0, 0, 0), (0, 0, 0.1), (0, 0, 0.1)]),
        shipped,
        replace(LAB, faults=tuple(weak)),
    )
    assert flight.ending.cause == Cause.CEILING and flight.audit.highest_v == 1800


def test_a_pose_solved_upside_down_is_a_gap_however_long_it_lasts(shipped):
    for duration_s, outcome in ((0.1, "completed"), (10.0, "stopped")):
        flipped, lost = (faulted(shipped, Fault(k, AT_S, duration_s)) for k in ("flip", "dropout"))
        assert flipped.score.outcome == outcome and distance_cm(flipped, lost) == 0
