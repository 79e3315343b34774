"""The `drive` node: amplitudes in, and packets of those or of the flapping signals out."""

from typing import Any

from softfly_msgs.msg import DriveBlock, Voltages
from std_msgs.msg import UInt32

from softfly_control.drive.blocks import Blocks
from softfly_control.drive.gate import FRESH_WITHIN_S, Gate
from softfly_control.drive.link import DriveEnd
from softfly_control.drive.output import Output
from softfly_control.realtime.addresses import LOOPBACK, SIMULATOR, resolve
from softfly_control.realtime.atomic import set_flag
from softfly_control.realtime.queue import Queue
from softfly_control.realtime.steady import steady_ns
from softfly_control.records import VoltagesRecord
from softfly_control.ros.messages.conversions import doubles
from softfly_control.ros.messages.wire import persistent, subscribe_record
from softfly_control.ros.mocap.pose_origin import UNNAMED, PoseOrigin, pose_origin
from softfly_control.ros.process.base import LATCHED, BaseNode
from softfly_control.ros.process.parameters import RIG, Parameter
from softfly_control.ros.ticks.timing import TimingReport
from softfly_description.errors import InputError, SoftFlyError
from softfly_description.rig import Rig

_INSPECT_EVERY_NS = 20_000_000
_DISCOVERY_TAKES_NS = 1_500_000_000
_MOST_LATE = 0.1


class DriveNode(BaseNode):
    """A compiled loop sends the packets. This node tells it whom to trust."""

    node_name = "drive"
    real_time = True
    urgency = -1
    parameters = (
        Parameter(
            "address",
            "",
            "HOST:PORT that gets the packets over UDP, or simulator; empty to send nothing.",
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
        RIG,
    )

    def __init__(self) -> None:
        super().__init__()
        if self.lockstep:
            raise InputError("drive: runs only on the wall clock, never with lockstep")
        settings, address = self.settings, self.settings["address"]
        self._simulated, self._address = address == SIMULATOR, None
        if self._simulated:
            self.create_subscription(UInt32, "simulator_port", self._on_port, LATCHED)
        elif address:
            self._address = resolve("drive: address", address)
        else:
            self.get_logger().warning("no address is set, so no packets are sent")
        self._topic, self._link = self.resolve_topic_name("voltages"), DriveEnd()
        self._rehearsal_topic = self.resolve_topic_name("rehearsal")
        self._output = output = Output(
            self.robot,
            Rig.load(settings["rig"]).drive,
            self._link.inbox,
            self.profile.safety.watchdog_s,
            settings["soft_start_s"],
        )
        rates = ", ".join(f"{each:g}" for each in dict.fromkeys(self.robot.flapping_hz))
        self.get_logger().info(f"the wings flap at {rates} Hz (flapping_hz of the robot file)")
        self._blocks = Blocks(output.exchange.waveform, output.rate_hz)
        self._changes = Queue(output.exchange.changes, output.exchange.change_counts)
        self._signal = self.create_publisher(DriveBlock, "drive_signal", self.stream_qos(100))
        self._publish_block = persistent(self._signal.publish, lockstep=False)
        self._timing = TimingReport(self, "drive_timing")
        self._voltages, self._locked = VoltagesRecord(), False
        self._subscription = self._subscribe()
        self._inspection_due_ns = self._stale_messages = self._failed_packets = 0
        self._deadlines = self._missed = self._withheld_messages = 0
        # A simulator that it has not heard of yet must not pass for a robot.
        self._discovery_until_ns = 0 if self._simulated else steady_ns() + _DISCOVERY_TAKES_NS

    def _on_port(self, port: UInt32) -> None:
        self._output.aim((LOOPBACK, port.data % 2**16))

    def _subscribe(self) -> Any:
        return subscribe_record(self, Voltages, "voltages", self._voltages.array, self._relay)

    def _relay(self) -> None:
        if self._voltages.amplitude_v.any() and steady_ns() >= self._output.gate.expires_ns:
            self._judge_origin(steady_ns())
        self._link.relay(self._voltages.array.tobytes())

    def _judge_origin(self, now_ns: int) -> bytes:
        """Trust `voltages` only while it has one publisher, and that flies no simulator.

        Returns the identity of that one.
        """
        publishers, fault = self.get_publishers_info_by_topic(self._topic), ""
        is_on = now_ns < self._output.gate.expires_ns
        poses = PoseOrigin() if self._simulated or is_on else pose_origin(self)
        if len(publishers) > 1:
            fault = f"has {len(publishers)} publishers"
        elif not self._simulated and self.count_publishers(self.resolve_topic_name("truth")):
            fault = "is for a simulated robot"
        elif poses.unreal:
            fault = f"is flown by the simulated or replayed poses on {poses.unreal}"
        if fault and not self._locked:
            self.get_logger().error(f"{self._topic} {fault}: zero volts until this node restarts")
        self._locked |= bool(fault)
        # A flight stack that rehearses has checked where its linked drives send, but no others.
        unchecked = not self._link.is_linked and self.count_publishers(self._rehearsal_topic)
        aimless = self._address and not self._output.target
        unknown = poses.is_unknown or any(each.node_name == UNNAMED for each in publishers)
        untrusted = (
            self._locked or unchecked or aimless or unknown or now_ns < self._discovery_until_ns
        )
        set_flag(self._output.exchange.trusted, int(len(publishers) == 1 and not untrusted))
        return bytes(publishers[0].endpoint_gid) if len(publishers) == 1 else b""

    def _inspect(self, now_ns: int) -> None:
        self._inspection_due_ns, output = now_ns + _INSPECT_EVERY_NS, self._output
        if self._address and not output.target:
            output.aim(self._address)
        self._link.tend(self._judge_origin(now_ns), output.target)
        # The flight stack publishes each tick only while someone listens.
        if self._link.is_linked and self._subscription:
            self.destroy_subscription(self._subscription)
            self._subscription = None
        elif not self._link.is_linked and not self._subscription:
            self._subscription = self._subscribe()
        if output.guard:
            if output.guard.process.poll() is not None:
                raise SoftFlyError("drive: its guard has died, so it gives no more power")
            self._watch_the_time(now_ns)
        self._complain()
        self._say_why_it_withholds()

    def _watch_the_time(self, now_ns: int) -> None:
        exchange, pacer = self._output.exchange, self._output.pacer
        worst_ns, exchange.worst_latency_ns = exchange.worst_latency_ns, 0
        self._timing.note(now_ns, pacer, worst_ns)
        if (samples := pacer.deadlines - self._deadlines) >= self._output.rate_hz:
            if (share := (pacer.missed - self._missed) / samples) > _MOST_LATE:
                message = f"{share:.0%} of the samples were late: this computer is too busy"
                self.get_logger().warning(message, throttle_duration_sec=5.0)
            self._deadlines, self._missed = pacer.deadlines, pacer.missed

    def _complain(self) -> None:
        gate, failed = self._output.gate, self._output.exchange.failed_packets
        if gate.stale_messages != self._stale_messages:
            self._stale_messages = gate.stale_messages
            self.get_logger().warning(
                f"ignoring {self._topic}: its time_s is {gate.stale_by_s:.3g} s from this "
                "computer's clock, as from a bag or a simulation; "
                f"live is within {FRESH_WITHIN_S} s",
                throttle_duration_sec=5.0,
            )
        if self._address and (failed != self._failed_packets or not self._output.target):
            self._failed_packets = failed
            self.get_logger().error(
                f"cannot send to {self.settings['address']}; check the cable and the route, and "
                "that something listens there",
                throttle_duration_sec=5.0,
            )

    def _say_why_it_withholds(self) -> None:
        """The flight stack does not know, and would blame the voltage ceiling."""
        exchange, withheld = self._output.exchange, self._output.gate.withheld_messages
        if withheld != self._withheld_messages and not self._locked:
            why = "its voltages stopped for too long, or were not fit to fly"
            if not exchange.trusted[0]:
                why = "the drive does not know enough of its publisher, or of its poses"
            elif exchange.unguarded_ns > self._output.gate.on_since_ns > 0:
                why = "the drive or its guard was held up for too long"
            message = f"no power for this flight: {why}"
            self.get_logger().warning(message, throttle_duration_sec=5.0)
        self._withheld_messages = withheld

    def _publish(self, now_ns: int) -> bool:
        """Publish the new samples if anyone listens, and tell whether anyone does."""
        listening = self._signal.get_subscription_count() > 0
        while len(changes := self._changes.take(1000)):
            for index in range(len(changes)) if listening else ():
                self._blocks.follow(Gate(changes[index : index + 1]))
        if listening:
            first, samples = self._blocks.take(now_ns)
            rate_hz = self._blocks.rate_hz
            if len(samples):
                self._publish_block(
                    DriveBlock(first_sample=first, rate_hz=rate_hz, samples_v=doubles(samples))
                )
        return listening

    def poll(self, now_ns: int) -> int:
        if now_ns >= self._inspection_due_ns:
            self._inspect(now_ns)
        self._output.keep_running(self.ticking)
        block_due_ns = now_ns + round(self.settings["block_s"] * 1e9)
        listening = self._publish(now_ns)
        return min(self._inspection_due_ns, block_due_ns) if listening else self._inspection_due_ns

    def close(self) -> None:
        self._output.close()
        self._publish(steady_ns())
        self._link.close()
