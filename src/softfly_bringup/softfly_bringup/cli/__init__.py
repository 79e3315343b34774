"""The `softfly` command.

Each command is a module with `add_arguments` and `run`, which imports what it needs only when it
runs, so that `--help` is quick.
"""

import argparse
import atexit
import gc
import logging
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from softfly_bringup.cli.common import Result, to_json
from softfly_description.errors import InputError, SoftFlyError
from softfly_description.streams import output_to

COMMANDS = {
    "demo": "demo",
    "tube": "tube",
    "collect": "collect",
    "dataset": "dataset",
    "train": "train",
    "fly": "fly",
    "report": "report",
    "evaluate": "evaluate",
    "replay": "replay",
    "bench": "bench",
    "export": "export",
    "import": "import_log",
    "identify": "identify",
}
_INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see {self.prog} --help")


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="softfly", description="Train and fly insect-scale, soft-actuated robots."
    )
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, module_name in COMMANDS.items():
        module = import_module(f"{__name__}.{module_name}")
        text = module.__doc__ or ""
        command = commands.add_parser(
            name, help=text.splitlines()[0], description=text, allow_abbrev=False
        )
        module.add_arguments(command)
        command.add_argument("--json", action="store_true", help="print one JSON object instead")
        command.set_defaults(run=module.run)
    return parser


def _interrupt(*_: object) -> None:
    # Later signals must not cut short the cleaning up that this one starts.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: None)
    _interrupts.append(True)
    raise KeyboardInterrupt


_interrupts: list[bool] = []


def _run(argv: Sequence[str]) -> tuple[Result, int]:
    try:
        arguments = make_parser().parse_args(argv)
        with output_to(sys.stderr):
            result = arguments.run(arguments)
    except SoftFlyError as error:
        return Result({}, "", str(error)), 2 if isinstance(error, InputError) else 1
    except OSError as error:
        return Result({}, "", f"{error.filename or 'system'}: {error.strerror or error}"), 1
    except BaseException as error:
        # Compiled extensions turn an interrupt during their import into errors of their own.
        if _interrupts or isinstance(error, KeyboardInterrupt):
            return Result({}, "", "interrupted"), _INTERRUPTED
        raise
    return result, int(bool(result.failure))


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:
        argv = sys.argv[1:]
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, _interrupt)
        sys.unraisablehook = _resend_interrupt
        # Collecting the many objects that imports make, during them and at exit, is slow.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
        sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    logging.basicConfig(format="softfly: %(message)s")
    result, status = _run(argv)
    failure = " ".join(result.failure.splitlines())
    if "--json" in argv:
        print(to_json(result.data | ({"error": failure} if failure else {})))
    elif result.text:
        print(result.text)
    if failure:
        print(f"softfly: {failure}", file=sys.stderr)
    return status


def _resend_interrupt(unraisable: Any) -> None:
    """An interrupt that struck in a finaliser or a C callback was swallowed: raise it again."""
    if not isinstance(unraisable.exc_value, KeyboardInterrupt):
        sys.__unraisablehook__(unraisable)
        return
    signal.signal(signal.SIGALRM, _interrupt)
    signal.setitimer(signal.ITIMER_REAL, 0.01)
