"""The median trick."""

from typing import Any

from beam_sketches.sketches.classics.boosting.copies import (
    Copies,
    confidence_of_each,
    median_estimate,
    relative_error,
)
from beam_sketches.sketches.framework.registry import register
from beam_sketches.sketches.results import Estimate

_TEXTBOOK_CONFIDENCE = 0.75


@register(26)
class MedianOf(Copies):
    """The median of independent copies of a sketch that has ``estimate()``: more confidence.

    The median is wrong only if half of the copies are, so the chance of that falls exponentially
    with ``copies``. It needs nothing of the sketch but honest intervals, and its own is never
    narrower than a copy's 50% interval. For many copies with normal errors, the standard error is
    1.253 / sqrt(copies) times one copy's.

    Time and memory are those of all the copies together.

    >>> from beam_sketches import UltraLogLog
    >>> visitors = MedianOf(UltraLogLog(precision=8), copies=9)
    >>> visitors.update(["ann", "bo", "ann"])
    >>> visitors.estimate(confidence=0.999).value
    2.0

    Jerrum, Valiant and Vazirani, "Random generation of combinatorial structures", 1986.

    Args:
        sketch: an empty sketch that has ``estimate()`` and takes a seed.
        copies: how many copies to run. With neither this nor ``error``, it takes the fewest that
            raise a copy's 75% interval to ``confidence``.
        error: take the fewest copies whose interval is within this relative error.
        confidence: how often the answer is within ``error``. It only sets the size.
        seed: the seed from which the copies derive theirs. By default it is that of ``sketch``.
    """

    def _combine(self, copies: list[Any], confidence: float) -> Estimate:
        return median_estimate(copies, confidence)

    def _copies_for(self, error: float | None, confidence: float) -> int:
        trial = None if error is None else self._trial()

        def enough(copies: int) -> bool:
            each = confidence_of_each(copies | 1, confidence)
            if trial is None or error is None:
                return each <= _TEXTBOOK_CONFIDENCE
            return relative_error(trial.estimate(each)) <= error

        # An even number of copies gives no more confidence than one fewer, so the number is odd.
        return self._fewest(enough, error, "use a larger sketch, or a MeanOf inside") | 1
