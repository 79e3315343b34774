"""Rigs' packets, packed and unpacked here by `struct`, and turned by scipy."""

import socket
import struct
from dataclasses import replace
from select import select

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from softfly_control.drive.packets import DriveLayout, fill_drive_layout, write_packet
from softfly_control.realtime.addresses import word_of
from softfly_control.realtime.clock import Clock
from softfly_control.realtime.sockets import receive_packet
from softfly_control.records import FrameRecord
from softfly_control.rig.listener import SIMULATED_SERVICE, Listener, take_packet
from softfly_control.rig.pose_socket import PoseSocket
from softfly_control.rig.poses import PoseLayout, Verdict, decode, fill_pose_layout
from softfly_control.ros.mocap.converter import PoseConverter
from softfly_description.errors import InputError
from softfly_description.rig import LARGEST_PACKET, Attitude, Rig

MIT, VICON = Rig.load("mit"), Rig.load("vicon")
MM, ANGLES = (12.5, -340.25, 61.0), (0.1, -0.25, 2.9)


def mit_packet(mm=MM, angles=ANGLES, order=">"):
    return struct.pack(f"{order}12i", *(round(1e5 * each) for each in (*mm, *angles)), *range(6))


def vicon_packet(frame, size=256, order="<", **bodies):
    items = [
        struct.pack(f"{order}BH24s6d", 0, 72, name.encode(), *mm, *ANGLES)
        for name, mm in bodies.items()
    ]
    return (struct.pack(f"{order}IB", frame, len(items)) + b"".join(items)).ljust(size, b"\0")


def decoded(packets, data, body=""):
    layout, frame = PoseLayout(), FrameRecord()
    fill_pose_layout(layout, packets, body)
    buffer = np.frombuffer(
        bytearray(data[:LARGEST_PACKET].ljust(LARGEST_PACKET, b"\xff")), np.uint8
    )
    return decode(layout.array[0], buffer, len(data), frame.array[0]), frame


@pytest.mark.parametrize(
    ("rig", "data", "body"),
    [
        (MIT, mit_packet(), ""),
        (MIT, bytes(24) + mit_packet()[:24], "2"),
        (VICON, vicon_packet(1, bee=MM), "bee"),
        (VICON, vicon_packet(1, 1024, beetle=(1, 2, 3), be=(4, 5, 6), bee=MM), "bee"),
    ],
    ids=["mit", "mit's second body", "vicon", "vicon among others"],
)
def test_a_built_in_rig_gives_metres_and_the_attitude(rig, data, body):
    verdict, frame = decoded(rig.poses, data, body)
    assert verdict == Verdict.POSE and frame.position_m == pytest.approx(np.array(MM) / 1e3)
    assert Rotation.from_quat(frame.orientation_xyzw).approx_equal(
        Rotation.from_euler("XYZ", ANGLES)
    )


@pytest.mark.parametrize("attitude", Attitude.__args__)
def test_every_convention_of_attitude(attitude):
    turn, names = Rotation.from_euler("ZYX", ANGLES[::-1]), ["rx", "ry", "rz"]
    if attitude == "quaternion":
        numbers, names = turn.as_quat(), ["qx", "qy", "qz", "qw"]
    elif attitude == "rotation_vector":
        numbers = turn.as_rotvec(degrees=True)
    else:
        axes = attitude[-3:]
        numbers = turn.as_euler(axes.upper() if attitude[0] == "i" else axes, degrees=True)
        names = [f"r{axis}" for axis in axes]
    fields = ("int16 z", "uint8 unused", "float64 x", "int64 y", *(f"float32 {n}" for n in names))
    packets = replace(
        VICON.poses, header=(), sizes=(), body=fields, attitude=attitude, angle_unit="deg"
    )
    verdict, frame = decoded(packets, struct.pack(f"<hBdq{len(names)}f", -3, 9, 1.5, -2, *numbers))
    assert verdict == Verdict.POSE and frame.position_m == pytest.approx([0.0015, -0.002, -0.003])
    assert Rotation.from_quat(frame.orientation_xyzw).approx_equal(turn, atol=1e-6)


@pytest.mark.parametrize(
    ("rig", "data", "verdict"),
    [
        (MIT, mit_packet()[:47], Verdict.WRONG_SIZE),
        (MIT, mit_packet() * 100, Verdict.WRONG_SIZE),
        (MIT, b"", Verdict.WRONG_SIZE),
        (MIT, mit_packet(order="<"), Verdict.OTHER_BYTE_ORDER),
        (MIT, b"\x7f" * 48, Verdict.SENSELESS),
        (VICON, vicon_packet(1, order=">", bee=MM), Verdict.OTHER_BYTE_ORDER),
        (VICON, vicon_packet(1, bee=(np.nan, 0, 0)), Verdict.SENSELESS),
        (VICON, vicon_packet(1, wasp=MM), Verdict.NO_BODY),
        (VICON, struct.pack("<IB", 1, 255).ljust(256, b"\0"), Verdict.NO_BODY),
    ],
    ids=lambda each: getattr(each, "name", ""),
)
def test_what_is_no_pose_gets_its_verdict(rig, data, verdict):
    found, frame = decoded(rig.poses, data, "bee" if rig is VICON else "")
    assert found == verdict and not frame.position_m.any()


@settings(max_examples=300)
@given(st.sampled_from([MIT, VICON]), st.data())
def test_any_bytes_are_refused_or_are_a_pose_in_reach(rig, data):
    good = mit_packet() if rig is MIT else vicon_packet(1, bee=MM)
    start, noise = data.draw(st.integers(0, 79)), data.draw(st.binary(max_size=300))
    spoilt = (good[:start] + noise + good[start + len(noise) :])[: len(good)]
    packet = data.draw(st.sampled_from([noise, spoilt]))
    verdict, frame = decoded(rig.poses, packet, "bee" if rig is VICON else "")
    if verdict == Verdict.POSE:
        assert len(packet) == len(good) and np.abs(frame.position_m).max() <= rig.poses.reach_m
        assert np.linalg.norm(frame.orientation_xyzw) == pytest.approx(1.0)
    else:
        assert not frame.array.view(np.uint8).any()


def test_poses_in_the_other_byte_order_are_never_flown():
    random = np.random.default_rng(0)
    for _ in range(500):
        packet = mit_packet(random.uniform(-500, 500, 3), random.normal(0, 0.1, 3), "<")
        assert decoded(MIT.poses, packet)[0] == Verdict.OTHER_BYTE_ORDER


class Port:
    """A pose socket on loopback, and senders to it."""

    def __init__(self, rig, body=""):
        self.senders = [socket.socket(type=socket.SOCK_DGRAM) for _ in range(3)]
        for sender in self.senders:
            sender.bind(("127.0.0.1", 0))
        self.address = self.senders[-1].getsockname()
        self.senders.pop().close()
        self.listener, mounting = Listener(), PoseConverter(1.0, False, [0] * 3, [0] * 3).mounting
        self.socket = PoseSocket(
            self.listener, rig.poses, "{}:{}".format(*self.address), body, mounting
        )

    def takes(self, data, sender=0, powered=False):
        self.senders[sender].sendto(data, self.address)
        assert select([self.listener.inbox.port.socket], [], [], 60)[0]
        assert receive_packet(self.listener.inbox.array[0], Clock().array[0])
        return take_packet(self.listener.array[0], powered)

    def said(self):
        return "\n".join(self.socket.complaints())

    def close(self):
        for each in (*self.senders, self.socket):
            each.close()


@pytest.fixture
def port(request):
    opened = Port(*getattr(request, "param", (MIT,)))
    yield opened
    opened.close()


def test_bad_packets_are_counted_and_named(port):
    assert "waiting for poses at 127.0.0.1" in port.said()
    for data in (bytes(40), bytes(40), mit_packet(order="<")):
        assert not port.takes(data)
    sender = "127.0.0.1:{1}".format(*port.senders[0].getsockname())
    said = port.said()
    assert f"2 packets from {sender} were not flown: they have 40 bytes" in said
    assert "only as little-endian" in said
    assert port.takes(mit_packet()) and not port.said()


def test_poses_come_from_one_sender_and_a_flight_never_changes_it(port):
    assert port.takes(mit_packet(), 0)
    assert not port.takes(mit_packet(), 1, powered=True) and "alone" in port.said()
    port.listener.heard_ns -= 2 * 10**9
    assert not port.takes(mit_packet(), 1, powered=True)
    assert port.takes(mit_packet(), 1) and not port.takes(mit_packet(), 0, powered=True)


def test_simulated_poses_count_only_if_the_drive_sends_to_their_simulator(port):
    simulator, dac = port.senders
    simulator.setsockopt(socket.SOL_IP, socket.IP_TOS, SIMULATED_SERVICE)
    for target in (0, word_of(dac.getsockname())):
        port.listener.simulator[0] = target
        assert not port.takes(mit_packet()) and "they are simulated" in port.said()
    port.listener.simulator[0] = word_of(simulator.getsockname())
    assert port.takes(mit_packet())


@pytest.mark.parametrize("port", [(VICON, "bee")], indirect=True)
def test_frame_numbers_drop_what_was_overtaken_and_may_wrap(port):
    taken = []
    for number in (2**32 - 2, 2**32 - 1, 2**32 - 1, 1, 0, 2):
        taken.append(port.takes(vicon_packet(number, bee=MM)))
        port.listener.heard_ns += 10**12  # So no pause of this machine passes for a new sender.
    assert taken == [True, True, False, True, False, True]
    assert "go back" in port.said() and not port.takes(vicon_packet(3, wasp=MM, ant=MM))
    assert "lack the body 'bee', and have 'ant', 'wasp'" in port.said()


@pytest.mark.parametrize("port", [(VICON, "bee")], indirect=True)
def test_a_frame_in_two_packets_is_no_cause_for_a_warning(port):
    for number in range(3):
        assert port.takes(vicon_packet(number, bee=MM))
        port.listener.heard_ns += 10**12
        assert not port.takes(vicon_packet(number, wasp=MM))
        assert not port.takes(vicon_packet(number, bee=MM))
    assert not port.said()
    assert not port.takes(vicon_packet(2, bee=MM)) and "numbers repeat" in port.said()


def test_with_no_packets_the_log_says_where_broadcasts_come(port):
    assert f"broadcasts, set it to 0.0.0.0:{port.address[1]}" in port.said()


def test_a_body_of_zeros_is_no_frame_where_the_rig_says_so(port):
    assert not port.takes(bytes(48)) and "cameras do not see it" in port.said()
    assert not port.takes(bytes(24) + mit_packet()[:24])
    assert decoded(replace(MIT.poses, zeros_mean_lost=False), bytes(48))[0] == Verdict.POSE


def written(packets, robot, sequence, volts, digital=False):
    layout, data = DriveLayout(), np.zeros(LARGEST_PACKET, np.uint8)
    fill_drive_layout(layout, packets, robot)
    write_packet(layout.array[0], data, sequence, volts, digital)
    return data[: layout.size].tobytes()


def test_the_drives_packets(robot):
    volts = (0.0, 1.0, 4.5, 9.0)
    assert written(Rig.load().drive, robot, 7, volts) == struct.pack("<5d", 7, *volts)
    assert written(MIT.drive, robot, 7, volts) == struct.pack("<4H", 0, 407, 1800, 3652)
    assert written(MIT.drive, robot, 7, volts, True) == struct.pack("<4H", 4096, 407, 1800, 3652)
    bipolar = replace(
        MIT.drive, gains=(1,) * 4, byte_order="big", zero_count=2048, counts_per_volt=200
    )
    assert written(bipolar, robot, 7, volts) == struct.pack(">4H", 2048, 2248, 2948, 3848)


def test_a_file_based_on_mit_takes_neither_its_gains_nor_its_digital_output(robot, tmp_path):
    (tmp_path / "rig.yaml").write_text("base: mit\n")
    packet = written(Rig.load(tmp_path / "rig.yaml").drive, robot, 7, (0.0, 1.0, 4.5, 9.0), True)
    assert packet == struct.pack("<4H", 0, 410, 1843, 3686)


def test_a_ceiling_that_would_reach_the_digital_output_is_refused(robot):
    with pytest.raises(InputError, match="reach 10 V, but the robot's ceiling takes 12 V"):
        written(MIT.drive, replace(robot, amplifier_gain=150.0), 0, (0.0,) * 4)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("poses: {body: [int32 x, int32 y]}", "lacks the field 'z'"),
        ("poses: {body: [int24 x]}", "must be a type and a name"),
        ("poses: {body: [int32 x, int32 x]}", "twice"),
        ("poses: {header: [uint32 frames]}", "did you mean 'frame'"),
        ("poses: {header: [float32 frame]}", "must be integers"),
        ("poses: {sizes: [40]}", "the fields make 48 bytes"),
        ("poses: {byte_order: network}", "byte_order"),
        ("poses: {position_scale: 0}", "position_scale"),
        ("drive: {content: amplitudes}", "amplitudes take none"),
        ("drive: {fields: [uint16 module_1]}", "lacks the field 'module_2'"),
        ("drive: {gains: [1, 1, 1, 1.01]}", "gains"),
        ("drive: {digital_bit: 11}", "above highest_count"),
        ("drive: {digital_bit: 16}", "above highest_count"),
        ("not_inherited: 3", "key: value|needs"),
        ("format_version: 2", "version"),
    ],
)
def test_a_wrong_rig_file_is_one_error_with_its_name(tmp_path, text, complaint):
    (tmp_path / "rig.yaml").write_text(f"base: mit\n{text}\n")
    with pytest.raises(InputError, match=f"rig.yaml.*{complaint}"):
        Rig.load(tmp_path / "rig.yaml")
