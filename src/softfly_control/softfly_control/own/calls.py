"""Calling a user's law, and checking what it gives. The process that hosts one needs no numba."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from softfly_control.own.loading import FAILURES, described
from softfly_control.records import FLAG_OWN_NOT_FINITE, FLAG_OWN_RAISED


class StageError(Exception):
    """A law's fault, which has been described already. `flag` tells its kind."""

    def __init__(self, text: str, flag: int = FLAG_OWN_RAISED) -> None:
        super().__init__(text, flag)
        self.text, self.flag = text, flag


def checked_call(law: Callable[..., Any], count: int, *arguments: Any) -> list[float]:
    """Return `count` finite numbers, or raise StageError."""
    try:
        given = law(*arguments)
    except StageError:
        raise
    except FAILURES as error:
        raise StageError(f"raised {described(error)}") from None
    try:
        values = np.array(given, float).ravel().tolist()
    except Exception:  # Its conversion is the user's code too.
        values = []
    if len(values) != count:
        said = " ".join(repr(given).split())
        raise StageError(f"gave {said:.60} instead of {count} numbers", FLAG_OWN_NOT_FINITE)
    if not math.isfinite(sum(values)):
        raise StageError("gave NaN or infinity", FLAG_OWN_NOT_FINITE)
    return values
