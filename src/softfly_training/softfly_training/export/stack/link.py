"""An exported flight stack in a process of its own, here or on an emulated Cortex-M."""

import os
import select
import struct
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from enum import IntEnum
from pathlib import Path

import numpy as np

from softfly_control.paths.reference_rows import DECLINED, Reference
from softfly_control.paths.tasks import HOVER_HEIGHT_M, takeoff_rows
from softfly_control.records import ReadingRecord
from softfly_control.trajectory import Trajectory
from softfly_description.errors import SoftFlyError
from softfly_sim.simulator import Frame
from softfly_training.export.stack.writing import SOURCE, StackExport
from softfly_training.export.tools import BOARD_LINK, STRICT, TIMEOUT_S, emulator, run_tool

SERVER = Path(__file__).parent / "serve.c"
HOST = ("gcc", *STRICT, "-O3", "-march=native")
_FOR_A_BOARD = (*STRICT, "-mfloat-abi=hard", "-O3", "-funroll-loops", "-fno-math-errno")
CORTEX_M7 = ("arm-none-eabi-gcc", "-mcpu=cortex-m7", "-mfpu=fpv5-d16", *_FOR_A_BOARD)
CORTEX_M4 = ("arm-none-eabi-gcc", "-mcpu=cortex-m4", "-mfpu=fpv4-sp-d16", *_FOR_A_BOARD)
_MACHINES: dict[Sequence[str], str] = {CORTEX_M7: "mps2-an500", CORTEX_M4: "mps2-an386"}
REQUEST, _REPLY = struct.Struct("<9d"), struct.Struct("<13d")
_TOO_WEAK = DECLINED + "the robot proved too weak for this plan"


class Call(IntEnum):
    OBSERVE, STEP, FOLLOW, GO_TO, LAND, STOP, RESET, INIT, MEASURE, IMU, RANGE, FLOW = range(12)


class Link:
    """Flies one flight after each `start`. `instructions` are each tick's, and 0 off a board."""

    def __init__(self, export: StackExport, requests: int, replies: int, output: int) -> None:
        self._export = export
        self._requests = requests
        self._replies = replies
        self._output = output
        self.start()

    def start(self) -> None:
        self.sent: list[bytes] = []
        self.references: list[Reference] = []
        self.instructions: list[float] = []
        self._unsent = b""
        self.state_bytes = self.call(Call.INIT)

    def call(self, call: Call, time_s: float = 0.0, numbers: Sequence[float] = ()) -> int:
        self.sent.append(REQUEST.pack(call, time_s, *numbers, *[0.0] * (7 - len(numbers))))
        self._unsent += self.sent[-1]
        silent = call == Call.OBSERVE or call >= Call.IMU
        if silent and len(self._unsent) < select.PIPE_BUF - REQUEST.size:
            return 0
        os.write(self._requests, self._unsent)
        self._unsent = b""
        if silent:
            return 0
        while self._replies not in (ready := self._ready()):
            if not (ready and (said := os.read(self._output, 4096))):
                raise SoftFlyError("the exported flight stack died, or gave no answer")
            if b"rror" in said:
                raise SoftFlyError(
                    f"the exported flight stack failed: {said.decode(errors='replace')}"
                )
        self._reply = _REPLY.unpack(os.read(self._replies, _REPLY.size))
        result, self.mode, self.cause, self.declined = map(int, self._reply[7:11])
        return result

    def _ready(self) -> list[int]:
        return select.select([self._replies, self._output], [], [], TIMEOUT_S)[0]

    def observe(self, frame: Frame) -> None:
        self.call(Call.OBSERVE, frame.time_s, (*frame.position_m, *frame.orientation_xyzw))

    def observe_reading(self, reading: ReadingRecord) -> None:
        self.call(Call(Call.IMU + reading.sensor), reading.time_s, reading.values.tolist())

    def follow(self, trajectory: Trajectory, time_s: float) -> None:
        """Take off for one of the exported tasks."""
        self._task = self._export.trajectories.index(trajectory)
        if self.call(Call.FOLLOW, time_s, [self._task]):
            planned = self._export.tables.references[self._task]
            times_s, height_m = (
                planned.period_s * np.arange(len(planned.rows)),
                HOVER_HEIGHT_M + self._reply[12],
            )
            rise = takeoff_rows(times_s, height_m) - takeoff_rows(times_s)
            rows = planned.rows + rise + np.pad(self._reply[4:7], (0, 3))
            self.references = [replace(planned, start_s=time_s, rows=rows)]

    def step(self, time_s: float) -> np.ndarray:
        self.call(Call.STEP, time_s)
        self.instructions.append(self._reply[11])
        if self.declined and self.references and not self.references[0].declined:
            planned, held = self.references[0], self._export.tables.tasks[self._task]["held_row"]
            self.references = [replace(planned, rows=planned.rows[: held + 1], shaped=_TOO_WEAK)]
        return np.array(self._reply[:4])


@contextmanager
def linked(export: StackExport, folder: Path, compiler: Sequence[str]) -> Iterator[Link]:
    """Compile what `export` wrote into `folder`, and run it for the length of a block."""
    on_board, folder = compiler in _MACHINES, folder.absolute()
    with ExitStack() as held:
        scratch = Path(held.enter_context(tempfile.TemporaryDirectory(prefix="softfly-")))
        more = (*BOARD_LINK, "-DON_BOARD") if on_board else ()
        run_tool(
            scratch, *compiler, *more, "-I", folder, folder / SOURCE, SERVER, "-lm", "-o", "serve"
        )
        pipes = []
        for name in ("requests", "replies"):
            os.mkfifo(scratch / name)
            pipes.append(os.open(scratch / name, os.O_RDWR))
            held.callback(os.close, pipes[-1])
        process = subprocess.Popen(
            emulator(_MACHINES[compiler], "serve") if on_board else ["./serve"],
            cwd=scratch,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        held.enter_context(process)
        held.callback(process.kill)
        assert process.stdout
        yield Link(export, pipes[0], pipes[1], process.stdout.fileno())
