"""Vicon Tracker's CSV export."""

import numpy as np

from softfly_bags.importers.sheet import Sheet
from softfly_bags.importers.track import Options, Track, choose, quaternions
from softfly_description.errors import InputError
from softfly_description.files.numbers import plain_number

_COLUMNS = ["rx", "ry", "rz", "tx", "ty", "tz"]


def _name(title: str) -> str:
    """Tracker titles an object 'Global Angle bee:bee'."""
    subject, _, segment = title.removeprefix("Global Angle ").partition(":")
    return subject if segment in ("", subject) else f"{subject}:{segment}"


def read_vicon(sheet: Sheet, options: Options) -> Track:
    source, names, above = sheet.source, sheet.names, sheet.above()
    titles, rates = next(above, []), next(above, [""])
    rate_hz = float(plain_number(rates[0]) or "nan")
    if not 0.0 < rate_hz < 1e6:
        raise InputError(
            f"{source}: line {sheet.header + 1}: the rate and the objects' names must stand in "
            "the two lines above this one"
        )
    starts: dict[str, int] = {}
    for column, title in enumerate(titles):
        if title and names[column : column + 6] == _COLUMNS:
            name = _name(title)
            starts[f"{name} (column {column + 1})" if name in starts else name] = column
    wanted = _name(options.body)
    segments = [name for name in starts if name.startswith(f"{wanted}:")]
    if wanted not in starts and len(segments) == 1:
        wanted = segments[0]
    start = starts[choose(source, "body", list(starts), wanted)]
    table = sheet.table({"frame": 0} | {name: start + i for i, name in enumerate(_COLUMNS)})

    table.units = [cell.strip("()[]").lower() for cell in table.rows.pop(0)]
    units_line = table.lines.pop(0)
    if set(table.units[1:4]) not in ({"rad"}, {"deg"}) or not all(table.units[4:]):
        raise InputError(f"{source}: line {units_line}: must give the units: rad or deg, then mm")
    if not table.rows:
        raise InputError(f"{source}: line {units_line}: no rows follow the header")
    turns = np.column_stack([table.numbers(name, gaps=True) for name in _COLUMNS[:3]])
    positions = np.column_stack([table.numbers(name, "length", True) for name in _COLUMNS[3:]])
    orientations = quaternions(turns, degrees=table.units[1] == "deg")
    times_s = table.numbers("frame") / rate_hz
    return Track("vicon", times_s, positions, orientations, lines=table.lines)
