"""The registers of HyperLogLog and its kin.

With 2^p registers, a hash picks a register with its top p bits. Its rank is one more than the
number of leading zeros in the other 64 - p.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from beam_sketches.kernels.common import Hashes, Registers


def _split(registers: Registers, hashes: Hashes) -> tuple[NDArray[np.intp], Registers]:
    rest_bits = 65 - len(registers).bit_length()
    rest = hashes & np.uint64((1 << rest_bits) - 1)
    # A float holds 32 bits exactly, so each half's exponent is its bit length.
    high = np.frexp((rest >> np.uint64(32)).astype(np.float64))[1]
    low = np.frexp(rest.astype(np.uint32).astype(np.float64))[1]
    ranks = rest_bits + 1 - np.where(high > 0, high + 32, low)
    return (hashes >> np.uint64(rest_bits)).astype(np.intp), ranks.astype(np.uint8)


def raise_registers(registers: Registers, hashes: Hashes) -> None:
    """Keep in each register the largest rank that it has been given."""
    np.maximum.at(registers, *_split(registers, hashes))


def ultra_add(registers: Registers, hashes: Hashes) -> None:
    """Keep in each register 4 * (largest rank u) + 2 * [u - 1 was seen] + [u - 2 was seen]."""
    rows, ranks = _split(registers, hashes)
    fresh = np.zeros_like(registers)
    np.maximum.at(fresh, rows, ranks)
    below = fresh[rows] - ranks
    fresh <<= 2
    fresh[rows[below == 1]] |= 2
    fresh[rows[below == 2]] |= 1
    ultra_merge(registers, fresh)


def ultra_merge(registers: Registers, other: Registers) -> None:
    """Give each register what it and its counterpart have seen."""
    high, low = np.maximum(registers, other), np.minimum(registers, other)
    gap = np.minimum((high >> 2) - (low >> 2), 3)
    flags: NDArray[Any] = np.where(low > 0, ((low & 3) | 4) >> gap, 0)
    registers[:] = high | (flags & 3)


def ultra_is_valid(registers: Registers) -> bool:
    """Whether no register claims a rank below 1 or above the largest possible."""
    top = 4 * (66 - len(registers).bit_length()) + 3
    low = registers[registers < 12]
    return bool(registers.max() <= top and np.isin(low, (0, 4, 8, 10)).all())
