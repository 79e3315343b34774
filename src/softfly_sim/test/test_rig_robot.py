"""The simulator's end of a rig's packets."""

import socket
import struct
import threading
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from softfly_cli.main import main
from softfly_control.records import FrameRecord
from softfly_control.rig.poses import PoseLayout, fill_pose_layout
from softfly_description.rig import Rig
from softfly_sim.rig.amplitudes import Staircase, add_step, amplitude_v, fill_staircase
from softfly_sim.rig.poses import encode

VOLTS = np.array([1500.0, 1600.0, 1700.0, 900.0])


def felt(robot, times_s, samples, at_s):
    staircase = Staircase()
    fill_staircase(staircase, robot, 10_000.0)
    for time_s, sample in zip(times_s, samples, strict=True):
        add_step(staircase.array[0], round(time_s * 1e9), sample)
    return np.array([amplitude_v(staircase.array[0], i, round(at_s * 1e9)) for i in range(4)])


def waveform(robot, times_s, phase=0.7):
    angles = 2 * np.pi * np.outer(times_s, robot.flapping_hz) + phase
    return VOLTS / robot.amplifier_gain * (1 - np.cos(angles)) / 2


def test_the_amplitudes_are_found_from_a_waveform_of_any_phase_and_frequency(robot):
    robot, times_s = replace(robot, flapping_hz=(400.0, 400.0, 330.0, 410.0)), np.arange(200) / 1e4
    assert felt(robot, times_s, waveform(robot, times_s), 0.01995) == pytest.approx(VOLTS, rel=0.01)


def test_a_sample_that_is_held_makes_no_lift(robot):
    times_s = np.arange(200) / 1e4
    assert felt(robot, times_s, waveform(robot, times_s), 0.03) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("axes", ["XYZ", "ZYX", "YXZ", "xzy"])
def test_a_pose_is_packed_as_the_rig_says(axes):
    attitude = ("intrinsic_" if axes.isupper() else "extrinsic_") + axes.lower()
    layout, frame, data = PoseLayout(), FrameRecord(), np.zeros(48, np.uint8)
    fill_pose_layout(layout, replace(Rig.load("mit").poses, attitude=attitude), "")
    turn = Rotation.from_rotvec([0.3, -0.4, 0.9])
    frame.position_m, frame.orientation_xyzw = (0.01, -0.2, 0.3), turn.as_quat()
    encode(layout.array[0], frame.array[0], 1, data)
    numbers = np.array(struct.unpack(">12i", data.tobytes())) / 1e5
    angles = [numbers[3 + "xyz".index(axis)] for axis in axes.lower()]
    assert numbers[:3] == pytest.approx([10, -200, 300]) and not numbers[6:].any()
    assert angles == pytest.approx(turn.as_euler(axes), abs=1e-5)


@pytest.mark.parametrize(
    ("counts", "fails"), [((65535,) * 4, True), ((4096 + 3589, 3666, 3600, 3652), False)]
)
def test_the_command_fails_for_a_packet_over_the_ceiling(capfd, counts, fails):
    with socket.socket(type=socket.SOCK_DGRAM) as drive:
        drive.bind(("127.0.0.1", 0))
        with socket.socket(type=socket.SOCK_DGRAM) as free:
            free.bind(("127.0.0.1", 0))
            address = free.getsockname()
        over = threading.Event()

        def send():
            while not over.wait(0.005):
                drive.sendto(struct.pack("<4H", *counts), address)

        sender = threading.Thread(target=send)
        sender.start()
        ours, theirs = ("{}:{}".format(*each) for each in (drive.getsockname(), address))
        try:
            arguments = ["rig", "mit", "--duration", "1", "--pose-address", ours]
            status = main([*arguments, "--drive-address", theirs])
        finally:
            over.set()
            sender.join()
    assert status == fails and ("ceiling of 1800 V" in capfd.readouterr().err) == fails
