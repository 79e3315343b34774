"""The `drive` node: amplitudes in, flapping signals and UDP packets out."""

import socket
import time
from contextlib import suppress
from functools import partial
from typing import Any

from softfly_msgs.msg import DriveBlock, Voltages
from std_msgs.msg import UInt32

from softfly_control.drive.link import SIMULATOR, internet_address, local_address, resolve
from softfly_control.drive.signals import Signals, fill_gate
from softfly_control.kernels.jit import bound
from softfly_control.realtime import drive_loop
from softfly_control.realtime.gate import FRESH_WITHIN_S, Gate, switch_off
from softfly_control.realtime.queue import Queue
from softfly_control.realtime.system import aim, set_flag
from softfly_control.realtime.thread import LoopThread
from softfly_control.records import VoltagesRecord
from softfly_control.ros.base import LATCHED, BaseNode
from softfly_control.ros.messages import doubles
from softfly_control.ros.pacing import EPOCH_AT_BOOT_NS, steady_ns
from softfly_control.ros.parameters import Parameter
from softfly_control.ros.wire import persistent, subscribe_record
from softfly_description.errors import InputError

_INSPECT_EVERY_NS = 20_000_000
_DISCOVERY_TAKES_NS = 1_500_000_000
_LAST_PACKETS = 3


class DriveNode(BaseNode):
    """A compiled loop sends the packets. This node tells it whom to trust."""

    node_name = "drive"
    real_time = True
    urgency = -1
    parameters = (
        Parameter(
            "address",
            "",
            "HOST:PORT that gets the amplitudes over UDP, or simulator; empty to send nothing.",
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
        self._signals = Signals(self.robot, now_ns)
        self._exchange = exchange = drive_loop.Exchange()
        exchange.clock.epoch_ns = EPOCH_AT_BOOT_NS
        self._gate = Gate(exchange.gate)
        fill_gate(self._gate, self.robot, self.profile.safety.watchdog_s, settings["soft_start_s"])
        self._topic = self.resolve_topic_name("voltages")
        self._connect(settings["address"])
        self._changes = Queue(exchange.changes, exchange.change_counts)
        self._send = bound(drive_loop.send_packet, exchange.array, 0)
        self._switch_off = bound(switch_off, exchange.gate, 0)
        loop = partial(bound(drive_loop.run, exchange.array), exchange.array)
        self._thread = LoopThread(loop, exchange.running, self.loop_priority)
        self._blocks = self.create_publisher(DriveBlock, "drive_signal", self.stream_qos(100))
        self._publish_block = persistent(self._blocks.publish, lockstep=False)
        self._voltages, self._locked = VoltagesRecord(), False
        self._subscription = self._subscribe()
        self._inspection_due_ns = self._stale_messages = self._failed_packets = 0
        # A simulator that it has not heard of yet must not pass for a robot.
        self._wary_until_ns = 0 if self._simulated else steady_ns() + _DISCOVERY_TAKES_NS

    def _connect(self, address: str) -> None:
        self._simulated = address == SIMULATOR
        self._out = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        if self._simulated:
            self.create_subscription(UInt32, "simulator_port", self._on_port, LATCHED)
        elif address:
            aim(self._exchange.target, self._out, internet_address(*resolve(address)))
        else:
            self.get_logger().warning("no address is set, so no packets are sent")
        self._in = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        try:
            self._in.bind(local_address(self.context.get_domain_id(), self._topic))
        except OSError:  # Another drive has the direct link, which leaves the topic for this one.
            self._in.bind("")
        self._exchange.socket = self._in.fileno()

    def _on_port(self, port: UInt32) -> None:
        aim(self._exchange.target, self._out, internet_address("127.0.0.1", port.data % 2**16))

    def _subscribe(self) -> Any:
        return subscribe_record(self, Voltages, "voltages", self._voltages.array, self._relay)

    def _relay(self) -> None:
        if self._voltages.amplitude_v.any() and steady_ns() >= self._gate.expires_ns:
            self._judge_origin(steady_ns())
        with suppress(BlockingIOError):
            message = self._voltages.array.tobytes().ljust(drive_loop.RELAYED_SIZE, b"\0")
            self._in.sendto(message, socket.MSG_DONTWAIT, self._in.getsockname())

    def _judge_origin(self, now_ns: int) -> None:
        """Trust `voltages` only while it has one publisher, and that flies no simulator."""
        publishers, fault = self.count_publishers(self._topic), ""
        if publishers > 1:
            fault = f"has {publishers} publishers"
        elif not self._simulated and self.count_publishers(self.resolve_topic_name("truth")):
            fault = "is for a simulated robot"
        if fault and not self._locked:
            self.get_logger().error(f"{self._topic} {fault}: zero volts until this node restarts")
        self._locked |= bool(fault)
        trusted = publishers == 1 and not self._locked and now_ns >= self._wary_until_ns
        set_flag(self._exchange.trusted, int(trusted))

    def _inspect(self, now_ns: int) -> None:
        self._inspection_due_ns = now_ns + _INSPECT_EVERY_NS
        self._judge_origin(now_ns)
        # The flight stack publishes each tick only while someone listens.
        direct = now_ns - self._exchange.direct_ns < drive_loop.DIRECT_LASTS_NS
        if direct and self._subscription:
            self.destroy_subscription(self._subscription)
            self._subscription = None
        elif not direct and not self._subscription:
            self._subscription = self._subscribe()
        if self._gate.stale_messages != self._stale_messages:
            self._stale_messages = self._gate.stale_messages
            self.get_logger().warning(
                f"ignoring {self._topic}: its time_s is {self._gate.stale_by_s:.3g} s from this "
                "computer's clock, as from a bag or a simulation; "
                f"live is within {FRESH_WITHIN_S} s",
                throttle_duration_sec=5.0,
            )
        if self._exchange.failed_packets != self._failed_packets:
            self._failed_packets = self._exchange.failed_packets
            message = f"cannot send to {self.settings['address']}; check the cable and the route"
            self.get_logger().error(message, throttle_duration_sec=1.0)

    def _publish(self, now_ns: int) -> bool:
        """Publish the new samples if anyone listens, and tell whether anyone does."""
        listening = self._blocks.get_subscription_count() > 0
        while len(changes := self._changes.take(1000)):
            for index in range(len(changes)) if listening else ():
                self._signals.follow(Gate(changes[index : index + 1]))
        if listening:
            first, samples = self._signals.take_block(now_ns)
            rate_hz = float(self.robot.drive_rate_hz)
            if len(samples):
                self._publish_block(
                    DriveBlock(first_sample=first, rate_hz=rate_hz, samples_v=doubles(samples))
                )
        return listening

    def poll(self, now_ns: int) -> int:
        if not self._thread.is_running:
            self._thread.start()
        if now_ns >= self._inspection_due_ns:
            self._inspect(now_ns)
        block_due_ns = now_ns + round(self.settings["block_s"] * 1e9)
        listening = self._publish(now_ns)
        return min(self._inspection_due_ns, block_due_ns) if listening else self._inspection_due_ns

    def close(self) -> None:
        self._thread.stop()
        self._switch_off(self._exchange.gate, steady_ns())
        for _ in range(_LAST_PACKETS):  # UDP may lose any one of them.
            self._send(self._exchange.array, steady_ns())
            time.sleep(1.0 / self.robot.drive_rate_hz)
        self._publish(steady_ns())
        self._in.close()
        self._out.close()
