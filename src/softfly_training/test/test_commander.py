"""The commander's table and invariants, in Python and in the exported C.

`scripts/search_commands.py` holds the invariants, and tries many more sequences.
"""

import copy
import math
import re
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test

from softfly_control import Autopilot, Policy, Trajectory
from softfly_control.kernels import stages
from softfly_control.kernels.output.commander import Command
from softfly_control.records import ACCEPTED, Cause, Mode
from softfly_control.stack import Stack
from softfly_sim import Simulator
from softfly_sim.direct import Controller, fly
from softfly_sim.world import World

ROOT = Path(__file__).parents[3]
SCRIPT = runpy.run_path(str(ROOT / "scripts" / "search_commands.py"))
ACTIONS, started = SCRIPT["ACTIONS"], SCRIPT["started"]
ROUTES = [SCRIPT["InPython"], SCRIPT["InC"]]
on_each_route = pytest.mark.parametrize("route", ROUTES)
STANDING, HOVERING = ("default", 0.0, False), ("default", 0.0, True)
REQUESTS = {"land": Cause.LAND_REQUEST, "stop": Cause.STOP_REQUEST, "reset": Cause.RESET}


def test_the_table_in_the_manual_is_the_commanders(robot, profile):
    def give(stack, name):
        if name in REQUESTS:
            return stages.request(stack.array, REQUESTS[name].value)
        command = Command[name.upper().replace(" ", "_")].value
        if (answer := stages.check(stack.array, command, ACCEPTED, 0.0)) == ACCEPTED:
            stages.accept(stack.array, command)
        return answer

    def state_of(stack):
        commander, mode = stack.record.supervisor.commander, Mode(stack.record.voltages.mode)
        if commander.hopping and (commander.arming or mode == Mode.FLYING):
            return "hopping"
        return "arming" if commander.arming else mode.name.lower()

    text = (ROOT / "docs" / "safety.md").read_text().partition("| state |")[2].partition("\n\n")[0]
    names, _, *rows = (re.findall(r" ([\w -]+?) \|", line) for line in text.splitlines())
    assert len(names) == len(Command) and len(rows) == 6
    for state, *cells in rows:
        for name, cell in zip(names, cells, strict=True):
            stack = Stack(robot, profile)
            record = stack.record
            record.state.orientation_xyzw[3] = 1.0
            record.supervisor.commander.arming = state == "arming"
            record.supervisor.commander.hopping = state == "hopping"
            record.voltages.mode = Mode[
                {"arming": "idle", "hopping": "flying"}.get(state, state).upper()
            ]
            assert (give(stack, name) == ACCEPTED) == (cell != "no"), (state, name)
            assert state_of(stack) == (state if cell == "no" else cell), (state, name)


@on_each_route
def test_no_sequence_breaks_an_invariant(route):
    def action(name):
        @rule(arguments=st.sampled_from(ACTIONS[name]))
        def act(self, arguments):
            getattr(self.flight, name)(*arguments)

        act.__name__ = name
        return act

    class Flights(RuleBasedStateMachine):
        flight = None

        @initialize(
            start=st.sampled_from(SCRIPT["STARTS"]), world=st.sampled_from(SCRIPT["WORLDS"])
        )
        def begin(self, start, world):
            self.flight = started(route, start, world)

        def teardown(self):
            if self.flight:
                self.flight.finish()

    machine = type("Flights", (Flights,), {name: action(name) for name in ACTIONS})
    run_state_machine_as_test(machine, settings=settings(max_examples=150, stateful_step_count=25))


def test_the_same_commands_give_the_same_modes_in_python_and_in_c():
    random, names = np.random.default_rng(0), ("goal", "goal", "land", "stop", "reset")
    for _ in range(30):
        flights = [started(route, STANDING) for route in ROUTES]
        for name, seconds in zip(random.choice(names, 6), random.choice([0, 2.5], 6), strict=True):
            told = []
            for flight in flights:
                flight.command(name, "now")
                told.append([flight.pilot.refusal, flight.pilot.mode])
                flight.run(seconds)
                told[-1].append(flight.pilot.mode)
            assert told[0] == told[1]


@on_each_route
@pytest.mark.parametrize("clock", ["stops", "dithers"])
@pytest.mark.parametrize("early_s", [0.0, -0.003])
def test_a_clock_that_stops_ends_the_power_after_a_watchdogs_worth_of_calls(route, clock, early_s):
    flight = started(route, HOVERING)
    flight.jump(early_s)
    flight.clock(clock)
    flight.run(0.03)
    flight.command("land", "now")
    assert flight.pilot.mode == "landing"
    flight.run(0.07)
    assert (flight.pilot.mode, flight.pilot.cause) == ("stopped", Cause.CLOCK_STOPPED.text)


def test_the_c_may_be_called_far_faster_than_its_period_on_a_coarse_clock():
    flight = started(SCRIPT["InC"], HOVERING)
    for _ in range(20):
        for early_s in np.repeat(np.arange(-45, -10) * 1e-4, 3):
            assert flight.pilot.step(flight.t + early_s).all()
        flight.run(0.005)


@on_each_route
def test_a_robot_that_a_surface_holds_above_its_goal_is_stopped_with_a_hint_at_the_axes(route):
    flight = started(route, HOVERING)
    flight.amplifiers(False)
    flight.command("stop", "now")
    flight.run(0.5)
    flight.command("reset", "now")
    flight.command("goal", "now")
    random = np.random.default_rng(0)
    for t in flight.t + np.arange(800) / 200:  # It has slid along y, which this mocap calls z.
        height_m = min(0.1 * (t - flight.t), 0.04)
        place = flight.simulator.truth.position_m + (0.2, 0.1, 0.3 + height_m)  # noqa: RUF005
        flight.pilot.observe(
            t, place + random.normal(0, 3e-5, 3), flight.simulator.truth.orientation_xyzw
        )
        volts = flight.pilot.step(t)
    assert not volts.any() and "z must be up" in flight.pilot.cause


def test_under_a_mocap_whose_y_is_up_the_power_ends_within_seconds():
    causes = []
    for seed in range(6):
        simulator = Simulator(world=replace(World.load("measured"), random_yaw=False), seed=seed)
        pilot = Autopilot()
        for tick in range(9000):
            if tick == 600:
                assert pilot.follow(Trajectory.load("hover"), simulator.time_s)
            for t, (x, y, z), (i, j, k, w) in simulator.step(pilot.step(simulator.time_s)):
                pilot.observe(t, (x + 0.2, z + 0.1, 0.3 - y), (i, k, -j, w))
        causes += [pilot.cause] * (pilot.mode == "stopped")
    assert len(causes) == 6 and causes.count(Cause.GROUNDED.text) >= 2


@pytest.mark.parametrize("seed", [95, 252])
def test_sequences_that_once_left_the_power_on_on_the_floor(seed):
    assert not any("BROKEN" in ending for ending in SCRIPT["search"](range(seed, seed + 1)))


@on_each_route
def test_a_robot_whose_amplifiers_fail_in_flight_is_not_left_powered(route):
    flight = started(route, HOVERING)
    flight.amplifiers(False)
    flight.run(3.0)
    assert flight.pilot.mode == "stopped"


@on_each_route
@pytest.mark.parametrize("every_ticks", [1, 20, 190])
def test_a_landing_outlasts_a_stream_of_goals_until_that_has_paused(route, every_ticks):
    flight = started(route, HOVERING)
    flight.stream(every_ticks)
    flight.run(2.0)
    flight.command("land", "now")
    flight.run(4.0)
    assert flight.pilot.mode == "idle" and "pause" in flight.pilot.refusal
    flight.stream(0)
    flight.run(1.6)
    flight.command("goal", "now")
    assert flight.pilot.mode == "flying"


@on_each_route
@pytest.mark.parametrize(("apart_s", "hops"), [(0.01, 1), (0.5, 20)])
def test_hops_may_be_repeated_but_not_streamed(route, apart_s, hops):
    flight = started(route, STANDING)
    flight.amplifiers(False)
    for _ in range(20):
        flight.command("hop", "now")
        flight.run(apart_s)
    assert flight.endings == {"landed": hops}


@on_each_route
def test_a_stream_whose_take_off_met_a_gap_in_the_poses_takes_off_after_it(route):
    flight = started(route, STANDING)
    for _ in range(3):
        flight.command("goal", "now")
    flight.frames("none")
    flight.jump(0.1)
    flight.run(0.01)
    assert flight.pilot.cause == Cause.NO_POSE.text
    flight.frames("good")
    flight.stream(4)
    flight.run(0.3)
    assert flight.pilot.mode == "flying"


@on_each_route
@pytest.mark.parametrize("time", ["0", "ms", "nan"])
@pytest.mark.parametrize("name", ["default", "agile"])
def test_a_command_in_flight_with_a_wrong_time_is_taken_as_now(route, name, time):
    wrong = started(route, (name, 1.8e9, True))
    wrong.run(2.0)
    right = copy.deepcopy(wrong)
    for flight, t in ((wrong, time), (right, "now")):
        flight.command("task", t)
        flight.run(1.5)
    assert wrong.simulator.truth.position_m[0] > 0.03
    assert wrong.simulator.truth.position_m == pytest.approx(
        right.simulator.truth.position_m, abs=1e-3
    )


@on_each_route
@pytest.mark.parametrize("fault", [None, math.nan])
def test_a_take_off_that_was_called_off_never_begins_but_the_next_does(route, fault):
    flight = started(route, STANDING)
    flight.command("task", "now")
    flight.jump(fault) if fault else flight.command("land", "now")
    flight.command("reset", "now")
    flight.run(0.1)
    assert (flight.pilot.mode, flight.pilot.cause) == ("idle", Cause.CALLED_OFF.text)
    for name in ("land", "task"):
        flight.command(name, "now")
    flight.run(0.6)
    assert flight.simulator.truth.position_m[2] > 0.005


def test_a_robot_that_can_hardly_lift_its_weight_gets_no_power(robot, profile):
    weak = replace(robot, voltage_ceiling_v=1605.0)
    controller = Controller(weak, profile, Policy.load(None, weak, profile))
    flight = fly(Trajectory.load("hover"), controller, World.load("lab"))
    assert flight.audit.highest_v == 0 and "cannot lift its weight" in flight.score.cause
    pilot = Autopilot(robot=weak)
    pilot.observe(0.0, (0, 0, 0), (0, 0, 0, 1))
    assert not pilot.go_to((0, 0, 0.1), 0.0) and "cannot lift its weight" in pilot.refusal


@pytest.mark.parametrize("name", ["default", "agile"])
def test_a_clock_that_starts_negative_flies_as_one_from_zero(name):
    def flown(clock_s):
        # At this rate no tick falls on a round time, where rounding could decide a comparison.
        simulator, pilot, volts = Simulator(seed=1, rate_hz=1733), Autopilot(name), []
        for tick in range(3000):
            if tick == 200:
                assert pilot.follow(Trajectory.load("ramp"), clock_s + simulator.time_s)
            volts.append(pilot.step(clock_s + simulator.time_s))
            for t, *pose in simulator.step(volts[-1]):
                pilot.observe(clock_s + t, *pose)
        return np.array(volts)

    assert flown(-1000.0) == pytest.approx(flown(0.0), abs=0.1)
