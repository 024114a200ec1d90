"""Count Sketch, the default for F2."""

import math

import numpy as np

from beam_sketches import kernels
from beam_sketches.kernels import stores
from beam_sketches.kernels.common import Hashes, Weights
from beam_sketches.sketches.framework.arguments import DEFAULT_CONFIDENCE, checked_confidence
from beam_sketches.sketches.framework.groups import CompiledGroups, SketchGroups
from beam_sketches.sketches.framework.linear import Table
from beam_sketches.sketches.framework.probability import allowed_failure
from beam_sketches.sketches.framework.registry import register
from beam_sketches.sketches.framework.rows import locate, row_polynomials
from beam_sketches.sketches.framework.traits import Question, Traits, Weighting
from beam_sketches.sketches.production.moments.quadratic import QuadraticSketch
from beam_sketches.sketches.production.moments.row_intervals import Floats
from beam_sketches.sketches.results import Estimate, exactly


@register(3)
class CountSketch(QuadraticSketch):
    """F2 to within ``error`` with probability ``confidence``; also joins and frequencies.

    Weights may be negative. Every answer is exact up to ``width * depth / 2`` different items.

    >>> clicks = CountSketch(error=0.05)
    >>> clicks.update(["home", "cart", "home"])
    >>> clicks.second_moment().value
    5.0

    Each row adds an item's weight, with a 4-wise independent sign, to one of ``width`` cells.

    Charikar, Chen and Farach-Colton, "Finding frequent items in data streams", 2002.

    Args:
        error: the relative error of F2 to size for. The default is 0.05.
        confidence: how often the answer is within ``error``. It only sets the size.
        width: the number of counters in each row, in place of ``error``.
        depth: the number of rows, up to 99. By default it is the one that needs the least memory
            at ``confidence``, which is 3 at 0.95.
        seed: the seed of the hash function. Only sketches with the same seed merge.
    """

    traits = Traits(Question.SECOND_MOMENT | Question.FREQUENCY, Weighting.SIGNED)

    def frequency(self, item: object, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """Return the total weight of ``item``.

        The error comes from the other items in its cells, and has either sign: the estimate of a
        rare item may be negative. A table too narrow to show its own noise gives infinite bounds.

        Args:
            item: the item to ask about.
            confidence: how often the bounds hold the truth, between 0 and 1.
        """
        confidence = checked_confidence(confidence)
        self._flush()
        hashes, _ = self._prepare_items([item])
        if self._table is None or not len(hashes):
            return exactly(int(self._exact_weights(hashes).sum()), confidence)
        values, radius = self._frequencies(self._table, hashes, confidence)
        value = float(values[0])
        return Estimate(value, value - radius, value + radius, confidence)

    def grouped(self) -> "SketchGroups[CountSketch]":
        if not stores.AVAILABLE:
            return super().grouped()
        return CompiledGroups(stores.CountSketchStore(self._polynomials(), self.width))

    def _frequencies(self, table: Table, hashes: Hashes, confidence: float) -> tuple[Floats, float]:
        """Return each item's estimate, and how far off one may be."""
        values = self._estimates(table, hashes)
        # The noise in an item's cell is drawn like any other cell of its row, so it passes the
        # j-th largest of them with probability j / width, half of the time on each side.
        rank = int(2 * allowed_failure(self.depth, (1 - confidence) / 2) * self.width)
        if not rank:
            return values, math.inf
        noise = np.partition(np.abs(table), -rank, axis=1)[:, -rank].max()
        return values, max(float(noise), 0.5)

    def _estimates(self, table: Table, hashes: Hashes) -> Floats:
        cells, signs = locate(self._polynomials(), hashes, self.width)
        values: Floats = np.median(np.take_along_axis(table, cells, axis=1) * signs, axis=0)
        return values

    def _polynomials(self) -> Hashes:
        return row_polynomials(4, self.seed, self.depth)

    def _add_to_table(self, table: Table, hashes: Hashes, weights: Weights | None) -> None:
        kernels.table_add(table, self._polynomials(), hashes, weights)

    def _row_products(self, mine: Floats, theirs: Floats) -> Floats:
        products: Floats = (mine * theirs).sum(axis=-1)
        return products
