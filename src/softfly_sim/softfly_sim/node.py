"""The `sim` node: voltages in, mocap poses out, in lockstep or on the wall clock."""

import math

import numpy as np
from geometry_msgs.msg import PoseStamped
from rosgraph_msgs.msg import Clock
from softfly_msgs.msg import Reference as ReferenceMessage
from softfly_msgs.msg import State, Tick, Truth, Voltages
from std_msgs.msg import String, UInt32

from softfly_bags.truth import TruthRecord
from softfly_control.kernels.jit import bound
from softfly_control.paths.reference_rows import Reference
from softfly_control.paths.tasks import PREROLL_S
from softfly_control.records import Mode, TickRecord, VoltagesRecord
from softfly_control.ros.base import HISTORY, LATCHED, NEVER_NS, BaseNode
from softfly_control.ros.messages import fill, stamp
from softfly_control.ros.pacing import steady_ns
from softfly_control.ros.parameters import WAIT_FOR_RECORDER, WORLD_FRAME, Parameter
from softfly_control.ros.wire import record_publisher, stream_publisher, subscribe_record
from softfly_sim.kernels import room as kernels
from softfly_sim.kernels.faults import Kind
from softfly_sim.kernels.room import TRUTH_EVERY_TICKS
from softfly_sim.room import Room
from softfly_sim.world import World

_CLOCK_EVERY_TICKS = 40
_UNTIL_TAKEOFF_S = 2.0**20


class SimNode(BaseNode):
    node_name = "sim"
    real_time = True
    urgency = -10  # It can catch up after a wait, and the controller cannot.
    parameters = (
        Parameter("world", "lab", "ideal, lab, measured or a world file."),
        Parameter(
            "seed", 0, "Draws the robot's errors, its heading and all noise.", (0, 2**63 - 1)
        ),
        Parameter("task", "", "The reference node's task. With one, the sim ends with the flight."),
        Parameter(
            "rate",
            0.0,
            "In lockstep, simulated seconds per second; 0 for as fast as can be.",
            (0, 1e3),
        ),
        Parameter("progress", False, "In lockstep, print the simulated time now and then."),
        WAIT_FOR_RECORDER,
        WORLD_FRAME,
    )

    def __init__(self) -> None:
        super().__init__()
        settings = self.settings
        self._world = world = World.load(settings["world"]).for_task(settings["task"])
        world.check_for_ros(self.lockstep)
        self._tick_ns = self.profile.tick_ns
        self._room = room = Room(world, self.robot, settings["seed"], self._tick_ns)
        room.delay_events(_UNTIL_TAKEOFF_S)
        self._truth, self._clock_tick = (
            np.zeros(1, TruthRecord.dtype),
            np.zeros(1, TickRecord.dtype),
        )
        self._start_tick = bound(kernels.start_tick, room.array, self._truth)
        self._end_tick = bound(kernels.end_tick, room.array)
        self._faults, self._crashed = room.array["faults"]["active"], self._truth["crashed"]
        self._volts = room.array["voltages"]
        self._mode = self._volts["mode"]
        self._tick = self._frames = self._fed_tick = self._origin_ns = 0
        self._took_off = self._awaiting = self._hopping = False
        self._end_s, self._loaded = math.inf, False
        self._held = settings["wait_for_recorder"] and self.lockstep
        self._preroll_ticks = round(PREROLL_S * 1e9 / self._tick_ns)
        self._watchdog_ticks = round(self.profile.safety.watchdog_s * 1e9 / self._tick_ns)
        self._connect()

    def _connect(self) -> None:
        room = self._room
        self._publish_truth = record_publisher(self, Truth, "truth", self._truth)
        if self._world.mocap:
            self._pose = PoseStamped()
            self._pose.header.frame_id = self.settings["world_frame"]
            self._publish_pose = stream_publisher(self, PoseStamped, "pose")
        if self.lockstep:
            self._clocks = self.create_publisher(Clock, "clock", 10)
            self._ask = (
                record_publisher(self, Tick, "tick", self._clock_tick)
                if self._world.mocap
                else record_publisher(self, State, "state", room.array["state"])
            )
            self.create_subscription(UInt32, "trajectory_loaded", self._on_loaded, LATCHED)
            self.create_subscription(String, "recording", self._on_recording, LATCHED)
        self._received = np.zeros(1, VoltagesRecord.dtype)
        subscribe_record(self, Voltages, "voltages", self._received, self._on_voltages)
        self.create_subscription(ReferenceMessage, "trajectory", self._on_trajectory, HISTORY)

    def _on_recording(self, _: String) -> None:
        self._held = False

    def _on_loaded(self, _: UInt32) -> None:
        self._loaded = True

    def _on_trajectory(self, message: ReferenceMessage) -> None:
        if self.settings["task"]:
            reference = Reference.of(message)
            self._hopping = reference.hop_weights > 0
            # Its last row only brings the velocity to zero.
            self._end_s = reference.start_s + reference.duration_s - reference.period_s

    def _on_voltages(self) -> None:
        if not self.lockstep:
            self._catch_up(steady_ns())
        elif not self._awaiting or self._received["time_s"].item() != self._now_s:
            return
        self._volts[:] = self._received
        self._fed_tick, self._awaiting = self._tick, False
        if not self._took_off and self._mode.item() == Mode.FLYING:
            self._took_off = True
            takeoff_s = (self._tick - 1) * self._tick_ns / 1e9
            self._room.delay_events(takeoff_s - PREROLL_S - _UNTIL_TAKEOFF_S)
        if self.lockstep:
            self._end()
            waits = self.poll(steady_ns()) != NEVER_NS
            if waits or self.finished or self._tick % _CLOCK_EVERY_TICKS == 0:
                self.wake()

    @property
    def _now_s(self) -> float:
        return (self._tick * self._tick_ns + (0 if self.lockstep else self._origin_ns)) / 1e9

    def poll(self, now_ns: int) -> int:
        if not self.lockstep:
            return self._catch_up(now_ns)
        while not (self._awaiting or self._held or self.finished):
            ready = self._loaded and self._end_s < math.inf
            if self.settings["task"] and self._tick > self._preroll_ticks and not ready:
                break
            if rate := self.settings["rate"]:
                # After a hold-up, carry on from now rather than race to catch up.
                step_ns = round(self._tick_ns / rate)
                if now_ns < self._origin_ns:
                    return self._origin_ns
                self._origin_ns = max(self._origin_ns, now_ns - 40 * step_ns) + step_ns
            self._begin()
            self._ask_for_voltages()
        return NEVER_NS

    def _ask_for_voltages(self) -> None:
        faults = self._faults.item()
        if faults & Kind.TICK_LATE:
            self._end()
            return
        self._clock_tick[0] = (self._now_s, self._frames)
        self._awaiting = True
        self._ask()
        if faults & Kind.TICK_TWICE:
            self._ask()
        if self._tick % _CLOCK_EVERY_TICKS == 0:
            self._clocks.publish(Clock(clock=stamp(self._now_s)))
        if self._tick % kernels.NOISE_TICKS == 0 and self.settings["progress"]:
            print(f"simulated {self._now_s:.1f}", flush=True)

    def _catch_up(self, now_ns: int) -> int:
        if not self._origin_ns:
            self._origin_ns = now_ns
            self._begin()
        while now_ns >= self._origin_ns + (self._tick + 1) * self._tick_ns and not self.finished:
            self._end()
            self._begin()
        # Between frames the arriving voltages move the robot on, so no wake-up is needed.
        mocap = self._room.record.mocap
        frame_tick = math.ceil(mocap.exposures * mocap.period_ticks) + mocap.latency_ticks
        return self._origin_ns + int(max(frame_tick, self._tick + 1)) * self._tick_ns

    def _begin(self) -> None:
        room = self._room
        if self._tick % kernels.NOISE_TICKS == 0:
            room.draw_noise()
        offset_s = 0.0 if self.lockstep else self._origin_ns / 1e9
        if self._start_tick(room.array, self._truth):
            frame, pose = room.record.frame, self._pose
            pose.header.stamp = stamp(frame.time_s + offset_s)
            fill(pose.pose.position, frame.position_m)
            fill(pose.pose.orientation, frame.orientation_xyzw)
            self._publish_pose(pose)
            self._frames += 1
        if self._tick % TRUTH_EVERY_TICKS == 0:
            self._truth["time_s"] += offset_s
            self._publish_truth()

    def _end(self) -> None:
        if self._tick - self._fed_tick > self._watchdog_ticks:
            self._volts["amplitude_v"] = 0.0  # as the drive's own watchdog would
        if self._tick % TRUTH_EVERY_TICKS == 0 and self.settings["task"] and self._took_off:
            mode = self._mode.item()
            over = self._now_s >= self._end_s - 1e-6 and mode != Mode.LANDING
            down = mode in (Mode.IDLE, Mode.STOPPED) or bool(self._crashed.item())
            self.finished = over or (down and not self._hopping)  # A hop includes its fall.
        self._end_tick(self._room.array)
        self._tick += 1
