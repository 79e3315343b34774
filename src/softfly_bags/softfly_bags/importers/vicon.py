"""The CSV export of Vicon Tracker and Nexus: objects with their rotations, or single markers."""

import re

from softfly_bags.importers.rotations import from_angles, from_quaternions
from softfly_bags.importers.sheet import Sheet
from softfly_bags.importers.track import Options, Track
from softfly_description.errors import InputError
from softfly_description.files.layout import Taken, choose, is_rate
from softfly_description.files.numbers import plain_number

_OBJECTS = tuple(names.split() for names in ("rx ry rz tx ty tz", "rx ry rz rw tx ty tz", "x y z"))
_TITLE = re.compile(r"(?:global angle\s*(?:\((.*?)\))?\s*)?(.*)", re.IGNORECASE | re.DOTALL)


def _parsed(title: str) -> tuple[str, str]:
    """Split 'Global Angle (Quaternion) bee:bee' into the kind of rotation, if any, and a name."""
    match = _TITLE.fullmatch(title)
    assert match
    subject, _, segment = match[2].partition(":")
    return match[1] or "", subject if segment in ("", subject) else f"{subject}:{segment}"


def read_vicon(sheet: Sheet, options: Options) -> Track:
    source, above = sheet.source, sheet.above()
    titles, rates = next(above, []), next(above, [""])
    rate_hz = options.rate or float(plain_number(rates[0]) or "nan")
    if not is_rate(rate_hz):
        raise InputError(
            f"{source}: line {sheet.header + 1}: the rate and the objects' names must stand in "
            "the two lines above this one"
        )
    body, columns = _object(sheet, titles, options.body)
    kind = _parsed(titles[min(columns.values())])[0]
    if kind.lower() not in ("", "helical", "quaternion"):
        raise InputError(f"{source}: has its rotations as {kind}; export quaternions or helical")
    table = sheet.table({"frame": 0} | columns)
    turn, axes = range(1, len(columns) - 2), range(len(columns) - 2, len(columns) + 1)

    table.units = [cell.strip("()[]").lower() for cell in table.rows[0]]
    units_line = table.lines[0]
    table.keep(range(1, len(table.rows)))
    angle_units = {table.units[column] for column in turn}
    angles_fit = "rw" in columns or angle_units in ({"rad"}, {"deg"}, set())
    if not (angles_fit and all(table.unit(axis).isalpha() for axis in axes)):
        raise InputError(f"{source}: line {units_line}: must give the units: rad or deg, then mm")
    if not table.rows:
        raise InputError(f"{source}: line {units_line}: no rows follow the header")
    names = [name.upper() for name in columns]
    taken = Taken(body, time=f"Frame at {rate_hz:g} Hz", unit=table.unit(axes[0]))
    taken.orientation, taken.position = names[:-3], names[-3:]
    turns = None
    if "rw" in columns:
        turns = from_quaternions(table.numbers(turn, gaps=True), "xyzw", taken)
    elif turn:
        turns = from_angles(table.numbers(turn, gaps=True), "", angle_units.pop(), taken)
    counts, positions_m = table.numbers([0])[:, 0], table.numbers(axes, "length", True)
    rows = (table.lines, table.faults or {})
    return Track("vicon", counts / rate_hz, positions_m, turns, taken, None, *rows, counts=counts)


def _object(sheet: Sheet, titles: list[str], wanted: str) -> tuple[str, dict[str, int]]:
    """Return the name and the columns of the object that is wanted, or of the only one."""
    names, objects = sheet.names, dict[str, dict[str, int]]()
    units = sheet.cells(min(sheet.header + 1, len(sheet.lines) - 1))
    for start, title in enumerate(titles):
        is_velocity = "/" in "".join(units[start : start + 1])
        for columns in _OBJECTS:
            if title and not is_velocity and names[start : start + len(columns)] == columns:
                name = _parsed(title)[1]
                name = f"{name} (column {start + 1})" if name in objects else name
                objects[name] = {column: start + i for i, column in enumerate(columns)}
    wanted = _parsed(wanted)[1]
    segments = [name for name in objects if wanted and wanted in name.split(":")]
    if wanted not in objects and len(segments) == 1:
        wanted = segments[0]
    body = choose(sheet.source, "body", list(objects), wanted)
    return body, objects[body]
