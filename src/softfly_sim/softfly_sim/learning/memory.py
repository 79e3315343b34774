"""What the batch needs of the processor, and numba does not offer."""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.numpy_support import as_dtype

_LINE_BYTES, _PARTS = 64, 5
_POINTER, _INT = ir.IntType(8).as_pointer(), ir.IntType(32)


def _prefetch(builder: Any, address: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [_POINTER, _INT, _INT, _INT])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    read_data_and_keep_it = _INT(0), _INT(3), _INT(1)
    builder.call(function, [builder.bitcast(address, _POINTER), *read_data_and_keep_it])


@intrinsic(prefer_literal=True)
def prefetch(_: Any, record: Any, last: Any, part: Any) -> Any:
    """Ask for one of five parts of a record, which ends with the field of the name `last`."""

    def generate(_: Any, builder: Any, __: Any, given: Any) -> None:
        field, offset = as_dtype(record).fields[last.literal_value][:2]
        end, number = offset + field.itemsize, given[2].type
        share = math.ceil((end / _LINE_BYTES + 1) / _PARTS) * _LINE_BYTES
        first = builder.mul(given[2], number(share))
        for line in range(0, share, _LINE_BYTES):
            place = builder.add(first, number(line))
            place = builder.select(
                builder.icmp_signed("<", place, number(end)), place, number(end - 1)
            )
            _prefetch(builder, builder.gep(builder.bitcast(given[0], _POINTER), [place]))

    return types.void(record, last, types.intp), generate


@intrinsic
def prefetch_row(_: Any, ring: Any, row: Any) -> Any:
    """Ask for the start of a row in a ring."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> None:
        start = context.make_array(ring)(context, builder, given[0]).data
        _prefetch(
            builder, builder.gep(start, [builder.mul(given[1], given[1].type(ring.shape[1]))])
        )

    return types.void(ring, types.intp), generate


@intrinsic
def count_up(_: Any, counter: Any, amount: Any) -> Any:
    """Add to an array's first number in one step, whatever other threads do. Return what it was."""

    def generate(context: Any, builder: Any, _: Any, given: Any) -> Any:
        first = context.make_array(counter)(context, builder, given[0]).data
        return builder.atomic_rmw("add", first, given[1], "monotonic")

    return types.int64(counter, types.int64), generate
