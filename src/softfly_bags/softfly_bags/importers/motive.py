"""OptiTrack Motive's CSV export, format 1.21 and later."""

from itertools import pairwise, zip_longest

import numpy as np

from softfly_bags.importers.rotations import from_angles, from_quaternions
from softfly_bags.importers.sheet import Sheet
from softfly_bags.importers.track import Options, Track, counted
from softfly_description.errors import InputError
from softfly_description.files.layout import Taken, choose
from softfly_description.files.tables import UNITS

_UNITS = {"meters": "m", "centimeters": "cm", "millimeters": "mm"}


def read_motive(sheet: Sheet, options: Options) -> Track:
    source, above = sheet.source, list(sheet.above())
    unit, rotation = _settings(source, above)
    bodies, markers = _columns(sheet, above)
    body = choose(source, "body", list(bodies), options.body)
    turn_axes = "xyzw" if rotation == "quaternion" else rotation
    wanted = [f"position {axis}" for axis in "xyz"] + [f"rotation {axis}" for axis in turn_axes]
    for name in wanted:
        if name not in bodies[body]:
            raise InputError(f"{source}: line {sheet.header + 1}: '{body}' has no {name} column")
    own = {name: column for name, column in markers.items() if name.startswith(f"{body}:")}
    table = sheet.table(
        {name: bodies[body][name] for name in wanted} | {"time": 1, "frame": 0} | own
    )
    titles = [name.title() for name in wanted]
    taken = Taken(
        body,
        time="Frame" if options.rate else "Time",
        position=titles[:3],
        unit=unit,
        orientation=titles[3:],
    )
    if not (options.up or options.z_down):
        taken.notes.append("z was taken as up; if y is, as is usual in Motive, give --up y")
    values = table.numbers(range(len(wanted)), gaps=True)
    if own:
        _drop_unseen(values, np.array([any(row[-len(own) :]) for row in table.rows]), taken)
    if rotation == "quaternion":
        turns = from_quaternions(values[:, 3:], "xyzw", taken)
    else:
        turns = from_angles(values[:, 3:], rotation.upper(), "deg", taken)
    times_s, positions_m = table.numbers([len(wanted)])[:, 0], UNITS["length"][unit] * values[:, :3]
    counts = table.numbers([len(wanted) + 1])[:, 0] if options.rate else None
    rows = (table.lines, table.faults or {})
    return Track("motive", times_s, positions_m, turns, taken, None, *rows, counts=counts)


def _drop_unseen(poses: np.ndarray, marker_seen: np.ndarray, taken: Taken) -> None:
    """Motive repeats a lost body's last pose, and leaves its markers' cells empty."""
    held = np.append(False, (poses[1:] == poses[:-1]).all(axis=1)) & ~marker_seen
    if held.any() and marker_seen.any():
        poses[held] = np.nan
        count = counted(int(held.sum()), "pose")
        taken.notes.append(f"left out {count} held while none of the body's markers was seen")


def _settings(source: str, above: list[list[str]]) -> tuple[str, str]:
    first = next((row for row in above if row[0].lower() == "format version"), [])
    cells = [cell.lower() for cell in first]
    settings = dict(pairwise(cells))
    unit, rotation = settings.get("length units", ""), settings.get("rotation type", "")
    if unit not in _UNITS:
        raise InputError(
            f"{source}: first line: Length Units must be one of {', '.join(_UNITS)}, not {unit!r}"
        )
    if rotation != "quaternion" and sorted(rotation) != ["x", "y", "z"]:
        raise InputError(
            f"{source}: first line: Rotation Type must be Quaternion or an order such as XYZ, "
            f"not {rotation!r}"
        )
    return _UNITS[unit], rotation


def _columns(
    sheet: Sheet, above: list[list[str]]
) -> tuple[dict[str, dict[str, int]], dict[str, int]]:
    """Return each rigid body's columns, and one of each marker. Names stand under the types."""
    rows = [i for i, row in enumerate(above) if "rigid body" in map(str.lower, row[2:])]
    if not rows:
        return {}, {}
    kinds, names = above[rows[-1]], above[rows[-1] - 1]
    bodies: dict[str, dict[str, int]] = {}
    markers: dict[str, int] = {}
    columns = zip_longest(kinds, names, above[0], sheet.names, fillvalue="")
    for column, (kind, name, quantity, axis) in enumerate(columns):
        if kind.lower() == "rigid body" and axis:
            key = f"{quantity.lower()} {axis}"
            while key in bodies.get(name, ()):  # Motive lets two bodies share a name.
                name += " again"
            bodies.setdefault(name, {})[key] = column
        elif kind.lower() == "marker":
            markers.setdefault(name, column)
    return bodies, markers
