"""Intervals around the median of the rows of a CountSketch or an AMS.

Chebyshev's inequality gives an interval that holds for every input, but it is twice as wide as most
inputs need. The narrower one here reaches a fixed distance from the median, and is stretched to
pass the outer rows whenever they disagree by more. It is never wider than Chebyshev's.

The distance comes from a model of a row's error. Each pair of items shares a cell with a small
probability, and then adds or subtracts twice the product of their weights. The error is thus a sum
of rare jumps of either sign: a symmetric compound Poisson variable. The worst such laws have jumps
that just leave the interval, and smaller ones that just carry the remaining rows off the truth. We
search that family of laws, and take the least distance at which the worst of them is covered.

``python -m benchmarks.accuracy f2`` checks the outcome on real rows.
"""

import math
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from beam_sketches.sketches.framework.probability import allowed_failure

Floats: TypeAlias = NDArray[np.float64]

# The model has been checked within these limits. Beyond them the interval is Chebyshev's.
MIN_DEPTH = 3
MIN_WIDTH = 32
MAX_CONFIDENCE = 0.999
# A row's error is slightly skewed, so the median of very many narrow rows settles below the truth.
# At this ratio that bias is under a quarter of the median's standard error.
MIN_WIDTH_OVER_DEPTH = 3

# The distance from the median is this many times the distance kept beyond an outer row.
_STEPS = 5
# The model may use this share of the allowed misses. The rest is for what it leaves out: the skew
# from three items in one cell, and jumps of more than two sizes.
_MODEL_SHARE = 0.8
# The laws are worked out on this many steps, which span at least 20 standard deviations.
_LATTICE = 1024


class Reach(NamedTuple):
    """How far an interval extends, in standard deviations of one row."""

    from_median: float
    from_outer_row: float
    at_most: float  # Chebyshev's distance from the median.


def is_narrowed(width: int, depth: int, confidence: float) -> bool:
    """Whether the rows may narrow Chebyshev's interval."""
    is_wide = width >= max(MIN_WIDTH, MIN_WIDTH_OVER_DEPTH * depth)
    return is_wide and depth >= MIN_DEPTH and confidence <= MAX_CONFIDENCE


def square_bounds(rows: Floats, width: int, confidence: float) -> Floats:
    """Return the estimate of a sum of squares, its lower bound and its upper bound.

    The last axis of ``rows`` holds the rows' own estimates, so many sketches can be asked at once.
    A row's standard deviation is at most ``sqrt(2 / width)`` times the truth.
    """
    low, median, high = _outer_rows_and_median(rows)
    reach = _reach(width, rows.shape[-1], confidence)
    near, outer, most = (distance * math.sqrt(2 / width) for distance in reach)
    lower = np.maximum(np.minimum(median / (1 + near), low / (1 + outer)), median / (1 + most))
    upper = np.maximum(_most_behind(median, near), _most_behind(high, outer))
    return np.array([median, lower, np.minimum(upper, _most_behind(median, most))])


def product_bounds(rows: Floats, norms: Floats, width: int, confidence: float) -> Floats:
    """Return the estimate of an inner product and its bounds, where ``is_narrowed`` holds.

    ``norms`` is the product of the two sides' upper bounds on F2. A row's variance is at most
    ``(norms + truth^2) / width``, and the truth is at most ``sqrt(norms)`` in size.
    """
    low, median, high = _outer_rows_and_median(rows)
    reach = _reach(width, rows.shape[-1], confidence)
    largest = abs(median) + reach.from_median * np.sqrt(2 * norms / width)
    deviation = np.sqrt((norms + np.minimum(largest**2, norms)) / width)
    near, outer, most = (distance * deviation for distance in reach)
    below = np.minimum(np.maximum(near, median - low + outer), most)
    above = np.minimum(np.maximum(near, high - median + outer), most)
    return np.array([median, median - below, median + above])


def _most_behind(estimate: Floats, error: float) -> Floats:
    """Return the largest truth that is underestimated by no more than this share of itself."""
    return estimate / (1 - error) if error < 1 else np.full_like(estimate, math.inf)


def _outer_rank(depth: int) -> int:
    """Return which row from either end is the outer one: the first of three, the third of nine.

    The outer rows then lie about two standard errors of the median from it, whatever the depth.
    """
    return max(1, int((depth + 1) / 2 - math.sqrt(depth / 3)))


def _outer_rows_and_median(rows: Floats) -> tuple[Floats, Floats, Floats]:
    ordered, depth = np.sort(rows), rows.shape[-1]
    median = (ordered[..., (depth - 1) // 2] + ordered[..., depth // 2]) / 2
    return ordered[..., _outer_rank(depth) - 1], median, ordered[..., -_outer_rank(depth)]


def _reach(width: int, depth: int, confidence: float) -> Reach:
    if is_narrowed(width, depth, confidence):
        return _narrow_reach(depth, confidence)
    chebyshev = allowed_failure(depth, 1 - confidence) ** -0.5
    return Reach(chebyshev, 0.0, chebyshev)


@lru_cache(maxsize=64)
def _narrow_reach(depth: int, confidence: float) -> Reach:
    chebyshev = allowed_failure(depth, 1 - confidence) ** -0.5
    low, high = 0.1, chebyshev
    for _ in range(10):
        middle = math.sqrt(low * high)
        if _worst_miss(depth, middle, chebyshev) <= _MODEL_SHARE * (1 - confidence):
            high = middle
        else:
            low = middle
    return Reach(high, high / _STEPS, chebyshev)


def _worst_miss(depth: int, distance: float, chebyshev: float) -> float:
    """Return the largest chance of a miss among the laws with jumps of two sizes.

    Errors are whole numbers of steps, and one that lands on a bound counts as beyond it.
    """
    step = distance / _STEPS
    farthest = int(chebyshev / step)
    # A jump that passes a bound by more than a few steps is only rarer, and does no more harm.
    sizes = np.unique([*range(1, 3 * _STEPS), *range(farthest, farthest + _STEPS)])[:, None]
    # The logarithm of the characteristic function, for jumps of each size with variance 1 in all.
    angles = np.linspace(0, math.pi, _LATTICE // 2 + 1)
    exponents = (np.cos(sizes * angles) - 1) / (sizes * step) ** 2
    small_share = np.linspace(0, 1, 11)[:, None, None] ** 2
    laws = np.fft.irfft(np.exp(small_share * exponents[0] + (1 - small_share) * exponents))
    past_outer, past_near, past_most = (
        laws[..., steps : _LATTICE // 2].sum(axis=-1).clip(1e-300, 1).ravel()
        for steps in (1, _STEPS, farthest)
    )
    # The truth is under the interval if the median is past Chebyshev's distance, or if it is past
    # the near distance while the lower outer row is past its own. Above, the chance is the same.
    under = (
        _median_is_past(depth, depth, past_most)
        + _median_and_outer_row_are_past(depth, past_near, past_outer)
        - _median_and_outer_row_are_past(depth, past_most, past_outer)
    )
    return 2 * float(under.max())


def _median_and_outer_row_are_past(depth: int, far: Floats, near: Floats) -> Floats:
    """Return the chance that the median is past a far bound, and the lower outer row a near one.

    ``far`` and ``near`` are the chances that one row is past each bound.
    """
    chances, far_if_near = _binomial_law(depth, near), np.minimum(far / near, 1)
    enough = range(depth - _outer_rank(depth) + 1, depth + 1)
    terms = [chances[rows] * _median_is_past(depth, rows, far_if_near) for rows in enough]
    total: Floats = np.sum(terms, axis=0)
    return total


def _median_is_past(depth: int, rows: int, chance: Floats) -> Floats:
    """Return the chance that half of all rows are past a bound, when only ``rows`` of them may."""
    total: Floats = _binomial_law(rows, chance)[(depth + 1) // 2 :].sum(axis=0)
    return total


def _binomial_law(trials: int, chance: Floats) -> Floats:
    hits = np.arange(trials + 1)[:, None]
    ways = np.array([[float(math.comb(trials, k))] for k in range(trials + 1)])
    law: Floats = ways * chance**hits * (1 - chance) ** (trials - hits)
    return law
