"""Run the first-flight guide on simulated robots whose parameters the tools never see.

The commands are read from docs/first-flight.md. Exits with 1 if a robot misses a target.
"""

import argparse
import contextlib
import io
import json
import re
import shlex
import sys
import tempfile
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from softfly_cli.main import main as softfly
from softfly_cli.options import count
from softfly_cli.results import table
from softfly_description.robot import Robot

GUIDE = Path(__file__).resolve().parent.parent / "docs" / "first-flight.md"
DELAY_TARGET_MS, RATIO_TARGET_PERCENT, CIRCLE_TARGET_CM = 2.0, 10.0, 0.2


@dataclass(frozen=True)
class Outcome:
    """Errors against the hidden robot. The percentage is the worse of roll's and pitch's."""

    delay_ms: float
    gain_over_inertia_percent: float
    circle_rmse_cm: list[float]

    @property
    def meets_targets(self) -> bool:
        return (
            abs(self.delay_ms) <= DELAY_TARGET_MS
            and self.gain_over_inertia_percent <= RATIO_TARGET_PERCENT
            and max(self.circle_rmse_cm) <= CIRCLE_TARGET_CM
        )


def guide_commands() -> list[list[str]]:
    return [shlex.split(line) for line in re.findall(r"^softfly (.*)", GUIDE.read_text(), re.M)]


def write_guide_files(folder: Path) -> None:
    for name, text in re.findall(r"```yaml\n# (\S+)\n(.*?)```", GUIDE.read_text(), re.S):
        (folder / name).write_text(text)


def draw_robot(given: Robot, seed: int) -> Robot:
    """Inertias within 30 %, each module's lift within 10 %, trims of -100 to 30 V, 22 ms late."""
    random = np.random.default_rng(seed)
    gains = np.array(given.lift_gain_n_v) * random.uniform(0.9, 1.1, 4)
    # The trim moves the voltage at which lift begins, and the gain turns the line about it.
    lift_begins_v = random.uniform(-100, 30, 4) - given.lift_offset_n / np.array(
        given.lift_gain_n_v
    )
    return replace(
        given,
        inertia_kg_m2=tuple((np.array(given.inertia_kg_m2) * random.uniform(0.7, 1.3, 3)).tolist()),
        lift_gain_n_v=tuple(gains.tolist()),
        trim_v=tuple((lift_begins_v + given.lift_offset_n / gains).tolist()),
        actuator_delay_s=0.022,
    )


def run(commands: list[list[str]], folder: Path, seed: int = 0) -> list[dict[str, Any]]:
    """Run commands in a folder. The seed gives a robot's flights its torque bias and heading."""
    results = []
    for command in commands:
        command = [*command, *(["--seed", str(seed)] if command[0] == "fly" else [])]
        print("softfly", *command, file=sys.stderr)
        with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as output:
            status = softfly([*command, "--json"])
        if status:
            raise SystemExit(f"{folder}: softfly {shlex.join(command)} ended with status {status}")
        results.append(json.loads(output.getvalue()))
    return results


def rehearse(commands: list[list[str]], root: Path, robots: int) -> list[Outcome]:
    outcomes = []
    for seed in range(1, robots + 1):
        folder = root / f"robot-{seed}"
        folder.mkdir(parents=True)
        write_guide_files(folder)
        hidden = draw_robot(Robot.load(folder / "robot-0.yaml"), seed)
        (folder / "hidden.yaml").write_text(yaml.safe_dump(asdict(hidden)))
        results = run(commands, folder, seed)
        (folder / "results.json").write_text(json.dumps(results, indent=1))
        circle = [result for result in results if "rmse_cm" in result][-1]
        outcomes.append(compare(Robot.load(folder / "robot-3.yaml"), hidden, circle["rmse_cm"]))
    return outcomes


def compare(found: Robot, hidden: Robot, circle_rmse_cm: list[float]) -> Outcome:
    gains = np.divide(found.lift_gain_n_v, hidden.lift_gain_n_v)
    inertias = np.divide(found.inertia_kg_m2, hidden.inertia_kg_m2)[:2]
    ratio = 100 * float(np.abs(gains.mean() / inertias - 1).max())
    delay_ms = 1e3 * (found.actuator_delay_s - hidden.actuator_delay_s)
    return Outcome(delay_ms, ratio, circle_rmse_cm)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--robots", type=count, default=5, help="how many (default: 5)")
    parser.add_argument("--out", type=Path, help="a new folder in which to keep all files")
    arguments = parser.parse_args()
    if arguments.out and arguments.out.exists():
        parser.error(f"{arguments.out} already exists")
    with tempfile.TemporaryDirectory(prefix="softfly-") as scratch:
        outcomes = rehearse(guide_commands(), arguments.out or Path(scratch), arguments.robots)
    header = ["robot", "delay, ms", "gain / inertia, %", "circle RMSE, cm"]
    rows = [
        [
            number,
            f"{each.delay_ms:+.2f}",
            f"{each.gain_over_inertia_percent:.1f}",
            " ".join(f"{value:.3f}" for value in each.circle_rmse_cm),
        ]
        for number, each in enumerate(outcomes, 1)
    ]
    print(table([header, *rows]))
    return 0 if all(each.meets_targets for each in outcomes) else 1


if __name__ == "__main__":
    sys.exit(main())
