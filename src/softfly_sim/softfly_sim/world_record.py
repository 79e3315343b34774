"""A world as a record, so that a kernel can draw from it. The fields keep their names.

A `Drawn` is its two bounds, a number that is not given is NaN, and a missing sensor has defaults.
Text and lists of any length are left out.
"""

import math
from dataclasses import is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

from softfly_sim.world import World


def _shape(kind: Any) -> tuple[int, ...] | None:
    if kind in (float, bool):
        return ()
    if isinstance(kind, UnionType):
        return max((s for s in map(_shape, get_args(kind)) if s is not None), default=None)
    if get_origin(kind) is tuple and ... not in (parts := get_args(kind)):
        return len(parts), *(_shape(parts[0]) or ())
    return None


@cache
def _members(settings: type) -> dict[str, Any]:
    """Return the shape of each field, or the class of one that holds more."""
    members: dict[str, Any] = {}
    for name, kind in get_type_hints(settings).items():
        options = set(get_args(kind) if isinstance(kind, UnionType) else [kind]) - {NoneType}
        member = next(filter(is_dataclass, options), _shape(kind))
        members |= {} if member is None else {name: member}
    return members


def _dtype(member: Any) -> np.dtype:
    if isinstance(member, tuple):
        return np.dtype((float, member))
    return np.dtype([(name, _dtype(each)) for name, each in _members(member).items()], align=True)


def _numbers(value: Any, member: Any) -> list[float]:
    if not isinstance(member, tuple):
        given = value or member()
        return [
            x for n, each in _members(member).items() for x in _numbers(getattr(given, n), each)
        ]
    if isinstance(value, tuple | list | np.ndarray):
        return [x for each in value for x in _numbers(each, member[1:])]
    return [math.nan if value is None else value] * math.prod(member)


WORLD_DTYPE = _dtype(World)


def world_record(world: World) -> np.void:
    return np.array(_numbers(world, World), float).view(WORLD_DTYPE)[0]
