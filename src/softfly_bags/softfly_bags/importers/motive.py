"""OptiTrack Motive's CSV export, format 1.21 and later."""

from itertools import pairwise, zip_longest

import numpy as np

from softfly_bags.importers.sheet import Sheet
from softfly_bags.importers.track import Options, Track, choose, quaternions
from softfly_description.errors import InputError

_METRES = {"meters": 1.0, "centimeters": 1e-2, "millimeters": 1e-3}


def read_motive(sheet: Sheet, options: Options) -> Track:
    source, above = sheet.source, list(sheet.above())
    metres, rotation = _settings(source, above)
    bodies = _bodies(sheet, above)
    body = choose(source, "body", list(bodies), options.body)
    turn_axes = "xyzw" if rotation == "quaternion" else rotation
    wanted = [f"position {axis}" for axis in "xyz"] + [f"rotation {axis}" for axis in turn_axes]
    for name in wanted:
        if name not in bodies[body]:
            raise InputError(f"{source}: line {sheet.header + 1}: '{body}' has no {name} column")
    table = sheet.table({"time": 1} | {name: bodies[body][name] for name in wanted})
    values = np.column_stack([table.numbers(name, gaps=True) for name in wanted])
    turns = values[:, 3:]
    if rotation != "quaternion":
        turns = quaternions(turns, rotation.upper(), degrees=True)
    track = Track("motive", table.numbers("time"), metres * values[:, :3], turns, lines=table.lines)
    if not options.up:
        track.notes.append("z was taken as up; if y is, as is usual in Motive, import with --up y")
    return track


def _settings(source: str, above: list[list[str]]) -> tuple[float, str]:
    first = next((row for row in above if row[0].lower() == "format version"), [])
    cells = [cell.lower() for cell in first]
    settings = dict(pairwise(cells))
    unit, rotation = settings.get("length units", ""), settings.get("rotation type", "")
    if unit not in _METRES:
        raise InputError(
            f"{source}: first line: Length Units must be one of {', '.join(_METRES)}, not {unit!r}"
        )
    if rotation != "quaternion" and sorted(rotation) != ["x", "y", "z"]:
        raise InputError(
            f"{source}: first line: Rotation Type must be Quaternion or an order such as XYZ, "
            f"not {rotation!r}"
        )
    return _METRES[unit], rotation


def _bodies(sheet: Sheet, above: list[list[str]]) -> dict[str, dict[str, int]]:
    """Map each rigid body's name to its columns. The row of names is under the row of types."""
    rows = [i for i, row in enumerate(above) if "rigid body" in map(str.lower, row[2:])]
    if not rows:
        return {}
    kinds, names = above[rows[-1]], above[rows[-1] - 1]
    bodies: dict[str, dict[str, int]] = {}
    columns = zip_longest(kinds, names, above[0], sheet.names, fillvalue="")
    for column, (kind, name, quantity, axis) in enumerate(columns):
        if kind.lower() == "rigid body" and axis:
            key = f"{quantity.lower()} {axis}"
            while key in bodies.get(name, ()):  # Motive lets two bodies share a name.
                name += " again"
            bodies.setdefault(name, {})[key] = column
    return bodies
