"""Qualisys Track Manager's 6D TSV export."""

import re

import numpy as np
from scipy.spatial.transform import Rotation

from softfly_bags.importers.sheet import Sheet
from softfly_bags.importers.track import Options, Track
from softfly_description.errors import InputError
from softfly_description.files.layout import Taken, choose, is_rate
from softfly_description.files.numbers import plain_number

_SIGN = re.compile(
    r"""^[ "']*no_of_frames[ "']*([\t,;|])|\bresidual[ "']*([\t,;|])[ "']*rot\[0\]""", re.IGNORECASE
)
_LINES_SEARCHED = 100
# A body has X, Y, Z, three angles and a residual, and then its rotation matrix.
_MATRIX_AT, _BODY_WIDTH = 7, 16
_MOST_SKEW = 0.1


def find_qualisys(source: str, lines: list[str]) -> Sheet | None:
    """Find the line over the first row of numbers, which is the column header if there is one."""
    match = next(filter(None, map(_SIGN.search, lines[:_LINES_SEARCHED])), None)
    if not match:
        return None
    sheet = Sheet(source, lines, 0, match[1] or match[2])
    for index in range(lines.index(match.string) + 1, len(lines)):
        if sum(plain_number(cell) is not None for cell in sheet.cells(index)[:2]) == 2:
            return Sheet(source, lines, index - 1, sheet.delimiter)
    raise InputError(f"{source}: is a Qualisys export with no rows")


def read_qualisys(sheet: Sheet, options: Options) -> Track:
    source = sheet.source
    rows = [row for row in (sheet.cells(sheet.header), *sheet.above()) if any(row)]
    settings = {row[0].lower(): [cell for cell in row[1:] if cell] for row in rows}
    if (kind := settings.get("data_included", ["6D"])[:1]) not in (["6D"], ["6d"]):
        raise InputError(
            f"{source}: is a Qualisys export of {''.join(kind)} data; export the rigid body as 6D"
        )
    header = next((row for row in rows if "rot[0]" in map(str.lower, row)), [])
    starts = _named_starts(header) if header else _counted_starts(sheet, settings)
    body = choose(source, "body", list(starts), options.body)
    names = ["x", "y", "z", *(f"rot[{i}]" for i in range(9))]
    offsets = [0, 1, 2, *range(_MATRIX_AT, _BODY_WIDTH)]
    columns = {name: starts[body] + offset for name, offset in zip(names, offsets, strict=True)}
    timed = min(starts.values()) == 2
    table = sheet.table(columns | {"time": 1}, max(starts.values()) + _BODY_WIDTH)
    taken = Taken(body, time="Time", position=["X", "Y", "Z"], unit="mm")
    taken.orientation, taken.rotation = ["Rot[0] to Rot[8]"], "a matrix by columns"
    if timed:
        times_s = table.numbers([len(names)])[:, 0]
    else:
        stated = plain_number("".join(settings.get("frequency", [])[:1]))
        if not is_rate(rate_hz := options.rate or float(stated or "nan")):
            raise InputError(
                f"{source}: has neither a Time column nor a FREQUENCY in Hz; give its --rate"
            )
        times_s, taken.time = np.arange(len(table.rows)) / rate_hz, f"row at {rate_hz:g} Hz"
    values = table.numbers(range(len(names)), gaps=True)
    faults = table.faults or {}
    turns = _quaternions(values[:, 3:].reshape(-1, 3, 3).transpose(0, 2, 1), faults)
    return Track("qualisys", times_s, values[:, :3] / 1e3, turns, taken, None, table.lines, faults)


def _named_starts(header: list[str]) -> dict[str, int]:
    """A body's first column is titled with its name and X."""
    starts = [i - _MATRIX_AT for i, cell in enumerate(header) if cell.lower() == "rot[0]"]
    return {header[i][:-1].strip() or f"column {i + 1}": i for i in starts if i >= 0}


def _counted_starts(sheet: Sheet, settings: dict[str, list[str]]) -> dict[str, int]:
    """Frame and Time may be absent, and an empty column may part the bodies."""
    names, cells = settings.get("body_names", []), sheet.cells(sheet.header + 1)
    width = max(i for i, cell in enumerate(cells) if cell) + 1
    parted = any(not cell for cell in cells[:width])
    step = _BODY_WIDTH + parted
    first = width + parted - step * len(names)
    if not names or first not in (0, 2):
        raise InputError(
            f"{sheet.source}: line {sheet.header + 2}: {width} values do not fit the "
            f"{len(names)} BODY_NAMES; export it from QTM with the column header"
        )
    return {name: first + step * i for i, name in enumerate(names)}


def _quaternions(matrices: np.ndarray, faults: dict[int, str]) -> np.ndarray:
    """The angles are not used, since a QTM project may define them freely. Unseen is all zeros."""
    seen = np.isfinite(matrices).all(axis=(1, 2)) & matrices.any(axis=(1, 2))
    matrices = np.nan_to_num(matrices)
    skew = np.abs(matrices @ matrices.transpose(0, 2, 1) - np.eye(3)).max(axis=(1, 2))
    proper = seen & (skew < _MOST_SKEW) & (np.linalg.det(matrices) > 0)
    for row in np.flatnonzero(seen & ~proper):
        faults[int(row)] = "Rot[0] to Rot[8] are no rotation"
    turns = np.full((len(matrices), 4), np.nan)
    if proper.any():
        turns[proper] = Rotation.from_matrix(matrices[proper]).as_quat()
    return turns
