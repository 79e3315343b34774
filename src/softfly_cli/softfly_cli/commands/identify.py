"""`softfly identify`."""

import argparse
from dataclasses import asdict
from pathlib import Path

from softfly_bags.logs import read_log
from softfly_cli.results import Result, table
from softfly_control.profile import Profile
from softfly_description.errors import InputError
from softfly_description.files.writing import check_output, write_text
from softfly_description.robot import Robot
from softfly_training.identification.identify import TOPICS, identify
from softfly_training.identification.plots import plot_predictions
from softfly_training.identification.records import Findings
from softfly_training.identification.settings_files import profile_text, robot_text


def run(arguments: argparse.Namespace) -> Result:
    plot = arguments.plot or f"{Path(arguments.out).parent / Path(arguments.out).stem}.png"
    paths = {"robot": arguments.out, "plot": plot, "profile": arguments.profile_out}
    paths = {kind: path for kind, path in paths.items() if path is not None}
    checked = [check_output(path, arguments.force, arguments.bags) for path in paths.values()]
    if len({path.resolve() for path in checked}) < len(paths):
        raise InputError("--out, --plot and --profile-out must name different files")
    logs = [read_log(bag, arguments.namespace, TOPICS) for bag in arguments.bags]
    flown = [log.configuration.robot for log in logs if log.configuration]
    robot = Robot.load(arguments.robot or (flown[-1] if flown else None))
    profile = Profile.load(arguments.profile)
    findings = identify(logs, robot, profile)

    texts = {arguments.out: robot_text(findings, robot)}
    if arguments.profile_out:
        texts[arguments.profile_out] = profile_text(findings, profile)
    plot_predictions(findings.predictions, plot, arguments.force)
    for path, text in texts.items():
        write_text(path, text, arguments.force)
    data = {
        "estimates": {estimate.name: asdict(estimate) for estimate in findings.estimates},
        "held_out": {
            each.name: {
                "unit": each.unit,
                "rms_error_before": each.rms_error(each.before),
                "rms_error": each.rms_error(each.after),
                "explained": each.explained,
            }
            for each in findings.predictions
        },
        "notes": findings.notes,
    }
    return Result(paths | data, f"{_describe(findings)}\nwrote {', '.join(paths.values())}")


def _describe(findings: Findings) -> str:
    def cell(value: float | None, digits: int) -> str:
        return "-" if value is None else f"{float(f'{value:.{digits}g}'):g}"

    estimates = [
        [e.name, cell(e.before, 4), cell(e.value, 4), cell(e.half_width, 2)]
        for e in findings.estimates
    ]
    remarks = ["", *(e.reason and f"  left alone: {e.reason}" for e in findings.estimates)]
    lines = table([["parameter", "given", "fitted", "+- (95 %)"], *estimates]).splitlines()
    errors = [
        [f"{p.name}, {p.unit}", *(cell(p.rms_error(c), 3) for c in (p.before, p.after))]
        for p in findings.predictions
    ]
    return "\n".join(
        [
            *(line + remark for line, remark in zip(lines, remarks, strict=True)),
            "",
            table([["RMS error, held out", "given", "fitted"], *errors]),
            "",
            *findings.notes,
        ]
    )
