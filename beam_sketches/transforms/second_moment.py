"""F2: the sum of the squared weights of the items."""

from apache_beam import typehints

from beam_sketches.sketches.framework.arguments import DEFAULT_CONFIDENCE
from beam_sketches.sketches.framework.sketch import Sketch
from beam_sketches.sketches.framework.traits import EstimatesSecondMoment, Question
from beam_sketches.sketches.production.moments.count_sketch import CountSketch
from beam_sketches.sketches.results import Estimate
from beam_sketches.transforms.combine import Combine, CombineGlobally, CombinePerKey
from beam_sketches.transforms.estimate_fn import EstimateFn
from beam_sketches.transforms.family import Family


@typehints.with_output_types(Estimate)
class SecondMomentFn(EstimateFn):
    """The second moment, F2, as an Estimate: the sum of the squares of the items' counts.

    It is the number of rows that joining the input with itself would give.

    Args:
        error: the largest error relative to the answer, at ``confidence``. 0.05 by default.
        confidence: how often the interval holds the truth.
        seed: the seed of the hash function. 0 by default; see ``random_seed``.
        sketch: an empty sketch with ``second_moment``, to use in place of CountSketch.
        weighted: each value is ``(item, weight)``. A negative weight deletes.
        input_batched: each value is a list or an array of items.
    """

    _DEFAULT_SKETCH = CountSketch
    _QUESTION = Question.SECOND_MOMENT
    _QUESTION_IN_WORDS = "F2; use CountSketch or AMS"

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

    def extract_output(self, accumulator: EstimatesSecondMoment) -> Estimate:
        return accumulator.second_moment(self.confidence)


class _SecondMoment(Combine):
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
            error: the largest error relative to the answer, at ``confidence``. 0.05 by default.
            confidence: how often the interval holds the truth.
            seed: the seed of the hash function. 0 by default; see ``random_seed``.
            sketch: an empty sketch with ``second_moment``, to use in place of CountSketch.
            weighted: each value is ``(item, weight)``. A negative weight deletes.
            input_batched: each value is a list or an array of items.
            fanout: spread the work of a hot key over this many workers.
            precombine: combine values inside each bundle before a stream's shuffle. Pass False to
                update a running job that was started without it.
        """
        fn = SecondMomentFn(
            error=error,
            confidence=confidence,
            seed=seed,
            sketch=sketch,
            weighted=weighted,
            input_batched=input_batched,
        )
        super().__init__(fn, fanout=fanout, precombine=precombine)


class SecondMoment(Family):
    """Estimates the second moment, F2: the sum of the squares of the items' counts."""

    class Globally(_SecondMoment, CombineGlobally):
        """Items in; an Estimate for each window out."""

    class PerKey(_SecondMoment, CombinePerKey):
        """``(key, item)`` in; ``(key, Estimate)`` for each window out."""
