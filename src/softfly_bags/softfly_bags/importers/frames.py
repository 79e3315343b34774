"""From the rows of a log to the frames and voltages of a flight log."""

import numpy as np

from softfly_bags.importers.plausibility import check_metres, fillers
from softfly_bags.importers.repeats import dropouts, with_repeats
from softfly_bags.importers.track import Options, Track, counted, note_bad_rows
from softfly_control.kernels.frames.screening import NORM_TOLERANCE
from softfly_control.records import FrameRecord, Mode, VoltagesRecord
from softfly_description.errors import InputError
from softfly_description.files.columns import frames_error
from softfly_description.files.layout import counts_frames

_MAX_DURATION_S = 1e6
_FEW_ROWS = 20
"""A longer log with a row each second has frame numbers: no mocap is that slow."""


def records_of(
    source: str, track: Track, options: Options, scale: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the frames and the voltages, timed from the first row that has a time."""
    is_bare = "time_unit" in track.taken.assumed and len(track.times_s) > _FEW_ROWS
    if is_bare and counts_frames(track.times_s):
        raise frames_error(source, track.taken.time)
    _blank_fillers(track)
    turns = _orientations(track)
    times_s = _times_s(source, track)
    good = np.ones(len(times_s), bool)
    if track.faults:
        first = min(track.faults)
        cause = f"{track.place(first)}: {track.faults[first]}"
        note_bad_rows(source, track.taken, len(track.faults), len(good), cause)
        good[list(track.faults)] = False
    poses = np.where(good[:, None], np.hstack([track.positions_m, turns]), np.nan)
    return _frames(source, track, times_s, poses, options, scale), _voltages(track, times_s, good)


def _blank_fillers(track: Track) -> None:
    rows = np.flatnonzero(np.isfinite(track.positions_m).all(axis=1))
    if (rows := rows[fillers(track.times_s[rows], track.positions_m[rows])]).size:
        size_m = np.abs(track.positions_m[rows[0]]).max()
        where = f"{size_m:.4g} m" if size_m else "zero"
        track.taken.notes.append(
            f"left out {counted(len(rows), 'pose')} at a sudden position of {where}"
        )
        track.positions_m[rows] = np.nan


def _orientations(track: Track) -> np.ndarray:
    """Return unit quaternions, and put those that are far from one among the faults."""
    placed, turns = np.isfinite(track.positions_m).all(axis=1), track.orientations_xyzw
    if turns is None or (placed.any() and not np.nan_to_num(turns[placed]).any()):
        fault = "it has no orientation that can be read"
        if turns is not None:
            fault = "its orientations are all NaN, empty or zero, as for a single marker"
        track.taken.notes.append(f"{fault}, so every pose is level")
        track.taken.orientation, track.taken.rotation = [], ""
        return np.tile([0.0, 0.0, 0.0, 1.0], (len(placed), 1))
    norms = np.linalg.norm(turns, axis=1)
    for row in np.flatnonzero(placed & (norms > 0) & (np.abs(norms - 1) > NORM_TOLERANCE)):
        track.faults.setdefault(int(row), f"the quaternion's norm is {norms[row]:.3g}")
    if count := int(np.sum(placed & track.positions_m.any(axis=1) & ~(norms > 0))):
        track.taken.notes.append(f"left out {counted(count, 'position')} without an orientation")
    return turns / np.where(norms > 0, norms, np.nan)[:, None]


def _times_s(source: str, track: Track) -> np.ndarray:
    """A time that is out of line with both its neighbours is a fault of that row alone."""
    for row in np.flatnonzero(~np.isfinite(track.times_s)):
        track.faults.setdefault(int(row), "time is not a number")
    rows = np.flatnonzero(np.isfinite(track.times_s))
    if len(rows) > 2:
        times_s = track.times_s[rows]
        before = np.append(times_s[1] - _MAX_DURATION_S, times_s[:-1])
        after = np.append(times_s[1:], times_s[-2] + _MAX_DURATION_S)
        stray = (before <= after) & ((times_s < before) | (times_s > after))
        stray[:-1] &= ~stray[1:]  # Of two rows that changed places, one can stay.
        for row, early in zip(rows[stray], (times_s < before)[stray], strict=True):
            track.faults.setdefault(int(row), "time goes backwards" if early else "time jumps")
        rows = rows[~stray]
    elapsed_s = track.times_s - (track.times_s[rows[0]] if len(rows) else 0.0)
    rows = np.setdiff1d(rows, list(track.faults))
    guessed = "; the first column was taken as time" * ("columns" in track.taken.assumed)
    for wrong, fault in (
        (np.diff(elapsed_s[rows], prepend=0.0) < 0, "goes backwards"),
        (elapsed_s[rows] > _MAX_DURATION_S, f"is over {_MAX_DURATION_S:g} s from the start"),
    ):
        if wrong.any():
            place = track.place(int(rows[wrong.argmax()]))
            raise InputError(f"{source}: {place}: time {fault}{guessed}")
    return elapsed_s


def _frames(
    source: str,
    track: Track,
    times_s: np.ndarray,
    poses: np.ndarray,
    options: Options,
    scale: float,
) -> np.ndarray:
    def without(rows: np.ndarray, wrong: np.ndarray, why: str) -> np.ndarray:
        if wrong.any():
            track.taken.notes.append(f"left out {counted(int(wrong.sum()), 'pose')} {why}")
        if np.sum(~wrong) < 2:
            raise InputError("; ".join([f"{source}: has fewer than two poses", *track.taken.notes]))
        return rows[~wrong]

    repeated = np.append(False, (poses[1:] == poses[:-1]).all(axis=1)) & track.held
    rows = np.flatnonzero(np.isfinite(poses).all(axis=1) & ~repeated)
    rows = without(rows, np.diff(times_s[rows], prepend=-np.inf) <= 0, "with a repeated time")
    if "unit" in track.taken.assumed:
        check_metres(source, times_s[rows], poses[rows, :3], scale)
    if not track.held:
        rows = without(rows, dropouts(poses[rows]), "held while the body was lost")
    frames = np.zeros(len(rows), FrameRecord.dtype)
    frames["time_s"] = times_s[rows]
    frames["position_m"], frames["orientation_xyzw"] = poses[rows, :3], poses[rows, 3:]
    track.taken.turn_upright(options, frames["position_m"], frames["orientation_xyzw"])
    if not repeated.any():
        return frames
    held_rows = np.diff(np.cumsum(repeated)[rows])
    filled = with_repeats(frames, np.where(held_rows == np.diff(rows) - 1, held_rows, 0))
    if count := int(repeated.sum()) + len(frames) - len(filled):
        track.taken.notes.append(
            f"left out the poses of {counted(count, 'row')} that only hold one"
        )
    return filled


def _voltages(track: Track, times_s: np.ndarray, good: np.ndarray) -> np.ndarray:
    if track.volts is None:
        return np.zeros(0, VoltagesRecord.dtype)
    known = good & np.isfinite(track.volts).all(axis=1)
    if count := np.sum(good & ~known):
        track.taken.notes.append(f"left out the voltages of {count} rows that lack one of them")
    voltages = np.zeros(known.sum(), VoltagesRecord.dtype)
    voltages["time_s"], voltages["amplitude_v"] = times_s[known], track.volts[known]
    powered = voltages["amplitude_v"].any(axis=1)
    voltages["mode"] = np.where(powered, Mode.FLYING, Mode.IDLE)
    return voltages
