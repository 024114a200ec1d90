"""The smallest hash: SIMPLE-COUNT, Cohen's estimator, and the idealised Flajolet-Martin."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beam_sketches.hashing.polynomial import MERSENNE_61
from beam_sketches.kernels import classics
from beam_sketches.kernels.common import Hashes
from beam_sketches.sketches.classics.distinct.copies import CopiedSketch
from beam_sketches.sketches.framework.probability import normal_radius
from beam_sketches.sketches.framework.registry import register
from beam_sketches.sketches.framework.rows import row_polynomials
from beam_sketches.sketches.production.distinct.binomial import ALMOST_ONE, trials_between
from beam_sketches.sketches.production.distinct.bottom_k import order_for


@register(14)
class MinimumHash(CopiedSketch):
    """A classic: the number of different items, from the smallest hash under each of ``copies``.

    The hashes are ax + b mod 2^61 - 1. One copy answers 1 / its minimum, which has no finite mean,
    so more copies average their minima and invert once. The relative standard error is
    1 / sqrt(copies - 2). The default ``error`` is 0.1, because every item costs a multiplication
    for each copy; BottomK gives the same error from the same memory with one hash.

    >>> visitors = MinimumHash(copies=64)
    >>> visitors.update(range(10_000))
    >>> visitors.estimate().lower < 10_000 < visitors.estimate().upper
    True

    Cohen, "Size-estimation framework with applications to transitive closure and reachability",
    1997.

    Args:
        error: the relative error to size for. The default is 0.1.
        confidence: how often the answer is within ``error``. It only sets the size.
        copies: the number of hash functions, in place of ``error``.
        seed: the seed of the hash function. Only sketches with the same seed merge.
    """

    _CELL = np.uint64
    _DEFAULT_ERROR = 0.1
    _MAX_COPIES = 1 << 17

    @classmethod
    def _copies_for(cls, error: float, confidence: float) -> int:
        copies = order_for(error, confidence)
        if copies > cls._MAX_COPIES:
            best = normal_radius(confidence) / math.sqrt(cls._MAX_COPIES)
            raise cls._out_of_reach(error, confidence, best)
        return copies

    def _new_dense(self) -> NDArray[Any]:
        return np.full(self.copies, MERSENNE_61, np.uint64)

    def _add_dense(self, dense: Hashes, hashes: Hashes) -> None:
        classics.lower_minima(dense, row_polynomials(2, self.seed, self.copies), hashes)

    def _merge_dense(self, dense: Hashes, other: Hashes) -> None:
        np.minimum(dense, other, out=dense)

    def _is_valid(self, dense: Hashes) -> bool:
        return int(dense.max()) < MERSENNE_61

    def _estimate_dense(self, dense: Hashes, confidence: float) -> tuple[float, float, float]:
        return estimate_minima(np.minimum((dense + 0.5) / MERSENNE_61, ALMOST_ONE), confidence)


def estimate_minima(minima: NDArray[Any], confidence: float) -> tuple[float, float, float]:
    """Return the count behind independent minima, as fractions of the range, and its bounds.

    For n items, -ln(1 - minimum) is exponential with rate n, so n times their sum is a gamma
    variable, and (copies - 1) / sum is unbiased.
    """
    copies, total = len(minima), -math.fsum(np.log1p(-minima))
    value = (copies - 1) / total if copies > 1 else 1 / float(minima[0])
    low, high = _gamma_range(copies, confidence)
    return value, min(low / total, value), max(high / total, value)


@lru_cache(maxsize=64)
def _gamma_range(shape: int, confidence: float) -> tuple[float, float]:
    # A gamma variable is the wait for that many hits, when hits are rare.
    chance = 2.0**-40
    fewest, most = trials_between(shape, shape - 1, chance, (1 - confidence) / 2)
    return fewest * chance, most * chance
