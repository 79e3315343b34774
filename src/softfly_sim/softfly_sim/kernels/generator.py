"""numpy's `default_rng` for kernels, which can then seed one themselves. It gives the same numbers.

That is PCG64 (O'Neill, "PCG: a family of simple fast space-efficient statistically good algorithms
for random number generation", 2014), seeded by numpy's SeedSequence. The distributions are numba's.
"""

import math
from typing import Annotated, Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload
from numba.np.random import distributions, generator_core

from softfly_control.kernels.jit import inlined_kernel, kernel
from softfly_control.kernels.physics.geometry import Vector, norm, scaled
from softfly_control.structs import Record, UInt32, UInt64

SEED_WORDS = 16
_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645
_POOL = 4
_LAYER_LIMITS = distributions.ki_double.astype(np.int64)
_SIGNED_WIDTHS = np.concatenate([distributions.wi_double, -distributions.wi_double])


class Generator(Record):
    """The state and the increment have 128 bits each. `spare` is the unused half of a word."""

    high: UInt64
    low: UInt64
    increment_high: UInt64
    increment_low: UInt64
    has_spare: bool
    spare: UInt32
    multiplier: UInt32
    pool: Annotated[np.ndarray, np.uint32, _POOL]


def seed_words(seed: int) -> np.ndarray:
    """Return a seed as `start` takes it: in words of 32 bits, with the lowest first."""
    return np.frombuffer(
        (int(seed) % 2 ** (32 * SEED_WORDS)).to_bytes(4 * SEED_WORDS, "little"), "<u4"
    ).copy()


@intrinsic
def _multiply_add(_: Any, high: Any, low: Any, factor: Any, add_high: Any, add_low: Any) -> Any:
    """Return the halves of a state times the multiplier, or times one, plus another number."""
    word, wide = ir.IntType(64), ir.IntType(128)

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        def joined(high: Any, low: Any) -> Any:
            return builder.or_(
                builder.shl(builder.zext(high, wide), wide(64)), builder.zext(low, wide)
            )

        product = builder.mul(
            joined(*given[:2]), builder.select(given[2], wide(_MULTIPLIER), wide(1))
        )
        total = builder.add(product, joined(*given[3:]))
        halves = [builder.trunc(each, word) for each in (builder.lshr(total, wide(64)), total)]
        return context.make_tuple(builder, signature.return_type, halves)

    half = types.uint64
    return types.UniTuple(half, 2)(half, half, types.boolean, half, half), generate


@inlined_kernel
def _output(high: Any, low: Any) -> Any:
    word, turn = high ^ low, high >> np.uint64(58)
    return (word >> turn) | (word << ((np.uint64(64) - turn) & np.uint64(63)))


@inlined_kernel
def next_word(random: Generator) -> Any:
    random.high, random.low = _multiply_add(
        random.high, random.low, True, random.increment_high, random.increment_low
    )
    return _output(random.high, random.low)


@inlined_kernel
def uniform(random: Generator) -> float:
    """From 0 to 1."""
    return (next_word(random) >> np.uint64(11)) * 2.0**-53


@overload(generator_core.next_uint64, strict=False, jit_options={"forceinline": True})
def _words_for_numba(bitgen: Any) -> Any:
    return (lambda bitgen: next_word(bitgen)) if isinstance(bitgen, types.Record) else None


@overload(generator_core.next_double, strict=False)
def _shares_for_numba(bitgen: Any) -> Any:
    return (lambda bitgen: uniform(bitgen)) if isinstance(bitgen, types.Record) else None


@kernel
def _hashed(random: Any, word: Any, factor: int) -> Any:
    word = np.uint32(word) ^ random.multiplier
    random.multiplier = np.uint64(random.multiplier) * np.uint64(factor)
    word = np.uint32(np.uint64(word) * np.uint64(random.multiplier))
    return np.uint64(word ^ (word >> np.uint32(16)))


@kernel
def _mix(random: Generator, place: int, word: Any) -> None:
    kept = np.uint64(0xCA01F9DD) * np.uint64(random.pool[place])
    mixed = np.uint32(kept - np.uint64(0x4973F715) * _hashed(random, word, 0x931E8875))
    random.pool[place] = mixed ^ (mixed >> np.uint32(16))


@kernel
def _pooled(random: Generator, first: int) -> Any:
    low = _hashed(random, random.pool[first], 0x58F38DED)
    return low | _hashed(random, random.pool[first + 1], 0x58F38DED) << np.uint64(32)


@kernel
def _entropy(seed: np.ndarray, words: int, stream: int, i: int) -> Any:
    """The seed's words are followed by the stream's number, and then by zeros."""
    return np.uint32(seed[i] if i < words else stream if i == words else 0)


@kernel
def start(random: Generator, seed: np.ndarray, stream: int) -> None:
    """Make it `default_rng([seed, stream])`, or `default_rng(seed)` for the stream 0."""
    words = len(seed)
    while words > 1 and not seed[words - 1]:
        words -= 1
    random.multiplier, random.has_spare = 0x43B0D7E5, False
    for i in range(_POOL):
        random.pool[i] = _hashed(random, _entropy(seed, words, stream, i), 0x931E8875)
    for source in range(_POOL):
        for place in range(_POOL):
            if place != source:
                _mix(random, place, random.pool[source])
    for i in range(_POOL, words + 1 if stream else words):
        for place in range(_POOL):
            _mix(random, place, _entropy(seed, words, stream, i))
    random.multiplier, one = 0x8B51F9DD, np.uint64(1)
    high, low = _pooled(random, 0), _pooled(random, 2)
    more_high, more_low = _pooled(random, 0), _pooled(random, 2)
    random.increment_high = more_high << one | more_low >> np.uint64(63)
    random.increment_low = more_low << one | one
    random.high, random.low = _multiply_add(
        high, low, False, random.increment_high, random.increment_low
    )
    next_word(random)


@kernel
def normal(random: Generator) -> float:
    return distributions.random_standard_normal(random)


@kernel
def normals(random: Generator) -> Vector:
    return normal(random), normal(random), normal(random)


@kernel
def fill_normal(random: Generator, numbers: np.ndarray) -> None:
    """As `normal` for each, but with the state kept in registers.

    99 words in 100 fall inside a layer of the ziggurat (Marsaglia and Tsang 2000) at once.
    """
    high, low, flat = random.high, random.low, numbers.flat
    for i in range(numbers.size):
        later = _multiply_add(high, low, True, random.increment_high, random.increment_low)
        word = _output(*later)
        layer, size = np.uint8(word), np.int64(word << np.uint64(3) >> np.uint64(12))
        if size < _LAYER_LIMITS[layer]:
            flat[i], (high, low) = size * _SIGNED_WIDTHS[word & np.uint64(511)], later
        else:
            random.high, random.low = high, low
            flat[i] = normal(random)
            high, low = random.high, random.low
    random.high, random.low = high, low


@kernel
def exponential(random: Generator) -> float:
    return distributions.random_standard_exponential(random)


@kernel
def student_t(random: Generator, degrees: float) -> float:
    return distributions.random_standard_t(random, degrees)


@kernel
def between(random: Generator, low: float, high: float) -> float:
    return low + (high - low) * uniform(random)


@kernel
def draw(random: Generator, bounds: Any) -> float:
    """Draw from a world's range, which is NaN if it gives none. That takes a number too."""
    return between(random, bounds[0], bounds[1])


@kernel
def sign(random: Generator) -> float:
    word = np.uint64(random.spare) if random.has_spare else next_word(random)
    random.has_spare, random.spare = not random.has_spare, int(word >> np.uint64(32))
    return 1.0 if word & np.uint64(1 << 31) else -1.0


@kernel
def direction(random: Generator) -> Vector:
    way = normals(random)
    return scaled(way, 1.0 / norm(way))


@kernel
def wait_s(random: Generator, per_s: float) -> float:
    """Return the time until the next of some events that come at random."""
    return exponential(random) / per_s if per_s else math.inf
