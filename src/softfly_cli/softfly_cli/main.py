"""The `softfly` command: its output, its exit status and Ctrl-C."""

import logging
import os
import signal
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Any

from softfly_cli.parser import make_parser
from softfly_cli.results import Result, to_json
from softfly_description.errors import InputError, SoftFlyError
from softfly_description.start_up import collect_garbage_rarely
from softfly_description.streams import output_to

_INTERRUPTED = 130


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
            result = import_module(f"softfly_cli.commands.{arguments.module}").run(arguments)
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
        collect_garbage_rarely()
        sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    logging.basicConfig(format="softfly: %(message)s")
    result, status = _run(argv)
    failure = " ".join(result.failure.splitlines())
    if "--json" in argv:
        _show(to_json(result.data | ({"error": failure} if failure else {})))
    elif result.text:
        _show(result.text)
    if failure:
        print(f"softfly: {failure}", file=sys.stderr)
    return status


def _show(text: str) -> None:
    """A reader such as `head` may have had enough, which is no failure."""
    try:
        print(text, flush=True)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # for the flush at exit


def _resend_interrupt(unraisable: Any) -> None:
    """An interrupt that struck in a finaliser or a C callback was swallowed: raise it again."""
    if not isinstance(unraisable.exc_value, KeyboardInterrupt):
        sys.__unraisablehook__(unraisable)
        return
    signal.signal(signal.SIGALRM, _interrupt)
    signal.setitimer(signal.ITIMER_REAL, 0.01)
