"""Trajectory files: tables of t, x, y, z, and Crazyswarm's polynomial pieces."""

import numpy as np
from numpy.polynomial import polynomial

from softfly_control.paths.sampling import check_duration, sample_times
from softfly_description.errors import InputError
from softfly_description.files.reading import PathLike
from softfly_description.files.tables import Table, read_table

Points = tuple[np.ndarray, np.ndarray, np.ndarray | None]
"""Times, positions and, if the file gives them, velocities."""

_TIME = ("t", "time", "timestamp", "stamp")
_POSITION = {
    axis: tuple(prefix + axis for prefix in ("", "p", "pos_", "pos ", "position_", "position "))
    for axis in "xyz"
}
_VELOCITY = {axis: (f"v{axis}", f"v_{axis}", f"vel_{axis}", f"velocity_{axis}") for axis in "xyz"}
_HEADLESS = (
    ["t", "x", "y", "z"],
    ["t", "x", "y", "z", "vx", "vy", "vz"],
    ["duration", *(f"{axis}^{power}" for axis in ("x", "y", "z", "yaw") for power in range(8))],
)
_MAX_UNITLESS_REACH_M = 2.0
_MAX_PIECE_GAP_M = 1e-3


def read_points(path: PathLike, scale: float) -> Points:
    wanted = "the columns t, x, y and z, or Crazyswarm's duration and x^0"
    table = read_table(path, _is_header, wanted, _HEADLESS)
    if "x^0" in table.names:
        return _pieces(table, scale)
    return _points(table, scale)


def _is_header(names: list[str]) -> bool:
    points = all(any(name in group for name in names) for group in (_TIME, *_POSITION.values()))
    return points or {"duration", "x^0"} <= set(names)


def _points(table: Table, scale: float) -> Points:
    times = table.elapsed_s(str(table.find(*_TIME)))
    backwards = np.flatnonzero(np.diff(times) <= 0)
    if backwards.size:
        fault = "repeats" if times[backwards[0] + 1] == times[backwards[0]] else "goes backwards"
        raise InputError(f"{table.source}: line {table.lines[backwards[0] + 1]}: time {fault}")
    names = [str(table.find(*aliases)) for aliases in _POSITION.values()]
    if len({bool(table.unit(name)) for name in names}) > 1:
        raise InputError(f"{table.source}: header: give a unit for all of x, y and z, or for none")
    positions = np.column_stack([table.numbers(name, "length") for name in names])
    reach = scale * np.abs(positions - positions[0]).max(axis=1)
    if not table.unit(names[0]) and reach.max() > _MAX_UNITLESS_REACH_M:
        raise InputError(
            f"{table.source}: line {table.lines[int(reach.argmax())]}: is {reach.max():.4g} m from "
            "the start; if these are millimetres, say so in the header, as in 'x (mm)'"
        )
    velocities = _velocities(table, times, positions)
    scaled = None if velocities is None else scale * velocities
    return times, scale * positions, scaled


def _velocities(table: Table, times: np.ndarray, positions: np.ndarray) -> np.ndarray | None:
    names = [table.find(*aliases) for aliases in _VELOCITY.values()]
    if not any(names):
        return None
    if not all(names):
        raise InputError(f"{table.source}: header: give all of vx, vy and vz, or none of them")
    velocities = np.column_stack([table.numbers(str(name), "speed") for name in names])
    # Only a velocity far beyond any motion of the path is refused: that is a wrong unit.
    fastest = np.abs(np.diff(positions, axis=0) / np.diff(times)[:, None]).max(initial=0.0)
    speeds = np.abs(velocities).max(axis=1)
    if speeds.max() > 5 * fastest + 0.1:
        raise InputError(
            f"{table.source}: line {table.lines[int(speeds.argmax())]}: a velocity of "
            f"{speeds.max():.4g} m/s does not fit the positions; give its unit, as in 'vx (mm/s)'"
        )
    return velocities


def _pieces(table: Table, scale: float) -> Points:
    durations = table.numbers(str(table.find("duration")), "time")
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
        coefficients = scale * _coefficients(table, axis)
        ends = polynomial.polyval(durations, coefficients, tensor=False)
        gaps = np.abs(ends[:-1] - coefficients[0, 1:]) > _MAX_PIECE_GAP_M * max(scale, 1.0)
        if gaps.any():
            line = table.lines[int(gaps.argmax()) + 1]
            raise InputError(f"{table.source}: line {line}: {axis} starts off the last piece's end")
        slopes = polynomial.polyder(coefficients)
        positions.append(polynomial.polyval(local, coefficients[:, piece], tensor=False))
        velocities.append(polynomial.polyval(local, slopes[:, piece], tensor=False))
    return times, np.transpose(positions), np.transpose(velocities)


def _coefficients(table: Table, axis: str) -> np.ndarray:
    """Return one axis as rows of ascending powers, with a column for each piece."""
    count = max(1, *(sum(name.startswith(f"{a}^") for name in table.names) for a in "xyz"))
    names = [f"{axis}^{power}" for power in range(count)]
    for name in names:
        if table.find(name) is None:
            raise InputError(f"{table.source}: header: the column '{name}' is missing")
    return np.array([table.numbers(name, "length") for name in names])
