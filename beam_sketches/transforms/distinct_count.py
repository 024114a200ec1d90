"""How many different items."""

from typing import Any

from apache_beam import typehints

from beam_sketches.sketches.framework.sketch import Sketch
from beam_sketches.sketches.framework.traits import Question
from beam_sketches.sketches.production.distinct.ultraloglog import UltraLogLog
from beam_sketches.sketches.results import Estimate
from beam_sketches.transforms.combine import CombineGlobally, CombinePerKey
from beam_sketches.transforms.estimate_fn import EstimateFn
from beam_sketches.transforms.family import Family


@typehints.with_output_types(Estimate)
class DistinctCountFn(EstimateFn):
    """The number of different items, as an Estimate.

    Args:
        error: relative to the answer, at ``confidence``. 0.02 by default.
        confidence: how often the interval holds the truth.
        seed: 0 by default; see ``random_seed``.
        sketch: an empty distinct counter to use in place of UltraLogLog.
        input_batched: each value is a list or an array of items.
    """

    _DEFAULT_SKETCH = UltraLogLog
    _QUESTION = "how many items differ; use UltraLogLog, HyperLogLog or BottomK"

    def extract_output(self, accumulator: Any) -> Any:
        return accumulator.estimate(self._confidence)

    def _is_answered_by(self, sketch: Sketch) -> bool:
        return Question.DISTINCT_COUNT in sketch.traits.answers


class DistinctCount(Family):
    """Counts different items. Takes the arguments of DistinctCountFn, and ``fanout=``."""

    class Globally(CombineGlobally):
        """Items in; an Estimate for each window out."""

        _FN = DistinctCountFn

    class PerKey(CombinePerKey):
        """``(key, item)`` in; ``(key, Estimate)`` for each window out."""

        _FN = DistinctCountFn
