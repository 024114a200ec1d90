"""True quantiles and ranks, worked out with fractions, and numbers that are hard to count."""

import math
from bisect import bisect_left
from collections import Counter
from fractions import Fraction
from itertools import accumulate

import numpy as np
from hypothesis import strategies as st

RANKS = [0, 0.001, 0.1, 0.25, 0.5, 0.9, 0.99, 1]

_EDGES = [0.0, -0.0, math.inf, -math.inf, 5e-324, -5e-324, 1.7e308, -1.7e308, 2**53 + 1, 10**400]
numbers = st.one_of(
    st.floats(allow_nan=False),
    st.integers(-20, 20),
    st.integers(-(2**70), 2**70),
    st.fractions(max_denominator=10),
    st.sampled_from(_EDGES),
)
weights = st.sampled_from([1, 1, 1, 0, 2, 7, 1000, 2**40 + 1])
weighted_numbers = st.lists(st.tuples(numbers, weights), max_size=60)


def counts_of(pairs):
    counts = Counter()
    for value, weight in pairs:
        counts[value] += weight
    return +counts


def true_quantile(counts, rank):
    values = sorted(counts)
    reached = list(accumulate(counts[value] for value in values))
    return values[bisect_left(reached, Fraction(str(rank)) * reached[-1])]


def true_rank(counts, limit):
    return sum(count for value, count in counts.items() if value <= limit) / counts.total()


def shapes(size, seed=0):
    """Return {name: values}. The last is the histogram's weak case."""
    rng = np.random.default_rng(seed)
    day = 1_700_000_000 + rng.uniform(0, 86_400, size)
    return {
        "lognormal": rng.lognormal(3, 1.5, size),
        "normal": rng.normal(0, 1, size),
        "integers": rng.integers(-5000, 5000, size).astype(float),
        "ascending": np.arange(size) / 7 + seed,
        "a day": day,
        "a day with outliers": np.where(rng.random(size) < 0.2, rng.lognormal(3, 1.5, size), day),
    }
