"""What a sketch answers."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple


class Estimate(NamedTuple):
    """A number, and an interval that holds the truth with probability ``confidence`` or more.

    If ``lower == upper``, the answer is exact.
    """

    value: float
    lower: float
    upper: float
    confidence: float


class Hitter(NamedTuple):
    """An item, whose total weight lies from ``lower`` to ``upper``."""

    item: Any
    estimate: int
    lower: int
    upper: int


class Ranking(NamedTuple):
    """Items, heaviest first, out of a ``total`` weight.

    No estimate is off by more than ``max_error``, and every item heavier than that was
    considered. If it is 0, the ranking is exact. An item comes back as the plainest value that
    equals it: ``True``, ``1.0`` and ``Decimal("1.00")`` as ``1``, and a list as a tuple.
    """

    hitters: Sequence[Hitter]
    total: int
    max_error: int


class Quantile(NamedTuple):
    """The value at a ``rank`` from 0 to 1. The true one lies from ``lower`` to ``upper``."""

    rank: float
    value: float
    lower: float
    upper: float


class Distribution(NamedTuple):
    """The total weight of some numbers, their sum, their extremes and some of their quantiles.

    With no numbers, it is ``Distribution(0, 0, None, None, [])``. ``sum`` is None if the sketch
    does not keep one.
    """

    count: int  # type: ignore[assignment]  # It hides tuple.count.
    sum: float | None
    min: float | None
    max: float | None
    quantiles: Sequence[Quantile]


def between(value: int, lower: int, upper: int, confidence: float) -> Estimate:
    """Return integer bounds as floats, rounded outward where a float cannot hold them."""
    low, high = float(lower), float(upper)
    if low > lower:
        low = math.nextafter(low, -math.inf)
    if high < upper:
        high = math.nextafter(high, math.inf)
    return Estimate(float(value), low, high, confidence)


def exactly(value: int, confidence: float) -> Estimate:
    return between(value, value, value, confidence)
