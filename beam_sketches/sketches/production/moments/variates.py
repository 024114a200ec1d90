"""Heavy-tailed random factors as integers, the same on every platform.

A factor is held by its logarithm, in steps. Each 1,024 steps (ten octaves) are one limb: a row of
counters of its own, in which the factor is a mantissa from 2^6 to 2^16. Sums thus stay exact
however large the factors grow.

The functions here use only +, -, *, / and the square root, which IEEE 754 rounds one way. A
platform's own log and sin may differ in the last bit, and the stored bytes would follow.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from beam_sketches.kernels.portable.moments import STEPS_PER_LIMB
from beam_sketches.sketches.production.moments.row_intervals import Floats

LIMB_OCTAVES = 10
LEAST_MANTISSA = 1 << 6
MANTISSA_LIMIT = LEAST_MANTISSA << LIMB_OCTAVES

LN_2 = 0.6931471805599453


@lru_cache(maxsize=1)
def mantissas() -> NDArray[np.int32]:
    """Return 2^(6 + 10 i / 1024), rounded, for each step i of a limb."""
    ratio = float(1 << LIMB_OCTAVES)
    for _ in range(STEPS_PER_LIMB.bit_length() - 1):
        ratio = math.sqrt(ratio)
    powers = np.cumprod([LEAST_MANTISSA] + [ratio] * (STEPS_PER_LIMB - 1))
    rounded: NDArray[np.int32] = np.rint(powers).astype(np.int32)
    return rounded


def log2(x: Floats) -> Floats:
    """By the series of ln m = 2 artanh((m - 1) / (m + 1)), for x = m 2^e and m from 1/2 to 1."""
    fraction, exponent = np.frexp(x)
    z = (fraction - 1) / (fraction + 1)
    series = np.zeros_like(z)
    for odd in range(35, 0, -2):
        series = series * (z * z) + 1 / odd
    logarithm: Floats = exponent + series * z * (2 / LN_2)
    return logarithm


def sine(right_angles: Floats) -> Floats:
    """By Taylor's series, for 0 to 2 right angles."""
    angle = np.minimum(right_angles, 2 - right_angles) * (math.pi / 2)
    series = np.ones_like(angle)
    for even in range(22, 0, -2):
        series = 1 - series * (angle * angle) / (even * (even + 1))
    value: Floats = series * angle
    return value
