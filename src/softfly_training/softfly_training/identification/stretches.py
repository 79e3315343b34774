"""Cutting logs into the stretches during which the robot had power."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from softfly_bags.flight_log import FlightLog
from softfly_control.paths.sampling import interpolate
from softfly_description.errors import InputError

_LONGEST_HOP_S = 0.2
_LONGEST_HOLD_S = 0.05
_BEFORE_S, _AFTER_S = 0.08, 0.25
_FEWEST_FRAMES = 8


@dataclass(frozen=True, eq=False)
class Stretch:
    """Times count from the first voltage, which the log has at `start_s`.

    Column i of `volts` holds from edge i to edge i + 1. The poses are timed as they arrived, and
    reach a little before and after the voltages.
    """

    source: str
    start_s: float
    edges_s: np.ndarray
    volts: np.ndarray
    times_s: np.ndarray
    positions_m: np.ndarray
    orientations: Rotation

    @property
    def is_hop(self) -> bool:
        return bool(self.edges_s[-1] < _LONGEST_HOP_S)

    def integrals(self, held: np.ndarray) -> np.ndarray:
        """Integrate rows that hold as `volts` do, up to each edge."""
        sums = np.zeros((len(held), len(self.edges_s)))
        np.cumsum(held * np.diff(self.edges_s), axis=1, out=sums[:, 1:])
        return sums

    def means(self, integrals: np.ndarray, edges_s: np.ndarray) -> np.ndarray:
        """Return a column for each row that was integrated: its means between other edges."""
        between = np.diff(interpolate(edges_s, self.edges_s, integrals.T), axis=0)
        return between / np.diff(edges_s)[:, None]


def seen_frames(log: FlightLog) -> np.ndarray:
    """Return the frames that hold a pose and are later than all before them."""
    frames = log.frames
    frames = frames[
        np.isfinite(frames["time_s"])
        & np.isfinite(frames["position_m"]).all(axis=1)
        & (np.abs(np.linalg.norm(frames["orientation_xyzw"], axis=1) - 1) < 0.1)
    ]
    return frames[np.diff(np.maximum.accumulate(frames["time_s"]), prepend=-np.inf) > 0]


def powered_stretches(log: FlightLog) -> list[Stretch]:
    frames, sent = seen_frames(log), log.voltages
    sent = sent[np.isfinite(sent["time_s"]) & np.isfinite(sent["amplitude_v"]).all(axis=1)]
    if not len(frames):
        raise InputError(f"{log.source}: has no mocap poses")
    if not sent["amplitude_v"].any():
        raise InputError(f"{log.source}: has no voltages above zero, so it shows no response")
    times_s, volts = np.maximum.accumulate(sent["time_s"]), sent["amplitude_v"]
    ends_s = np.minimum(np.append(times_s[1:], times_s[-1]), times_s + _LONGEST_HOLD_S)
    on = np.flatnonzero(volts.any(axis=1))
    stretches = []
    for rows in np.split(on, 1 + np.flatnonzero(times_s[on[1:]] > ends_s[on[:-1]])):
        start_s, end_s = times_s[rows[0]], ends_s[rows[-1]]
        near = frames[
            slice(*np.searchsorted(frames["time_s"], [start_s - _BEFORE_S, end_s + _AFTER_S]))
        ]
        if len(near) >= _FEWEST_FRAMES and end_s > start_s:
            edges_s = np.append(times_s[rows], end_s) - start_s
            poses = (near["position_m"], Rotation.from_quat(near["orientation_xyzw"].copy()))
            held, seen_s = volts[rows].T.copy(), near["time_s"] - start_s
            stretches.append(Stretch(log.source, float(start_s), edges_s, held, seen_s, *poses))
    if not stretches:
        raise InputError(f"{log.source}: has no poses from the time at which it has voltages")
    return stretches
