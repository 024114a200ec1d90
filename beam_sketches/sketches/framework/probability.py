"""The tail probabilities behind intervals and sizes."""

import math
from functools import lru_cache
from statistics import NormalDist


@lru_cache(maxsize=64)
def normal_radius(confidence: float) -> float:
    """Return how many standard deviations around a normal mean hold this much probability.

    >>> round(normal_radius(0.95), 2)
    1.96
    """
    return -NormalDist().inv_cdf((1 - confidence) / 2)


def binomial_tail(trials: int, chance: float, at_least: int) -> float:
    """Return the probability of ``at_least`` successes or more, for 0 < chance < 1."""
    hit, miss, ways = math.log(chance), math.log1p(-chance), math.lgamma(trials + 1)
    return math.fsum(
        math.exp(
            ways - math.lgamma(k + 1) - math.lgamma(trials - k + 1) + k * hit + (trials - k) * miss
        )
        for k in range(at_least, trials + 1)
    )


@lru_cache(maxsize=256)
def allowed_failure(copies: int, failure: float) -> float:
    """Return how often each independent copy may be wrong, if their median may be ``failure``.

    The median can be wrong only when half of the copies are.

    >>> round(allowed_failure(3, 0.05), 3)
    0.135
    """
    low, high = 0.0, 1.0
    for _ in range(52):
        middle = (low + high) / 2
        if binomial_tail(copies, middle, (copies + 1) // 2) <= failure:
            low = middle
        else:
            high = middle
    return low
