"""How many different items."""

from apache_beam import typehints

from beam_sketches.sketches.framework.arguments import DEFAULT_CONFIDENCE
from beam_sketches.sketches.framework.sketch import Sketch
from beam_sketches.sketches.framework.traits import CountsDistinct, Question
from beam_sketches.sketches.production.distinct.ultraloglog import UltraLogLog
from beam_sketches.sketches.results import Estimate
from beam_sketches.transforms.combine import Combine, CombineGlobally, CombinePerKey
from beam_sketches.transforms.estimate_fn import EstimateFn
from beam_sketches.transforms.family import Family


@typehints.with_output_types(Estimate)
class DistinctCountFn(EstimateFn):
    """The number of different items, as an Estimate.

    Args:
        error: the largest error relative to the answer, at ``confidence``. 0.02 by default.
        confidence: how often the interval holds the truth.
        seed: the seed of the hash function. 0 by default; see ``random_seed``.
        sketch: an empty distinct counter to use in place of UltraLogLog.
        weighted: each value is ``(item, weight)``. Only for a sketch that takes weights.
        input_batched: each value is a list or an array of items.
    """

    _DEFAULT_SKETCH = UltraLogLog
    _QUESTION = Question.DISTINCT_COUNT
    _QUESTION_IN_WORDS = "how many items differ; use UltraLogLog, HyperLogLog or BottomK"

    def __init__(
        self,
        *,
        error: float | None = None,
        confidence: float = DEFAULT_CONFIDENCE,
        seed: int | None = None,
        sketch: Sketch | None = None,
        weighted: bool = False,
        input_batched: bool = False,
    ) -> None:
        super().__init__(
            error=error,
            confidence=confidence,
            seed=seed,
            sketch=sketch,
            weighted=weighted,
            input_batched=input_batched,
        )

    def extract_output(self, accumulator: CountsDistinct) -> Estimate:
        return accumulator.estimate(self.confidence)


class _DistinctCount(Combine):
    def __init__(
        self,
        *,
        error: float | None = None,
        confidence: float = DEFAULT_CONFIDENCE,
        seed: int | None = None,
        sketch: Sketch | None = None,
        weighted: bool = False,
        input_batched: bool = False,
        fanout: int | None = None,
        precombine: bool = True,
    ) -> None:
        """
        Args:
            error: the largest error relative to the answer, at ``confidence``. 0.02 by default.
            confidence: how often the interval holds the truth.
            seed: the seed of the hash function. 0 by default; see ``random_seed``.
            sketch: an empty distinct counter to use in place of UltraLogLog.
            weighted: each value is ``(item, weight)``. Only for a sketch that takes weights.
            input_batched: each value is a list or an array of items.
            fanout: spread the work of a hot key over this many workers.
            precombine: combine values inside each bundle before a stream's shuffle. Pass False to
                update a running job that was started without it.
        """
        fn = DistinctCountFn(
            error=error,
            confidence=confidence,
            seed=seed,
            sketch=sketch,
            weighted=weighted,
            input_batched=input_batched,
        )
        super().__init__(fn, fanout=fanout, precombine=precombine)


class DistinctCount(Family):
    """Counts different items."""

    class Globally(_DistinctCount, CombineGlobally):
        """Items in; an Estimate for each window out."""

    class PerKey(_DistinctCount, CombinePerKey):
        """``(key, item)`` in; ``(key, Estimate)`` for each window out."""
