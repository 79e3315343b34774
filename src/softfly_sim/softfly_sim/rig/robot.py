"""A simulated robot that takes a rig's drive packets and sends its pose packets."""

import ipaddress
import math
import socket
from collections.abc import Iterator

import numpy as np

from softfly_bags.flight_log import FlightLog
from softfly_control.drive.packets import fill_drive_layout
from softfly_control.kernels.jit import bound
from softfly_control.realtime.addresses import LOOPBACK, listen_at, resolve, text_of, word_of
from softfly_control.realtime.sockets import open_inbox
from softfly_control.realtime.steady import EPOCH_AT_BOOT_NS, steady_ns
from softfly_control.rig.listener import SIMULATED_SERVICE
from softfly_control.rig.poses import fill_pose_layout
from softfly_description.errors import InputError
from softfly_description.rig import Rig
from softfly_description.robot import Robot
from softfly_sim.episode import Episode
from softfly_sim.rig import loop
from softfly_sim.rig.amplitudes import fill_staircase
from softfly_sim.world import World

PRIORITY = 40
"""Below the flight stack's: the robot can catch up after a wait, and the controller cannot."""
_TICK_NS = 500_000
_NAME = "softfly"


class RigRobot:
    """It listens at `drive_address`, and sends to `pose_address`. Call `live` without a pause."""

    def __init__(
        self,
        rig: Rig,
        world: World,
        robot: Robot,
        seed: int,
        drive_address: str,
        pose_address: str = "",
        body: str = "",
    ) -> None:
        if rig.poses is None:
            raise InputError("this rig has no pose packets; rehearse it with clock:=wall instead")
        if world.mocap is None:
            raise InputError("a rig's packets carry poses, so its world needs a mocap")
        world.check_for_ros(lockstep=False)
        self._episode, self._link = Episode(world, robot, seed, _TICK_NS), loop.Link()
        self._episode.record.take_off_s = math.inf
        link, named = self._link, "name" in rig.poses.body_layout.places
        link.clock.epoch_ns = EPOCH_AT_BOOT_NS
        fill_drive_layout(link.drive, rig.drive, robot)
        fill_pose_layout(link.poses, rig.poses, body or _NAME * named)
        if (link.poses.index + 1) * link.poses.body_size + link.poses.header_size > min(
            rig.poses.packet_sizes
        ):
            raise InputError(f"body {body!r}: this rig's packets have no room for so many")
        if rig.drive.rate_hz:
            fill_staircase(link.staircase, robot, rig.drive.rate_hz)
            # The world's delay is from an amplitude to its lift, and so holds this half period.
            plant, late_s = self._episode.record.plant, 0.5 / np.mean(robot.flapping_hz)
            plant.delay_ticks = max(plant.delay_ticks - round(late_s * 1e9 / _TICK_NS), 0)
        self.pose_address = pose_address or f"{LOOPBACK}:{rig.poses.port}"
        host, port = resolve("the pose address", self.pose_address)
        mask = "255.0.0.0" if ipaddress.ip_address(host).is_loopback else "255.255.255.255"
        link.listener[0], link.host_mask = word_of((host, port)), word_of((mask, 0))
        self._run = bound(loop.run, link.array, self._episode.array)
        self._socket = listen_at("the drive address", drive_address)
        self._socket.setsockopt(socket.SOL_IP, socket.IP_TOS, SIMULATED_SERVICE)
        open_inbox(link.inbox, self._socket)
        self._told: set[str] = set()
        self._ceiling_v = robot.voltage_ceiling_v
        self._gain = robot.amplifier_gain if rig.drive.is_waveform else 1.0

    @property
    def time_s(self) -> float:
        return self._episode.record.tick * _TICK_NS / 1e9

    @property
    def has_crashed(self) -> bool:
        return self._episode.record.plant.crashed

    @property
    def overvoltage(self) -> str:
        """Say so if any packet has passed the ceiling, by more than its rounding."""
        drive, highest_v = self._link.drive, self._gain * self._link.highest_v
        if highest_v <= self._ceiling_v + self._gain / drive.counts_per_volt:
            return ""
        return (
            f"a packet asked for {highest_v:.0f} V, over the robot's ceiling of "
            f"{self._ceiling_v:g} V, which would destroy a real actuator; check the scale and the "
            "byte order"
        )

    def live(self) -> tuple[FlightLog, np.ndarray]:
        """Go on for half a second. Return what happened, and the `Packet` records that came."""
        link, episode = self._link, self._episode
        link.origin_ns = link.origin_ns or steady_ns()
        self._run(link.array, episode.array)
        recording = link.recording
        log = FlightLog(
            frames=recording.frames[: recording.frame_count].copy(),
            truth=recording.truths[: recording.truth_count].copy(),
            voltages=recording.voltages[: recording.truth_count].copy(),
        )
        return log, recording.packets[: recording.packet_count].copy()

    def notices(self) -> Iterator[str]:
        """Yield what the user should know, each thing once."""
        link = self._link
        held_v = link.last.volts.max() * link.drive.is_waveform
        silent = steady_ns() - link.last.time_ns > 10**8
        for applies, text in (
            (link.sender, f"packets come from {text_of(link.sender)}"),
            (
                link.wrong_sizes,
                f"ignoring packets of {link.wrong_size} bytes, not {link.drive.size}",
            ),
            (
                link.strangers,
                f"ignoring packets from {text_of(link.stranger)}: it takes one sender, on the "
                f"host that gets the poses at {self.pose_address}",
            ),
            (silent and held_v > 0, f"the packets stopped, and left the DAC at {held_v:.2f} V"),
            (self.has_crashed, "the robot has hit the floor hard, or on its side"),
        ):
            if applies and text not in self._told:
                self._told.add(text)
                yield text

    def close(self) -> None:
        self._socket.close()
