"""What a rank is: a share of the total weight, from 0 to 1."""

from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from numbers import Real

import numpy as np

from beam_sketches.kernels.portable.numbers import Ratio

DEFAULT_RANKS = (0.5, 0.9, 0.99)


def checked_rank(rank: object) -> float:
    if isinstance(rank, bool) or not isinstance(rank, Real | Decimal):
        hint = "; for several, use distribution()" if isinstance(rank, list | tuple) else ""
        raise TypeError(f"a rank must be a number from 0 to 1, such as 0.99, not {rank!r}{hint}")
    # Widening the float32 0.99 would give a little more than 0.99.
    share = float(str(rank) if isinstance(rank, np.floating) else rank)
    if not 0 <= share <= 1:
        hint = f"; for the percentile {share:g}, write {share / 100:g}" if 1 < share <= 100 else ""
        raise ValueError(f"a rank must be from 0 to 1, not {rank}{hint}")
    return share + 0.0


def checked_ranks(ranks: object) -> tuple[float, ...]:
    if isinstance(ranks, str | bytes) or not isinstance(ranks, Iterable):
        raise TypeError(f"ranks must be a list of numbers, such as [0.5, 0.99], not {ranks!r}")
    return tuple(map(checked_rank, ranks))


@lru_cache(maxsize=1024)
def as_ratio(rank: float) -> Ratio:
    """Return the simple fraction that a rank stands for.

    The float 0.9 is a little more than nine tenths, so taken as it is, it would pick the tenth of
    ten values and not the ninth.

    >>> as_ratio(0.9), as_ratio(5 / 6)
    ((9, 10), (5, 6))
    """
    for digits in range(3, 19, 3):
        ratio = Fraction(rank).limit_denominator(10**digits)
        if float(ratio) == rank:
            break
    return ratio.numerator, ratio.denominator
