"""Where a new command takes over from the reference that is being flown."""

import math
from dataclasses import dataclass, replace

import numpy as np

from softfly_control.paths.flips import find_flips
from softfly_control.paths.manoeuvres import REST_ROWS
from softfly_control.paths.reference_rows import Reference

JOINING_ROWS = 4  # on each side of an agile plan's join, for its thrust to be smooth there
_ON_A_ROW = 1e-3  # of a period, for the rounding of times


@dataclass(frozen=True)
class Start:
    """Where a command begins: the rows `kept` from `time_s` on, and then the reference's `row`.

    From the row `unfitted` on, those that are kept have yet to be fitted to the robot.
    """

    time_s: float
    kept: np.ndarray
    row: np.ndarray
    acceleration: np.ndarray
    on_floor: bool
    unfitted: int | None = None


def start_in_flight(
    old: Reference, time_s: float, lead_s: float, busy_until_s: float, joining_rows: int
) -> Start:
    """Keep to the old reference for `lead_s`, until `busy_until_s`, and to the end of a flip.

    An agile plan keeps `joining_rows` more on each side, and every flip whole.
    """
    # The new rows lie on the old ones' times: resampling at each command would blur them.
    period_s = old.period_s
    age_s = max(time_s - old.start_s, 0.0)
    begins_s = max(age_s + lead_s, busy_until_s - old.start_s)
    first = math.floor(age_s / period_s + _ON_A_ROW)
    begin = math.ceil(begins_s / period_s - _ON_A_ROW)
    unfitted = None
    if old.waiting and busy_until_s > old.end_s:  # A flip was accepted, and will be flown.
        unfitted, ahead = len(old.rows) - 1, old.waiting.positions_m
        more = np.hstack([ahead, np.gradient(ahead, period_s, axis=0)])[1:]
        old, first = replace(old, rows=np.vstack([old.rows, more])), min(first, unfitted)
    if joining_rows:
        first, begin = max(first - joining_rows, 0), begin + joining_rows
        flips = find_flips(old.rows[:, :3], period_s)
        under_way = [
            flip.first for flip in flips if flip.first <= first + joining_rows <= flip.last
        ]
        first = max(min([first, *(row - joining_rows for row in under_way)]), 0)
        begin = next(
            (flip.last + 1 for flip in flips if flip.first - REST_ROWS <= begin <= flip.last),
            begin,
        )
    rows = old.held_rows(first, begin + 1)
    return Start(
        old.start_s + first * period_s,
        rows[:-1],
        rows[-1],
        old.acceleration(begin),
        on_floor=False,
        unfitted=None if unfitted is None else unfitted - first,
    )
