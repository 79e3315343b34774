"""The drive without ROS 2: its loop, the socket that it sends on, and its guard."""

import socket
import time
from contextlib import suppress
from functools import partial

from softfly_control.drive import loop
from softfly_control.drive.gate import Gate, fill_gate
from softfly_control.drive.guard import Guard
from softfly_control.drive.packets import fill_drive_layout
from softfly_control.drive.waveform import fill_waveform
from softfly_control.kernels.jit import bound
from softfly_control.realtime.addresses import Address, word_of
from softfly_control.realtime.atomic import set_flag
from softfly_control.realtime.pacer import Pacer
from softfly_control.realtime.processor import Placement
from softfly_control.realtime.steady import EPOCH_AT_BOOT_NS, steady_ns
from softfly_control.realtime.thread import LoopThread
from softfly_description.errors import SoftFlyError
from softfly_description.rig import DrivePackets
from softfly_description.robot import Robot

_LAST_PACKETS, _LAST_PACKETS_APART_S = 3, 1e-4


class Output:
    """`target` is where it sends, as `word_of` gives that, or 0 until it has been aimed."""

    def __init__(
        self,
        robot: Robot,
        packets: DrivePackets,
        inbox: socket.socket,
        watchdog_s: float,
        soft_start_s: float,
    ) -> None:
        self.exchange = exchange = loop.Exchange()
        self.gate, self.pacer = Gate(exchange.gate), Pacer(exchange.pacer)
        self.rate_hz, self.target = packets.rate_hz or robot.drive_rate_hz, 0
        exchange.clock.epoch_ns, exchange.port.socket = EPOCH_AT_BOOT_NS, inbox.fileno()
        self._digital_on_ns = round(packets.digital_on_s * 1e9)
        self.pacer.period_ns = round(1e9 / self.rate_hz)
        fill_gate(self.gate, robot, watchdog_s, soft_start_s)
        fill_waveform(exchange.waveform, robot, self.rate_hz, steady_ns())
        fill_drive_layout(exchange.layout, packets, robot)
        run, self._send, self._cut = (
            partial(bound(each, exchange.array), exchange.array)
            for each in (loop.run, loop.send_packet, loop.cut)
        )
        self._thread = LoopThread(run, exchange.running)
        self._socket, self.guard = socket.socket(socket.AF_INET, socket.SOCK_DGRAM), None
        self._claimed = socket.socket(socket.AF_UNIX)
        if packets.is_waveform:
            self._send()  # With no target yet, that only writes a packet of zeros.
            self.guard = Guard(self._socket, exchange.packet[: packets.layout.size].tobytes())
            exchange.guard = self.guard.beats.fileno()

    def aim(self, address: Address) -> None:
        """Nothing changes while there is no route to it."""
        with suppress(OSError):
            self._claim(address)
            self._socket.connect(address)
            self.target = word_of(self._socket.getpeername())
            self.exchange.digital_until_ns = steady_ns() + self._digital_on_ns
            set_flag(self.exchange.target, self._socket.fileno())

    def _claim(self, address: Address) -> None:
        """Two drives would chop each other's waveform. An abstract name ends with its process."""
        self._claimed.close()
        self._claimed = socket.socket(socket.AF_UNIX)
        try:
            self._claimed.bind("\0softfly-drive-{}:{}".format(*address))
        except OSError:
            raise SoftFlyError("drive: another already sends to {}:{}".format(*address)) from None

    def keep_running(self, placement: Placement) -> None:
        if not self._thread.is_running:
            self._thread.start(placement)
            if self.guard:
                # Below the loop, which must never wait for an interpreter.
                Placement(max(placement.priority - 1, 0)).apply(self.guard.process.pid)

    def close(self) -> None:
        self._thread.stop()
        self._cut()
        self.exchange.digital_until_ns = 0
        for _ in range(_LAST_PACKETS):  # UDP may lose any one of them.
            self._send()
            time.sleep(_LAST_PACKETS_APART_S)
        if self.guard:
            self.guard.dismiss()
        self._socket.close()
        self._claimed.close()
