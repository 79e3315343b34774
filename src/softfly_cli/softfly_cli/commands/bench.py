"""`softfly bench`."""

import argparse
import pkgutil
import sys
from dataclasses import asdict

from softfly_cli.bench.timing import Measurement
from softfly_cli.parser import BENCHMARKS, ONLY_IF_NAMED
from softfly_cli.results import Result, table
from softfly_description.errors import InputError


def run(arguments: argparse.Namespace) -> Result:
    names = arguments.names or [name for name in BENCHMARKS if name not in ONLY_IF_NAMED]
    if unknown := [name for name in names if name not in BENCHMARKS]:
        raise InputError(
            f"no benchmark is called {unknown[0]!r}; there are {', '.join(BENCHMARKS)}"
        )
    data, texts = {}, []
    for name in names:
        print(f"measuring: {name}", file=sys.stderr, flush=True)
        found = pkgutil.resolve_name(f"softfly_cli.bench.{BENCHMARKS[name]}:{name}")()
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


def _table(found: Measurement) -> str:
    columns = list(dict.fromkeys(key for figures in found.figures.values() for key in figures))
    rows = [
        [name, *(f"{figures[key]:.5g}" if key in figures else "-" for key in columns)]
        for name, figures in found.figures.items()
    ]
    return table([[found.unit, *columns], *rows])
