"""Killing real processes. Nothing here is timed: the watchdog's deadline is tested in ticks."""

import os
import signal
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from rclpy.qos import QoSProfile, ReliabilityPolicy
from softfly_msgs.msg import BodyWrench, DriveBlock, Frame, Mode, Setpoint, State, Status, Voltages
from softfly_msgs.srv import Takeoff
from std_srvs.srv import Trigger

from softfly_bags.logs import read_log
from softfly_bringup.graph import SimGraph
from softfly_control.records import Cause
from softfly_control.ros.process.base import HISTORY
from softfly_control.ros.process.dds_profile import loaded_library

NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


@pytest.fixture
def wall(tmp_path):
    """A graph on the wall clock, at a rate that a busy test machine can keep."""
    (tmp_path / "slow.yaml").write_text("base: default\ncontrol_rate_hz: 500")
    profile = str(tmp_path / "slow.yaml")
    return SimGraph(task="none", clock="wall", profile=profile, watched=False, check_timing=False)


def take_off(probe, statuses):
    """Get the robot under power. On a busy machine the watchdog may rightly stop an attempt."""

    def powered():
        if statuses and statuses[-1].voltages.mode != Voltages.FLYING:
            probe.call(Trigger, "reset")
            probe.call(Takeoff, "takeoff")
            heard = len(statuses)
            probe.until(lambda: len(statuses) > heard + 3)
        return statuses and any(statuses[-1].voltages.amplitude_v)

    probe.until(powered)


@pytest.fixture
def grounded(wall, tmp_path):
    """A robot too heavy to rise, so that a busy machine's delays cannot end its flight first."""
    (tmp_path / "heavy.yaml").write_text("base: lab\nmass_factor: 3")
    with open(wall.profile, "a") as profile:
        profile.write("\nsafety: {ceiling_land_s: 5, ceiling_stop_s: 5, lift_off_s: 5}")
    return replace(wall, world=str(tmp_path / "heavy.yaml"))


def test_the_mixer_goes_to_zero_when_a_node_upstream_stalls_or_dies(start, probe, grounded):
    running = start(replace(grounded, arrangement="many_processes"))
    statuses, modes = probe.listen(Status, "status"), probe.listen(Mode, "mode", HISTORY)
    for name, blow in (
        ("mocap", signal.SIGSTOP),
        ("inner_loop", signal.SIGSTOP),
        ("mixer", signal.SIGSTOP),
        ("outer_loop", signal.SIGKILL),
    ):
        take_off(probe, statuses)
        running.children[name].send_signal(blow)
        if name == "mixer":  # which must not carry on with the wrenches that waited
            time.sleep(0.2)
            running.children[name].send_signal(signal.SIGCONT)
        probe.until(
            lambda: statuses[-1].voltages.mode == Voltages.STOPPED and modes[-1].mode == "stopped"
        )
        assert modes[-1].cause == Cause.STALL.text and not any(statuses[-1].voltages.amplitude_v)
        running.children[name].send_signal(signal.SIGCONT)


@pytest.mark.parametrize(
    ("arrangement", "process", "blow"),
    [
        ("fused", "autopilot", signal.SIGINT),
        ("one_process", "mocap+outer_loop+inner_loop+mixer", signal.SIGTERM),
    ],
)
def test_zero_volts_is_the_last_thing_sent(
    start, probe, wall, cli, tmp_path, arrangement, process, blow
):
    running = start(replace(wall, arrangement=arrangement, record=str(tmp_path / "bag")))
    take_off(probe, probe.listen(Status, "status"))
    running.children[process].send_signal(blow)
    assert running.children[process].wait() == 0
    running.stop()
    last, before = read_log(tmp_path / "bag").voltages[:-3:-1]
    assert not last["amplitude_v"].any() and last["mode"] == Voltages.STOPPED
    assert before["amplitude_v"].all() or before["cause"] == Cause.STALL
    assert not any("Traceback" in line for line in running.lines)
    if arrangement == "fused":
        assert cli("replay", tmp_path / "bag", "--recompute")[1]["reproduced"]


@pytest.mark.parametrize("storage", ["mcap", "sqlite3"])
def test_a_stalled_recorder_holds_nothing_up_and_a_killed_one_leaves_its_bag(
    start, probe, tmp_path, storage
):
    bag = tmp_path / "bag"
    running = start(
        SimGraph(task="hover", record=str(bag), storage=storage, rate=0.3, watched=False)
    )
    statuses = probe.listen(Status, "status")
    probe.until(lambda: statuses and statuses[-1].state.time_s > 1.3)
    running.children["recorder"].send_signal(signal.SIGSTOP)
    stalled_s = statuses[-1].state.time_s
    probe.until(lambda: statuses[-1].state.time_s > stalled_s + 0.4)
    running.children["recorder"].kill()
    running.stop()
    times = read_log(bag).voltages["time_s"]
    assert times[0] == 0 and times[-1] > stalled_s - 1 and np.diff(times) == pytest.approx(0.0005)


def test_the_fused_node_feeds_the_drive_and_the_bag_through_a_stopped_recorder(
    start, probe, wall, cli, tmp_path
):
    running = start(replace(wall, arrangement="fused", record=str(tmp_path / "bag")))
    statuses, blocks = probe.listen(Status, "status"), probe.listen(DriveBlock, "drive_signal")
    probe.until(lambda: take_off(probe, statuses) or any(any(b.samples_v) for b in blocks))
    probe.until(lambda: probe.node.count_subscribers("/voltages") == 0)
    running.children["recorder"].send_signal(signal.SIGSTOP)
    stopped_s = statuses[-1].state.time_s
    probe.until(lambda: statuses[-1].state.time_s > stopped_s + 1)
    running.children["recorder"].send_signal(signal.SIGCONT)
    probe.call(Trigger, "stop")
    running.stop()
    wrenches = read_log(tmp_path / "bag").wrenches
    assert (wrenches["state"]["time_s"] <= statuses[-1].state.time_s).sum() == statuses[-1].ticks
    assert cli("replay", tmp_path / "bag", "--recompute")[1]["max_difference_v"] == [0.0] * 4


def test_the_fused_node_publishes_each_tick_to_whoever_listens(start, probe, wall):
    start(replace(wall, arrangement="fused"))
    kinds = {"state": State, "setpoint": Setpoint, "wrench": BodyWrench, "voltages": Voltages}
    heard = {topic: probe.listen(kind, topic) for topic, kind in kinds.items()}
    frames = probe.listen(Frame, "frame")
    probe.until(lambda: frames and all(len(messages) > 50 for messages in heard.values()))
    last_s = max(getattr(each[0], "state", each[0]).time_s for each in heard.values())
    probe.until(lambda: all(getattr(m[-1], "state", m[-1]).time_s > last_s for m in heard.values()))
    assert all(last_s in [getattr(m, "state", m).time_s for m in each] for each in heard.values())


def test_no_node_has_a_part_of_dds_by_which_a_subscriber_could_stall_or_crash_it(
    start, probe, wall
):
    running, statuses = start(replace(wall, arrangement="fused")), probe.listen(Status, "status")
    probe.until(lambda: statuses and statuses[-1].state.frames)

    def shares_memory(pid):
        return "/dev/shm/fast" in Path(f"/proc/{pid}/maps").read_text()

    def looks_up_types(pid):
        threads = Path(f"/proc/{pid}/task").glob("*/comm")
        return any(name.read_text().startswith("dds.tls.") for name in threads)

    assert not any(shares_memory(running.children[name].pid) for name in ("autopilot", "sim"))
    assert not any(looks_up_types(child.pid) for child in running.children.values())
    # The probe is a plain node, and shows what those checks look for.
    assert shares_memory(os.getpid()) or not loaded_library()
    assert looks_up_types(os.getpid()) or loaded_library() != "libfastdds"


def processes_that_mention(text):
    found = []
    for path in Path("/proc").glob("[0-9]*/environ"):
        try:
            found += [path.parent.name] * (text.encode() in path.read_bytes())
        except OSError:
            continue
    return found


@pytest.mark.parametrize("moment", ["loading", "starting nodes", "flying"])
def test_ctrl_c_leaves_no_process_no_traceback_and_a_readable_bag(spawn, tmp_path, moment):
    bag, mark = tmp_path / "bag", str(tmp_path)
    options = {"env": os.environ | {"TEST_MARK": mark}, "start_new_session": True}
    command = spawn("softfly_cli", "fly", "hover", "--record", bag, **options)
    reached = {
        "loading": lambda: "numpy" in Path(f"/proc/{command.pid}/maps").read_text(),
        "starting nodes": lambda: len(processes_that_mention(mark)) > 1,
        "flying": lambda: sum(file.stat().st_size for file in bag.glob("*")) > 5e5,
    }[moment]
    while not reached():
        assert command.poll() is None
        time.sleep(0.01)
    os.killpg(command.pid, signal.SIGINT)
    assert (command.communicate()[0], command.returncode) == ("softfly: interrupted\n", 130)
    assert processes_that_mention(mark) == []
    if moment == "flying":
        log = read_log(bag)
        assert log.score().outcome == "stopped" and not log.voltages["amplitude_v"][-1].any()
