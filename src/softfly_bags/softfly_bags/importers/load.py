"""Telling a log's format, and turning what it holds into a flight log."""

from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path

import numpy as np

from softfly_bags.flight_log import FlightLog
from softfly_bags.importers.frames import records_of
from softfly_bags.importers.matlab import read_matlab
from softfly_bags.importers.motive import read_motive
from softfly_bags.importers.nokov import find_nokov, read_nokov
from softfly_bags.importers.pose_table import read_pose_table
from softfly_bags.importers.qualisys import find_qualisys, read_qualisys
from softfly_bags.importers.ros_bag import read_ros_bag
from softfly_bags.importers.sheet import Sheet
from softfly_bags.importers.timing import gaps_among
from softfly_bags.importers.track import Options, Track
from softfly_bags.importers.vicon import read_vicon
from softfly_description.errors import InputError
from softfly_description.files.columns import table_in
from softfly_description.files.delimited import read_lines
from softfly_description.files.layout import Layout, Taken
from softfly_description.files.reading import PathLike
from softfly_description.files.tables import Table

_BAG_SUFFIXES = (".bag", ".mcap", ".db3")
_CUT = ("start", "end")
_COLUMNS = (*(option.name for option in fields(Layout) if option.name != "body"), *_CUT)


@dataclass(frozen=True, eq=False)
class Imported:
    """`log` has a frame for each pose that was seen, timed from the log's first row."""

    format: str
    log: FlightLog
    taken: Taken

    @property
    def notes(self) -> list[str]:
        return self.taken.notes

    @property
    def duration_s(self) -> float:
        return float(np.ptp(self.log.frames["time_s"]))

    @property
    def gaps(self) -> int:
        """How often one or more frames in a row are missing."""
        return int(self._is_gap.sum())

    @property
    def rate_hz(self) -> float:
        return float(1.0 / np.diff(self.log.frames["time_s"])[~self._is_gap].mean())

    @cached_property
    def _is_gap(self) -> np.ndarray:
        return gaps_among(self.log.frames["time_s"])


def import_log(source: PathLike, options: Options) -> Imported:
    return as_log(str(source), read_source(Path(source), options), options)


def as_log(source: str, found: Track | Table, options: Options, scale: float = 1.0) -> Imported:
    """`scale` is that at which the log will be flown; it only widens what passes for metres."""
    if isinstance(found, Table):
        options.allow(source, "a plain table", "body", *_COLUMNS)
        found = read_pose_table(found, options)
    elif options.rate:
        found.time_by(source, options.rate)
    frames, voltages = records_of(source, found, options, scale)
    log = FlightLog(source, frames=frames, voltages=voltages)
    _cut(log, options)
    return Imported(found.format, log, found.taken)


def read_source(path: Path, options: Options) -> Track | Table:
    """Read a log in its format. A plain table is left as it is, since it may be a designed path."""
    source = str(path)
    if not path.exists():
        raise InputError(f"{path}: no such file")
    if path.is_dir() or path.suffix in _BAG_SUFFIXES or path.name == "metadata.yaml":
        options.allow(source, "a bag", "topic", "body", "unit", *_CUT)
        return read_ros_bag(path, options)
    if path.suffix.lower() == ".mat":
        options.allow(source, "a MATLAB file", *_COLUMNS)
        return read_matlab(path, options)
    lines = read_lines(path)
    if sheet := find_qualisys(source, lines):
        read = read_qualisys
    elif sheet := find_nokov(source, lines):
        read = read_nokov
    elif sheet := Sheet.find(source, lines, markers=not options.pose):
        read = read_vicon if sheet.is_vicon else read_motive
    else:
        return table_in(source, lines, options)
    options.allow(source, "a mocap export", "body", *_CUT)
    return read(sheet, options)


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
