"""One stage of a user's own, on each route: flying, failing, and being distilled."""

import copy
import runpy
import time
from pathlib import Path

import gymnasium
import numpy as np
import pytest

from softfly_bags.logs import read_log
from softfly_bringup.graph import HardwareGraph, SimGraph
from softfly_control import Autopilot, Trajectory
from softfly_control.own.stages import OwnStages
from softfly_control.records import FLAG_OWN_SLOW, Mode
from softfly_control.stack import Stack
from softfly_description.errors import InputError
from softfly_description.scene import Scene
from softfly_sim import Agent, Simulator
from softfly_sim.world import Mocap, World

EXAMPLES = Path(__file__).parents[3] / "examples"
LQR, PID = f"{EXAMPLES}/lqr.py:Lqr", f"{EXAMPLES}/attitude_pid.py:AttitudePid"
Lqr = runpy.run_path(str(EXAMPLES / "lqr.py"))["Lqr"]
FAULTY = f"""
import os, runpy
Lqr = runpy.run_path("{EXAMPLES}/lqr.py")["Lqr"]
Pid = runpy.run_path("{EXAMPLES}/attitude_pid.py")["AttitudePid"]

class Raises(Lqr):
    calls = 0
    def act(self, x, window):
        self.calls += 1
        return super().act(x, window) if self.calls < 2400 else self.fail()
    def fail(self):
        return 1 / 0

class Dies(Raises):
    def fail(self):
        os._exit(3)

class Short(Raises):
    def fail(self):
        return [0, 0]

class Nan(Pid):
    def torque(self, state, setpoint):
        return super().torque(state, setpoint) if state.time_s < 1.3 else [0, float("nan")]

class Integrates(Lqr):
    total = 0.0
    def act(self, x, window):
        self.total += 1e-3
        return super().act(x, window) + self.total % 1

class Both(Lqr, Pid):
    def __init__(self, robot):
        Lqr.__init__(self, robot), Pid.__init__(self, robot)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("faulty.py").write_text(FAULTY)


def run(pilot, simulator, ticks, goal=None):
    for tick in range(ticks):
        for frame in simulator.step(pilot.step(simulator.time_s), pilot.mode == "landing"):
            pilot.observe(*frame)
        if goal and tick == 200:
            assert pilot.go_to(goal, simulator.time_s)


@pytest.mark.parametrize("name", [LQR, PID], ids=["act", "torque"])
def test_each_example_flies_the_circle_and_is_alike_direct_and_over_ros(cli, name):
    asked = ("--world", "measured", "--controller", name)
    circle = cli("fly", "circle", *asked, "--via", "direct")[1]
    assert circle["succeeded"] and max(circle["rmse_cm"]) < 0.4
    ours = cli("fly", "circle", "--world", "measured", "--via", "direct")[1]
    assert max(ours["rmse_cm"]) != pytest.approx(max(circle["rmse_cm"]), rel=0.1)
    Path("short.csv").write_text("t,x,y,z\n0,0,0,0\n0.5,0.02,0,0.02\n")
    direct, ros = (
        cli("fly", "short.csv", *asked, "--via", via, "--record", via)[1]
        for via in ("direct", "ros")
    )
    assert ros["rmse_cm"] == pytest.approx(direct["rmse_cm"], rel=1e-6)
    logs = [read_log(via) for via in ("direct", "ros")]
    assert {log.configuration.policy for log in logs} == {name}
    assert len(logs[0].plans) == len(logs[1].plans) == (75 if name == LQR else 0)


@pytest.mark.parametrize(
    ("name", "via", "said"),
    [
        ("Raises", "direct", "raised ZeroDivisionError: division by zero (faulty.py, line 12)"),
        ("Dies", "direct", "ended its process (exit status 3)"),
        ("Short", "direct", "gave [0, 0] instead of 3 numbers"),
        ("Nan", "direct", "gave NaN or infinity"),
        ("Raises", "ros", "your controller raised an error, and ours took over"),
        ("Nan", "ros", "your controller gave no finite answer, and ours took over"),
    ],
)
def test_a_stage_that_fails_makes_ours_land_with_the_cause(cli, name, via, said):
    status, flown, _ = cli("fly", "ramp", "--controller", f"faulty.py:{name}", "--via", via)
    assert (status, flown["outcome"]) == (1, "landed") and said in flown["cause"]
    assert flown["failures"][0]["time_s"] == pytest.approx(1.2, abs=0.01)


def test_autopilot_gives_a_stage_what_the_net_gets_and_tries_it_again_after_a_fault(robot, caplog):
    seen = []

    class Watching(Lqr):
        fails = False

        def act(self, x, window):
            seen.append((x, window))
            return "broken" if self.fails else super().act(x, window)

    law, simulator = Watching(robot), Simulator(seed=3)
    pilot = Autopilot(controller=law)
    run(pilot, simulator, 4000, [0.02, 0.0, 0.03])
    (x, window), state = seen[-1], pilot.state
    assert len(seen) == 3798 and x.shape == (10,) and window.shape == (50, 6)
    assert x[:3] == pytest.approx(state.position_m - [0.02, 0.0, 0.03], abs=1e-9)
    assert state.position_m == pytest.approx(simulator.truth.position_m, abs=1e-3)
    twin = copy.deepcopy((pilot, simulator))
    law.fails = True
    run(pilot, simulator, 3000)
    assert pilot.mode == "stopped" and "ours took over" in pilot.cause and len(seen) == 3799
    assert "gave 'broken' instead of 3 numbers" in caplog.text and not simulator.truth.crashed
    run(*twin, 100)
    assert twin[0].mode == "flying"
    law.fails, calls = False, len(seen)
    pilot.reset()
    run(pilot, simulator, 2000, [0.02, 0.0, 0.02])
    assert pilot.mode == "flying" and len(seen) > calls


def test_the_safety_filter_keeps_a_law_that_only_wants_the_wall_off_it():
    class Ram:
        def act(self, x, window):
            return [0.0, 15.0, 7.0]

    scene = Scene(((-0.1, 0.1), (-0.1, 0.1), (0.0, 0.1)))
    pilot, simulator = Autopilot(controller=Ram(), scene=scene), Simulator(scene=scene)
    run(pilot, simulator, 6000, [0.0, 0.0, 0.02])
    assert pilot.mode == "flying" and pilot.filtering and not simulator.truth.crashed
    assert simulator.truth.position_m[[0, 2]] == pytest.approx([0.047, 0.087], abs=0.004)


@pytest.mark.parametrize(
    ("paced", "call_s", "tick_s", "fails"),
    [
        (True, 0.002, 0.0005, True),
        (True, 0.0004, 0.0005, False),
        (False, 0.015, 0.0005, False),
        (False, 0.015, 0.016, True),
        (False, 0.002, 0.002, False),
    ],
)
def test_a_call_is_too_slow_only_if_it_holds_the_ticks_up(
    shipped, monkeypatch, paced, call_s, tick_s, fails
):
    clock = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])

    class Slow:
        def act(self, x, window):
            clock[0] += call_s
            return np.zeros(3)

    stack = Stack(shipped.robot, shipped.profile)
    stack.use_policy(shipped.policy)
    stages, state = OwnStages(stack, Slow(), "slow", paced), stack.record.state
    state.mode, state.orientation_xyzw[3] = Mode.FLYING, 1.0
    for tick in range(30):
        state.time_s = tick * tick_s
        stages.outer_loop()
    assert bool(stack.record.setpoint.flags & FLAG_OWN_SLOW) == fails == ("held" in stages.fault)


def test_what_is_no_stage_is_refused(robot):
    for asked, said in (
        (lambda: Autopilot(controller=object()), "one stage needs act or torque"),
        (lambda: Autopilot(controller=Autopilot()), "is a whole controller"),
        (lambda: Autopilot(controller=Lqr), "pass an object"),
        (lambda: Autopilot("agile", controller=Lqr(robot)), "agile has another"),
        (SimGraph(controller="lqr").processes, "FILE.py:NAME"),
        (HardwareGraph(controller=LQR).processes, "arrangement:=one_process"),
    ):
        with pytest.raises(InputError, match=said):
            asked()


@pytest.mark.parametrize("study", ["baselines", "linear", "additions", "scenes"])
def test_a_study_of_our_own_net_refuses_a_stage(cli, study):
    status, result, _ = cli("evaluate", "--study", study, "--controller", LQR)
    assert status == 2 and "study" in result["error"]


def test_both_stages_fly_at_once_and_a_law_with_memory_is_not_distilled(cli):
    assert cli("fly", "ramp", "--controller", "faulty.py:Both", "--via", "direct")[1]["succeeded"]
    who = ("--controller", "faulty.py:Integrates")
    assert cli("collect", "ramp", *who, "--via", "direct", "--out", "bag")[0] == 0
    for given, said in (((), "give that as --controller"), (who, "same state in two ways")):
        status, result, _ = cli("dataset", "bag", *given, "--samples", 10, "--out", "d.npz")
        assert status == 2 and said in result["error"]
    assert (
        "only the expert, or an act"
        in cli("collect", "ramp", "--controller", PID, "--out", "b")[1]["error"]
    )


@pytest.mark.parametrize(("action", "step_s"), [("amplitudes", 0.0025), ("rates", 0.02)])
def test_an_agent_observes_just_what_the_environment_gave_it(action, step_s):
    def acting(observations):
        def predict(seen):
            observations.append(seen)
            lift = 0.78 if action == "amplitudes" else 0.02
            return np.full(4, lift) if action == "amplitudes" else [-seen[10], seen[9], lift]

        return predict

    trained, flown = [], []  # The two draw their noise in another order, so this world has none.
    world = World(mocap=Mocap(), random_yaw=True, lift_spread=0.03, tether_force_weights=0.05)
    env = gymnasium.make(
        "softfly_sim:SoftFly-v0", task="ramp", world=world, action=action, step_s=step_s
    )
    (seen, _), predict = env.reset(seed=4), acting(trained)
    for _ in range(12):
        seen = env.step(np.array(predict(seen)))[0]
    agent, simulator = Agent(acting(flown), action, step_s), Simulator(world=world, seed=4)
    for tick in range(200 + round(12 * step_s * 2000)):
        if tick == 200:
            agent.follow(Trajectory.load("ramp"), simulator.time_s)
        for frame in simulator.step(agent.step(simulator.time_s)):
            agent.observe(*frame)
    assert np.array(flown) == pytest.approx(np.array(trained), abs=1e-6)
    assert np.ptp(trained, axis=0)[2] > 1e-5
