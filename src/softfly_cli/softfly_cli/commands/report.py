"""`softfly report`."""

import argparse

from softfly_bags.holes import REMEDY
from softfly_bags.logs import read_log
from softfly_cli.report.animation import write_animation
from softfly_cli.report.page import render_page
from softfly_cli.report.timeline import Timeline
from softfly_cli.results import Result
from softfly_description.errors import InputError
from softfly_description.files.writing import atomic_output, check_format, check_output, write_text


def run(arguments: argparse.Namespace) -> Result:
    check_output(arguments.out, arguments.force, [arguments.bag], holds_bag=False)
    check_format(arguments.out, ".html")
    if arguments.animation:
        check_output(arguments.animation, arguments.force, [arguments.bag], holds_bag=False)
        check_format(arguments.animation, ".gif")
    elif arguments.start is not None or arguments.end is not None:
        raise InputError("--start and --end are for --animation")
    flight = Timeline(read_log(arguments.bag, arguments.namespace))
    if arguments.animation:
        with atomic_output(arguments.animation, arguments.force) as draft:
            write_animation(flight, draft, arguments.start, arguments.end)
    write_text(arguments.out, render_page(flight), arguments.force)
    data = {"report": arguments.out, "simulated": flight.simulated}
    data["lost_messages"] = flight.holes.messages
    text = f"wrote {', '.join(filter(None, (arguments.out, arguments.animation)))}"
    if flight.holes.messages:
        text += f"\n{flight.holes.text}. {REMEDY}"
    return Result(data | (flight.score.data() if flight.score else {}), text)
