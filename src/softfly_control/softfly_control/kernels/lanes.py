"""Running a kernel on eight records at once, in the lanes of the processor's vector registers.

`side_by_side` gives what a kernel takes for one record. Each float that it reads from that is eight
floats, and each operation on them is one instruction. No lane's result depends on the others.
Such a kernel may branch only on `==`, and only on what holds in all lanes or in none.
"""

import ctypes
import math
import operator
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_builtin, lower_cast, lower_getattr_generic
from numba.core.registry import cpu_target
from numba.core.typeconv import Conversion
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
)
from numba.extending import intrinsic, models, register_model

from softfly_control.kernels.jit import fingerprint

WIDTH = 8
"""Two AVX registers, so that one half is worked on while the other waits for a result."""
_FLOATS = ir.VectorType(ir.DoubleType(), WIDTH)
_ADDRESSES = ir.ArrayType(ir.IntType(8).as_pointer(), WIDTH)
_LANES = [ir.IntType(32)(lane) for lane in range(WIDTH)]
_FUSED = ("contract",)  # A product and a sum may be one instruction, which rounds only once.
_VERSION = fingerprint(__name__)  # in the types' names, so that no older code is loaded for them


class _Floats(types.Type):
    """One float for each lane. A plain number counts as the same in all."""

    def can_convert_from(self, _: Any, other: Any) -> Any:
        return Conversion.safe if isinstance(other, types.Float | types.Integer) else None


class _Parts(types.Type):
    """The address, for each lane, of a record or of an array of floats in one."""

    def __init__(self, part: Any) -> None:
        self.part = part
        super().__init__(f"Parts{_VERSION}({part})")

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        return "Parts", (self.part,)


_floats = _Floats(f"Floats{_VERSION}")
register_model(_Floats)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))
register_model(_Parts)(lambda manager, kind: models.PrimitiveModel(manager, kind, _ADDRESSES))


def _vector(builder: Any, values: list[Any]) -> Any:
    vector = _FLOATS(ir.Undefined)
    for lane, value in zip(_LANES, values, strict=True):
        vector = builder.insert_element(vector, value, lane)
    return vector


@lower_cast(types.Number, _Floats)
def _spread(context: Any, builder: Any, kind: Any, _: Any, value: Any) -> Any:
    return _vector(builder, [context.cast(builder, value, kind, types.float64)] * WIDTH)


def _moved(builder: Any, addresses: Any, offset: Any) -> list[Any]:
    return [builder.gep(each, [offset]) for each in cgutils.unpack_tuple(builder, addresses)]


def _floats_at(builder: Any, addresses: Any, offset: Any) -> list[Any]:
    pointer = ir.DoubleType().as_pointer()
    return [builder.bitcast(each, pointer) for each in _moved(builder, addresses, offset)]


def _load(builder: Any, addresses: Any, offset: Any) -> Any:
    return _vector(builder, [builder.load(at) for at in _floats_at(builder, addresses, offset)])


def _store(builder: Any, addresses: Any, offset: Any, vector: Any) -> None:
    for lane, at in zip(_LANES, _floats_at(builder, addresses, offset), strict=True):
        builder.store(builder.extract_element(vector, lane), at)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Parts

    def generic_resolve(self, parts: _Parts, name: str) -> Any:
        field = parts.part.typeof(name)
        if isinstance(field, types.Record | types.NestedArray):
            return _Parts(field)
        return _floats if field == types.float64 else None


@lower_getattr_generic(_Parts)
def _get_field(context: Any, builder: Any, parts: _Parts, addresses: Any, name: str) -> Any:
    offset = context.get_constant(types.intp, parts.part.offset(name))
    if parts.part.typeof(name) == types.float64:
        return _load(builder, addresses, offset)
    return cgutils.pack_array(builder, _moved(builder, addresses, offset))


def _define(function: Any, result: Any, *kinds: Any) -> Callable[[Callable[..., Any]], None]:
    """Give `function` these instructions, for arguments of these classes of type."""

    def signature(_: Any, given: tuple[Any, ...], __: Any) -> Any:
        if len(given) != len(kinds) or not any(isinstance(g, _Floats | _Parts) for g in given):
            return None
        taken = [_taken_as(kind, each) for kind, each in zip(kinds, given, strict=True)]
        return result(*taken) if all(each is not None for each in taken) else None

    def register(instructions: Callable[..., Any]) -> None:
        infer_global(function)(type("Lanes", (AbstractTemplate,), {"generic": signature}))
        lower_builtin(function, *kinds)(lambda _, builder, __, given: instructions(builder, *given))

    return register


def _taken_as(kind: Any, given: Any) -> Any:
    if kind is _Parts:
        part: Any = getattr(given, "part", None)
        is_row = isinstance(part, types.NestedArray) and part.ndim == 1
        return given if is_row and part.dtype == types.float64 else None
    if kind is types.Integer:
        return types.intp if isinstance(given, kind) else None
    return _floats if isinstance(given, _Floats | types.Float | types.Integer) else None


def _call(builder: Any, name: str, *given: Any) -> Any:
    kind = ir.FunctionType(given[0].type, [each.type for each in given])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), given)


def _shuffled(builder: Any, first: Any, second: Any, lanes: list[Any]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(lanes[0].type, len(lanes))(lanes))


def _instruction(name: str) -> Callable[..., Any]:
    return lambda builder, *given: _call(builder, f"llvm.{name}.v{WIDTH}f64", *given)


def _elementary(name: str, arguments: int) -> Callable[..., Any]:
    """Use glibc's vector function, which is within 4 ulp, or else the plain one for each lane."""
    symbol = f"_ZGVdN4{'v' * arguments}_{name}"

    def in_halves(builder: Any, *given: Any) -> Any:
        halves = (
            _call(builder, symbol, *(_shuffled(builder, each, each, lanes) for each in given))
            for lanes in (_LANES[:4], _LANES[4:])
        )
        return _shuffled(builder, next(halves), next(halves), _LANES)

    with suppress(OSError, AttributeError):
        function = getattr(ctypes.CDLL("libmvec.so.1"), symbol)
        if "+avx2" in cpu_target.target_context.codegen().magic_tuple()[2]:
            binding.add_symbol(symbol, ctypes.cast(function, ctypes.c_void_p).value)
            return in_halves

    def lane_by_lane(builder: Any, *given: Any) -> Any:
        lanes = [[builder.extract_element(each, lane) for each in given] for lane in _LANES]
        return _vector(builder, [_call(builder, name, *lane) for lane in lanes])

    return lane_by_lane


def _chosen(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, b, a), b, a)


_function: Any
for _function, _instructions in (
    *((each, partial(ir.IRBuilder.fadd, flags=_FUSED)) for each in (operator.add, operator.iadd)),
    *((each, partial(ir.IRBuilder.fsub, flags=_FUSED)) for each in (operator.sub, operator.isub)),
    *((each, partial(ir.IRBuilder.fmul, flags=_FUSED)) for each in (operator.mul, operator.imul)),
    (operator.truediv, ir.IRBuilder.fdiv),
    (operator.pow, _elementary("pow", 2)),
    (math.atan2, _elementary("atan2", 2)),
    (min, _chosen("<")),
    (max, _chosen(">")),
):
    _define(_function, _floats, _Floats, _Floats)(_instructions)
for _function, _instructions in (
    (operator.neg, ir.IRBuilder.fneg),
    *((each, _instruction(each.__name__)) for each in (math.sqrt, np.rint)),
    *((each, _elementary(each.__name__, 1)) for each in (math.sin, math.cos, math.asin)),
):
    _define(_function, _floats, _Floats)(_instructions)


@_define(operator.eq, types.boolean, _Floats, _Floats)
def _all_equal(builder: Any, left: Any, right: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered("==", left, right), ir.IntType(WIDTH))
    return builder.icmp_unsigned("==", bits, bits.type(-1))


@_define(operator.getitem, _floats, _Parts, types.Integer)
def _get_item(builder: Any, addresses: Any, index: Any) -> Any:
    return _load(builder, addresses, builder.mul(index, index.type(8)))


@_define(operator.setitem, types.void, _Parts, types.Integer, _Floats)
def _set_item(builder: Any, addresses: Any, index: Any, vector: Any) -> None:
    _store(builder, addresses, builder.mul(index, index.type(8)), vector)


@intrinsic
def side_by_side(_: Any, records: Any, indices: Any) -> Any:
    """Take up to WIDTH records of an array. The last of them fills any lanes that are left."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        rows, picks = (
            context.make_array(k)(context, builder, v)
            for k, v in zip((records, indices), given, strict=True)
        )
        last, addresses = builder.sub(picks.nitems, picks.nitems.type(1)), []
        for lane in map(last.type, range(WIDTH)):
            place = builder.select(builder.icmp_signed("<", lane, last), lane, last)
            record = builder.gep(rows.data, [builder.load(builder.gep(picks.data, [place]))])
            addresses.append(builder.bitcast(record, _ADDRESSES.element))
        return cgutils.pack_array(builder, addresses)

    if records.layout == indices.layout == "C":
        return _Parts(records.dtype)(records, indices), generate
    return None
