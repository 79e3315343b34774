"""Trajectory files: tables of t, x, y, z, and Crazyswarm's polynomial pieces."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from softfly_control.paths.sampling import check_duration, sample_times
from softfly_description.errors import InputError
from softfly_description.files.columns import Columns, has_pieces, table_in
from softfly_description.files.delimited import read_lines
from softfly_description.files.layout import Layout, Taken
from softfly_description.files.reading import PathLike
from softfly_description.files.tables import UNITS, Table
from softfly_description.files.vocabulary import POSITION, VELOCITY

_MAX_UNITLESS_REACH_M = 2.0  # A larger path with no unit is more likely in millimetres.
_MAX_PIECE_GAP_M = 1e-3  # more than the rounding of a file's coefficients


class Points(NamedTuple):
    """The velocities are None unless the file gives them."""

    times_s: np.ndarray
    positions_m: np.ndarray
    velocities_m_s: np.ndarray | None
    taken: Taken


def read_points(path: PathLike, scale: float) -> Points:
    """Return a file's path with its sizes multiplied by `scale`."""
    table = table_in(str(path), read_lines(path), Layout())
    times_s, positions_m, velocities, taken = points_in(table, Layout(), scale)
    scaled = None if velocities is None else scale * velocities
    return Points(times_s, scale * positions_m, scaled, taken)


def points_in(table: Table, layout: Layout, scale: float) -> Points:
    """Return the path at its own size, judged at `scale`. Any bad row is an error."""
    points = (_pieces if has_pieces(table.names) else _points)(table, scale, layout)
    vectors = (points.positions_m, points.velocities_m_s)
    points.taken.turn_upright(layout, *(each for each in vectors if each is not None))
    return points


def is_new(times_s: np.ndarray, positions_m: np.ndarray) -> np.ndarray:
    """Mark all rows but those that repeat a time and its position, as where two legs meet."""
    steps = np.diff(np.column_stack([times_s, positions_m]), axis=0, prepend=np.nan)
    return np.count_nonzero(steps, axis=1) > 0


def _points(table: Table, scale: float, layout: Layout) -> Points:
    columns = Columns(table, layout)
    if layout.body:
        columns.keep_one_body()
    table, times = columns.table, columns.times_s()
    positions, velocities = columns.positions_m(), velocities_m_s(columns, layout)
    if not (new := is_new(times, positions)).all():
        line = table.lines[int(new.argmin())]
        columns.taken.notes.append(f"left out rows that repeat the last, the first at line {line}")
        table.keep(np.flatnonzero(new).tolist())
        times, positions = times[new], positions[new]
        velocities = None if velocities is None else velocities[new]
    backwards = np.flatnonzero(np.diff(times) <= 0)
    if backwards.size:
        fault = "repeats" if times[backwards[0] + 1] == times[backwards[0]] else "goes backwards"
        raise InputError(
            f"{table.source}: line {table.lines[backwards[0] + 1]}: time {fault}{columns.time_hint}"
        )
    reach = scale * np.abs(positions - positions[0]).max(axis=1)
    if "unit" in columns.taken.assumed and reach.max() > _MAX_UNITLESS_REACH_M:
        raise InputError(
            f"{table.source}: line {table.lines[int(reach.argmax())]}: is {reach.max():.4g} m from "
            "the start; if these are millimetres, say so with --unit or in the header, as in "
            "'x (mm)'"
        )
    if velocities is None:
        return Points(times, positions, None, columns.taken)
    # Only a velocity far beyond any motion of the path is refused: that is a wrong unit.
    fastest = np.abs(np.diff(positions, axis=0) / np.diff(times)[:, None]).max(initial=0.0)
    speeds = np.abs(velocities).max(axis=1)
    if speeds.max() > 5 * fastest + 0.1:
        raise InputError(
            f"{table.source}: line {table.lines[int(speeds.argmax())]}: a velocity of "
            f"{speeds.max():.4g} m/s does not fit the positions; give its unit, as in 'vx (mm/s)'"
        )
    return Points(times, positions, velocities, columns.taken)


def velocities_m_s(columns: Columns, layout: Layout) -> np.ndarray | None:
    """Without a unit of their own, they are in --unit a second, or else in metres a second."""
    table = columns.table
    if columns.lacking(VELOCITY):
        raise InputError(f"{table.source}: header: give all of vx, vy and vz, or none of them")
    if not (axes := columns.group(VELOCITY)):
        return None
    columns.taken.velocity = columns.titles(axes)
    sizes_m = [1.0 if table.unit(axis) else UNITS["length"][layout.unit or "m"] for axis in axes]
    return table.numbers(axes, "speed") * sizes_m


def _pieces(table: Table, scale: float, layout: Layout) -> Points:
    if layout.time or layout.rate or layout.pose or layout.body:
        raise InputError(
            f"{table.source}: has pieces, so --time, --rate, --pose and --body have no use"
        )
    taken = Taken(time="duration", position=[f"{axis}^0 and up" for axis in POSITION])
    if not any(table.titles):
        taken.assumed.append("columns")
        taken.notes.append("it has no header, so its 33 columns were taken as Crazyswarm's")
    time, x = _column(table, "duration"), _column(table, "x^0")
    size_s = taken.settle("time_unit", layout.time_unit, table.unit(time))
    size_m = taken.settle("unit", layout.unit, table.unit(x))
    durations = table.numbers([time], "" if layout.time_unit else "time")[:, 0]
    durations *= size_s if layout.time_unit else 1.0
    if (durations <= 0).any():
        line = table.lines[int((durations <= 0).argmax())]
        raise InputError(f"{table.source}: line {line}: a piece's duration must be positive")
    check_duration(table.source, durations.sum())
    starts = np.cumsum(durations) - durations
    times = sample_times(durations.sum())
    piece = np.searchsorted(starts, times, side="right") - 1
    local = np.minimum(times - starts[piece], durations[piece])
    positions, velocities = [], []
    for axis in "xyz":
        coefficients = _coefficients(table, axis, size_m if layout.unit else None)
        ends = polynomial.polyval(durations, coefficients, tensor=False)
        gaps = min(scale, 1.0) * np.abs(ends[:-1] - coefficients[0, 1:]) > _MAX_PIECE_GAP_M
        if gaps.any():
            line = table.lines[int(gaps.argmax()) + 1]
            raise InputError(f"{table.source}: line {line}: {axis} starts off the last piece's end")
        slopes = polynomial.polyder(coefficients)
        positions.append(polynomial.polyval(local, coefficients[:, piece], tensor=False))
        velocities.append(polynomial.polyval(local, slopes[:, piece], tensor=False))
    return Points(times, np.transpose(positions), np.transpose(velocities), taken)


def _coefficients(table: Table, axis: str, size_m: float | None) -> np.ndarray:
    """Return one axis as rows of ascending powers, with a column for each piece."""
    count = max(1, *(sum(name.startswith(f"{a}^") for name in table.names) for a in "xyz"))
    columns = [_column(table, f"{axis}^{power}") for power in range(count)]
    return (size_m * table.numbers(columns) if size_m else table.numbers(columns, "length")).T


def _column(table: Table, name: str) -> int:
    if table.names.count(name) != 1:
        fault = "is given twice" if name in table.names else "is missing"
        raise InputError(f"{table.source}: header: the column '{name}' {fault}")
    return table.names.index(name)
