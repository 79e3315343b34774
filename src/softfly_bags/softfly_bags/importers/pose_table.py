"""Tables of poses with one header row, which TUM and EuRoC files are too."""

import re

import numpy as np

from softfly_bags.importers.track import Track, check_radians, choose, quaternions
from softfly_description.errors import InputError
from softfly_description.files.reading import PathLike
from softfly_description.files.tables import Table, read_table

_PREFIX = r"(?:field_)?(?:pose_|transform_)*"
_ROLES = {
    "t": r"t|time|timestamp|time_stamp|stamp",
    **{a: rf"{_PREFIX}(?:|[pt]_?|pos_?|position_|translation_|p_rs_r_){a}" for a in "xyz"},
    **{
        f"q{a}": rf"{_PREFIX}(?:q_?|quat_?|quaternion_|ori_|orientation_|rotation_|q_rs_){a}"
        for a in "xyzw"
    },
    **{angle: rf"{angle}(?:_(deg|rad))?" for angle in ("roll", "pitch", "yaw")},
    "body": r"(?:field_)?(?:name|body|body_name|object|subject|rigid_body|child_frame_id)",
    **{f"v{n}": rf"(?:v|volts|voltage|amplitude)_?{n}" for n in "1234"},
}
_QUATERNION, _ANGLES = ("qx", "qy", "qz", "qw"), ("roll", "pitch", "yaw")
_VOLTS, _VOLT_UNITS = ("v1", "v2", "v3", "v4"), {"": 1.0, "v": 1.0, "kv": 1e3}
_TUM = ["timestamp", "tx", "ty", "tz", *_QUATERNION]
_EUROC = ["timestamp", *(f"p_rs_r_{a}" for a in "xyz"), *(f"q_rs_{a}" for a in "wxyz"), *"-" * 9]


def _matches(role: str, names: list[str]) -> list[str]:
    return [name for name in names if re.fullmatch(_ROLES[role], re.sub(r"[ .]", "_", name))]


def _is_header(names: list[str]) -> bool:
    return all(_matches(role, names) for role in "txyz")


def _group(table: Table, roles: tuple[str, ...]) -> list[str]:
    """Return the columns of some roles: all of them, or none."""
    found = [table.find(*_matches(role, table.names)) for role in roles]
    if any(found) and not all(found):
        missing = roles[found.index(None)]
        raise InputError(f"{table.source}: header: has no {missing} to go with the others")
    return [name for name in found if name]


def read_poses(path: PathLike) -> Table:
    wanted = (
        "the columns t, x, y and z; nor is this a Vicon, Motive, TUM, EuRoC, MATLAB or bag file"
    )
    return read_table(path, _is_header, wanted, (_TUM, _EUROC))


def has_orientation(table: Table) -> bool:
    return any(all(_matches(r, table.names) for r in group) for group in (_QUATERNION, _ANGLES))


def _keep_one_body(table: Table, wanted: str) -> None:
    names = _matches("body", table.names)
    if not names:
        if wanted:
            raise InputError(f"{table.source}: has no column of names, so --body has no use")
        return
    column = table.names.index(names[0])
    bodies = [row[column] if column < len(row) else "" for row in table.rows]
    body = choose(table.source, "body", sorted(set(bodies) - {""}) or [""], wanted)
    kept = [index for index, name in enumerate(bodies) if name in (body, "")]
    table.rows, table.lines = [table.rows[i] for i in kept], [table.lines[i] for i in kept]


def read_pose_table(path: PathLike, body: str = "") -> Track:
    table = read_poses(path)
    _keep_one_body(table, body)
    time, *axes = _group(table, tuple("txyz"))
    kind = "euroc" if axes[0] == "p_rs_r_x" else "tum" if table.names == _TUM else "table"
    if not table.unit(time) and (kind == "euroc" or axes[0].startswith("field.")):
        table.units[table.names.index(time)] = "ns"
    if len({bool(table.unit(name)) for name in axes}) > 1:
        raise InputError(f"{path}: header: give a unit for all of x, y and z, or for none")
    positions = np.column_stack([table.numbers(name, "length", gaps=True) for name in axes])
    volts = _volts(table)
    return Track(
        kind,
        table.elapsed_s(time),
        positions,
        _orientations(table),
        volts,
        table.lines,
        unit_known=bool(table.unit(axes[0])),
        held=volts is not None,
    )


def _orientations(table: Table) -> np.ndarray | None:
    if names := _group(table, _QUATERNION):
        return np.column_stack([table.numbers(name, gaps=True) for name in names])
    if not has_orientation(table):
        return None
    names = _group(table, _ANGLES)
    units = {table.unit(name) or re.split(r"[ ._]", f"{name}_")[1] for name in names}
    degrees = units <= {"deg", "degrees", "°"}
    if not (degrees or units <= {"", "rad", "radians"}):
        raise InputError(
            f"{table.source}: header: roll, pitch and yaw must all be in rad or in deg"
        )
    angles = np.column_stack([table.numbers(name, gaps=True) for name in names])
    if units == {""}:
        check_radians(table.source, angles, "say so in the header, as in 'roll (deg)'")
    return quaternions(angles, "xyz", degrees)


def _volts(table: Table) -> np.ndarray | None:
    columns = []
    for name in _group(table, _VOLTS):
        if table.unit(name) not in _VOLT_UNITS:
            raise InputError(f"{table.source}: header: '{name}' must be in V or kV")
        columns.append(_VOLT_UNITS[table.unit(name)] * table.numbers(name, gaps=True))
    return np.column_stack(columns) if columns else None
