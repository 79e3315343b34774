"""Telling a log's format, and turning what it holds into a flight log."""

from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np

from softfly_bags.flight_log import FlightLog
from softfly_bags.importers.matlab import read_matlab
from softfly_bags.importers.motive import read_motive
from softfly_bags.importers.plausibility import false_zeros, metres_per_unit
from softfly_bags.importers.pose_table import has_orientation, read_pose_table, read_poses
from softfly_bags.importers.repeats import with_repeats
from softfly_bags.importers.ros_bag import read_ros_bag
from softfly_bags.importers.sheet import Sheet
from softfly_bags.importers.track import Options, Track
from softfly_bags.importers.vicon import read_vicon
from softfly_control.records import FrameRecord, Mode, VoltagesRecord
from softfly_description.errors import InputError
from softfly_description.files.reading import PathLike, read_text
from softfly_description.files.tables import MAX_MEGABYTES

_BAG_SUFFIXES = (".bag", ".mcap", ".db3")
_MATLAB_OPTIONS = ("time", "pose", "voltages", "euler", "degrees", "quaternion")
_COMMON_OPTIONS = ("up", "start", "end")
_GAP_PERIODS = 1.5
_BURST_FRAMES = 12
_MAX_DURATION_S = 1e6


@dataclass(frozen=True, eq=False)
class Imported:
    """`log` has a frame for each pose that was seen, timed from the log's first row."""

    format: str
    log: FlightLog
    notes: list[str]

    @property
    def duration_s(self) -> float:
        return float(np.ptp(self.log.frames["time_s"]))

    @property
    def gaps(self) -> int:
        """How often one or more frames in a row are missing."""
        return len(self.log.frames) - 1 - len(self._periods_s)

    @property
    def rate_hz(self) -> float:
        return float(1.0 / self._periods_s.mean())

    @property
    def _periods_s(self) -> np.ndarray:
        times_s = self.log.frames["time_s"]
        steps_s = np.diff(times_s)
        usual_s = np.quantile(steps_s, 0.5, method="lower")
        if len(steps_s) > 2 * _BURST_FRAMES:
            period_s = np.median(times_s[_BURST_FRAMES:] - times_s[:-_BURST_FRAMES]) / _BURST_FRAMES
            if usual_s < period_s / 4:  # Frames were stamped as they arrived, in bursts.
                usual_s = np.median(steps_s[steps_s > period_s])
        return steps_s[steps_s <= _GAP_PERIODS * usual_s + 1e-9]


def _is_bag(path: Path) -> bool:
    return path.is_dir() or path.suffix in _BAG_SUFFIXES or path.name == "metadata.yaml"


def _is_matlab(path: Path) -> bool:
    return path.suffix.lower() == ".mat"


def is_log(source: PathLike) -> bool:
    """Tell a record of measured poses from a path that somebody designed, which has no attitude."""
    path = Path(source)
    if _is_bag(path) or _is_matlab(path) or Sheet.find(str(path), read_text(path, MAX_MEGABYTES)):
        return True
    try:
        return has_orientation(read_poses(path))
    except InputError:
        return False


def import_log(source: PathLike, options: Options) -> Imported:
    track = _read(Path(source), options)
    _check_times(str(source), track)
    log = FlightLog(str(source), frames=_frames(str(source), track, options))
    if track.volts is not None:
        log.voltages = _voltages(track)
    _cut(log, options)
    return Imported(track.format, log, track.notes)


def _cut(log: FlightLog, options: Options) -> None:
    """Keep what lies from --start to --end. Its times stay as they are."""
    for name, value in (("start", options.start), ("end", options.end)):
        if value is not None and not 0.0 <= value < np.inf:
            raise InputError(f"--{name} must be seconds from the log's first row, not {value:g}")
    start_s, end_s = options.start or 0.0, np.inf if options.end is None else options.end
    if end_s <= start_s:
        raise InputError(f"--end must be later than {start_s:g} s, and is {end_s:g}")
    first_s, last_s = log.frames["time_s"][[0, -1]]
    log.frames, log.voltages = (
        each[(each["time_s"] >= start_s - 1e-9) & (each["time_s"] <= end_s + 1e-9)]
        for each in (log.frames, log.voltages)
    )
    if len(log.frames) < 2:
        raise InputError(
            f"{log.source}: --start and --end leave fewer than two poses; it has poses from "
            f"{first_s:.3f} to {last_s:.3f} s, counted from its first row"
        )


def _read(path: Path, options: Options) -> Track:
    def allow(kind: str, *names: str) -> None:
        for option in fields(options):
            if getattr(options, option.name) and option.name not in (*names, *_COMMON_OPTIONS):
                raise InputError(f"{path}: is {kind}, for which --{option.name} has no use")

    if not path.exists():
        raise InputError(f"{path}: no such file")
    if _is_bag(path):
        allow("a bag", "topic", "body", "unit")
        return read_ros_bag(path.parent if path.name == "metadata.yaml" else path, options)
    if _is_matlab(path):
        allow("a MATLAB file", "unit", *_MATLAB_OPTIONS)
        return read_matlab(path, options)
    if sheet := Sheet.find(str(path), read_text(path, MAX_MEGABYTES)):
        allow("a mocap export", "body")
        return (read_vicon if sheet.is_vicon else read_motive)(sheet, options)
    track = read_pose_table(path, options.body)
    allow("a plain table", "unit", "body")
    return track


def _check_times(source: str, track: Track) -> None:
    elapsed_s = track.times_s - track.times_s[0]
    for wrong, fault in (
        (~np.isfinite(elapsed_s), "is not a number"),
        (np.diff(elapsed_s, prepend=0.0) < 0, "goes backwards"),
        (elapsed_s > _MAX_DURATION_S, f"is over {_MAX_DURATION_S:g} s from the start"),
    ):
        if wrong.any():
            raise InputError(f"{source}: {track.place(int(wrong.argmax()))}: time {fault}")


def _frames(source: str, track: Track, options: Options) -> np.ndarray:
    turns = track.orientations_xyzw
    if turns is None:
        turns = np.tile([0.0, 0.0, 0.0, 1.0], (len(track.times_s), 1))
        track.notes.append("it has no orientation that can be read, so every pose is level")
    poses, norms = np.hstack([track.positions, turns]), np.linalg.norm(turns, axis=1)
    seen = np.isfinite(poses).all(axis=1) & (norms > 0)
    if (wrong := seen & (np.abs(norms - 1) > 0.1)).any():
        row = int(wrong.argmax())
        raise InputError(f"{source}: {track.place(row)}: the quaternion's norm is {norms[row]:.3g}")
    repeated = np.append(False, (poses[1:] == poses[:-1]).all(axis=1)) & seen & track.held
    rows = np.flatnonzero(seen & ~repeated)
    later = np.diff(track.times_s[rows], prepend=-np.inf) > 0
    if not later.all():
        track.notes.append(f"left out {np.sum(~later)} poses that repeat the time before them")
    rows = rows[later]
    if len(rows) < 2:
        raise InputError(f"{source}: has fewer than two poses")

    positions_m = track.positions * metres_per_unit(source, track, rows, options.unit)
    if (occluded := false_zeros(positions_m[rows])).any():
        track.notes.append(f"left out {occluded.sum()} poses that jump to a position of zero")
        rows = rows[~occluded]
    frames = np.zeros(len(rows), FrameRecord.dtype)
    frames["time_s"] = track.times_s[rows] - track.times_s[0]
    frames["position_m"] = positions_m[rows]
    frames["orientation_xyzw"] = turns[rows] / norms[rows, None]
    if options.up == "y":
        # The room's axes and the body's turn alike, so that a level body stays level.
        for vectors in (frames["position_m"], frames["orientation_xyzw"]):
            vectors[:, 1:3] = np.column_stack([-vectors[:, 2], vectors[:, 1]])
    if not track.held or len(rows) < 2:
        return frames
    held_rows = np.diff(np.cumsum(repeated)[rows])
    return with_repeats(frames, np.where(held_rows == np.diff(rows) - 1, held_rows, 0))


def _voltages(track: Track) -> np.ndarray:
    assert track.volts is not None
    known = np.isfinite(track.volts).all(axis=1)
    if not known.all():
        track.notes.append(f"left out the voltages of {np.sum(~known)} rows that lack one of them")
    voltages = np.zeros(known.sum(), VoltagesRecord.dtype)
    voltages["time_s"] = track.times_s[known] - track.times_s[0]
    voltages["amplitude_v"] = track.volts[known]
    powered = voltages["amplitude_v"].any(axis=1)
    voltages["mode"] = np.where(powered, Mode.FLYING, Mode.IDLE)
    return voltages
