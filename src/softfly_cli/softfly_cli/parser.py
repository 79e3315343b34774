"""Every command's arguments. Nothing here imports what does the work, so `--help` is quick."""

import argparse
import math
from typing import Any, NoReturn

from softfly_cli.options import CONTROLLER_HELP, TASK_HELP, add_options, controller, count
from softfly_description.errors import InputError
from softfly_training.recipe import AGILE, Recipe

BENCHMARKS = {
    "step": "step",
    "expert": "expert",
    "agile": "agile",
    "simulation": "simulation",
    "board": "board",
    "small_board": "board",
    "ring": "graphs",
    "training": "training",
    "startup": "sizes",
    "growth": "sizes",
    "wall_clock": "real_time",
    "rig": "real_time",
    "watchdog": "failures",
}
ONLY_IF_NAMED = ("growth", "wall_clock", "rig", "watchdog", "small_board")
PLOTS = (
    "position",
    "error",
    "estimate",
    "clearance",
    "voltages",
    "attitude",
    "torque",
    "tuning",
    "markers",
    "path",
)
STUDIES = {
    "tasks": "accuracy",
    "sweeps": "robustness",
    "paths": "accuracy",
    "forces": "robustness",
    "faults": "robustness",
    "additions": "accuracy",
    "margins": "robustness",
    "linear": "linearity",
    "baselines": "baselines",
    "agile": "aerobatics",
    "laws": "aerobatics",
    "search": "search",
    "paper": "paper",
    "scenes": "constraints",
    "constraints": "constraints",
    "onboard": "onboard",
    "sensors": "onboard",
}


def _demo(parser: argparse.ArgumentParser) -> None:
    """Run the whole method: collect, dataset, train, fly over ROS 2, report."""
    parser.add_argument(
        "task", nargs="?", default="circle", metavar="TASK", help=f"{TASK_HELP} (default: circle)"
    )
    parser.add_argument("--out", metavar="DIR", help="default: a new folder under runs/")
    add_options(parser, "scale", "profile", "robot", "scene", "seed", "force")


def _tube(parser: argparse.ArgumentParser) -> None:
    """Print the tube, the tightened limits and the headroom that they leave."""
    parser.add_argument(
        "--method", choices=("exact", "monte-carlo"), help="default: the profile's, which is exact"
    )
    add_options(parser, "profile", "robot")


def _plan(parser: argparse.ArgumentParser) -> None:
    """Optimise a manoeuvre, a path or waypoints into a plan that the robot can fly.

    The plan is a table of states and inputs, which `fly --profile agile` takes as a path.
    """
    text = "flips, saccade, or any task or file that fly takes"
    parser.add_argument("task", metavar="TASK", help=text)
    parser.add_argument("--out", required=True, metavar="FILE.csv", help="the plan to write")
    parser.add_argument(
        "--waypoints", action="store_true", help="pass the file's points on time, by any way"
    )
    parser.add_argument(
        "--within", type=float, default=0.05, metavar="M", help="refuse a plan further off (0.05)"
    )
    parser.add_argument("--profile", default="agile", help="agile (default) or a file based on it")
    add_options(parser, "robot", "scale", "force")


def _collect(parser: argparse.ArgumentParser) -> None:
    """Record the expert's demonstrations in the ideal world.

    The tasks are flown one after another. `varied` teaches a policy that flies any path.
    """
    parser.add_argument("tasks", nargs="+", metavar="TASK", help=TASK_HELP)
    parser.add_argument("--out", required=True, metavar="BAG", help="the bag to write")
    text = "expert (default), or your own outer loop as MODULE:NAME or FILE.py:NAME"
    parser.add_argument("--controller", type=controller, default="expert", metavar="WHO", help=text)
    add_options(parser, "profile", "robot", "scene", "scale", "via", "storage", "force")


def _dataset(parser: argparse.ArgumentParser) -> None:
    """Turn bags of demonstrations into a dataset, augmented from the tube."""
    parser.add_argument("bags", nargs="+", metavar="BAG", help="from softfly collect")
    parser.add_argument("--out", required=True, metavar="FILE.npz", help="the dataset to write")
    parser.add_argument(
        "--samples",
        type=int,
        metavar="N",
        help="from the tube, a step (default: 200; with limits, 6; for agile, 30)",
    )
    text = (
        "steps to add from other paths (default: 200; with limits, 3000; 0 is the paper's recipe)"
    )
    parser.add_argument("--references", type=int, metavar="N", help=text)
    text = "the outer loop of your own that flew the bags, which labels the samples"
    parser.add_argument("--controller", type=controller, metavar="WHO", help=text)
    add_options(parser, "seed", "namespace", "force")


def _usual(name: str) -> str:
    default, agile = getattr(Recipe, name), getattr(AGILE.recipe, name)
    return f"default: {default}" + f"; for agile, {agile}" * (agile != default)


class _Once(argparse.Action):
    """Stores a value. A second one would overrule the first in silence, so it is refused."""

    def __call__(self, parser: Any, arguments: Any, value: Any, flag: str | None = None) -> None:
        if self.dest in arguments.given and value != getattr(arguments, self.dest):
            value = self.again(parser, getattr(arguments, self.dest), value)
        arguments.given = (*arguments.given, self.dest)
        setattr(arguments, self.dest, value)

    def again(self, parser: argparse.ArgumentParser, first: Any, second: Any) -> Any:
        parser.error(f"{self.option_strings[0]} is given twice, and only one can count")


class _Several(_Once):
    """Stores a list, which may also be given a part at a time."""

    def again(self, parser: argparse.ArgumentParser, first: Any, second: Any) -> Any:
        return [*first, *second]


def _train(parser: argparse.ArgumentParser) -> None:
    """Train a policy on a dataset, test it in simulated flight, and save it if it is fit."""
    parser.add_argument("dataset", nargs="?", metavar="FILE.npz", help="from softfly dataset")
    parser.add_argument("--out", required=True, metavar="FILE.onnx", help="the policy to write")
    parser.add_argument(
        "--hidden",
        default=Recipe.hidden,
        nargs="+",
        metavar="N",
        help=f"the width of each hidden layer ({_usual('hidden')})",
    )
    for name, kind, text in (
        ("epochs", int, "passes over the dataset"),
        ("learning_rate", float, "of Adam at the start"),
        ("batch_size", int, "samples for each update"),
        ("held_out", float, "share of the time steps kept for validation"),
    ):
        flag = "--" + name.replace("_", "-")
        parser.add_argument(
            flag,
            default=getattr(Recipe, name),
            type=kind,
            metavar="N" if kind is int else "X",
            help=f"{text} ({_usual(name)})",
        )
    add_options(parser, "seed", "force")


def _fly(parser: argparse.ArgumentParser) -> None:
    """Fly a task in the simulator, and print its errors."""
    parser.add_argument("task", metavar="TASK", help=f"{TASK_HELP}; or hop")
    parser.add_argument(
        "--controller", type=controller, default="policy", metavar="WHO", help=CONTROLLER_HELP
    )
    parser.add_argument(
        "--world",
        default="lab",
        help="ideal, lab (default), measured, rough, windy, onboard, onboard_mocap or a world file",
    )
    parser.add_argument("--record", default="", metavar="BAG", help="keep the flight as a bag")
    parser.add_argument("--watch", action="store_true", help="fly in real time, in the browser")
    add_options(parser, "policy", "profile", "robot", "seed", "scale", "storage", "force")
    add_options(parser, "scene", "via")
    _reading(parser).add_argument(
        "--as",
        dest="kind",
        choices=("path", "log"),
        help="fly a table as it is, or smooth it (default: by what it holds)",
    )


def _rig(parser: argparse.ArgumentParser) -> None:
    """Be the robot at the far end of a rig's UDP packets, in real time.

    Any controller that flies that rig can then fly the simulator unchanged.
    """
    parser.add_argument("rig", metavar="RIG", help="mit, vicon or a rig file")
    for name, default, text in (
        ("--drive-address", "127.0.0.1:25000", "where to listen (default: 127.0.0.1:25000)"),
        ("--pose-address", "", "where to send (default: the rig's port on loopback)"),
    ):
        parser.add_argument(name, default=default, metavar="HOST:PORT", help=text)
    parser.add_argument("--body", default="", help="its name or number (default: softfly, or 1)")
    parser.add_argument("--world", default="measured", help="measured (default), or as for fly")
    parser.add_argument(
        "--duration", type=float, default=math.inf, metavar="S", help="default: until Ctrl-C"
    )
    parser.add_argument("--record", default="", metavar="BAG", help="keep the flight as a bag")
    add_options(parser, "robot", "seed", "storage", "force")


def _report(parser: argparse.ArgumentParser) -> None:
    """Write a bag as a page, a table or a figure.

    A .html page has plots, errors and a 3D playback, and needs no network. A .csv has a row for
    each tick. A .pdf, .svg or .png is as wide as a paper's column, and lays several bags over each
    other.
    """
    parser.add_argument("bags", nargs="+", metavar="BAG", help="a recorded or imported flight")
    parser.add_argument("--out", required=True, metavar="FILE", help="its ending tells the format")
    text = f"of a figure: {', '.join(PLOTS)} (default: the first two)"
    parser.add_argument(
        "--plots", action=_Several, nargs="+", choices=PLOTS, metavar="NAME", help=text
    )
    parser.add_argument("--animation", metavar="FILE.gif", help="also draw the flight as a GIF")
    for name, side in (("--start", "from"), ("--end", "until")):
        text = f"the animation runs {side} this time of the report"
        parser.add_argument(name, type=float, metavar="S", help=text)
    add_options(parser, "namespace", "force")


def _evaluate(parser: argparse.ArgumentParser) -> None:
    """Run seeded Monte-Carlo studies in the simulator, and write tables, JSON and plots.

    Studies: tasks (errors by task, world and controller), sweeps (force, delay and mass error),
    paths (unseen ones), forces (anywhere in W), faults, additions (each taken away in turn),
    margins (torque gain against delay), linear (the net beside a linear law), baselines (other
    ways to imitate the expert), search (flights that a profile loses and paper does not, each
    written as a world file), scenes (a wall, a gap, a hostile outer loop and a step), constraints
    (five controllers at a wall), paper (its table and figures); and with --profile agile, agile
    (its figures) and laws (the net beside its expert and simpler laws).

    A controller is policy, expert, or your own as MODULE:NAME or FILE.py:NAME.
    """
    parser.add_argument(
        "tasks", nargs="*", metavar="TASK", help=f"{TASK_HELP} (default: ramp push circle)"
    )
    lists: dict[str, dict[str, Any]] = {
        "study": {"choices": list(STUDIES), "default": ["tasks", "sweeps"], "metavar": "NAME"},
        "controller": {"type": controller, "default": ["policy", "expert"], "metavar": "WHO"},
        "profile": {"default": ["default"]},
        "world": {"default": ["ideal", "lab"]},
    }
    for name, settings in lists.items():
        usual = " ".join(settings["default"])
        parser.add_argument(
            f"--{name}",
            action=_Several,
            nargs="+",
            help=f"one or more (default: {usual})",
            **settings,
        )
    parser.add_argument(
        "--seeds", type=count, metavar="N", help="flights a case (default: the study's)"
    )
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--cores", type=count, metavar="N", help="default: all")
    where.add_argument("--dask", metavar="HOST:PORT", help="fly on this Dask scheduler's workers")
    parser.add_argument("--out", metavar="DIR", help="default: a new folder under runs/")
    add_options(parser, "policy", "robot", "scene", "scale", "seed", "force")


def _replay(parser: argparse.ArgumentParser) -> None:
    """Play a bag under /replay to watch it, or check it against today's controller."""
    parser.add_argument("bag", metavar="BAG")
    parser.add_argument("--rate", type=float, default=1.0, help="seconds of the bag per second")
    parser.add_argument(
        "--recompute",
        action="store_true",
        help="feed the poses and commands through the controller, and compare the voltages",
    )
    for name in ("robot", "profile", "policy"):
        parser.add_argument(f"--{name}", help="with --recompute, in place of the bag's own")
    add_options(parser, "namespace")


def _bench(parser: argparse.ArgumentParser) -> None:
    """Measure speed, each figure beside its peer.

    Run it on an otherwise idle machine. A missed target is shown, and is no failure of the command.
    """
    text = (
        f"{', '.join(BENCHMARKS)} (default: all but {', '.join(ONLY_IF_NAMED)}, which take minutes)"
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help=text)


def _export(parser: argparse.ArgumentParser) -> None:
    """Write a policy, or with --stack the whole flight stack, as C99 for a board or Simulink."""
    parser.add_argument(
        "policy", nargs="?", metavar="POLICY", help="a policy file; or default, paper or agile"
    )
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder for the C files")
    parser.add_argument(
        "--check",
        action="store_true",
        help="also run it here and on an emulated microcontroller, and measure the cost there",
    )
    add_options(parser, "force")
    stack = parser.add_argument_group("the whole flight stack")
    stack.add_argument(
        "--stack", action=_Several, nargs="+", metavar="TASK", help="the tasks to compile in"
    )
    add_options(stack, "robot", "scene", "scale", "seed")
    stack.add_argument("--profile", help="default, paper, agile, unshaped or a profile file")
    text = "single is for a processor without doubles, such as a Cortex-M4F (default: double)"
    stack.add_argument("--precision", choices=("double", "single"), default="double", help=text)
    text = "where --check flies it (default: lab)"
    stack.add_argument("--world", default="lab", help=text)


def _import_log(parser: argparse.ArgumentParser) -> None:
    """Turn another tool's log into a bag.

    Reads Vicon, OptiTrack Motive, Qualisys and Nokov exports, pose tables, TUM and EuRoC text,
    ROS 1 and ROS 2 bags, and MATLAB files.
    """
    parser.add_argument("file", metavar="FILE", help="its format is detected")
    parser.add_argument("--out", required=True, metavar="BAG", help="the bag to write")
    add_options(parser, "storage", "force")
    _reading(parser).add_argument(
        "--voltages", nargs="+", metavar="COLUMN", help="modules 1 to 4, in volts"
    )


def _reading(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    """Add what `fly` and `import` can be told about a file."""
    group = parser.add_argument_group(
        "reading a file",
        "In a table, COLUMN is a name, a number from 1 or FIRST-LAST. In a MATLAB file it is NAME "
        "or STRUCT.FIELD, and may end in :NUMBER or :FIRST-LAST.",
    )
    group.add_argument("--body", default="", metavar="NAME", help="which, if it has several")
    group.add_argument("--topic", default="", metavar="NAME", help="which, if it has several")
    group.add_argument("--time", metavar="COLUMN", help="default: by its name")
    group.add_argument(
        "--pose", nargs="+", metavar="COLUMN", help="x, y, z, then three angles or a quaternion"
    )
    own = "default: the file's own, or else"
    group.add_argument("--time-unit", choices=("s", "ms", "us", "ns"), help=f"{own} s")
    text = "frames a second, in place of its times; --time may name its frame numbers"
    group.add_argument("--rate", type=float, metavar="HZ", help=text)
    group.add_argument("--unit", choices=("m", "cm", "mm"), help=f"of length; {own} m")
    group.add_argument("--quaternion", choices=("xyzw", "wxyz"), help="the order of its columns")
    group.add_argument(
        "--euler", metavar="ORDER", help="the angles' axes: ZYX are the body's, xyz the room's"
    )
    group.add_argument("--degrees", action="store_true", help="the angles are not radians")
    vertical = group.add_mutually_exclusive_group()
    vertical.add_argument("--up", choices=("z", "y"), help="its vertical axis (default: z)")
    vertical.add_argument("--z-down", action="store_true", help="z points down, as in PX4's NED")
    for name, side in (("--start", "before"), ("--end", "after")):
        text = f"drop all {side} this, in seconds from a log's first row"
        group.add_argument(name, type=float, metavar="S", help=text)
    return group


def _identify(parser: argparse.ArgumentParser) -> None:
    """Fit a robot's parameters to the poses and voltages in bags.

    A hop gives first trims and the delay. One second of flight, free or on a tether, gives the
    roll and pitch gains too. A flight of the excite task gives the rest.
    """
    parser.add_argument("bags", nargs="+", metavar="BAG", help="recorded or imported")
    parser.add_argument("--out", required=True, metavar="FILE", help="the robot file to write")
    parser.add_argument("--plot", metavar="FILE.png", help="the plots (default: beside --out)")
    parser.add_argument("--profile-out", metavar="FILE", help="write --profile with tau and k")
    parser.add_argument(
        "--robot",
        metavar="FILE",
        help="the robot so far (default: the last bag's, or the built-in)",
    )
    add_options(parser, "profile", "namespace", "force")


def _tune(parser: argparse.ArgumentParser) -> None:
    """Save what the controller learnt in a recorded flight as a robot file."""
    parser.add_argument("bag", metavar="BAG", help="a flight with self_tuning enabled")
    parser.add_argument("--out", required=True, metavar="FILE", help="the robot file to write")
    add_options(parser, "namespace", "force")


COMMANDS = {
    "demo": _demo,
    "tube": _tube,
    "plan": _plan,
    "collect": _collect,
    "dataset": _dataset,
    "train": _train,
    "fly": _fly,
    "rig": _rig,
    "report": _report,
    "evaluate": _evaluate,
    "replay": _replay,
    "bench": _bench,
    "export": _export,
    "import": _import_log,
    "identify": _identify,
    "tune": _tune,
}
"""Each function is named after the module under `commands` that runs it."""


class _Parser(argparse.ArgumentParser):
    """Its result lists in `given` the options that were given."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self.register("action", None, _Once)
        self.set_defaults(given=())

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="softfly", description="Train and fly insect-scale, soft-actuated robots."
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, add_arguments in COMMANDS.items():
        text = add_arguments.__doc__ or ""
        command = commands.add_parser(
            name, help=text.splitlines()[0], description=text, allow_abbrev=False
        )
        add_arguments(command)
        command.add_argument("--json", action="store_true", help="print one JSON object instead")
        command.set_defaults(module=add_arguments.__name__.removeprefix("_"))
    return parser
