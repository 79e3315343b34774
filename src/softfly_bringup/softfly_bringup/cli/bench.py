"""Measure speed, each figure beside its peer.

Run it on an otherwise idle machine. A missed target is shown, and is no failure of the command.
"""

import argparse
import pkgutil
import sys
from dataclasses import asdict
from typing import TYPE_CHECKING

from softfly_bringup.cli.common import Result, table
from softfly_description.errors import InputError

if TYPE_CHECKING:
    from softfly_bringup.bench.timing import Measurement

_BENCHMARKS = {
    "step": "step",
    "expert": "expert",
    "simulation": "simulation",
    "ring": "graphs",
    "training": "training",
    "startup": "sizes",
    "growth": "sizes",
    "wall_clock": "graphs",
    "watchdog": "failures",
}
_ONLY_IF_NAMED = ("growth", "wall_clock", "watchdog")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    text = f"{', '.join(_BENCHMARKS)} (default: all but the last three, which take minutes)"
    parser.add_argument("names", nargs="*", metavar="NAME", help=text)


def run(arguments: argparse.Namespace) -> Result:
    names = arguments.names or [name for name in _BENCHMARKS if name not in _ONLY_IF_NAMED]
    if unknown := [name for name in names if name not in _BENCHMARKS]:
        raise InputError(
            f"no benchmark is called {unknown[0]!r}; there are {', '.join(_BENCHMARKS)}"
        )
    data, texts = {}, []
    for name in names:
        print(f"measuring: {name}", file=sys.stderr, flush=True)
        found = pkgutil.resolve_name(f"softfly_bringup.bench.{_BENCHMARKS[name]}:{name}")()
        checks = [
            {
                "what": what,
                "measured": value,
                "target": f"{sign} {target:g}",
                "met": bool(value <= target if sign == "<=" else value >= target),
            }
            for what, value, sign, target in found.checks
        ]
        data[name] = asdict(found) | {"checks": checks}
        verdicts = [
            f"{'met' if c['met'] else 'MISSED'}: {c['what']}: "
            f"{c['measured']:.4g} (target {c['target']})"
            for c in checks
        ]
        texts.append("\n".join(filter(None, [found.title, _table(found), found.note, *verdicts])))
    return Result(data, "\n\n".join(texts))


def _table(found: "Measurement") -> str:
    columns = list(dict.fromkeys(key for figures in found.figures.values() for key in figures))
    rows = [
        [name, *(f"{figures[key]:.5g}" if key in figures else "-" for key in columns)]
        for name, figures in found.figures.items()
    ]
    return table([[found.unit, *columns], *rows])
