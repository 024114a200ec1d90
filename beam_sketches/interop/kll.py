"""The KLL quantile sketch of Apache DataSketches, which Spark, Druid and Pinot use."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import ClassVar

import numpy as np

from beam_sketches.interop import kll_format
from beam_sketches.interop.common import foreign_bytes, unreadable
from beam_sketches.interop.kll_format import MAX_K, ItemType, checked_item_type
from beam_sketches.kernels import quantiles as kernels
from beam_sketches.kernels.common import Weights
from beam_sketches.kernels.portable import kll_format as payload_format
from beam_sketches.kernels.portable.kll_format import LEAST_CAPACITY, Levels
from beam_sketches.kernels.portable.numbers import Floats, Ratio, place_of
from beam_sketches.sketches.framework.arguments import checked_integer
from beam_sketches.sketches.framework.groups import SketchGroups
from beam_sketches.sketches.framework.probability import normal_radius
from beam_sketches.sketches.framework.registry import register
from beam_sketches.sketches.production.quantiles.base import QuantileSketch
from beam_sketches.sketches.production.quantiles.groups import NumberGroups
from beam_sketches.sketches.production.quantiles.values import (
    Exact,
    float_at_or_below,
    nearest_float,
    widened,
)

DEFAULT_K = 200


@register(51)
class DataSketchesKll(kernels.KllState, QuantileSketch):
    """Quantiles with a small error in rank on any data, in the sketch of Spark's ``kll_*``.

    It is exact up to ``k`` values. Beyond that, a rank is off by at most 2.296 / k^0.9723 in 99
    of 100 queries, which is 1.33% at the default. The value at a far rank, such as 0.999, can be
    far off. The count, minimum and maximum are always exact, and there is no sum.

    The same calls give the same bytes, but another order of values or merges gives others, so a
    pipeline's answers vary within their intervals.

    >>> latency = DataSketchesKll(k=200)
    >>> latency.update([12, 15, 11, 250, 14])
    >>> DataSketchesKll.load(latency.export()).quantile(0.5).value
    14.0

    Karnin, Lang and Liberty, "Optimal quantile approximation in streams", 2016.

    Args:
        k: from 8 to 65,535. The sketch keeps about three times as many values.
    """

    _PARAMETERS: ClassVar[dict[str, str]] = {"k": "H"}
    _LOWERABLE: ClassVar[str | None] = "k"

    def __init__(self, *, k: int = DEFAULT_K) -> None:
        self.k = checked_integer("k", k, LEAST_CAPACITY, MAX_K)
        self._configure()
        self._set_limit(self.k)

    def export(self, dtype: ItemType = "float64") -> bytes:
        """Return the bytes that DataSketches reads.

        Args:
            dtype: the type of item that the reader expects: "float64", "float32" or "int64".

        Raises:
            ValueError: the type cannot stand for one of the values that the sketch holds.
        """
        levels = self._contents() if self.count else None
        return kll_format.write(self.k, levels, checked_item_type(dtype))

    @classmethod
    def load(
        cls, data: bytes | bytearray | memoryview, dtype: ItemType | None = None
    ) -> "DataSketchesKll":
        """Read a KLL sketch of doubles, floats or 64-bit integers, or raise CorruptSketchError.

        Args:
            data: the bytes that DataSketches, Spark or ``export()`` wrote.
            dtype: "float64", "float32" or "int64". The first two are told apart by the length,
                so only a sketch of integers needs it.
        """
        item_type = None if dtype is None else checked_item_type(dtype)
        whole = foreign_bytes(data, kll_format.KIND, kll_format.MAX_BYTES)
        k, levels = kll_format.read(whole, item_type)
        sketch = cls(k=k)
        if levels is not None:
            try:
                sketch._read(payload_format.write(levels))
            except ValueError:
                cause = "their items are out of order, or do not fit their extremes"
                raise unreadable(kll_format.KIND, cause) from None
        return sketch

    def grouped(self) -> "SketchGroups[DataSketchesKll]":
        return NumberGroups(kernels.KllStore(self.k)) if kernels.NATIVE else SketchGroups(self)

    def size_hint(self) -> int:
        return 8 * self._retained()

    def _contents(self) -> Levels:
        return payload_format.unpack(self._payload())

    def _totals(self) -> tuple[None, float, float]:
        return None, *self._extremes()

    def _bounded_quantiles(
        self, ranks: Sequence[Ratio], confidence: float
    ) -> list[tuple[float, float, float]]:
        levels, total = self._contents(), self.count
        values, reached = _ascending(levels)
        slack = _slack(levels, confidence)

        def at(place: int) -> float:
            if 1 < place < total:
                return float(values[reached.searchsorted(place)])
            return levels.min if place <= 1 else levels.max

        answers = []
        for rank in ranks:
            place = place_of(rank, total)
            doubt = slack if 1 < place < total else 0
            lower, upper = at(place - doubt), at(place + doubt)
            if abs(lower) >= levels.least_rounded:
                lower = math.nextafter(lower, -math.inf)
            if abs(upper) >= levels.least_rounded:
                upper = math.nextafter(upper, math.inf)
            answers.append((at(place), lower, upper))
        return answers

    def _weight_up_to(self, number: Exact, confidence: float) -> tuple[float, float, float]:
        levels, total = self._contents(), self.count
        values, reached = _ascending(levels)
        points = np.concatenate([[levels.min], values, [levels.max]])

        def weight(points: Floats, limit: float, error: int) -> int:
            if not points[0] <= limit < points[-1]:
                return 0 if limit < points[0] else total
            passed = int(points[1:-1].searchsorted(limit, "right"))
            return min(max(error + (int(reached[passed - 1]) if passed else 0), 1), total - 1)

        floor, slack = float_at_or_below(number), _slack(levels, confidence)
        return (
            weight(points, nearest_float(number)[0], 0),
            weight(widened(points, levels.least_rounded, math.inf), floor, -slack),
            weight(widened(points, levels.least_rounded, -math.inf), floor, slack),
        )


@lru_cache(maxsize=256)
def rank_error(k: int, confidence: float) -> float:
    """Return the error that one query's rank stays within, as a share of the total weight.

    DataSketches measured it at a confidence of 0.99. The error is a sum of independent tosses, so
    it is scaled to other confidences by the normal law or by Hoeffding's, whichever is wider.

    >>> round(rank_error(200, 0.99), 4)
    0.0133
    """
    normal = normal_radius(confidence) / normal_radius(0.99)
    hoeffding = math.sqrt(math.log(2 / (1 - confidence)) / math.log(2 / 0.01))
    return 2.296 / math.pow(k, 0.9723) * max(normal, hoeffding)


def _slack(levels: Levels, confidence: float) -> int:
    """Return the rank error as a weight."""
    return math.ceil(rank_error(levels.least_k, confidence) * levels.total) if levels.least_k else 0


def _ascending(levels: Levels) -> tuple[Floats, Weights]:
    """Return all the items in order, and the weight up to and including each."""
    if len(levels.items) == 1:
        return levels.items[0], np.arange(1, len(levels.items[0]) + 1, dtype=np.int64)
    values = np.concatenate(levels.items)
    weights = 1 << np.arange(len(levels.items), dtype=np.int64)
    order = values.argsort(kind="stable")
    return values[order], weights.repeat(list(map(len, levels.items)))[order].cumsum()
