"""The head of the chain: what starts each tick, on the simulator's clock or on the wall's."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np
from softfly_msgs.msg import Tick, Timing, Tuning
from std_msgs.msg import String

from softfly_control.records import TickRecord, TimingRecord
from softfly_control.ros.base import LATCHED, NEVER_NS, BaseNode
from softfly_control.ros.pacing import Pacer, steady_ns
from softfly_control.ros.parameters import WAIT_FOR_RECORDER, Parameter
from softfly_control.ros.pose_input import POSE_PARAMETERS, PoseInput
from softfly_control.ros.wire import record_publisher, subscribe_record
from softfly_control.stack import Stack

_GIVE_UP_NS = 10_000_000
_REPORT_EVERY_NS = 100_000_000


class TickSourceNode(BaseNode):
    """A tick waits for the voltages of the one before it, which the estimator needs."""

    real_time = True
    parameters: ClassVar[tuple[Parameter, ...]] = (*POSE_PARAMETERS, WAIT_FOR_RECORDER)

    def __init__(self) -> None:
        super().__init__()
        self.stack = Stack(self.robot, self.profile)
        self._poses = PoseInput(self, self.stack, self._try_lockstep)
        tuning = self.stack.array["tuning"]
        self._publish_tuning = record_publisher(self, Tuning, "tuning", tuning)
        self._tuned_until, self._published_until_s = tuning["until_s"], 0.0
        self._answered = True
        self._tick_waits = False
        if self.lockstep:
            self._tick = np.zeros(1, TickRecord.dtype)
            self._tick_time, self._tick_frames = self._tick["time_s"], self._tick["frames"]
            subscribe_record(self, Tick, "tick", self._tick, self._on_tick)
            return
        self._pacer = Pacer(self.profile.tick_ns)
        self._asked_ns = self._report_ns = 0
        self._timing = np.zeros(1, TimingRecord.dtype)
        self._publish_timing = record_publisher(self, Timing, "timing", self._timing)
        self._held = self.settings["wait_for_recorder"]
        if self._held:
            self.create_subscription(String, "recording", self._on_recording, LATCHED)

    @abstractmethod
    def run_tick(self, time_s: float) -> None:
        """Start the chain. `answer` must be called once this tick's voltages are out."""

    def publish_tuning(self) -> None:
        """Call after the estimate and before it is published, so that a new tuning goes first."""
        if self._tuned_until.item() != self._published_until_s:
            self._published_until_s = self._tuned_until.item()
            self._publish_tuning()

    def answer(self) -> None:
        self._answered = True
        if self.lockstep:
            self._try_lockstep()
        else:
            self._pacer.finish(steady_ns())

    def poll(self, now_ns: int) -> int:
        if self.lockstep:
            return NEVER_NS
        self._poses.look_for_driver(now_ns)
        if self._held:
            return NEVER_NS
        pacer = self._pacer
        if now_ns < pacer.due_ns:
            return pacer.due_ns
        if not self._answered and now_ns - self._asked_ns < _GIVE_UP_NS:
            return now_ns + pacer.period_ns // 4
        pacer.begin(now_ns)
        self._asked_ns = now_ns
        self._start(now_ns)
        if now_ns >= self._report_ns:
            self._report_ns = now_ns + _REPORT_EVERY_NS
            counts = (pacer.deadlines % 2**32, pacer.missed % 2**32)
            self._timing[0] = (now_ns / 1e9, pacer.worst_latency_ns / 1e9, *counts)
            pacer.worst_latency_ns = 0
            self._publish_timing()
        return pacer.due_ns

    def _start(self, tick_ns: int) -> None:
        self._answered = False
        self._poses.feed(tick_ns)
        self.run_tick(tick_ns / 1e9)

    def _on_recording(self, _: String) -> None:
        self._held = False

    def _on_tick(self) -> None:
        self._tick_waits = True
        self._try_lockstep()

    def _try_lockstep(self) -> None:
        if self._tick_waits and self._answered and self._poses.received >= self._tick_frames.item():
            self._tick_waits = False
            self._start(round(self._tick_time.item() * 1e9))
