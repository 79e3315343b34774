"""`softfly export`."""

import argparse
from dataclasses import asdict
from pathlib import Path

from softfly_cli.results import Result
from softfly_control.policy import SHIPPED
from softfly_description.errors import SoftFlyError
from softfly_training.export.c_source import export_policy
from softfly_training.export.targets import missing_packages, run_on_cortex_m4, run_on_host


def run(arguments: argparse.Namespace) -> Result:
    if arguments.check and (packages := missing_packages()):
        raise SoftFlyError(f"--check needs more tools: apt install {' '.join(packages)}")
    policy, shipped = arguments.policy, {path.stem: path for path in SHIPPED.glob("*.onnx")}
    if policy is None:
        policy = shipped["default"]
    elif not Path(policy).is_file():
        policy = shipped.get(policy, policy)
    folder = Path(arguments.out)
    files = export_policy(policy, folder, arguments.force)
    data = {"policy": policy, "files": files}
    lines = [f"wrote {folder}: {', '.join(path.name for path in files)}"]
    if arguments.check:
        host, board = run_on_host(folder), run_on_cortex_m4(folder)
        data |= {"host": asdict(host), "cortex_m4": asdict(board)}
        lines += [
            f"{name}: {match.vectors} vectors match, to {match.worst_error:.1e} of the output range"
            for name, match in (("this machine", host), ("Cortex-M4F", board))
        ]
        lines.append(
            f"Cortex-M4F: {board.flash_bytes} bytes of flash, {board.ram_bytes} bytes of RAM, "
            f"{board.instructions} instructions a call"
        )
    return Result(data, "\n".join(lines))
