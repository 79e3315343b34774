"""Memory that a compiled loop shares with another thread."""

from typing import Annotated, Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from softfly_control.kernels.jit import kernel

Flag = Annotated[np.ndarray, np.int64, 1]
"""A number that one thread sets and another loads."""


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Read an int64 that another thread stores, and with it all that it wrote before."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        return builder.load_atomic(builder.gep(data, [arguments[1]]), "acquire", 8)

    return types.int64(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write an int64 after all that this thread has written so far."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        builder.store_atomic(arguments[2], builder.gep(data, [arguments[1]]), "release", 8)
        return context.get_dummy_value()

    return types.none(array, types.intp, types.int64), generate


@intrinsic
def doubles_at(_: Any, address: Any, count: Any) -> Any:
    """Return the float64 at an address as an array, which does not keep them alive."""
    kind = types.float64[::1]

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        array = context.make_array(kind)(context, builder)
        size = context.get_constant(types.intp, 8)
        data = builder.inttoptr(arguments[0], array.data.type)
        layout = {"shape": [arguments[1]], "strides": [size], "itemsize": size}
        context.populate_array(array, data=data, meminfo=None, **layout)
        return array._getvalue()

    return kind(types.intp, types.intp), generate


@kernel
def set_flag(flag: np.ndarray, value: int) -> None:
    store(flag, 0, value)
