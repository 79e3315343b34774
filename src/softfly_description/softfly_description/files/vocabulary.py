"""What the names of columns mean, in a path to fly and in a log alike."""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

TIME, POSITION, VELOCITY = ("t",), ("x", "y", "z"), ("vx", "vy", "vz")
QUATERNION, ANGLES = ("qx", "qy", "qz", "qw"), ("roll", "pitch", "yaw")
VOLTAGES, BODY = ("v1", "v2", "v3", "v4"), ("body",)
FRAME = ("frame",)

# Roles, what each puts for *, and their names. A later entry counts only without an earlier one.
_SPELLINGS = (
    (TIME, [""], "t time timestamp stamp"),
    (TIME, [""], "time_stamp times ts elapsed elapsed_time"),
    (TIME, [""], "sec secs seconds ms millis timems us micros timeus ns"),
    (
        FRAME,
        [""],
        "frame frames frame# frame_# frame_no frame_nr frame_num frame_number framenumber",
    ),
    (FRAME, [""], "frame_index frame_idx frameindex index idx sample seq count counter"),
    (POSITION, "xyz", "* p* pos_* position_*"),
    (POSITION, "xyz", "p_* pos* position* translation_* p_rs_r_* *_pos *_position state*"),
    (POSITION, "xyz", "t* t_* trans_* *_trans"),
    (POSITION, "012", "pos_* position_*"),
    (VELOCITY, "xyz", "v* v_* vel_* velocity_*"),
    (QUATERNION, "xyzw", "q* q_* quat* quat_* quaternion_* ori_* orientation_* rotation_* q_rs_*"),
    (QUATERNION, "xyzw", "r* rot_* *_rot"),
    (QUATERNION, "1230", "q* q_* quat_* quaternion_*"),
    (ANGLES, ANGLES, "* *_rad *_deg"),
    (VOLTAGES, "1234", "v* v_* volts* volts_* voltage* voltage_* amplitude* amplitude_*"),
    (BODY, [""], "name body body_name object subject rigid_body child_frame_id"),
)
_WORDS = {
    name.replace("*", part): (role, rank)
    for rank, (roles, parts, names) in enumerate(_SPELLINGS)
    for role, part in zip(roles, parts, strict=True)
    for name in names.split()
}
_UNIT_IN_NAME = re.compile(r"(?:^|_|time)(secs?|seconds|ms|millis|us|micros|ns|rad|deg)$")
_NAMED_UNITS = {"sec": "s", "secs": "s", "seconds": "s", "millis": "ms", "micros": "us"}
_SEPARATORS = re.compile(r"(?:[\s._/:\[\]]|(?<=\w)-)+")
_FILLERS = ("", "field", "pose", "transform")
_NO_POSITION = re.compile(
    r"[abdfmrvw]|acc.*|ang.*|bias|cov.*|delta|err.*|euler|force|gyro?|imu|jerk|lin|linear.*|mag"
    r"|magnetic|moment|omega|rate|scale|sigma|size|snap|speed|std|thrust|torque|twist|var|vel.*"
)


class _Meaning(NamedTuple):
    """`owner` is what stands before the role in the name, as `moth` in /moth/pose/position/x."""

    owner: str
    role: str
    rank: int


def owner_named(text: str) -> str:
    """Spell a body or a topic as the owners of columns are spelt."""
    return "_".join(word for word in _SEPARATORS.split(text.lower()) if word not in _FILLERS)


def unit_in_name(name: str) -> str:
    """Return the unit that is part of a name such as `millis` or `roll_deg`, if any."""
    match = _UNIT_IN_NAME.search(_SEPARATORS.sub("_", name))
    return _NAMED_UNITS.get(match[1], match[1]) if match else ""


@lru_cache(maxsize=4096)
def _meaning(name: str) -> _Meaning | None:
    words = _SEPARATORS.sub("_", name).strip("_").split("_")
    for start in range(max(len(words) - 4, 0), len(words)):
        if found := _WORDS.get("_".join(words[start:])):
            return _Meaning(owner_named("_".join(words[:start])), *found)
    return None


class Vocabulary:
    """The columns of one header, by their roles."""

    def __init__(self, names: Sequence[str]) -> None:
        self._columns: dict[tuple[str, str], list[tuple[int, int]]] = {}
        for column, (owner, role, rank) in self._meanings(names):
            self._columns.setdefault((owner, role), []).append((rank, column))

    @staticmethod
    def _meanings(names: Sequence[str]) -> Iterator[tuple[int, _Meaning]]:
        found = {i: meaning for i, name in enumerate(names) if (meaning := _meaning(name))}
        spelt_out = {m.role for i, m in found.items() if not m.owner and names[i] not in POSITION}
        if {*POSITION, "w"} <= set(names) and set(POSITION) <= spelt_out:
            # Beside pos_x and so on, a bare w, x, y and z are a quaternion.
            bare = (i for i, name in enumerate(names) if name in (*POSITION, "w"))
            found |= {i: _Meaning("", f"q{names[i]}", len(_SPELLINGS)) for i in bare}
        return iter(found.items())

    def candidates(self, roles: Sequence[str], owner: str = "") -> list[list[int]]:
        """Return for each role its columns, among the names that fill most of the roles."""
        ranked = [self._columns.get((owner, role), []) for role in roles]
        ranks = sorted({rank for columns in ranked for rank, _ in columns})
        groups = [[[c for r, c in columns if r == rank] for columns in ranked] for rank in ranks]
        return max(groups, key=lambda group: sum(map(bool, group)), default=[[] for _ in roles])

    def has(self, roles: Sequence[str], owner: str = "") -> bool:
        return all(self.candidates(roles, owner))

    def owners(self, roles: Sequence[str]) -> list[str]:
        """Return who has all of these roles: nobody in particular, if that is among them."""
        if self.has(roles):
            return [""]
        owners = [owner for owner, role in self._columns if role == roles[0]]
        return [
            owner
            for owner in owners
            if self.has(roles, owner)
            and not (roles == POSITION and any(map(_NO_POSITION.fullmatch, owner.split("_"))))
        ]
