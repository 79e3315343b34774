"""The simulator in real time. It wakes only for each frame or reading, and then catches up."""

import math
import struct
from collections.abc import Sequence

from softfly_msgs.msg import Mode as ModeMessage
from softfly_msgs.msg import Voltages
from std_msgs.msg import UInt32
from std_srvs.srv import Trigger

from softfly_control.realtime.steady import steady_ns
from softfly_control.records import Mode, VoltagesRecord
from softfly_control.ros.messages.wire import subscribe_record
from softfly_control.ros.process.base import HISTORY, LATCHED, BaseNode
from softfly_description.files.writing import check_output
from softfly_sim.ros.run import Run
from softfly_sim.ros.target import Target
from softfly_sim.world import World

_ASK_TO_LAND_EVERY_S = 0.5  # since a request may be lost
_AFTERMATH_S = 0.1  # more than this node ever lags the flight stack


class WallClockRun(Run):
    def __init__(self, node: BaseNode, world: World) -> None:
        super().__init__(node, world)
        log = node.settings["packet_log"]
        self._log = check_output(log).open("xb") if log else None
        self._packets = Target(node.robot) if node.settings["packets"] else None
        if self._packets:
            port = UInt32(data=self._packets.port)
            node.create_publisher(UInt32, "simulator_port", LATCHED).publish(port)
            node.create_subscription(ModeMessage, "mode", self._on_mode, HISTORY)
        else:
            self._received = VoltagesRecord()
            subscribe_record(node, Voltages, "voltages", self._received.array, self._on_voltages)
        self._land, self._asked_s = node.create_client(Trigger, "land"), -math.inf
        self._down_s = math.inf

    def _on_mode(self, message: ModeMessage) -> None:
        self.note_mode(Mode[message.mode.upper()])

    def _on_voltages(self) -> None:
        self._apply(steady_ns(), self._received.amplitude_v.tolist())
        self.note_mode(self._received.mode)

    def _apply(self, time_ns: int, amplitudes_v: Sequence[float]) -> None:
        self._catch_up(time_ns)
        self.volts.amplitude_v[:], self.fed_tick = amplitudes_v, self.tick
        if self._log:
            self._log.write(struct.pack("<5d", time_ns / 1e9, *amplitudes_v))

    def _catch_up(self, time_ns: int) -> None:
        if not self.origin_ns:
            self.origin_ns = steady_ns()
            self.begin_tick()
        while time_ns >= self.origin_ns + (self.tick + 1) * self.tick_ns and not self.node.finished:
            self.end_tick()
            self.begin_tick()

    def poll(self, now_ns: int) -> int:
        for packet in self._packets.arrived() if self._packets else ():
            self._apply(*packet)
        self._catch_up(now_ns)
        if self._log:
            self._log.flush()
        record = self.episode.record
        frame_tick = self.tick if record.has_sensors else record.mocap.arrives_tick
        return self.origin_ns + max(frame_tick, self.tick + 1) * self.tick_ns

    def has_ended(self) -> bool:
        """Land at the end of the task: to a robot still in the air, leaving is a lost mocap."""
        record, ended = self.episode.record, super().has_ended()
        flies_on = ended and self.volts.mode == Mode.FLYING and not record.plant.crashed
        if flies_on and self.now_s > self._asked_s + _ASK_TO_LAND_EVERY_S:
            if not self._land.service_is_ready():
                return True
            self._asked_s = self.now_s
            self._land.call_async(Trigger.Request())
        # Our clock runs behind the flight stack's, and its last word must lie within our record.
        self._down_s = min(self._down_s, self.now_s) if ended and not flies_on else math.inf
        return self.now_s > self._down_s + _AFTERMATH_S

    def close(self) -> None:
        for opened in (self._log, self._packets):
            if opened:
                opened.close()
