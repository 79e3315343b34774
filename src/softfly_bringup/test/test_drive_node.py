"""The drive as a process, against a receiver on loopback. Its deadline is tested in its maths."""

import os
import re
import signal
import socket
import time
from contextlib import suppress
from select import select

import numpy as np
import pytest
import rclpy
from geometry_msgs.msg import PoseStamped
from softfly_msgs.msg import DriveBlock, Status, Voltages
from softfly_msgs.srv import Takeoff
from std_msgs.msg import Empty

from softfly_bags.reader import open_bag
from softfly_bringup.graph import SimGraph

ASKED = {"amplitude_v": [1500.0, 1600.0, 1700.0, 2500.0], "mode": Voltages.FLYING}
GIVEN = [1500.0, 1600.0, 1700.0, 1800.0]
ZEROS = [0.0] * 4


def live():
    return Voltages(time_s=time.time(), **ASKED)


def has_spoken(process):
    return select([process.stdout], [], [], 0)[0]


class Rig:
    def __init__(self, probe, spawn, receiver):
        self.probe, self._spawn, self._receiver, self.packets = probe, spawn, receiver, []

    def start(self, *settings):
        settings = (f"address:=127.0.0.1:{self._receiver.getsockname()[1]}", *settings)
        options = [word for each in (*settings, "realtime_priority:=0") for word in ("-p", each)]
        command = ("softfly_bringup.entry", "drive", "--ros-args", *options)
        return self._spawn(*command, "--log-level", "warn", env=self.probe.environment)

    def receive(self):
        with suppress(BlockingIOError):
            while True:
                self.packets.append(np.frombuffer(self._receiver.recv(999), "<f8").tolist())

    def ask(self, publisher):
        """Ask for power as a flight stack does: after a cut, by way of idle."""
        self.receive()
        if not np.any([packet[1:] for packet in self.packets[-6:]]):
            publisher.publish(Voltages(time_s=time.time()))
        publisher.publish(live())

    def until(self, volts, *publishers, times=1):
        """Keep publishing until so many new packets in a row hold these amplitudes."""
        seen = len(self.packets)

        def arrived():
            for publisher in publishers:
                self.ask(publisher)
            self.receive()
            return [packet[1:] for packet in self.packets[seen:][-times:]] == [volts] * times

        self.probe.until(arrived, timeout_s=60)


@pytest.fixture
def rig(probe, spawn):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.setblocking(False)
        yield Rig(probe, spawn, receiver)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM])
def test_packets_follow_the_voltages_and_end_in_zeros(rig, probe, ending):
    drive, blocks = rig.start(), probe.listen(DriveBlock, "drive_signal")
    publisher = probe.node.create_publisher(Voltages, "voltages", 10)
    rig.until(ZEROS)
    rig.until(GIVEN, publisher)
    probe.until(lambda: rig.ask(publisher) or any(max(b.samples_v) > 8.9 for b in blocks))
    assert max(max(block.samples_v) for block in blocks) <= 9.0 and blocks[0].rate_hz == 10_000
    rig.until(ZEROS, times=3)
    rig.until(GIVEN, publisher)
    drive.send_signal(ending)
    probe.until(lambda: publisher.publish(live()) or rig.receive() or drive.poll() is not None)
    rig.receive()
    assert drive.returncode == 0 and rig.packets[-1][1:] == ZEROS
    numbers = [packet[0] for packet in rig.packets]
    assert numbers[0] == 1 and (np.diff(numbers) > 0).all()


def test_a_second_publisher_means_zero_even_after_it_has_gone(rig, probe):
    drive = rig.start()
    first = probe.node.create_publisher(Voltages, "voltages", 10)
    rig.until(GIVEN, first)
    second = probe.node.create_publisher(Voltages, "voltages", 10)
    probe.until(lambda: first.publish(live()) or rig.receive() or has_spoken(drive), 60)
    rig.until(ZEROS, first)
    probe.node.destroy_publisher(second)
    seen = len(rig.packets)
    rig.until(ZEROS, first, times=60)
    assert not np.array(rig.packets)[seen:, 1:].any()
    drive.terminate()
    assert "has 2 publishers" in drive.communicate()[0]


def test_the_guides_bench_test_works_under_a_low_ceiling(rig, probe):
    rig.start()
    publisher = probe.node.create_publisher(Voltages, "voltages", 10)
    asked = Voltages(amplitude_v=[300.0, 0.0, 0.0, 1800.0], mode=Voltages.FLYING)
    wanted = [300.0, 0.0, 0.0, 900.0]
    probe.until(
        lambda: publisher.publish(asked) or rig.receive() or wanted in (p[1:] for p in rig.packets)
    )
    assert np.max(rig.packets, axis=0)[1:].tolist() == wanted


def test_a_bag_played_on_its_own_topics_gives_no_volt(rig, probe, direct_bag):
    drive, publisher = rig.start(), probe.node.create_publisher(Voltages, "voltages", 10)
    rig.until(GIVEN, publisher)  # So it is not for want of trust in this publisher.
    rig.until(ZEROS, times=3)
    seen = len(rig.packets)
    with open_bag(direct_bag) as bag:
        for *_, data in list(bag.messages({"/voltages"}))[::10]:
            publisher.publish(data)
            time.sleep(0.002)
            rig.receive()
    probe.until(lambda: has_spoken(drive))
    rig.until(ZEROS, times=3)
    assert not np.array(rig.packets)[seen:, 1:].any()
    drive.terminate()
    assert "as from a bag or a simulation" in drive.communicate()[0]


@pytest.mark.parametrize("clock", ["lockstep", "wall"])
def test_a_simulation_beside_a_drive_gives_no_volt(rig, probe, start, clock):
    drive = rig.start()
    rig.until(ZEROS)
    graph = SimGraph(task="none", clock=clock, arrangement="fused", check_timing=False)
    statuses = probe.listen(Status, "status")
    start(graph)
    probe.until(lambda: rig.receive() or statuses)
    probe.until(lambda: probe.call(Takeoff, "takeoff").success)
    probe.until(lambda: rig.receive() or any(s.voltages.mode for s in statuses[:-10]))
    # Until it has discovered the simulator, which takes its own time, it gives other reasons.
    said = b""
    while not re.search(b"a simulated robot|replayed poses", said):
        probe.until(lambda: rig.receive() or has_spoken(drive), 60)
        said += (more := os.read(drive.stdout.fileno(), 9999))
        assert more, said
    rig.until(ZEROS, times=3)
    assert not np.array(rig.packets)[:, 1:].any()


@pytest.mark.parametrize("source", ["sim", "rosbag2_player"])
def test_a_stack_that_reads_only_unreal_poses_gives_no_volt(rig, probe, source):
    estimator = rclpy.create_node("mocap", context=probe.context)
    unreal = rclpy.create_node(source, namespace="elsewhere", context=probe.context)
    real = probe.node.create_publisher(PoseStamped, "/elsewhere/pose", 10)
    unreal.create_publisher(PoseStamped, "pose", 10)
    estimator.create_subscription(PoseStamped, "/elsewhere/pose", print, 10)
    drive, publisher = rig.start(), probe.node.create_publisher(Voltages, "voltages", 10)
    rig.until(GIVEN, publisher)
    probe.node.destroy_publisher(real)
    rig.until(ZEROS, times=20)
    rig.until(ZEROS, publisher, times=50)
    drive.terminate()
    assert "replayed poses on /elsewhere/pose" in drive.communicate()[0]


def test_no_volt_until_the_drive_has_found_who_publishes_the_poses(rig, probe):
    estimator = rclpy.create_node("mocap", context=probe.context)
    estimator.create_subscription(PoseStamped, "pose", print, 10)
    drive, publisher = rig.start(), probe.node.create_publisher(Voltages, "voltages", 10)
    probe.until(lambda: rig.ask(publisher) or has_spoken(drive))
    rig.until(ZEROS, publisher, times=1000)
    assert not np.array(rig.packets)[:, 1:].any()
    probe.node.create_publisher(PoseStamped, "pose", 10)
    rig.until(GIVEN, publisher)


def test_it_says_that_it_withholds_power_from_a_flight(rig, probe):
    drive, publisher = rig.start(), probe.node.create_publisher(Voltages, "voltages", 10)
    rig.until(ZEROS)
    unfit = {"amplitude_v": [np.nan] * 4, "mode": Voltages.FLYING}
    probe.until(
        lambda: publisher.publish(Voltages(time_s=time.time(), **unfit)) or has_spoken(drive)
    )
    drive.terminate()
    assert "no power for this flight" in drive.communicate()[0]


def test_it_refuses_to_run_in_lockstep(rig):
    drive = rig.start("lockstep:=true")
    assert "never with lockstep" in drive.communicate()[0] and drive.returncode == 2
    rig.receive()
    assert not rig.packets


def test_a_second_drive_for_the_same_target_exits(rig):
    rig.start()
    rig.until(ZEROS)
    second = rig.start()
    assert "another already sends to" in second.communicate()[0] and second.returncode


def test_a_drive_with_no_link_gives_no_volt_beside_a_rehearsal(rig, probe):
    publisher = probe.node.create_publisher(Voltages, "voltages", 10)
    rig.start()
    rig.until(GIVEN, publisher)
    rehearsal = probe.node.create_publisher(Empty, "rehearsal", 1)
    rig.until(ZEROS, publisher, times=40)
    probe.node.destroy_publisher(rehearsal)
    rig.until(GIVEN, publisher)
