"""The tug-of-war sketch."""

import math

from beam_sketches.kernels.common import Hashes, Weights
from beam_sketches.kernels.moments import tug_of_war_add
from beam_sketches.kernels.portable.moments import SIGNS_PER_POLYNOMIAL
from beam_sketches.sketches.framework.linear import Table
from beam_sketches.sketches.framework.registry import register
from beam_sketches.sketches.framework.rows import row_polynomials
from beam_sketches.sketches.production.moments.quadratic import QuadraticSketch
from beam_sketches.sketches.production.moments.repeats import without_repeats
from beam_sketches.sketches.production.moments.row_intervals import Floats


@register(22)
class AMS(QuadraticSketch):
    """F2 to within ``error`` with probability ``confidence``; also joins and distances.

    The answer is the median of ``depth`` means of ``width`` squared counters. Each mean is
    unbiased, with a variance of ``2 (F2^2 - F4) / width``. Weights may be negative, and every
    answer is exact up to ``width * depth / 2`` different items.

    >>> clicks = AMS(error=0.1)
    >>> clicks.update(["home", "cart", "home"])
    >>> clicks.second_moment().value
    5.0

    Every item pulls every counter up or down by its weight, with a 4-wise independent sign.
    CountSketch has the same error and size, and touches only one counter in a row: prefer it.

    Alon, Matias and Szegedy, "The space complexity of approximating the frequency moments", 1996.

    Args:
        error: the relative error of F2 to size for. The default is 0.05.
        confidence: how often the answer is within ``error``. It only sets the size.
        width: the number of counters in each row, in place of ``error``.
        depth: the number of rows, up to 99. By default it is the one that needs the least memory
            at ``confidence``, which is 3 at 0.95.
        seed: the seed of the hash function. Only sketches with the same seed merge.
    """

    def _add_to_table(self, table: Table, hashes: Hashes, weights: Weights | None) -> None:
        # A cubic's values at four items are independent and uniform, and so are all their bits.
        cubics = row_polynomials(4, self.seed, math.ceil(table.size / SIGNS_PER_POLYNOMIAL))
        tug_of_war_add(table.reshape(-1), cubics, *without_repeats(hashes, weights))

    def _row_products(self, mine: Floats, theirs: Floats) -> Floats:
        products: Floats = (mine * theirs).mean(axis=-1)
        return products
