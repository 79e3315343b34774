"""The `drive` node: amplitudes in, flapping signals and UDP packets out."""

import time

from rclpy.qos import DurabilityPolicy
from softfly_msgs.msg import DriveBlock, Voltages

from softfly_control.drive.link import DriveLink
from softfly_control.drive.signals import Drive
from softfly_control.records import VoltagesRecord
from softfly_control.ros.base import BaseNode
from softfly_control.ros.messages import doubles
from softfly_control.ros.pacing import steady_ns
from softfly_control.ros.parameters import Parameter
from softfly_control.ros.wire import stream_publisher, subscribe_record
from softfly_description.errors import InputError

_HEARTBEAT_NS = 5_000_000
_INSPECT_EVERY_NS = 20_000_000
_LAST_PACKETS = 3


class DriveNode(BaseNode):
    node_name = "drive"
    real_time = True
    parameters = (
        Parameter(
            "address", "", "HOST:PORT that gets the amplitudes over UDP; empty to send nothing."
        ),
        Parameter(
            "soft_start_s",
            0.0025,
            "Time in which the amplitudes rise from zero. A long one delays lift-off and "
            "swallows a hop.",
            (0.0, 1.0),
        ),
        Parameter(
            "block_s",
            0.005,
            "Length of a block of samples. Whatever plays the blocks is this much later.",
            (0.001, 0.01),
        ),
    )

    def __init__(self) -> None:
        super().__init__()
        if self.lockstep:
            raise InputError("drive: runs only on the wall clock, never with lockstep")
        settings, now_ns = self.settings, steady_ns()
        watchdog_s = self.profile.safety.watchdog_s
        self._drive = Drive(self.robot, watchdog_s, settings["soft_start_s"], now_ns)
        self._link = DriveLink(settings["address"]) if settings["address"] else None
        self._block_ns = round(settings["block_s"] * 1e9)
        self._block_due_ns = self._packet_due_ns = self._inspection_due_ns = now_ns
        self._trusted = self._locked = False
        self._topic = self.resolve_topic_name("voltages")
        self._publish_block = stream_publisher(self, DriveBlock, "drive_signal", 100)
        self._voltages = VoltagesRecord()
        subscribe_record(self, Voltages, "voltages", self._voltages.array, self._on_voltages)
        if not self._link:
            self.get_logger().warning("no address is set, so no packets are sent")

    def _on_voltages(self) -> None:
        now_ns, voltages = steady_ns(), self._voltages
        if not self._drive.is_on(now_ns) and voltages.amplitude_v.any():
            self._inspect(now_ns)
        if self._trusted:
            self._drive.command(now_ns, voltages)
            self._send(now_ns)

    def _inspect(self, now_ns: int) -> None:
        """Trust `voltages` only while it has one publisher, and that is on the wall clock."""
        self._inspection_due_ns = now_ns + _INSPECT_EVERY_NS
        if self._locked:
            return
        publishers = self.get_publishers_info_by_topic(self._topic)
        durabilities = [publisher.qos_profile.durability for publisher in publishers]
        fault = ""
        if len(publishers) > 1:
            fault = f"has {len(publishers)} publishers"
        elif DurabilityPolicy.TRANSIENT_LOCAL in durabilities:
            fault = "comes from a lockstep simulation"
        self._locked, self._trusted = bool(fault), bool(publishers) and not fault
        if not self._trusted and self._drive.is_on(now_ns):
            self._drive.switch_off(now_ns)
            self._send(now_ns)
        if fault:
            self.get_logger().error(f"{self._topic} {fault}: zero volts until this node restarts")

    def _send(self, now_ns: int) -> None:
        self._packet_due_ns = now_ns + _HEARTBEAT_NS
        if self._drive.is_on(now_ns):
            self._packet_due_ns = min(self._packet_due_ns, self._drive.expires_ns)
        try:
            if self._link:
                self._link.send(self._drive.amplitudes_v(now_ns))
        except OSError as error:
            message = f"cannot send to {self.settings['address']}: {error.strerror}"
            self.get_logger().error(message, throttle_duration_sec=1.0)

    def _publish(self, now_ns: int) -> None:
        self._block_due_ns = now_ns + self._block_ns
        first, samples = self._drive.take_block(now_ns)
        if len(samples):
            rate_hz = float(self.robot.drive_rate_hz)
            block = DriveBlock(first_sample=first, rate_hz=rate_hz, samples_v=doubles(samples))
            self._publish_block(block)

    def poll(self, now_ns: int) -> int:
        if now_ns >= self._packet_due_ns:
            self._send(now_ns)
        if now_ns >= self._inspection_due_ns:
            self._inspect(now_ns)
        if now_ns >= self._block_due_ns:
            self._publish(now_ns)
        return min(self._packet_due_ns, self._inspection_due_ns, self._block_due_ns)

    def close(self) -> None:
        self._drive.switch_off(steady_ns())
        for _ in range(_LAST_PACKETS):  # UDP may lose any one of them.
            self._send(steady_ns())
            time.sleep(1.0 / self.robot.drive_rate_hz)
        self._publish(steady_ns())
        if self._link:
            self._link.close()
