"""The state of an AdaptiveHistogram, and what it answers."""

import math
import sys
from collections.abc import Iterable

import numpy as np

from beam_sketches.hashing.column import Mask
from beam_sketches.kernels.common import BUFFER_ITEMS, Weights
from beam_sketches.kernels.portable import histogram_format
from beam_sketches.kernels.portable.buckets import Buckets, exact_buckets
from beam_sketches.kernels.portable.numbers import (
    Floats,
    NumberIntake,
    Ratio,
    checked_total,
    place_of,
)


class HistogramState(NumberIntake):
    """Buckets, and the single values that wait to be counted in them."""

    _limit = 2
    _total = 0
    _buckets: Buckets | None = None
    _pending: list[tuple[float, int]] | None = None

    def _set_limit(self, limit: int) -> None:
        """Allow this many buckets from now on, which is no more than before."""
        self._limit = limit
        if buckets := self._settled():
            self._buckets = buckets.fitted(limit)

    def _add_number(self, value: float, weight: int, rounded: bool) -> None:
        self._total = checked_total(self._total, weight, None)
        if rounded:
            self._note_rounded(abs(value))
        if self._pending is None:
            self._pending = []
        self._pending.append((value, weight))
        if len(self._pending) >= BUFFER_ITEMS:
            self._settled()

    def _add_numbers(self, values: Floats, weights: Weights | None, rounded: Mask | None) -> None:
        """Count values that are not NaN, or raise OverflowError and change nothing."""
        self._total = checked_total(self._total, len(values), weights)
        values, weights = self._counted(values, weights, rounded)
        if len(values):
            self._join(exact_buckets(values, weights))

    def _merge(self, other: "HistogramState") -> None:
        self._total = checked_total(self._total, other._total, None)
        self._note_rounded(other._rounded)
        if buckets := other._settled():
            self._join(buckets)

    def _payload(self) -> bytes:
        buckets = self._settled()
        return histogram_format.write(buckets, self._rounded) if buckets else b""

    def _read(self, payload: bytes) -> None:
        """Replace the state by a payload's, or raise ValueError."""
        loaded = histogram_format.read(payload, self._limit) if payload else (None, math.nan)
        self._buckets, self._rounded = loaded
        self._total = int(self._buckets.counts.sum()) if self._buckets else 0
        self._pending = None

    def _total_weight(self) -> int:
        return self._total

    def _entries(self) -> tuple[int, int]:
        """Return the number of buckets and waiting values, and the shift."""
        waiting, buckets = len(self._pending or ()), self._buckets
        return (waiting + len(buckets.keys), buckets.shift) if buckets else (waiting, 0)

    def _least_rounded(self) -> float:
        """Return the smallest magnitude that was rounded on its way in, or NaN if none was."""
        return self._rounded

    def _totals(self) -> tuple[float, float, float]:
        """Return the sum, the minimum and the maximum."""
        summary = self._filled().summary
        return summary.rounded_sum(), summary.min, summary.max

    def _quantiles(self, ranks: Iterable[Ratio]) -> list[tuple[float, float, float]]:
        """Return the value, lower bound and upper bound of the quantile at each rank."""
        buckets = self._filled()
        lows, highs = buckets.edges()
        reached = np.cumsum(buckets.counts)
        answers = []
        for rank in ranks:
            place = place_of(rank, self._total)
            bucket = np.searchsorted(reached, place)
            low, high, count = float(lows[bucket]), float(highs[bucket]), buckets.counts[bucket]
            if place == 1:
                high = low
            elif place == self._total:
                low = high
            share = (float(place - reached[bucket] + count) - 0.5) / float(count)
            value = _interpolate(low, high, share, buckets.summary.whole)
            low = math.nextafter(low, -math.inf) if abs(low) >= self._rounded else low
            high = math.nextafter(high, math.inf) if abs(high) >= self._rounded else high
            answers.append((value, low, high))
        return answers

    def _bins(self) -> tuple[Floats, Floats, Weights]:
        """Return each bucket's least and greatest possible value, and its count."""
        if buckets := self._settled():
            return *buckets.edges(), buckets.counts.copy()
        return np.zeros(0), np.zeros(0), np.zeros(0, np.int64)

    def _join(self, buckets: Buckets) -> None:
        joined = self._buckets.joined(buckets) if self._buckets else buckets
        self._buckets = joined.fitted(self._limit)

    def _settled(self) -> Buckets | None:
        if self._pending:
            values, weights = zip(*self._pending, strict=True)
            self._pending = None
            self._join(exact_buckets(np.array(values), np.array(weights, np.int64)))
        return self._buckets

    def _filled(self) -> Buckets:
        if buckets := self._settled():
            return buckets
        raise ValueError("the histogram is empty")


def _interpolate(low: float, high: float, share: float, whole: bool) -> float:
    # The bucket of 0 also holds the subnormal numbers, which real data does not.
    if low == high or math.isinf(high - low) or (low == 0 and high < sys.float_info.min):
        return low
    offset = (high - low + whole) * share
    return min(low + (math.floor(offset) if whole else offset), high)
