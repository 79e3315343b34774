"""`softfly import`."""

import argparse

from softfly_bags.importers.load import import_log
from softfly_bags.importers.track import Options
from softfly_bags.logs import write_log
from softfly_cli.results import Result
from softfly_description.files.writing import check_output


def run(arguments: argparse.Namespace) -> Result:
    out = check_output(arguments.out, arguments.force, [arguments.file])
    imported = import_log(arguments.file, Options.among(vars(arguments)))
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
    text = "\n".join([*lines, *imported.taken.lines(), f"wrote {arguments.out}"])
    data |= {"taken": imported.taken.data(), "notes": imported.notes, "bag": arguments.out}
    return Result(data, text)
