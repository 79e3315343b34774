"""The simulator as the clock: the next tick comes when the last one's voltages are back."""

import numpy as np
from rosgraph_msgs.msg import Clock
from softfly_msgs.msg import Airframe, State, Tick, Voltages
from std_msgs.msg import String

from softfly_control.outer_loops import outer_loop_of
from softfly_control.paths.tasks import PREROLL_S
from softfly_control.realtime.steady import steady_ns
from softfly_control.records import AirframeRecord, Mode, TickRecord, VoltagesRecord
from softfly_control.ros.messages.conversions import stamp
from softfly_control.ros.messages.wire import record_publisher, subscribe_record
from softfly_control.ros.process.base import LATCHED, NEVER_NS, BaseNode
from softfly_sim.kernels.cameras import NOISE_TICKS
from softfly_sim.kernels.faults import Kind
from softfly_sim.ros.run import Run
from softfly_sim.world import World

_CLOCK_EVERY_TICKS = 40


class LockstepRun(Run):
    def __init__(self, node: BaseNode, world: World) -> None:
        super().__init__(node, world)
        self._clock_tick, self._received = np.zeros(1, TickRecord.dtype), VoltagesRecord()
        self._faults = self.episode.array["faults"]["active"]
        self._awaiting, self._airframe = False, AirframeRecord()
        self._held, self._paced_ns = node.settings["wait_for_recorder"], 0
        self._preroll_ticks = round(PREROLL_S * 1e9 / self.tick_ns)
        self._clocks = node.create_publisher(Clock, "clock", 10)
        self._ask = (
            record_publisher(node, Tick, "tick", self._clock_tick)
            if not world.gives_truth
            else record_publisher(node, State, "state", self.episode.array["state"])
        )
        if outer_loop_of(node.profile).identifies_airframe:
            subscribe_record(node, Airframe, "airframe", self._airframe.array, lambda: None)
        node.create_subscription(String, "recording", self._on_recording, LATCHED)
        subscribe_record(node, Voltages, "voltages", self._received.array, self._on_voltages)

    def _on_recording(self, _: String) -> None:
        self._held = False

    def _waits_for_the_task(self) -> bool:
        """It waits for the first reference, and at the very tick from which each next is fitted."""
        if self.due_s is None:
            return self.tick > self._preroll_ticks
        airframe, answered = self._airframe, self.volts
        if answered.time_s < self.due_s or answered.mode != Mode.FLYING:
            return False
        return airframe.until_s <= answered.time_s or airframe.time_s >= self.due_s

    def _on_voltages(self) -> None:
        if not self._awaiting or self._received.time_s != self.now_s:
            return
        self.volts.array[:] = self._received.array
        self.fed_tick, self._awaiting = self.tick, False
        self.note_mode(self._received.mode)
        self.end_tick()
        waits = self.poll(steady_ns()) != NEVER_NS
        if waits or self.node.finished or self.tick % _CLOCK_EVERY_TICKS == 0:
            self.node.wake()

    def poll(self, now_ns: int) -> int:
        settings = self.node.settings
        while not (self._awaiting or self._held or self.node.finished):
            if settings["task"] and self._waits_for_the_task():
                break
            if rate := settings["rate"]:
                # After a hold-up, carry on from now rather than race to catch up.
                step_ns = round(self.tick_ns / rate)
                if now_ns < self._paced_ns:
                    return self._paced_ns
                self._paced_ns = max(self._paced_ns, now_ns - 40 * step_ns) + step_ns
            self.begin_tick()
            self._ask_for_voltages()
        return NEVER_NS

    def _ask_for_voltages(self) -> None:
        faults = self._faults.item()
        if faults & Kind.TICK_LATE:
            self.end_tick()
            return
        self._clock_tick[0] = (self.now_s, self.frames)
        self._awaiting = True
        self._ask()
        if faults & Kind.TICK_TWICE:
            self._ask()
        if self.tick % _CLOCK_EVERY_TICKS == 0:
            self._clocks.publish(Clock(clock=stamp(self.now_s)))
        if self.tick % NOISE_TICKS == 0 and self.node.settings["progress"]:
            print(f"simulated {self.now_s:.1f}", flush=True)
