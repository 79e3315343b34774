"""Draw a bag as one HTML file: plots, errors and a 3D playback, with no network needed."""

import argparse

from softfly_bringup.cli.common import Result, add_options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("bag", metavar="BAG", help="a recorded or imported flight")
    parser.add_argument("--out", required=True, metavar="FILE.html", help="the report to write")
    add_options(parser, "namespace", "force")


def run(arguments: argparse.Namespace) -> Result:
    from dataclasses import asdict
    from pathlib import Path

    from softfly_bringup.report.page import render_page
    from softfly_bringup.report.timeline import Timeline
    from softfly_description.errors import InputError
    from softfly_description.files import check_output, write_text
    from softfly_training.bags.logs import read_log

    out = check_output(arguments.out, arguments.force).resolve()
    bag = Path(arguments.bag).resolve()
    if out.is_dir() or out == bag or out.suffix in (".mcap", ".db3") or out.name == "metadata.yaml":
        raise InputError(f"{arguments.out}: is a folder or part of a bag; name an HTML file")
    flight = Timeline(read_log(arguments.bag, arguments.namespace))
    write_text(arguments.out, render_page(flight), arguments.force)
    data = {"report": arguments.out, "simulated": flight.simulated}
    return Result(data | (asdict(flight.score) if flight.score else {}), f"wrote {arguments.out}")
