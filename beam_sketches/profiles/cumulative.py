"""A histogram's cumulative distribution at many points at once, with bounds that always hold."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from beam_sketches.kernels.common import Weights
from beam_sketches.sketches.production.quantiles.histogram import AdaptiveHistogram, buckets_of

Floats = NDArray[np.float64]


class Shares(NamedTuple):
    value: Floats
    lower: Floats
    upper: Floats

    def minus(self, other: "Shares") -> "Shares":
        return Shares(self.value - other.value, self.lower - other.upper, self.upper - other.lower)


class Cumulative:
    """The count of each bucket is exact. Only where its values lie within it is unknown."""

    def __init__(self, histogram: AdaptiveHistogram) -> None:
        self.lows, self.highs, counts = buckets_of(histogram)
        self._counts_before: Weights = np.concatenate([[0], counts.cumsum()])
        self._before: Floats = self._counts_before / histogram.count

    def counts_at_most(self, points: Floats) -> tuple[Weights, Weights]:
        """Return how many values surely lie at or below each point, and how many may."""
        surely, maybe = (ends.searchsorted(points, "right") for ends in (self.highs, self.lows))
        return self._counts_before[surely], self._counts_before[maybe]

    def at_most(self, points: Floats) -> Shares:
        return self._shares(points, "right")

    def below(self, points: Floats) -> Shares:
        return self._shares(points, "left")

    def _shares(self, points: Floats, side: Literal["left", "right"]) -> Shares:
        passed = self.highs.searchsorted(points, side)
        lower, upper = self._before[passed], self._before[self.lows.searchsorted(points, side)]
        # The estimate spreads the values of the bucket that holds a point evenly over that bucket.
        holder = np.minimum(passed, len(self.lows) - 1)
        with np.errstate(all="ignore"):
            inside = (points - self.lows[holder]) / (self.highs[holder] - self.lows[holder])
        return Shares(lower + (upper - lower) * np.nan_to_num(inside).clip(0, 1), lower, upper)
