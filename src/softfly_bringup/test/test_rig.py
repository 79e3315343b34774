"""The hardware graph on the rig `mit`, between sockets of the tests' own. Nothing here is timed."""

import os
import signal
import socket
import struct
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from softfly_msgs.msg import Status, Voltages
from softfly_msgs.srv import Takeoff
from std_srvs.srv import Trigger

from softfly_bags.logs import read_log
from softfly_bringup.graph import HardwareGraph, SimGraph
from softfly_control.rig.listener import SIMULATED_SERVICE
from softfly_description.errors import InputError

LOOPBACK = "127.0.0.1"


def free_port():
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind((LOOPBACK, 0))
        return udp.getsockname()[1]


class Lab:
    """A mocap that sees a robot stand, and a DAC that keeps its samples."""

    def __init__(self):
        self.mocap, self.dac = (socket.socket(type=socket.SOCK_DGRAM) for _ in range(2))
        self.dac.bind((LOOPBACK, 0))
        self.dac.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
        self.dac.setblocking(False)
        self.pose_port, self.samples, self.over = free_port(), [], False
        self.digital, self.sees = [], True
        self.thread = threading.Thread(target=self._serve)

    def _serve(self):
        random = np.random.default_rng(0)
        while not self.over:
            counts = np.array([10e5, 20e5, 30e5, 0, 0, 0]) + random.normal(0, [2000] * 3 + [50] * 3)
            packet = struct.pack(">6i24x", *self.sees * counts.astype(int))
            self.mocap.sendto(packet, (LOOPBACK, self.pose_port))
            with suppress(BlockingIOError):
                while True:
                    first, *others = struct.unpack("<4H", self.dac.recv(99))
                    self.digital.append(first >> 12)
                    self.samples.append((first & 0xFFF, *others))
            time.sleep(0.002)

    def graph(self, **more):
        return HardwareGraph(
            rig="mit",
            pose_address=f"{LOOPBACK}:{self.pose_port}",
            drive_address=f"{LOOPBACK}:{self.dac.getsockname()[1]}",
            check_timing=False,
            watched=False,
            **more,
        )

    def is_powered(self):
        return np.any(self.samples[-10:])

    def holds_zeros(self, since):
        return len(self.samples) >= since + 3 and not np.any(self.samples[-3:])


@pytest.fixture
def lab():
    lab = Lab()
    lab.thread.start()
    yield lab
    lab.over = True
    lab.thread.join()
    lab.mocap.close()
    lab.dac.close()


def power(probe, is_powered):
    """Ask until there is power. On a busy machine a watchdog may rightly end an attempt."""
    statuses = probe.listen(Status, "status")

    def powered():
        if statuses and not is_powered():
            for kind, name in ((Trigger, "stop"), (Trigger, "reset"), (Takeoff, "takeoff")):
                heard = len(statuses)
                probe.call(kind, name)
                probe.until(lambda heard=heard: len(statuses) > heard + 8)
        return is_powered()

    probe.until(powered)


def guard_of(drive):
    return int(Path(f"/proc/{drive.pid}/task/{drive.pid}/children").read_text())


def test_packets_in_become_poses_and_a_bag_and_a_waveform_comes_out(
    lab, start, probe, cli, tmp_path
):
    running = start(lab.graph(record=str(tmp_path / "bag")))
    poses = probe.listen(PoseStamped, "pose")
    probe.until(lambda: poses)
    assert poses[-1].pose.position.y == pytest.approx(0.02, abs=1e-3)
    power(probe, lab.is_powered)
    probe.until(lambda: np.max(lab.samples) > 3000)
    running.stop()
    probe.until(lambda: not any(lab.samples[-1]))
    assert np.max(lab.samples) <= round(9 * 409.5) and lab.digital[-1] == 0
    assert any("wings flap at 400 Hz" in line for line in running.lines)
    frames = read_log(tmp_path / "bag").frames
    assert frames["position_m"].mean(axis=0) == pytest.approx([0.01, 0.02, 0.03], abs=1e-4)
    assert cli("replay", tmp_path / "bag", "--recompute")[1]["reproduced"]


def test_a_body_that_was_never_seen_cannot_take_off(lab, start, probe):
    lab.sees = False
    start(lab.graph())
    statuses = probe.listen(Status, "status")
    probe.until(lambda: len(statuses) > 20 and 1 in lab.digital and not any(lab.digital[-99:]))
    answer = probe.call(Takeoff, "takeoff")
    assert not answer.success and statuses[-1].state.frames == 0 and not np.any(lab.samples)


@pytest.mark.parametrize("last", ["autopilot", "drive", "guard"])
def test_the_dac_is_left_at_zero_whichever_process_stalls_or_dies(lab, start, probe, last):
    children = start(lab.graph()).children
    for blow in (signal.SIGSTOP, signal.SIGKILL):
        power(probe, lab.is_powered)
        pid = guard_of(children["drive"]) if last == "guard" else children[last].pid
        seen = len(lab.samples)
        os.kill(pid, blow)
        probe.until(lambda seen=seen: lab.holds_zeros(seen), 60)
        if blow == signal.SIGSTOP:
            seen = len(lab.samples)
            os.kill(pid, signal.SIGCONT)
            probe.until(lambda seen=seen: len(lab.samples) > seen + 3000)
            assert not np.any(lab.samples[seen:])


def test_a_second_drive_takes_nothing_from_the_first(lab, start, probe, spawn):
    start(lab.graph())
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind((LOOPBACK, 0))
        address = f"address:={LOOPBACK}:{other.getsockname()[1]}"
        options = ("--ros-args", "-r", "__node:=second_drive", "-p", address)
        spawn("softfly_bringup.entry", "drive", *options, env=probe.environment)
        other.settimeout(120)
        other.recv(99)
        other.setblocking(False)

        def both_are_powered():
            volts = []
            with suppress(BlockingIOError):
                while True:
                    volts = struct.unpack("<5d", other.recv(99))[1:]
            return any(volts) and lab.is_powered()

        power(probe, lambda: both_are_powered() or time.sleep(0.02) or both_are_powered())
        # So neither of them is fed over DDS.
        probe.until(lambda: not probe.node.count_subscribers("/voltages"))


def test_a_drive_listens_at_no_socket_of_its_own(lab, start, probe):
    drive = start(lab.graph()).children["drive"]
    power(probe, lab.is_powered)
    own = {os.readlink(each) for each in Path(f"/proc/{drive.pid}/fd").iterdir()}
    rows = [line.split() for line in Path("/proc/net/unix").read_text().splitlines()[1:]]
    local = [row for row in rows if f"socket:[{row[6]}]" in own]
    assert local and [row[7:] for row in local if row[7:] and row[3] != "00000000"] == []


@pytest.mark.parametrize("simulated", [False, True])
def test_no_process_listens_beyond_loopback(lab, start, probe, tmp_path, simulated):
    graph = SimGraph(task="none") if simulated else lab.graph(record=str(tmp_path / "bag"))
    running, statuses = start(graph), probe.listen(Status, "status")
    probe.until(lambda: len(statuses) > 50)
    own = set()
    for child in running.children.values():
        for each in Path(f"/proc/{child.pid}/fd").iterdir():
            with suppress(FileNotFoundError):
                own.add(os.readlink(each))
    rows = [line.split() for line in Path("/proc/net/udp").read_text().splitlines()[1:]]
    hosts = [row[1].split(":")[0] for row in rows if f"socket:[{row[9]}]" in own]
    assert len(hosts) > len(running.children) and set(hosts) == {"0100007F"}


def test_simulated_poses_cannot_power_a_dac(lab, start, probe):
    lab.mocap.setsockopt(socket.SOL_IP, socket.IP_TOS, SIMULATED_SERVICE)
    running, statuses = start(lab.graph()), probe.listen(Status, "status")
    probe.until(lambda: len(statuses) > 200 and lab.samples)
    assert "no fresh mocap pose" in probe.call(Takeoff, "takeoff").message
    running.stop()
    assert not np.any(lab.samples) and statuses[-1].state.frames == 0
    assert any("they are simulated" in line for line in running.lines)


def test_the_launch_flies_the_simulator_which_leaves_a_bag_to_report(
    start, probe, spawn, cli, tmp_path
):
    drive, poses, bag = f"{LOOPBACK}:{free_port()}", f"{LOOPBACK}:{free_port()}", tmp_path / "bag"
    addresses = ("--drive-address", drive, "--pose-address", poses)
    robot = spawn("softfly_cli", "rig", "mit", *addresses, "--record", bag)
    assert "listens at" in robot.stdout.readline()
    graph = HardwareGraph(rig="mit", drive_address=drive, pose_address=poses, check_timing=False)
    start(graph)
    statuses = probe.listen(Status, "status")
    power(probe, lambda: any(each.state.airborne for each in statuses))
    heard = len(statuses)
    probe.until(lambda: len(statuses) > heard + 60)
    probe.until(lambda: probe.node.count_publishers("/rehearsal"))
    robot.send_signal(signal.SIGINT)
    assert "wrote" in robot.communicate()[0] and robot.returncode == 0
    log = read_log(bag)
    assert log.voltages["amplitude_v"].max() > 1400 and not log.truth["on_floor"].all()
    assert (log.voltages["mode"] == Voltages.FLYING).any()
    assert cli("report", bag, "--out", tmp_path / "report.html")[0] == 0


def test_packets_of_poses_need_the_fused_node():
    with pytest.raises(InputError, match="arrangement:=fused"):
        HardwareGraph(rig="mit", arrangement="one_process").processes()
