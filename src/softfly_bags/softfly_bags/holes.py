"""Where a bag lacks messages, by the counters in those that it has."""

from typing import NamedTuple

import numpy as np

from softfly_bags.flight_log import FlightLog

REMEDY = (
    "`ros2 bag record` loses ticks unless it is given softfly_bringup's config/record_qos.yaml as "
    "--qos-profile-overrides-path; SoftFly's recorder does only if it is starved of processor time"
)


class Holes(NamedTuple):
    """`spans_s` has a row for each stretch with something missing: its start and its end."""

    messages: int
    spans_s: np.ndarray

    @property
    def text(self) -> str:
        seconds, places = np.diff(self.spans_s).sum(), len(self.spans_s)
        return (
            f"the bag lacks at least {self.messages} messages, in {places} "
            f"{'hole' if places == 1 else 'holes'} of {seconds:.2g} s in all"
        )


def find_holes(log: FlightLog) -> Holes:
    """Ticks that the controller missed are no holes, and nor is a late start of the recording."""
    states, statuses = log.wrenches["state"], log.statuses
    ticks_s = [states["time_s"], log.voltages["time_s"]]
    ticked_s = np.union1d(*ticks_s)
    found = [_short(times_s, ticked_s, np.arange(len(ticked_s))) for times_s in ticks_s]
    messages = sum(int(each[:, 2].sum()) for each in found)
    found.append(_short(ticked_s, statuses["state"]["time_s"], statuses["ticks"]))
    # A tick that only the status knows of lacks both its wrench and its voltages.
    messages += int(found[-1][:, 2].sum()) * sum(len(times_s) > 0 for times_s in ticks_s)
    found.append(_short_of_frames(log.frames["time_s"], states))
    messages += int(found[-1][:, 2].sum())
    return Holes(messages, _joined(np.vstack(found)))


def _short(times_s: np.ndarray, counted_s: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return (start, end, how many) wherever a counter rose by more than there are times."""
    times_s = np.unique(times_s[np.isfinite(times_s)])
    if not len(times_s):
        return np.zeros((0, 3))
    inside = (times_s[0] <= counted_s) & (counted_s <= times_s[-1])
    counted_s, counts = counted_s[inside], counts[inside].astype(int)
    lacking = np.diff(counts - np.searchsorted(times_s, counted_s, "right"))
    return np.column_stack([counted_s[:-1], counted_s[1:], lacking])[lacking > 0]


def _short_of_frames(times_s: np.ndarray, states: np.ndarray) -> np.ndarray:
    """A frame's time is a little before the tick that counts it, so only a lasting lack shows."""
    if not (len(times_s) and len(states)):
        return np.zeros((0, 3))
    counted_s, counts = states["time_s"], states["frames"].astype(int)
    lost = counts[-1] - counts[0] - len(times_s)
    behind = counts - np.searchsorted(np.sort(times_s), counted_s + 1e-6, "right")
    behind = np.clip(behind - behind[0], 0, max(lost, 0))
    lacking = np.diff(np.maximum.accumulate(behind))
    return np.column_stack([counted_s[:-1], counted_s[1:], lacking])[lacking > 0]


def _joined(found: np.ndarray, within_s: float = 0.005) -> np.ndarray:
    spans: list[list[float]] = []
    for start_s, end_s in sorted(found[:, :2].tolist()):
        if spans and start_s <= spans[-1][1] + within_s:
            spans[-1][1] = max(spans[-1][1], end_s)
        else:
            spans.append([start_s, end_s])
    return np.reshape(spans, (-1, 2))
