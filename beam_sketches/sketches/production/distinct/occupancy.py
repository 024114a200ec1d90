"""Balls into bins: the number of items, from the number of cells that they filled."""

import math
from functools import lru_cache
from statistics import NormalDist

from beam_sketches.sketches.production.distinct.binomial import farthest, tails

_NORMAL = NormalDist()
# The bounds match the mean and the variance of the number of empty cells, and this factor widens
# them for the higher moments. It rests on that number's exact law, for 64 to 4,000 cells and
# confidences from 0.5 to 0.999: the worst count has 1.019 times the allowed misses without it, and
# 0.991 times with it. ``python -m benchmarks.accuracy margins`` prints the table.
MARGIN = 1.01


@lru_cache(maxsize=1024)
def estimate_occupancy(
    filled: int, cells: int, tail: float, sampling: float = 1.0
) -> tuple[float, float, float]:
    """Return the count and its bounds, each of which is wrong with probability ``tail`` at most.

    An item lands in a uniform cell with probability ``sampling``, else in none. If every cell is
    filled, the count and the upper bound are infinite.

    >>> [round(x) for x in estimate_occupancy(500, 1000, 0.025)]
    [693, 659, 730]
    """
    load_per_item = -math.log1p(-sampling / cells)
    z = -MARGIN * _NORMAL.inv_cdf(tail)

    def plausible(count: int, side: int) -> bool:
        if count < max(filled, 1):
            return False
        # With a Poisson count the empty cells would be binomial. A fixed count varies less.
        load = count * load_per_item
        spread = math.sqrt(1 - sampling * load * math.exp(-load) / -math.expm1(-load))
        chance = tails(cells, math.exp(-load), cells - filled)[side]
        return chance > math.erfc(z * spread / math.sqrt(2)) / 2

    count = -math.log1p(-min(filled, cells - 0.5) / cells) / load_per_item
    step = math.ceil(math.sqrt((filled + 1) / (cells - filled + 0.5) / cells) / load_per_item)
    lower = max(farthest(lambda n: plausible(n, 0), round(count), -step), filled)
    if filled == cells:
        return math.inf, lower, math.inf
    # At small counts the error is the number of items that share a cell. That is a Poisson number,
    # whose longer upper tail adds z^2 / 6 (Cornish and Fisher).
    upper = farthest(lambda n: plausible(n, 1), round(count), step) + 0.5 + z * z / 6
    return count, min(lower, count), upper
