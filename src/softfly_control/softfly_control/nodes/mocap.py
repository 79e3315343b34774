"""The `mocap` node: poses and readings in, the estimated state out. It starts each tick."""

from softfly_msgs.msg import (
    Airframe,
    Calibration,
    Frame,
    Navigation,
    Reading,
    State,
    Tuning,
    Voltages,
)

from softfly_control.kernels import stages, updates
from softfly_control.kernels.jit import bound
from softfly_control.realtime.pacer import Pacer, begin, finish
from softfly_control.realtime.steady import steady_ns
from softfly_control.ros.messages.wire import record_publisher, subscribe_record
from softfly_control.ros.mocap.pose_input import POSE_PARAMETERS, PoseInput
from softfly_control.ros.process.base import NEVER_NS, BaseNode
from softfly_control.ros.process.parameters import WAIT_FOR_RECORDER
from softfly_control.ros.ticks.sensor_input import SENSOR_PARAMETERS, SensorInput
from softfly_control.ros.ticks.starts import RecorderHold, SimulatorClock
from softfly_control.ros.ticks.timing import TimingReport
from softfly_control.stack import Stack

_GIVE_UP_NS = 10_000_000


class MocapNode(BaseNode):
    """A tick waits for the voltages of the last, since the estimator needs them."""

    node_name = "mocap"
    real_time = True
    parameters = (*POSE_PARAMETERS, *SENSOR_PARAMETERS, WAIT_FOR_RECORDER)

    def __init__(self) -> None:
        super().__init__()
        self.stack = Stack(self.robot, self.profile)
        array, self._published = self.stack.array, updates.nothing_published(updates.Published())
        self._poses, self._frame = PoseInput(self, self._try_lockstep), array["frame"]
        self._observe = bound(stages.observe, array)
        self._estimate = bound(stages.mocap, array, 0.0)
        self._collect = bound(updates.collect, self._published.array, array)
        self._publish_frame = record_publisher(self, Frame, "frame", self._frame)
        self._publish_state = record_publisher(self, State, "state", array["state"])
        self._learnt = [
            (flag, record_publisher(self, kind, topic, record))
            for flag, kind, topic, record in (
                (updates.TUNING, Tuning, "tuning", array["tuning"]),
                (updates.AIRFRAME, Airframe, "airframe", array["airframe"]),
                (
                    updates.CALIBRATION,
                    Calibration,
                    "calibration",
                    array["estimator"]["calibration"],
                ),
            )
        ]
        self._sensors, self._reading = SensorInput(self, self._try_lockstep), array["reading"]
        if self._sensors:
            self._observe_reading = bound(stages.observe_reading, array)
            self._publish_reading = record_publisher(self, Reading, "reading", self._reading)
            publish = record_publisher(self, Navigation, "navigation", array["navigation"])
            self._learnt.append((updates.NAVIGATION, publish))
        self._asked_s, self._answered_s = array["state"]["time_s"], array["voltages"]["time_s"]
        self._answered = True
        subscribe_record(self, Voltages, "voltages", array["voltages"], self._on_voltages)
        if self.lockstep:
            self._clock = SimulatorClock(self, self._is_ready, self._tick)
            return
        self._pacer, self._asked_ns = Pacer(), 0
        self._pacer.period_ns = self.profile.tick_ns
        self._begin, self._finish = (bound(each, self._pacer.array, 0) for each in (begin, finish))
        self._timing, self._held = TimingReport(self, "timing"), RecorderHold(self)

    def _is_ready(self, sent: int) -> bool:
        return self._answered and self._poses.received + self._sensors.received >= sent

    def _try_lockstep(self) -> None:
        if self.lockstep:
            self._clock.try_to_start()

    def _tick(self, tick_ns: int) -> None:
        self._answered, array = False, self.stack.array
        for frame in self._poses.frames(tick_ns):
            self._frame[0] = frame
            self._observe(array)
            self._publish_frame()
        for reading in self._sensors.readings(tick_ns):
            self._reading[0] = reading
            self._observe_reading(array)
            self._publish_reading()
        self._estimate(array, tick_ns / 1e9)
        flags = self._collect(self._published.array, array)
        for flag, publish in self._learnt:  # before the state, which they are for
            if flags & flag:
                publish()
        self._publish_state()

    def _on_voltages(self) -> None:
        if self._answered_s.item() >= self._asked_s.item():
            self._answered = True
            if not self.lockstep:
                self._finish(self._pacer.array, steady_ns())
            self._try_lockstep()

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
        latency_ns, self._asked_ns = pacer.latency_ns, now_ns
        self._begin(pacer.array, now_ns)
        self._tick(now_ns)
        self._timing.note(now_ns, pacer, latency_ns)
        return pacer.due_ns
