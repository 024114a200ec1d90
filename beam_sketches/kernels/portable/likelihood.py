"""The maximum-likelihood count, for any sketch that knows which ranks its registers saw.

Each register gets a Poisson number of items with mean ``rate``. A rank of probability p is then
absent from it with probability exp(-rate * p), independently of all others.
"""

import math
from collections.abc import Sequence


def likeliest_rate(absent: float, present: Sequence[tuple[float, int]]) -> float:
    """Return the rate at which the observations are likeliest.

    ``absent`` is the summed probability of all ranks known to be absent. ``present`` pairs each
    probability with how many ranks of that probability are known to be present.
    """
    seen = sum(count for _, count in present)
    if not seen:
        return 0.0
    if not absent:
        return math.inf
    # Newton's method on a rising, concave function, from below its root, never overshoots.
    rate = seen / (absent + sum(chance * count for chance, count in present) / 2)
    for _ in range(100):
        value, slope = rate * absent, absent
        for chance, count in present:
            x = rate * chance
            if x < 700:
                share = x / math.expm1(x)
                value -= count * share
                slope += count * chance * (share * (x + share - 1) / x if x > 1e-4 else 0.5)
        rate -= value / slope
        if abs(value) <= 1e-10 * rate * slope:
            break
    return rate
