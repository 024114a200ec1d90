"""The questions that every quantile sketch answers."""

import math
from collections.abc import Iterable, Sequence
from fractions import Fraction

from beam_sketches.hashing.column import Mask
from beam_sketches.kernels.common import Weights
from beam_sketches.kernels.portable.numbers import Floats, Ratio
from beam_sketches.sketches.framework import wire
from beam_sketches.sketches.framework.arguments import DEFAULT_CONFIDENCE, checked_confidence
from beam_sketches.sketches.framework.batch import Chunk
from beam_sketches.sketches.framework.sketch import Sketch
from beam_sketches.sketches.framework.traits import Input, Question, Traits, Weighting
from beam_sketches.sketches.production.quantiles.ranks import (
    DEFAULT_RANKS,
    as_ratio,
    checked_rank,
    checked_ranks,
)
from beam_sketches.sketches.production.quantiles.values import (
    Exact,
    Numbers,
    exact_number,
    nearest_float,
    to_numbers,
)
from beam_sketches.sketches.results import Distribution, Estimate, Quantile


class QuantileSketch(Sketch):
    """A sketch of how numbers are distributed. Use AdaptiveHistogram or DataSketchesKll."""

    traits = Traits(Question.QUANTILES, Weighting.NON_NEGATIVE, Input.NUMBERS)

    _SEEDED = False
    _SHARES_EMPTY_STATE = True

    @property
    def count(self) -> int:
        """The number of values, or their total weight."""
        return self._total_weight()

    @property
    def min(self) -> float | None:
        """The smallest value, or None if there is none."""
        return self._totals()[1] if self.count else None

    @property
    def max(self) -> float | None:
        """The largest value, or None if there is none."""
        return self._totals()[2] if self.count else None

    def quantile(self, rank: float, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """Return the smallest value with at least the share ``rank`` of the weight at or below it.

        Args:
            rank: from 0 to 1. The median is at 0.5, and the 99th percentile at 0.99.
            confidence: how often, at least, the interval holds the truth.

        Raises:
            ValueError: the sketch is empty.
        """
        ratio, confidence = as_ratio(checked_rank(rank)), checked_confidence(confidence)
        self._require_values()
        return Estimate(*self._bounded_quantiles([ratio], confidence)[0], confidence)

    def rank(self, value: object, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """Return the share of the weight that is at or below a value.

        Args:
            value: a number, an instant or a duration.
            confidence: how often, at least, the interval holds the truth.

        Raises:
            ValueError: the sketch is empty.
        """
        number, confidence = exact_number(value), checked_confidence(confidence)
        if isinstance(number, float) and math.isnan(number):
            raise ValueError(f"{value!r} is a missing value, which has no rank; pass a number")
        self._require_values()
        likely, least, most = self._weight_up_to(number, confidence)
        shares = (Fraction(weight) / self.count for weight in (likely, least, most))
        share, lower, upper = map(float, shares)
        return Estimate(min(max(share, lower), upper), lower, upper, confidence)

    def distribution(
        self, ranks: Iterable[float] = DEFAULT_RANKS, confidence: float = DEFAULT_CONFIDENCE
    ) -> Distribution:
        """Return the count, sum, minimum and maximum, and the quantile at each rank.

        Args:
            ranks: each from 0 to 1. An empty sketch gives no quantiles.
            confidence: how often, at least, each interval holds the truth.
        """
        ranks, confidence = checked_ranks(ranks), checked_confidence(confidence)
        if not self.count:
            return Distribution(0, 0.0, None, None, [])
        answers = self._bounded_quantiles([as_ratio(rank) for rank in ranks], confidence)
        quantiles = [Quantile(rank, *answer) for rank, answer in zip(ranks, answers, strict=True)]
        return Distribution(self.count, *self._totals(), quantiles)

    def _require_values(self) -> None:
        if not self.count:
            raise ValueError(
                f"this {type(self).__name__} is empty, so it has no quantiles or ranks; "
                "check that its count is above 0 first"
            )

    def _checked_number(self, item: object) -> tuple[float, bool]:
        return nearest_float(item)

    def _prepare_items(self, chunk: Chunk) -> tuple[Numbers, Mask | None]:
        return to_numbers(chunk)

    def _add_prepared(self, prepared: Numbers, weights: Weights | None) -> None:
        self._add_numbers(prepared.values, weights, prepared.rounded)

    def _load(self, payload: bytes) -> None:
        try:
            self._read(payload)
        except ValueError as error:
            raise wire.corrupt(str(error)) from None

    # What a subclass supplies. The last three are not asked of an empty sketch.

    def _add_numbers(self, values: Floats, weights: Weights | None, rounded: Mask | None) -> None:
        raise NotImplementedError

    def _read(self, payload: bytes) -> None:
        """Replace the state by a payload's, or raise ValueError."""
        raise NotImplementedError

    def _total_weight(self) -> int:
        raise NotImplementedError

    def _totals(self) -> tuple[float | None, float, float]:
        """Return the sum, if the sketch keeps it, the minimum and the maximum."""
        raise NotImplementedError

    def _bounded_quantiles(
        self, ranks: Sequence[Ratio], confidence: float
    ) -> list[tuple[float, float, float]]:
        """Return the value, lower bound and upper bound of the quantile at each rank."""
        raise NotImplementedError

    def _weight_up_to(self, number: Exact, confidence: float) -> tuple[float, float, float]:
        """Return the likely, least and greatest weight at or below a number."""
        raise NotImplementedError
