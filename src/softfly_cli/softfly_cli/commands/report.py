"""`softfly report`."""

import argparse
from collections.abc import Iterator
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np

from softfly_bags.arrays import Arrays, arrays_of
from softfly_bags.holes import REMEDY
from softfly_bags.logs import read_log
from softfly_cli.report.animation import write_animation
from softfly_cli.report.timeline import Timeline
from softfly_cli.results import Result
from softfly_description.errors import InputError
from softfly_description.files.spreadsheet import write_csv
from softfly_description.files.writing import atomic_output, check_format, check_output, write_text

_PICTURES = (".pdf", ".svg", ".png")
_ROWS_AT_ONCE = 10_000


def run(arguments: argparse.Namespace) -> Result:
    bags, out = arguments.bags, Path(arguments.out)
    kind = _checked_kind(arguments)
    names = [Path(bag).name for bag in bags]
    names = names if len({*names} - {""}) == len(bags) else bags
    flights = {
        name: Timeline(read_log(bag, arguments.namespace))
        for name, bag in zip(names, bags, strict=True)
    }
    flight = flights[names[0]]
    if arguments.animation:
        with atomic_output(arguments.animation, arguments.force) as draft:
            write_animation(flight, draft, arguments.start, arguments.end)
    if kind == ".csv":
        _write_table(
            {name: arrays_of(each.log) for name, each in flights.items()}, out, arguments.force
        )
    elif kind in _PICTURES:
        from softfly_cli.pictures import write_figure
        from softfly_cli.report.printed import DPI, FONT_PT, PrintedFigure

        has_errors = any(each.log.references for each in flights.values())
        figure = PrintedFigure(flights, arguments.plots or ["position", *["error"] * has_errors])
        write_figure(figure.draw, [out], arguments.force, FONT_PT, DPI)
    else:
        from softfly_cli.report.page import render_page

        write_text(out, render_page(flight), arguments.force)
    data = {"report": arguments.out, "simulated": flight.simulated}
    data["lost_messages"] = sum(each.holes.messages for each in flights.values())
    lines = [f"wrote {', '.join(filter(None, (arguments.out, arguments.animation)))}"]
    lines += [
        f"{name}: {f.holes.text}. {REMEDY}" for name, f in flights.items() if f.holes.messages
    ]
    return Result(data | (flight.score.data() if flight.score else {}), "\n".join(lines))


def _checked_kind(arguments: argparse.Namespace) -> str:
    """Return the suffix of the format to write. A name that promises none gets the page."""
    bags, kind = arguments.bags, Path(arguments.out).suffix.lower()
    check_output(arguments.out, arguments.force, bags, holds_bag=False)
    if kind not in (".csv", *_PICTURES):
        try:
            check_format(arguments.out, kind := ".html")
        except InputError:
            raise InputError(
                f"{arguments.out}: end the name in .html, .csv, .pdf, .svg or .png"
            ) from None
    if len(bags) > 1 and (kind == ".html" or arguments.animation):
        raise InputError(
            "a page and a GIF show one bag; several go into a .csv, .pdf, .svg or .png"
        )
    if arguments.plots and kind not in _PICTURES:
        raise InputError("--plots is for a .pdf, .svg or .png")
    if arguments.animation:
        check_output(arguments.animation, arguments.force, bags, holds_bag=False)
        check_format(arguments.animation, ".gif")
    elif arguments.start is not None or arguments.end is not None:
        raise InputError("--start and --end are for --animation")
    return kind


def _write_table(flights: dict[str, Arrays], path: Path, overwrite: bool) -> None:
    """Several flights stand below each other, with their names in a last column."""
    if len(flights) > 1:
        flights = {
            name: each | {"bag": np.full(len(each["time_s"]), name)}
            for name, each in flights.items()
        }
    names = sorted(
        {name: 0 for each in flights.values() for name in each}, key=lambda n: n == "bag"
    )

    def rows() -> Iterator[tuple[Any, ...]]:
        for arrays in flights.values():
            for first in range(0, len(arrays["time_s"]), _ROWS_AT_ONCE):
                part = {
                    name: each[first : first + _ROWS_AT_ONCE].tolist()
                    for name, each in arrays.items()
                }
                yield from zip(*(part.get(name, repeat(None)) for name in names), strict=False)

    with (
        atomic_output(path, overwrite) as draft,
        draft.open("w", encoding="utf-8", errors="replace", newline="") as stream,
    ):
        write_csv(stream, names, rows())
