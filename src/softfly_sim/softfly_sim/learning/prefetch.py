"""Asking the processor for memory before it is needed. None of this changes a result.

A thousand episodes do not fit in a core's cache, so a step would spend much of its time waiting.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic
from numba.np.numpy_support import as_dtype

from softfly_control.kernels.jit import inlined_kernel
from softfly_sim.kernels.episode import GUST_EVERY_TICKS, EpisodeRecord

_LINE_BYTES, _BUFFER_BYTES = 64, 600
_POINTER, _INT = ir.IntType(8).as_pointer(), ir.IntType(32)


def _ask(builder: Any, pointer: Any) -> None:
    kind = ir.FunctionType(ir.VoidType(), [_POINTER, _INT, _INT, _INT])
    read_data_and_keep_it = _INT(0), _INT(3), _INT(1)
    function = get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [pointer, *read_data_and_keep_it])


def _lines(layout: np.dtype, start: int = 0) -> Iterator[int]:
    """Yield the cache lines that a record's fields may lie in, without its long buffers."""
    if layout.fields:
        for name, (member, offset, *_) in layout.fields.items():
            yield from _lines(member, start + offset) if name != "sensors" else ()
    elif layout.itemsize < _BUFFER_BYTES:
        yield from range(start // _LINE_BYTES, (start + layout.itemsize - 1) // _LINE_BYTES + 2)


@intrinsic
def _fetch_fields(_: Any, record: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> None:
        start = builder.bitcast(arguments[0], _POINTER)
        for line in sorted(set(_lines(as_dtype(record)))):
            _ask(builder, builder.gep(start, [_INT(line * _LINE_BYTES)]))

    return types.void(record), generate


@intrinsic
def _fetch(_: Any, address: Any) -> Any:
    def generate(_: Any, builder: Any, __: Any, arguments: Any) -> None:
        _ask(builder, builder.inttoptr(arguments[0], _POINTER))

    return types.void(address), generate


@inlined_kernel
def _fetch_rows(ring: np.ndarray, first: int, count: int) -> None:
    start = np.int64(ring.ctypes.data) + first % len(ring) * ring.strides[0]
    for offset in range(0, count * ring.strides[0] + _LINE_BYTES, _LINE_BYTES):
        _fetch(start + offset)


@inlined_kernel
def _fetch_buffers(episode: EpisodeRecord) -> None:
    """Fetch what the next few ticks take from the delay lines and the noise."""
    tick, plant, mocap = episode.tick, episode.plant, episode.mocap
    _fetch_rows(mocap.positions, tick, GUST_EVERY_TICKS)
    _fetch_rows(mocap.orientations, tick, GUST_EVERY_TICKS)
    _fetch_rows(episode.gust_noise, tick // GUST_EVERY_TICKS, 1)
    _fetch_rows(episode.wind_noise, tick // GUST_EVERY_TICKS, 1)
    _fetch_rows(episode.knocks_rad_s, tick // GUST_EVERY_TICKS, 1)
    _fetch_rows(episode.torque_noise, tick, GUST_EVERY_TICKS)
    _fetch_rows(plant.volts, tick, GUST_EVERY_TICKS)
    _fetch_rows(plant.volts, tick - plant.delay_ticks, GUST_EVERY_TICKS)
    _fetch_rows(mocap.positions, mocap.exposed_tick, 1)
    _fetch_rows(mocap.orientations, mocap.exposed_tick, 1)
    _fetch_rows(mocap.noise, mocap.noise_used, 1)


@inlined_kernel
def fetch_after(robot: int, episodes: np.ndarray, learners: np.ndarray) -> None:
    """An episode's fields say where its buffers are read, so they are fetched one robot earlier."""
    if robot + 2 < len(episodes):
        _fetch_buffers(episodes[robot + 1])
        _fetch_fields(learners[robot + 1])
        _fetch_fields(episodes[robot + 2])
