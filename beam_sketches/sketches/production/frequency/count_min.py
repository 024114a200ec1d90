"""Count-Min."""

import math
from typing import ClassVar

import numpy as np

from beam_sketches import kernels
from beam_sketches.kernels.common import Hashes, Weights
from beam_sketches.sketches.framework.arguments import (
    DEFAULT_CONFIDENCE,
    checked_confidence,
    checked_error,
    checked_integer,
)
from beam_sketches.sketches.framework.linear import LinearSketch, Table
from beam_sketches.sketches.framework.registry import register
from beam_sketches.sketches.framework.rows import locate, row_polynomials
from beam_sketches.sketches.framework.traits import Question, Traits, Weighting
from beam_sketches.sketches.results import Estimate, between, exactly

DEFAULT_ERROR = 0.001
MAX_DEPTH = 99


@register(21)
class CountMin(LinearSketch):
    """How often each item occurs, in a fixed amount of memory.

    ``frequency(x)`` is never below the truth, and with probability ``confidence`` is above it by
    at most ``error`` times the total weight. In terms of the table, ``error`` is e / ``width``,
    and ``confidence`` is 1 - e^-``depth``. Weights may be negative as long as no item's total ends
    below zero. Every answer is exact up to ``width * depth / 2`` different items.

    >>> clicks = CountMin(error=0.001)
    >>> clicks.update(["home", "cart", "home"])
    >>> clicks.frequency("home").value
    2.0

    Each row adds an item's weight to one of ``width`` cells, which a pairwise independent hash
    picks. The answer is the least of the item's cells.

    Cormode and Muthukrishnan, "An improved data stream summary", 2005.

    Args:
        error: the most that an answer may be too high, as a share of the total weight. The default
            is 0.001.
        confidence: how often the answer is within ``error``. It only sets the size.
        width: the number of cells in a row, in place of ``error``.
        depth: the number of rows, from 1 to 99, in place of ``confidence``.
        seed: the seed of the hash function. Only sketches with the same seed merge.
    """

    traits = Traits(Question.FREQUENCY, Weighting.SIGNED)

    _PARAMETERS: ClassVar[dict[str, str]] = {"width": "I", "depth": "B"}

    def __init__(
        self,
        *,
        error: float | None = None,
        confidence: float = DEFAULT_CONFIDENCE,
        width: int | None = None,
        depth: int | None = None,
        seed: int = 0,
    ) -> None:
        error = checked_error(error, DEFAULT_ERROR, width=width)
        rows = math.ceil(-math.log1p(-checked_confidence(confidence)))
        self.depth = checked_integer("depth", rows if depth is None else depth, 1, MAX_DEPTH)
        if width is None:
            width = math.ceil(math.e / error)
        self.width = checked_integer("width", width, 1)
        self._configure_table((self.depth, self.width), seed)

    def frequency(self, item: object, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """Return the total weight of ``item``.

        A negative cell proves that some item's total is negative. Nothing is promised then, and
        the bounds are infinite: CountSketch is the sketch for such data.

        Args:
            item: the item to look up.
            confidence: how often the bounds hold the truth, between 0 and 1.
        """
        confidence = checked_confidence(confidence)
        self._flush()
        hashes, _ = self._prepare_items([item])
        table = self._table
        if table is None or not len(hashes):
            return exactly(int(self._exact_weights(hashes).sum()), confidence)
        value = int(self._least_cells(table, hashes)[0])
        if table.min() < 0:
            return Estimate(float(value), -math.inf, math.inf, confidence)
        noise = max(self._noise(table, 1 - confidence), 1)  # equal bounds would claim exactness
        return between(value, max(value - noise, 0), value, confidence)

    def _least_cells(self, table: Table, hashes: Hashes) -> Weights:
        cells, _ = locate(self._polynomials(), hashes, self.width)
        least: Weights = np.take_along_axis(table, cells, axis=1).min(axis=0)
        return least

    def _noise(self, table: Table, failure: float) -> int:
        """Return a bound on the overcount that fails with probability ``failure`` at most.

        What other items add to an item's cell is distributed like any cell of that row, so it
        exceeds all but j of the row's cells with probability j / width. This bound is never above
        Markov's, and is often far below it.
        """
        rank = min(int(self.width * failure ** (1 / self.depth)) + 1, self.width)
        return int(np.partition(table, -rank, axis=1)[:, -rank].max())

    def _polynomials(self) -> Hashes:
        return row_polynomials(2, self.seed, self.depth)

    def _add_to_table(self, table: Table, hashes: Hashes, weights: Weights | None) -> None:
        kernels.table_add(table, self._polynomials(), hashes, weights)
