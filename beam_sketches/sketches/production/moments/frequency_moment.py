"""Any frequency moment."""

import math
import sys
from decimal import Decimal
from numbers import Real
from typing import ClassVar

from beam_sketches.kernels.common import MAX_COUNT, Hashes, Weights
from beam_sketches.sketches.framework import wire
from beam_sketches.sketches.framework.arguments import (
    DEFAULT_CONFIDENCE,
    checked_confidence,
    checked_error,
    checked_integer,
)
from beam_sketches.sketches.framework.linear import LinearSketch, Table
from beam_sketches.sketches.framework.registry import register
from beam_sketches.sketches.framework.traits import Question, Traits, Weighting
from beam_sketches.sketches.production.moments.method import Method, power
from beam_sketches.sketches.production.moments.norms import LargestCells, Squares
from beam_sketches.sketches.production.moments.occupancy import Occupancy
from beam_sketches.sketches.production.moments.precision_sampling import (
    LARGEST_K,
    PrecisionSampling,
)
from beam_sketches.sketches.production.moments.stable import StableProjections
from beam_sketches.sketches.results import Estimate, exactly

DEFAULT_ERROR = 0.1


@register(23)
class FrequencyMoment(LinearSketch):
    """F_k, the sum over all items of |total weight|^k, in a fixed amount of memory.

    F_0 counts the items whose weight is not zero, and ``k=math.inf`` gives the largest |weight|.
    Weights may be negative. The answer is exact until the table is the smaller form.

    >>> clicks = FrequencyMoment(3)
    >>> clicks.update(["home", "cart", "home"])
    >>> clicks.estimate().value
    9.0

    What is promised, and what it costs at the default ``error`` of 0.1, depends on k:

    * k = 0: within ``error``; the relative standard error is 0.649 / sqrt(width). 60 KB.
    * 0 < k < 2: within ``error``; the relative standard error is pi sqrt((2 + k^2) / (12 width)).
      60 KB at k = 1, rising as 1 / k to 1 MB. Slow: an item touches all 1,000 or so columns.
    * k = 2: within ``error``, as by a CountSketch of depth 3. 43 KB.
    * 2 < k <= 12: no small sketch can be accurate on all data. By default (0.8 MB at most) the
      interval is narrow if heavy items make up most of F_k, and wide if the weights are even.
      ``distinct=n`` keeps it within ``error`` for any n different items, in memory that grows as
      n^(1 - 2/k). The constant is large: at k = 3 and ``error=0.3``, a million items take 12 MB.
    * k > 12 and infinity: the square of F_k^(1/k), or of the largest weight, is within about
      ``error`` * F_2 / 2. That says much only if a few items stand out. 0.3 MB.

    For k <= 12 other than 2, counters hold multiples of the weights, and an OverflowError may come
    once their sizes sum to 2^47. A moment too large for a float is given as infinity.

    Alon, Matias and Szegedy, "The space complexity of approximating the frequency moments", 1996.

    Args:
        k: the order of the moment: any number from 0 up, or ``math.inf``.
        error: the relative error to size for. The default is 0.1.
        confidence: how often the answer is within ``error``. It only sets the size.
        distinct: for 2 < k <= 12, the most different items for which ``error`` must hold.
        width: the number of columns in the table, in place of ``error`` and ``distinct``.
        seed: the seed of the hash function. Only sketches with the same seed merge.
    """

    traits = Traits(Question.MOMENT, Weighting.SIGNED)

    _PARAMETERS: ClassVar[dict[str, str]] = {"k": "d", "width": "I"}

    def __init__(
        self,
        k: float,
        *,
        error: float | None = None,
        confidence: float = DEFAULT_CONFIDENCE,
        distinct: int | None = None,
        width: int | None = None,
        seed: int = 0,
    ) -> None:
        self.k = _checked_order(k)
        error = checked_error(error, DEFAULT_ERROR, width=width)
        confidence = checked_confidence(confidence)
        if distinct is not None:
            distinct = checked_integer("distinct", distinct, 1, MAX_COUNT)
            if width is not None:
                raise ValueError("give either distinct= or width=, not both: each sets the size")
        method = _method_for(self.k)
        if width is None:
            needed = method.width_for(self.k, error, confidence, distinct)
            width = max(math.ceil(needed), method.MIN_WIDTH)
        self.width = checked_integer("width", width, method.MIN_WIDTH)
        self._configure_table((method(self.k, self.width, 0).rows, self.width), seed)
        self._method = method(self.k, self.width, self.seed)
        self._headroom = self._capacity = MAX_COUNT // method.GAIN

    def estimate(self, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """Return F_k.

        Args:
            confidence: how often the bounds hold the truth, between 0 and 1.
        """
        confidence = checked_confidence(confidence)
        self._flush()
        if self._table is None or not self._table.any():
            return self._exact_moment(confidence)
        value, lower, upper = self._method.estimate(self._table, confidence)
        lower = min(max(lower, 1.0), sys.float_info.max)  # Some weight is not zero, so F_k >= 1.
        upper = max(upper, lower + 0.5)  # Equal bounds would say that the answer is exact.
        return Estimate(min(max(value, lower), upper), lower, upper, confidence)

    def _exact_moment(self, confidence: float) -> Estimate:
        sizes = [abs(count) for count in self._as_arrays()[1].tolist() if count]
        largest = max(sizes, default=0)
        if self.k == math.inf:
            return exactly(largest, confidence)
        if self.k.is_integer() and power(largest, self.k) * len(sizes) < 2.0**1023:
            return exactly(sum(size ** int(self.k) for size in sizes), confidence)
        try:
            value = math.fsum(math.pow(size, self.k) for size in sizes)
        except OverflowError:
            return Estimate(math.inf, sys.float_info.max, math.inf, confidence)
        return Estimate(value, value, value, confidence)

    def _add_to_table(self, table: Table, hashes: Hashes, weights: Weights | None) -> None:
        self._method.add(table, hashes, weights)

    # The room that is left is measured in weight. One unit of weight may add GAIN to a cell.

    def _largest_cell(self) -> int:
        largest = super()._largest_cell()
        return largest if self._table is None else -(-largest // self._method.GAIN)

    def _make_room(self, weight: int) -> None:
        self._headroom = self._capacity - self._largest_cell()
        if weight > self._headroom:
            raise OverflowError(
                f"this would take the weights in {self!r} beyond "
                f"2**{self._capacity.bit_length()} - 1; use weights in a coarser unit"
            )

    def _load(self, payload: bytes) -> None:
        super()._load(payload)
        self._headroom -= MAX_COUNT - self._capacity
        if self._headroom < 0:
            raise wire.corrupt("its counts are out of range")


def _checked_order(k: object) -> float:
    if isinstance(k, bool) or not isinstance(k, Real | Decimal):
        raise TypeError(f"k must be a number, such as 3, 0.5 or math.inf, not {k!r}")
    if not float(k) >= 0:
        raise ValueError(f"k must be 0 or more, not {k}")
    return abs(float(k))  # -0.0 would be stored differently


def _method_for(k: float) -> type[Method]:
    if k == 0:
        return Occupancy
    if k < 2:
        return StableProjections
    if k == 2:
        return Squares
    return PrecisionSampling if k <= LARGEST_K else LargestCells
