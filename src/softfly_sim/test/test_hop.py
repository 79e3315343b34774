from dataclasses import replace

import numpy as np
import pytest

from softfly_control import Autopilot, Trajectory
from softfly_control.records import Mode
from softfly_description.errors import InputError
from softfly_sim.direct import fly
from softfly_sim.world import World

TICK_S = 5e-4


def stand(pilot, first_tick, ticks):
    """Tick a pilot whose robot stays on the floor, and return the voltages."""
    volts = []
    for tick in range(first_tick, first_tick + ticks):
        pilot.observe(tick * TICK_S, (0.0, 1e-6 * (tick % 2), 0.0), (0.0, 0.0, 0.0, 1.0))
        volts.append(pilot.step(tick * TICK_S))
    return np.array(volts)


@pytest.fixture
def hopping():
    pilot = Autopilot()
    stand(pilot, 0, 100)
    assert pilot.follow(Trajectory.load("hop"), 99 * TICK_S)
    assert stand(pilot, 100, 10)[-1].all()
    return pilot


def test_a_hop_is_one_constant_pulse_however_the_robot_turns(shipped):
    flight = fly(Trajectory.load("hop"), shipped, World.load("lab"), seed=1, trace=True)
    volts = flight.log.voltages["amplitude_v"]
    pulse = volts[volts.any(axis=1)]
    assert pulse == pytest.approx((1.3 * 7.2e-4 * 9.81 / 4 + 1.078e-2) / 7.84e-6)
    assert len(pulse) * TICK_S == pytest.approx(0.035, abs=1.5 * TICK_S)
    assert (flight.score.outcome, flight.ending.mode) == ("completed", Mode.IDLE)
    assert flight.log.truth["position_m"][:, 2].max() > 1e-3
    assert flight.log.truth["on_floor"][-1]


def test_a_hop_keeps_under_the_ceiling(shipped):
    weak = replace(shipped, robot=replace(shipped.robot, trim_v=(150.0, 0.0, 0.0, 0.0)))
    flight = fly(Trajectory.load("hop", 3.0), weak, World.load("ideal"))
    assert flight.audit.highest_v == pytest.approx(1800.0)


def test_a_hop_that_ends_on_its_side_is_a_crash(shipped):
    world = replace(World.load("lab"), torque_bias_nm=(5e-5, 0.0, 0.0))
    assert fly(Trajectory.load("hop", 2.0), shipped, world).score.outcome == "crashed"


@pytest.mark.parametrize(("command", "mode"), [("stop", "stopped"), ("land", "idle")])
def test_a_command_cuts_a_hop_short(hopping, command, mode):
    getattr(hopping, command)()
    assert not stand(hopping, 110, 20).any()
    assert hopping.mode == mode


def test_a_flight_after_a_hop_has_feedback_again_and_refuses_a_hop(hopping):
    stand(hopping, 110, 200)
    assert hopping.follow(Trajectory.load("hover"), 309 * TICK_S)
    assert stand(hopping, 310, 150)[-1].all()
    with pytest.raises(InputError, match="land first"):
        hopping.follow(Trajectory.load("hop"), 459 * TICK_S)


@pytest.mark.parametrize(("task", "scale"), [("hop,circle", 1.0), ("hop", 4.0)])
def test_a_chained_or_violent_hop_is_refused(task, scale):
    with pytest.raises(InputError, match="hop"):
        Trajectory.load(task, scale)
