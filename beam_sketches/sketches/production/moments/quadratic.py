"""The questions that a table of randomly signed sums answers: F2, join size and distance."""

import math
from operator import mul
from typing import ClassVar, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from beam_sketches import kernels
from beam_sketches.sketches.framework.answers import Bounds, exact_where, quick_estimates
from beam_sketches.sketches.framework.arguments import (
    DEFAULT_CONFIDENCE,
    checked_confidence,
    checked_error,
    checked_integer,
)
from beam_sketches.sketches.framework.hashed import DENSE
from beam_sketches.sketches.framework.linear import LinearSketch, Table
from beam_sketches.sketches.framework.probability import allowed_failure
from beam_sketches.sketches.framework.traits import Question, Traits, Weighting
from beam_sketches.sketches.production.moments.row_intervals import (
    Floats,
    is_narrowed,
    product_bounds,
    square_bounds,
)
from beam_sketches.sketches.results import Estimate, exactly

DEFAULT_ERROR = 0.05
MAX_DEPTH = 99

_QuadraticT = TypeVar("_QuadraticT", bound="QuadraticSketch")
# A column of states is read this many counters at a time, which stay in the processor's cache.
_COUNTERS_AT_ONCE = 1 << 16


class QuadraticSketch(LinearSketch):
    """``depth`` independent rows, each of which estimates an inner product without bias.

    A row's variance is at most ``2 F2(a) F2(b) / width``. The answer is the rows' median. Sizes
    follow from Chebyshev's inequality, which holds for every input. The intervals, which
    ``row_intervals`` explains, are about half as wide as that inequality would make them.
    """

    traits = Traits(Question.SECOND_MOMENT, Weighting.SIGNED)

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
        failure = 1 - checked_confidence(confidence)
        if depth is None:  # Take the depth that needs the fewest counters in all.
            depth = min(range(3, 42, 2), key=lambda rows: rows / allowed_failure(rows, failure))
        self.depth = checked_integer("depth", depth, 1, MAX_DEPTH)
        if width is None:
            # The upper bound is the farther one, at 1 / (1 - radius) times the estimate.
            radius = error / (1 + error)
            width = math.ceil(2 / (radius**2 * allowed_failure(self.depth, failure)))
        self.width = checked_integer("width", width, 1)
        self._configure_table((self.depth, self.width), seed)

    def second_moment(self, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """Return F2, the sum of the squared weights: the size of the stream's join with itself.

        Args:
            confidence: how often the bounds hold the truth, between 0 and 1.
        """
        confidence = checked_confidence(confidence)
        self._flush()
        if self._table is None:
            counts = memoryview(self._counts).cast("q").tolist()
            return exactly(sum(map(mul, counts, counts)), confidence)
        return self._squared_norm(self._table.astype(np.float64), confidence)

    def inner_product(
        self: _QuadraticT, other: _QuadraticT, confidence: float = DEFAULT_CONFIDENCE
    ) -> Estimate:
        """Return the sum over all items of their two weights' product: the size of the join.

        The error is relative to ``sqrt(F2(self) * F2(other))``, not to the answer, so a small
        join of two large streams has a wide interval.

        Args:
            other: a sketch of the same kind, size and seed.
            confidence: how often the bounds hold the truth, between 0 and 1.
        """
        confidence = checked_confidence(confidence)
        if self._both_exact(other):
            return exactly(self._exact_product(other), confidence)
        mine, theirs = (side._as_table().astype(np.float64) for side in (self, other))
        rows = self._row_products(mine, theirs)
        if is_narrowed(self.width, self.depth, confidence):
            uppers = [side.second_moment(confidence).upper for side in (self, other)]
            product = np.array(math.prod(uppers) if all(uppers) else 0.0)
            value, lower, upper = product_bounds(rows, product, self.width, confidence).tolist()
            return Estimate(value, lower, upper, confidence)
        value = float(np.median(rows))
        # Chebyshev's bound. Half of the risk goes to the product, and a quarter to each side's F2.
        failure = 1 - confidence
        norms = [
            side.second_moment(max(1 - failure / 4, confidence)).upper for side in (self, other)
        ]
        variance = 2 * math.prod(norms) / self.width if all(norms) else 0.0
        radius = math.sqrt(variance / allowed_failure(self.depth, failure / 2))
        return Estimate(value, value - radius, value + radius, confidence)

    def squared_distance(
        self: _QuadraticT,
        other: _QuadraticT,
        confidence: float = DEFAULT_CONFIDENCE,
        *,
        scales: tuple[int, int] = (1, 1),
    ) -> Estimate:
        """Return the sum over all items of the squared difference of their two weights.

        Args:
            other: a sketch of the same kind, size and seed.
            confidence: how often the bounds hold the truth, between 0 and 1.
            scales: whole numbers by which to multiply this sketch's weights and the other's first.
                To compare the shapes of streams of m and n items, pass ``(n, m)``.
        """
        confidence = checked_confidence(confidence)
        if not isinstance(scales, tuple | list) or len(scales) != 2:
            raise TypeError(f"scales must be a pair of integers, not {scales!r}")
        a, b = (checked_integer("each of scales", scale, 0, 2**63) for scale in scales)
        if self._both_exact(other):
            squares = a * a * self._exact_product(self) + b * b * other._exact_product(other)
            return exactly(squares - 2 * a * b * self._exact_product(other), confidence)
        return self._squared_norm(
            _difference(a, self._as_table(), b, other._as_table()), confidence
        )

    def _row_products(self, mine: Floats, theirs: Floats) -> Floats:
        """Return each row's estimate of the inner product. The last axis holds a row's cells."""
        raise NotImplementedError

    def _squared_norm(self, table: Floats, confidence: float) -> Estimate:
        rows = self._row_products(table, table)
        value, lower, upper = square_bounds(rows, self.width, confidence).tolist()
        return Estimate(value, lower, upper, confidence)

    def _both_exact(self, other: "QuadraticSketch") -> bool:
        self._check_compatible(other, "compare")
        self._flush()
        other._flush()
        return self._table is None and other._table is None

    def _exact_product(self, other: "QuadraticSketch") -> int:
        hashes, counts = self._as_arrays()
        return int(sum(map(mul, counts.tolist(), other._exact_weights(hashes).tolist())))


@quick_estimates.register
def _second_moments(
    sketch: QuadraticSketch, states: pa.LargeBinaryArray, confidence: float
) -> Bounds:
    sums = kernels.sums_of_squares(states)
    bounds = exact_where(sums >= 0, sums)
    dense = np.flatnonzero(pc.starts_with(states, DENSE).to_numpy(zero_copy_only=False))
    if len(dense):
        step = max(1, _COUNTERS_AT_ONCE // (sketch.depth * sketch.width))
        parts = (states.take(dense[start : start + step]) for start in range(0, len(dense), step))
        rows = np.concatenate([_row_squares(sketch, part) for part in parts])
        bounds[:, dense] = square_bounds(rows, sketch.width, confidence)
    return bounds


def _row_squares(sketch: QuadraticSketch, states: pa.LargeBinaryArray) -> Floats:
    """Return each row's estimate of F2, for each of some dense states."""
    layout = np.dtype([("mode", np.uint8), ("table", np.int64, (sketch.depth, sketch.width))])
    fixed = states.cast(pa.binary(layout.itemsize))
    tables = np.frombuffer(fixed.buffers()[1], layout, len(fixed))["table"].astype(np.float64)
    return sketch._row_products(tables, tables)


def _difference(a: int, mine: Table, b: int, theirs: Table) -> Floats:
    """Return ``a * mine - b * theirs``, which is rounded only after it has been worked out."""
    largest = sum(scale * (int(np.abs(t).max()) + 1) for scale, t in ((a, mine), (b, theirs)))
    exact = np.int64 if largest < 2**63 else object
    difference: Floats = (a * mine.astype(exact) - b * theirs.astype(exact)).astype(np.float64)
    return difference
