"""A sensor's rounding, and random numbers that a kernel draws from one word of state.

The generator is SplitMix64 (Steele, Lea and Flood, "Fast splittable pseudorandom number
generators", 2014).
"""

import math

import numpy as np

from softfly_control.kernels.jit import inlined_kernel
from softfly_control.structs import Record, UInt64


class Noise(Record):
    state: UInt64


@inlined_kernel
def uniform(noise: Noise) -> float:
    """Between 0 and 1, and neither."""
    noise.state = word = noise.state + np.uint64(0x9E3779B97F4A7C15)  # type: ignore[assignment]
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (float((word ^ (word >> np.uint64(31))) >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined_kernel
def normal_pair(noise: Noise) -> tuple[float, float]:
    """By the Box-Muller transform."""
    radius, angle = math.sqrt(-2.0 * math.log(uniform(noise))), 2.0 * math.pi * uniform(noise)
    return radius * math.cos(angle), radius * math.sin(angle)


@inlined_kernel
def student_t(noise: Noise, degrees: float) -> float:
    """By Bailey's form of that transform (Mathematics of Computation 62, 1994)."""
    radius = math.sqrt(degrees * (uniform(noise) ** (-2.0 / degrees) - 1.0))
    return radius * math.cos(2.0 * math.pi * uniform(noise))


@inlined_kernel
def rounded(value: float, step: float) -> float:
    return value if step == 0.0 else np.rint(value / step) * step
