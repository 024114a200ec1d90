"""Averaging."""

import math
from typing import Any

from beam_sketches.sketches.classics.boosting.copies import Copies, median_estimate, relative_error
from beam_sketches.sketches.classics.counting.morris import Morris
from beam_sketches.sketches.framework.probability import normal_radius
from beam_sketches.sketches.framework.registry import register
from beam_sketches.sketches.framework.skew import log_radius
from beam_sketches.sketches.results import Estimate

# An estimate noisier than this is far from normal, and may have no finite mean at all.
_ROUGHEST_DEVIATION = 0.4


@register(25)
class MeanOf(Copies):
    """The mean of independent copies of a sketch that has ``estimate()``: a smaller error.

    The standard error is one copy's over sqrt(copies). Averaging does nothing for bias, so the
    interval keeps half of a copy's relative variance in reserve, except over Morris, which has no
    bias. Over a sketch too rough or too biased to average, such as Tidemark, the interval is that
    of MedianOf, widened to hold the mean.

    Time and memory are those of all the copies together, so prefer one larger sketch where there
    is one.

    >>> from beam_sketches import UltraLogLog
    >>> visitors = MeanOf(UltraLogLog(precision=8), copies=4)
    >>> visitors.update(["ann", "bo", "ann"])
    >>> visitors.estimate().value
    2.0

    Args:
        sketch: an empty sketch that has ``estimate()`` and takes a seed.
        copies: how many copies to run. Give this or ``error``.
        error: take the fewest copies whose interval is within this relative error.
        confidence: how often the answer is within ``error``. It only sets the size.
        seed: the seed from which the copies derive theirs. By default it is that of ``sketch``.
    """

    def _combine(self, copies: list[Any], confidence: float) -> Estimate:
        estimates = [copy.estimate(confidence) for copy in copies]
        if len(set(estimates)) == 1 and estimates[0].lower == estimates[0].upper:
            exact: Estimate = estimates[0]
            return exact
        columns = list(zip(*estimates, strict=True))[:3]
        value, lower, upper = (sum(x / len(copies) for x in column) for column in columns)
        typical = Estimate(value, lower, upper, confidence)
        deviation = _unbiased_deviation(copies)
        narrowed = _narrowed(typical, deviation, len(copies))
        # Near a known minimum, estimates are raised to it and intervals cut short at it.
        known = 0 if self._takes_weights else self._exact_limit + 1
        cut_short = any(e.lower == e.value or e.lower <= known for e in estimates)
        if narrowed is not None and (deviation is not None or not cut_short):
            return narrowed
        median = median_estimate(copies, confidence)
        return Estimate(value, min(median.lower, value), max(median.upper, value), confidence)

    def _copies_for(self, error: float | None, confidence: float) -> int:
        if error is None:
            raise TypeError("MeanOf needs copies=, or error= to choose them by")
        trial = self._trial()
        typical, deviation = trial.estimate(confidence), _unbiased_deviation([trial])

        def enough(copies: int) -> bool:
            narrowed = typical if copies == 1 else _narrowed(typical, deviation, copies)
            return narrowed is not None and relative_error(narrowed) <= error

        return self._fewest(enough, error, "averaging cannot remove its bias, so use a larger one")


def _narrowed(typical: Estimate, unbiased_deviation: float | None, copies: int) -> Estimate | None:
    """Return the interval of a mean of estimates like this one, or None if none can be given."""
    value, lower, upper, confidence = typical
    if unbiased_deviation is not None:
        radius = min(log_radius(unbiased_deviation / math.sqrt(copies), confidence), 100)
    elif 0 < lower <= value <= upper < math.inf:
        shorter, radius = sorted((math.log(upper / value), math.log(value / lower)))
        deviation = radius / normal_radius(confidence)
        if deviation > _ROUGHEST_DEVIATION or radius > 2 * shorter:  # a lopsided one betrays bias
            return None
        radius = radius / math.sqrt(copies) + deviation**2 / 2
    else:
        return None
    return Estimate(value, value * math.exp(-radius), value * math.exp(radius), confidence)


def _unbiased_deviation(copies: list[Any]) -> float | None:
    """Return the largest relative standard error of these sketches, if they are known unbiased."""
    first = copies[0]
    if isinstance(first, Morris) and first.groups == 1:
        return float(max(copy._deviation() for copy in copies))
    if isinstance(first, MeanOf):
        inner = _unbiased_deviation([leaf for copy in copies for leaf in copy._made()])
        return None if inner is None else inner / math.sqrt(first.copies)
    return None
