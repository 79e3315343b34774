"""Writing the flight stack as C. Only numbers go into it, so no user's text can become code."""

from collections.abc import Iterable
from pathlib import Path
from string import Template

import numpy as np

from softfly_control.kernels import stages
from softfly_control.kernels.board import pilot
from softfly_control.kernels.board.guide import Task
from softfly_control.kernels.board.pilot import Board
from softfly_control.kernels.stages import StackRecord
from softfly_control.policy import Policy
from softfly_control.profile import Profile
from softfly_control.records import FLAG_FILTERED, Cause, Mode, Sensor
from softfly_control.stack import Stack
from softfly_control.trajectory import Trajectory
from softfly_description.files.reading import PathLike
from softfly_description.files.writing import check_output, write_texts
from softfly_description.robot import Robot
from softfly_training.export.stack.board import capacities, fixed_fields, make_board
from softfly_training.export.stack.tables import make_tables
from softfly_training.export.translator.kinds import DOUBLE, INT, Array, Kind, Struct
from softfly_training.export.translator.precision import NARROWER, in_single
from softfly_training.export.translator.program import Program
from softfly_training.export.translator.structs import assignments, fitted
from softfly_training.export.translator.text import INDENT, braced, literal, table, wrapped

SOURCE, HEADER, EXAMPLE = "softfly.c", "softfly.h", "softfly_example.c"
BLOCK, BLOCK_SCRIPT = "softfly_block.c", "softfly_make_block.m"
FILES = (HEADER, SOURCE, EXAMPLE, "softfly_block.h", BLOCK, BLOCK_SCRIPT)

_TEMPLATES = Path(__file__).parent / "templates"
_BOARD, _TASK, _NUMBERS = Struct(Board), Struct(Task), Array(DOUBLE)
_STACKS = Array(Struct(StackRecord))
_ENTRIES: dict[object, list[Kind]] = {
    pilot.take_frame: [_BOARD, DOUBLE, _NUMBERS, _NUMBERS],
    pilot.take_reading: [_BOARD, INT, DOUBLE, _NUMBERS, _NUMBERS],
    pilot.take_tick: [_BOARD, _NUMBERS, DOUBLE, _NUMBERS],
    pilot.start_task: [_BOARD, _TASK, _NUMBERS, DOUBLE],
    pilot.set_goal: [_BOARD, _TASK, _NUMBERS, _NUMBERS, DOUBLE],
    pilot.tell_tuning: [_BOARD, _NUMBERS],
    pilot.refuse: [_BOARD, INT],
    stages.request: [_STACKS, INT],
    stages.mode_and_cause: [_STACKS],
}


class StackExport:
    """`board` is the state that it starts from, and `layout` that of the state in C.

    `instants` are the places in that state of all times on the caller's clock.
    """

    def __init__(
        self,
        robot: Robot,
        profile: Profile,
        policy: Policy,
        trajectories: list[Trajectory],
        single: bool = False,
    ) -> None:
        self.single, self._finish = single, in_single if single else str
        self.stack, self.policy, self.trajectories = Stack(robot, profile), policy, trajectories
        self.stack.use_policy(policy)
        self.tables = make_tables(self.stack, policy, trajectories)
        self.board = make_board(self.stack, policy)
        program = Program(capacities(self.stack, self.board), fixed_fields(self.stack), "softfly_")
        entries = [program.function(kernel, kinds).symbol for kernel, kinds in _ENTRIES.items()]
        kernels, names = program.symbols.written(" ".join(map(str, entries)), self._finish)
        program.structs.used |= {(Task, name) for name in Task.dtype.names or ()}
        program.structs.used |= {(Board, "epoch_words"), (Board, "has_epoch")}
        self.layout = program.structs.dtype(Board, NARROWER if single else {})
        self.instants = dict(program.structs.instants(Board, "s->"))
        self._fields = {
            "kernels": kernels,
            "structs": self._finish("\n\n".join(program.structs.definitions(Board).values())),
            **{entry.name: name for entry, name in zip(entries, names.split(), strict=True)},
        }

    def write(self, folder: PathLike, overwrite: bool = False) -> list[Path]:
        """Write the files into a folder, whose other files stay. Return their paths."""
        paths = [check_output(Path(folder, name), overwrite) for name in FILES]
        fields = self._fields | self._numbers()
        templates = {path: Template((_TEMPLATES / path.name).read_text("utf-8")) for path in paths}
        write_texts({path: each.substitute(fields) for path, each in templates.items()}, overwrite)
        return paths

    def _numbers(self) -> dict[str, str]:
        robot, tables = self.stack.robot, self.tables
        start = assignments(fitted(self.board.array, self.layout)[0], "s")
        real = np.float32 if self.single else np.float64
        hover_v = robot.amplitudes_v(robot.weight_n / 4)
        return {
            "start": _indented(line.replace("s.", "s->", 1) for line in start),
            "tasks": _indented(self._finish(f"{braced(list(task))},") for task in tables.tasks),
            "table": table(f"real_t TABLE[{len(tables.numbers)}]", tables.numbers.astype(real)),
            "real": "float" if self.single else "double",
            "shifts": _indented(
                f"for (int i = 0; i < {count}; i++) {place}[i] -= by;"
                if count
                else f"{place} -= by;"
                for place, count in self.instants.items()
            ),
            "task_count": str(len(self.trajectories)),
            "durations": braced([each.duration_s for each in tables.references[:-1]]),
            **{sensor.name.lower(): str(sensor.value) for sensor in Sensor},
            "flag_filtered": str(FLAG_FILTERED),
            "period_s": literal(self.board.tick_s),
            "doubles": str(-(-self.layout.itemsize // 8)),
            "modes": ", ".join(f"SOFTFLY_{mode.name} = {mode.value}" for mode in Mode),
            "causes": _indented(f"SOFTFLY_CAUSE_{each.name} = {each.value}," for each in Cause),
            "cause_texts": "\n".join(f'{2 * INDENT}"{cause.text}",' for cause in Cause),
            "mass_kg": literal(robot.mass_kg),
            "inertia": braced(robot.inertia_kg_m2),
            "arms": braced((robot.arm_x_m, robot.arm_y_m)),
            "hover_v": braced(hover_v),
            "slopes": braced(robot.lifts_n(hover_v + 0.5) - robot.lifts_n(hover_v - 0.5)),
            "drags": braced((robot.linear_drag_n_s_m, robot.rotational_drag_n_m_s)),
            "delay_ticks": str(round(robot.actuator_delay_s / self.board.tick_s)),
            "latency_ticks": str(round(robot.mocap_latency_s / self.board.tick_s)),
        }


def _indented(lines: Iterable[str]) -> str:
    return "\n".join(part for line in lines for part in wrapped(INDENT + line))
