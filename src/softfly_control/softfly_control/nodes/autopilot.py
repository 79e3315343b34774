"""The `autopilot` node: the four stages in one compiled call, with the topics of all four."""

from std_msgs.msg import Empty

from softfly_control.drive.link import StackEnd
from softfly_control.fused.fused_stack import FusedStack
from softfly_control.policy import Policy
from softfly_control.realtime.pacer import Pacer
from softfly_control.realtime.steady import steady_ns
from softfly_control.records import STATUS_PERIOD_S, Cause, Mode
from softfly_control.rig.pose_socket import PoseSocket
from softfly_control.ros.mocap.pose_input import (
    COMPLAIN_EVERY_NS,
    POSE_PARAMETERS,
    PoseInput,
    converter_for,
)
from softfly_control.ros.process.base import NEVER_NS, BaseNode
from softfly_control.ros.process.parameters import POLICY, RIG, WAIT_FOR_RECORDER, Parameter
from softfly_control.ros.ticks.sensor_input import SENSOR_PARAMETERS, SensorInput
from softfly_control.ros.ticks.starts import RecorderHold, SimulatorClock
from softfly_control.ros.ticks.telemetry import TICKS_AT_ONCE, Telemetry
from softfly_control.ros.ticks.timing import TimingReport
from softfly_control.ros.ticks.trajectory_input import TrajectoryInput
from softfly_control.stack import Stack
from softfly_description.errors import InputError
from softfly_description.rig import Rig

_STATUS_PERIOD_NS = round(STATUS_PERIOD_S * 1e9)
_READINGS_AT_ONCE = 10 * TICKS_AT_ONCE
_TICK_TAKES_NS, _INSPECT_EVERY_NS = 60_000, 50_000_000


class AutopilotNode(BaseNode):
    """The clock only decides who calls the tick: the simulator's messages, or a compiled loop."""

    node_name = "autopilot"
    real_time = True
    urgency = -1
    parameters = (
        *POSE_PARAMETERS,
        *SENSOR_PARAMETERS,
        WAIT_FOR_RECORDER,
        POLICY,
        RIG,
        Parameter(
            "pose_address",
            "",
            "HOST:PORT of this computer at which the rig's poses come; empty for its port on "
            "loopback. 0.0.0.0 listens on every network.",
        ),
    )

    def __init__(self) -> None:
        super().__init__()
        stack = Stack(self.robot, self.profile)
        policy = Policy.load(self.settings["policy"], self.robot, self.profile)
        stack.use_policy(policy)
        self._flight = flight = FusedStack(stack)
        self._voltages, self._topic = stack.record.voltages, self.resolve_topic_name("voltages")
        self._socket = self._open_socket()
        self._input = None if self._socket else PoseInput(self, self._on_pose)
        self._sensors = SensorInput(self, self._on_pose)
        self._telemetry = Telemetry(self, flight.ask, bool(self._socket), bool(self._sensors))
        self._trajectories = TrajectoryInput(self, stack, flight.take, policy)
        self._link = StackEnd(flight.exchange.drives, flight.exchange.listener.simulator)
        self._rehearsal = None
        self._due_ns = self._inspection_due_ns = self._lost_entries = 0
        self._complaint_due_ns, self._feeds_a_drive = steady_ns() + COMPLAIN_EVERY_NS, False
        if self.lockstep:
            self._clock = SimulatorClock(self, self._has_poses, self._tick)
        else:
            self._timing, self._held = TimingReport(self, "timing"), RecorderHold(self)

    def _open_socket(self) -> PoseSocket | None:
        settings, packets = self.settings, Rig.load(self.settings["rig"]).poses
        if packets is None:
            if settings["pose_address"]:
                raise InputError(f"pose_address has no use: the rig {settings['rig']} has no poses")
            return None
        if self.lockstep:
            raise InputError("autopilot: a rig's poses come only on the wall clock")
        listener, mounting = self._flight.exchange.listener, converter_for(settings, "m").mounting
        return PoseSocket(listener, packets, settings["pose_address"], settings["body"], mounting)

    def _has_poses(self, count: int) -> bool:
        return self._input is not None and self._input.received + self._sensors.received >= count

    def _queue_poses(self, tick_ns: int, wanted: bool) -> None:
        for frame in self._input.frames(tick_ns) if self._input else ():
            if wanted:
                self._flight.poses.put(frame)
        for reading in self._sensors.readings(tick_ns):
            if wanted:
                self._flight.arrivals.put(reading)

    def _on_pose(self) -> None:
        if self.lockstep:
            self._clock.try_to_start()
        else:
            self._queue_poses(0, self._flight.thread.is_running)

    def _tick(self, tick_ns: int) -> None:
        self._queue_poses(tick_ns, True)
        self._flight.step(tick_ns)
        self._publish()

    def _publish(self) -> None:
        flight = self._flight
        entries = flight.entries.take(TICKS_AT_ONCE)
        if self._sensors:
            self._telemetry.publish_readings(flight.readings.take(_READINGS_AT_ONCE))
        self._telemetry.publish(flight.frames.take(TICKS_AT_ONCE), entries)
        if len(entries) and not self.lockstep:
            pacers = entries["pacer"]
            self._timing.note(steady_ns(), Pacer(pacers[-1:]), int(pacers["latency_ns"].max()))

    def poll(self, now_ns: int) -> int:
        if now_ns >= self._inspection_due_ns:
            self._inspect(now_ns)
        if now_ns >= self._due_ns:
            self._publish()
            self._due_ns = now_ns if self.lockstep else self._keep_time(now_ns)
        return min(self._trajectories.poll(now_ns), NEVER_NS if self.lockstep else self._due_ns)

    def _keep_time(self, now_ns: int) -> int:
        """See that the loop runs, and return when to publish next: just after one of its ticks."""
        flight = self._flight
        if not (self._held or flight.thread.is_running):
            flight.thread.start(self.ticking)
        if max(len(flight.entries), len(flight.frames)) >= TICKS_AT_ONCE:
            return now_ns  # but the poses that wait go first
        tick_ns, due_ns = flight.pacer.period_ns, max(flight.pacer.due_ns, now_ns)
        if not self._feeds_a_drive:
            every_ns = _STATUS_PERIOD_NS // (2 if self._telemetry.wanted - {"pose"} else 1)
            boundary_ns = (now_ns // every_ns + 1) * every_ns
            due_ns = boundary_ns + (due_ns - boundary_ns) % tick_ns
        return due_ns + _TICK_TAKES_NS

    def _inspect(self, now_ns: int) -> None:
        self._inspection_due_ns = now_ns + _INSPECT_EVERY_NS
        self._tend_the_drives()
        if self._input and not self.lockstep:
            self._input.look_for_driver(now_ns)
        if self._socket and now_ns >= self._complaint_due_ns:
            self._complaint_due_ns = now_ns + COMPLAIN_EVERY_NS
            for complaint in self._socket.complaints():
                self.get_logger().warning(complaint)
        if self._flight.exchange.lost_entries != self._lost_entries:
            self._lost_entries = self._flight.exchange.lost_entries
            message = f"{self._lost_entries} ticks were flown, but could not be published in time"
            self.get_logger().error(message, throttle_duration_sec=1.0)

    def _tend_the_drives(self) -> None:
        """A drive that has no link listens to `voltages`, and must then get each at once."""
        if not self._link.is_offered:
            publishers = self.get_publishers_info_by_topic(self._topic)
            if len(publishers) == 1 and publishers[0].node_name == self.get_name():
                self._link.offer(bytes(publishers[0].endpoint_gid))
        self._link.tend()
        listener = self._flight.exchange.listener
        if self._rehearsal is None and listener.sender and listener.sender == listener.simulator[0]:
            self._rehearsal = self.create_publisher(Empty, "rehearsal", 1)
        self._feeds_a_drive = "voltages" in self._telemetry.wanted and (
            not self._link.drives
            or any(
                "drive" in each.node_name
                for each in self.get_subscriptions_info_by_topic(self._topic)
            )
        )

    def close(self) -> None:
        flight = self._flight
        flight.thread.stop()
        if self._voltages.mode in (Mode.FLYING, Mode.LANDING):
            flight.ask(Cause.SHUTDOWN)
        while len(flight.entries) or len(flight.frames) or len(flight.readings):
            self._publish()
        self._telemetry.flush()
        self._link.close()
        if self._socket:
            self._socket.close()
