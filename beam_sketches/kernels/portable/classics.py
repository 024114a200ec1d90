"""The bitmaps and the independent copies of the classic distinct counters."""

from collections.abc import Iterator

import numpy as np

from beam_sketches.kernels.common import Hashes, Registers
from beam_sketches.kernels.portable.registers import _split
from beam_sketches.kernels.portable.tables import _multiply, _reduce

_u = np.uint64
# Values worked on at once, over all copies: few enough to stay in the cache.
_BLOCK = 1 << 14


def set_bits(bitmap: Registers, bits: int, hashes: Hashes) -> None:
    """Set bit floor(hash * bits / 2^64), counting from the lowest bit of the first byte."""
    high, low = (hashes >> _u(32)) * _u(bits), (hashes & _u(0xFFFF_FFFF)) * _u(bits)
    chosen = ((high + (low >> _u(32))) >> _u(32)).astype(np.intp)
    np.bitwise_or.at(bitmap, chosen >> 3, (1 << (chosen & 7)).astype(np.uint8))


def set_rank_bits(bitmaps: Hashes, hashes: Hashes) -> None:
    """Set bit rank - 1 of the bitmap that each hash picks, as it would pick a register."""
    rows, ranks = _split(bitmaps.view(np.uint8)[::8], hashes)
    np.bitwise_or.at(bitmaps, rows, _u(1) << (ranks - 1).astype(np.uint64))


def lower_minima(minima: Hashes, coefficients: Hashes, hashes: Hashes) -> None:
    """Keep in ``minima[i]`` the least b + ax mod 2^61 - 1, where ``coefficients[i]`` is b, a."""
    offsets, slopes = coefficients.T
    for block in _blocks(_reduce(hashes), len(minima)):
        values = _reduce(_multiply(block[:, None], slopes) + offsets)
        np.minimum(minima, values.min(axis=0), out=minima)


def most_trailing_zeros(marks: Registers, tables: Hashes, hashes: Hashes) -> None:
    """Keep in ``marks[i]`` the most trailing zeros, up to 63, of copy i's value of any hash.

    That value is the exclusive or of ``tables[j, digit j of the hash, i]`` over the hash's 16
    hexadecimal digits, lowest first.
    """
    reach = np.zeros(len(marks), np.uint64)
    for block in _blocks(hashes, len(marks)):
        values = np.zeros((len(block), len(marks)), np.uint64)
        for place, table in enumerate(tables):
            values ^= table.take((block >> _u(4 * place)).astype(np.uint8) & 15, axis=0)
        # The lowest set bit and all below it.
        reach |= np.bitwise_or.reduce(values ^ (values - _u(1)), axis=0)
    zeros = np.unpackbits((reach >> _u(1)).view(np.uint8)).reshape(-1, 64).sum(axis=1)
    np.maximum(marks, zeros.astype(np.uint8), out=marks)


def _blocks(hashes: Hashes, copies: int) -> Iterator[Hashes]:
    rows = max(_BLOCK // copies, 1)
    return (hashes[start : start + rows] for start in range(0, len(hashes), rows))
