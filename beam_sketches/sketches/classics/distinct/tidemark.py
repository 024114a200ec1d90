"""Tidemark: the most trailing zeros of any hash."""

import math
from functools import lru_cache

import numpy as np

from beam_sketches.hashing.affine import Affine
from beam_sketches.kernels import classics
from beam_sketches.kernels.common import Hashes, Registers
from beam_sketches.sketches.classics.distinct.copies import CopiedSketch
from beam_sketches.sketches.framework.probability import allowed_failure
from beam_sketches.sketches.framework.registry import register
from beam_sketches.sketches.production.distinct.binomial import farthest

MOST_ZEROS = 63


@register(13)
class Tidemark(CopiedSketch):
    """A classic: the number of different items to within a factor of 3, from a byte per copy.

    Each copy keeps the most trailing zeros z of a pairwise independent hash, Ax + b over GF(2).
    The estimate is 2^(z + 1/2) for the median z. It leans high: with endless copies the truth is
    0.49 to 0.98 of it. So ``error``, a share of the estimate, cannot go below about 0.55; the
    default of 2/3 is the factor of 3.

    >>> visitors = Tidemark()
    >>> visitors.update(range(100_000))
    >>> 100_000 / 3 < visitors.estimate().value < 100_000 * 3
    True

    Alon, Matias and Szegedy, "The space complexity of approximating the frequency moments", 1996.

    Args:
        error: the relative error to size for. The default is 2/3.
        confidence: how often the answer is within ``error``. It only sets the size.
        copies: the number of hash functions, up to 1,023, in place of ``error``.
        seed: the seed of the hash function. Only sketches with the same seed merge.
    """

    _DEFAULT_ERROR = 2 / 3
    _MAX_COPIES = 1023

    @classmethod
    def _copies_for(cls, error: float, confidence: float) -> int:
        return _copies_for(error, confidence)

    def _add_dense(self, dense: Registers, hashes: Hashes) -> None:
        classics.most_trailing_zeros(dense, digit_tables(self.seed, self.copies), hashes)

    def _merge_dense(self, dense: Registers, other: Registers) -> None:
        np.maximum(dense, other, out=dense)

    def _is_valid(self, dense: Registers) -> bool:
        return int(dense.max()) <= MOST_ZEROS

    def _estimate_dense(self, dense: Registers, confidence: float) -> tuple[float, float, float]:
        return _estimate(int(np.sort(dense)[(self.copies - 1) // 2]), self.copies, confidence)


def _estimate(zeros: int, copies: int, confidence: float) -> tuple[float, float, float]:
    """Invert P(a copy of n items stays under z zeros) = (1 - 2^-z)^n, on each side."""
    failure = max(allowed_failure(copies, (1 - confidence) / 2), 1e-16)
    value = 2 ** (zeros + 0.5)
    lower = math.log1p(-failure) / math.log1p(-(2.0**-zeros)) if zeros else 0.0
    upper = math.log(failure) / math.log1p(-(2.0 ** -(zeros + 1)))
    return value, lower, max(upper, value) if zeros < MOST_ZEROS else math.inf


@lru_cache(maxsize=64)
def _copies_for(error: float, confidence: float) -> int:
    def reached(copies: int) -> float:
        value, lower, upper = _estimate(40, copies, confidence)
        return max(value - lower, upper - value) / value

    def too_few(pairs: int) -> bool:
        return 2 * pairs < Tidemark._MAX_COPIES and reached(2 * pairs + 1) > error

    copies = 2 * farthest(too_few, -1, 1) + 3
    if copies > Tidemark._MAX_COPIES:
        raise Tidemark._out_of_reach(error, confidence, reached(Tidemark._MAX_COPIES))
    return copies


@lru_cache(maxsize=64)
def digit_tables(seed: int, copies: int) -> Hashes:
    """Return what each value of each hexadecimal digit of x adds to Ax + b, for every copy."""
    family = [Affine.draw(seed, copy) for copy in range(copies)]
    columns = np.array([member.columns for member in family], np.uint64).T.reshape(16, 4, copies)
    tables = np.zeros((16, 16, copies), np.uint64)
    tables[0, 0] = [member.offset for member in family]
    for bit in range(4):
        tables[:, 1 << bit : 2 << bit] = tables[:, : 1 << bit] ^ columns[:, bit, None]
    return tables
