"""Turn another tool's log into a bag.

Reads Vicon Tracker and OptiTrack Motive CSV, pose tables, TUM and EuRoC text, ROS 1 and ROS 2
bags, and MATLAB files.
"""

import argparse
from dataclasses import fields

from softfly_bringup.cli.common import Result, add_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="its format is detected")
    parser.add_argument("--out", required=True, metavar="BAG", help="the bag to write")
    parser.add_argument("--body", default="", metavar="NAME", help="which, if it has several")
    parser.add_argument("--topic", default="", metavar="NAME", help="which, if it has several")
    parser.add_argument("--unit", choices=("m", "cm", "mm"), help="if it names none (default: m)")
    parser.add_argument("--up", choices=("z", "y"), help="its vertical axis (default: z)")
    add_options(parser, "storage", "force")
    matlab = parser.add_argument_group(
        "MATLAB files", "VAR is NAME or STRUCT.FIELD, and may end in :COLUMN or :FIRST-LAST"
    )
    matlab.add_argument("--time", metavar="VAR", help="in seconds")
    matlab.add_argument(
        "--pose", nargs="+", metavar="VAR", help="x, y, z, then three angles or a quaternion"
    )
    matlab.add_argument("--voltages", nargs="+", metavar="VAR", help="modules 1 to 4, in volts")
    matlab.add_argument(
        "--euler", metavar="ORDER", help="the angles' axes: ZYX are the body's, xyz the room's"
    )
    matlab.add_argument("--degrees", action="store_true", help="the angles are not radians")
    matlab.add_argument("--quaternion", choices=("xyzw", "wxyz"), help="its order")


def run(arguments: argparse.Namespace) -> Result:
    from softfly_description.files import check_inputs_survive, check_output
    from softfly_training.bags.logs import write_log
    from softfly_training.importers.load import import_log
    from softfly_training.importers.track import Options

    out = check_output(arguments.out, arguments.force)
    check_inputs_survive(out, [arguments.file])
    given = {f.name: value for f in fields(Options) if (value := getattr(arguments, f.name))}
    imported = import_log(arguments.file, Options(**given))
    log = imported.log
    write_log(log, out, arguments.force, arguments.storage)
    data = {
        "format": imported.format,
        "samples": len(log.frames),
        "rate_hz": imported.rate_hz,
        "duration_s": imported.duration_s,
        "gaps": imported.gaps,
        "first_position_m": log.frames["position_m"][0],
        "voltage_samples": len(log.voltages),
    }
    shown = data | {
        "rate_hz": f"{imported.rate_hz:.5g}",
        "duration_s": f"{imported.duration_s:.3f}",
        "first_position_m": " ".join(f"{value:.5f}" for value in log.frames["position_m"][0]),
    }
    lines = [f"{name}: {value}" for name, value in shown.items()]
    text = "\n".join([*lines, *imported.notes, f"wrote {arguments.out}"])
    return Result(data | {"notes": imported.notes, "bag": arguments.out}, text)
