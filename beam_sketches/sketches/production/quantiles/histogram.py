"""A histogram that starts exact, and widens its buckets only as far as it must."""

import math
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from beam_sketches.kernels import quantiles as kernels
from beam_sketches.kernels.common import Weights
from beam_sketches.kernels.portable.numbers import Floats, Ratio
from beam_sketches.sketches.framework.arguments import checked_integer
from beam_sketches.sketches.framework.groups import SketchGroups
from beam_sketches.sketches.framework.registry import register
from beam_sketches.sketches.production.quantiles.base import QuantileSketch
from beam_sketches.sketches.production.quantiles.groups import NumberGroups
from beam_sketches.sketches.production.quantiles.values import (
    Exact,
    float_at_or_below,
    nearest_float,
    widened,
)

DEFAULT_BUCKETS = 2048
MIN_BUCKETS = 2
MAX_BUCKETS = 1 << 21


@register(50)
class AdaptiveHistogram(kernels.HistogramState, QuantileSketch):
    """Quantiles that are the same in any order of the input, with bounds that always hold.

    It is exact up to ``buckets`` different values. Beyond that, each bucket takes in all the floats
    that share their leading bits, with as many bits as leave at most ``buckets`` occupied. The
    counts stay exact, so the edges of the bucket that holds a rank are certain bounds, whatever the
    ``confidence``. The count, sum, minimum and maximum are always exact.

    Many scattered outliers can push a tight cluster into one bucket. ``rank`` then gives a wide
    interval, and DataSketchesKll is the better choice.

    >>> latency = AdaptiveHistogram()
    >>> latency.update([12, 15, 11, 250, 14])
    >>> latency.quantile(0.5).value, latency.rank(15).value, latency.sum
    (14.0, 0.8, 302.0)

    It is the uniform collapse of UDDSketch (Epicoco and others, 2020), on the float's own bits.

    Args:
        buckets: the most buckets to keep. Twice as many halve the width of the bounds.
    """

    _PARAMETERS: ClassVar[dict[str, str]] = {"buckets": "I"}
    _LOWERABLE: ClassVar[str | None] = "buckets"

    def __init__(self, *, buckets: int = DEFAULT_BUCKETS) -> None:
        self.buckets = checked_integer("buckets", buckets, MIN_BUCKETS, MAX_BUCKETS)
        self._configure()
        self._set_limit(self.buckets)

    @property
    def sum(self) -> float:
        """The sum of the values times their weights, worked out exactly and rounded once."""
        return self._totals()[0] if self.count else 0.0

    def grouped(self) -> "SketchGroups[AdaptiveHistogram]":
        if kernels.NATIVE:
            return NumberGroups(kernels.HistogramStore(self.buckets))
        return SketchGroups(self)

    def size_hint(self) -> int:
        entries, shift = self._entries()
        return (3 if shift else 8) * entries

    def _bounded_quantiles(
        self, ranks: Sequence[Ratio], confidence: float
    ) -> list[tuple[float, float, float]]:
        return self._quantiles(ranks)

    def _weight_up_to(self, number: Exact, confidence: float) -> tuple[float, float, float]:
        lows, highs, counts = self._bins()
        floor, rounded = float_at_or_below(number), self._least_rounded()
        least = int(counts[widened(highs, rounded, math.inf) <= floor].sum())
        most = int(counts[widened(lows, rounded, -math.inf) <= floor].sum())

        value = nearest_float(number)[0]
        passed = int(np.searchsorted(highs, value, "right"))
        likely: float = int(counts[:passed].sum())
        if passed < len(counts) and lows[passed] <= value:
            low, high = float(lows[passed]), float(highs[passed])
            share = 0.5 if math.isinf(high - low) else (value - low) / (high - low)
            likely += share * int(counts[passed])
        return likely, least, most


def buckets_of(histogram: AdaptiveHistogram) -> tuple[Floats, Floats, Weights]:
    """Return the lower edge, upper edge and count of each occupied bucket, in ascending order.

    Every float counted in a bucket lies from its lower edge to its upper edge, both included.
    While the histogram is exact, the two are equal.
    """
    return histogram._bins()
