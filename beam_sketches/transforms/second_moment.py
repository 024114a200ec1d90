"""F2: the sum of the squared weights of the items."""

from typing import Any

from apache_beam import typehints

from beam_sketches.sketches.framework.sketch import Sketch
from beam_sketches.sketches.framework.traits import Question
from beam_sketches.sketches.production.moments.count_sketch import CountSketch
from beam_sketches.sketches.results import Estimate
from beam_sketches.transforms.combine import CombineGlobally, CombinePerKey
from beam_sketches.transforms.estimate_fn import EstimateFn
from beam_sketches.transforms.family import Family


@typehints.with_output_types(Estimate)
class SecondMomentFn(EstimateFn):
    """F2, the size of a stream's join with itself, as an Estimate.

    Args:
        error: relative to the answer, at ``confidence``. 0.05 by default.
        confidence: how often the interval holds the truth.
        seed: 0 by default; see ``random_seed``.
        sketch: an empty sketch with ``second_moment`` to use in place of CountSketch.
        weighted: each value is ``(item, weight)``. A negative weight deletes.
        input_batched: each value is a list or an array of items.
    """

    _DEFAULT_SKETCH = CountSketch
    _QUESTION = "F2; use CountSketch or AMS"

    def extract_output(self, accumulator: Any) -> Any:
        return accumulator.second_moment(self._confidence)

    def _is_answered_by(self, sketch: Sketch) -> bool:
        return Question.SECOND_MOMENT in sketch.traits.answers


class SecondMoment(Family):
    """Estimates F2. Takes the arguments of SecondMomentFn, and ``fanout=``."""

    class Globally(CombineGlobally):
        """Items in; an Estimate for each window out."""

        _FN = SecondMomentFn

    class PerKey(CombinePerKey):
        """``(key, item)`` in; ``(key, Estimate)`` for each window out."""

        _FN = SecondMomentFn
