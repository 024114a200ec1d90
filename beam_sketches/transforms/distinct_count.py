"""How many different items."""

from typing import Any

from apache_beam import typehints

from beam_sketches.sketches.arguments import DEFAULT_CONFIDENCE, checked_confidence
from beam_sketches.sketches.base import Sketch
from beam_sketches.sketches.distinct.ultraloglog import UltraLogLog
from beam_sketches.sketches.results import Estimate
from beam_sketches.transforms.combine import CombineGlobally, CombinePerKey
from beam_sketches.transforms.sketch_fn import SketchFn, given_sketch


@typehints.with_output_types(Estimate)
class DistinctCountFn(SketchFn):
    """The number of different items, as an Estimate.

    Args:
        error: relative to the answer, at ``confidence``. 0.02 by default.
        confidence: how often the interval holds the truth.
        seed: 0 by default; see ``random_seed``.
        sketch: an empty distinct counter to use in place of UltraLogLog.
        input_batched: each value is a list or an array of items.
    """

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
        self._confidence = checked_confidence(confidence)
        if sketch is None:
            seed = 0 if seed is None else seed
            sketch = UltraLogLog(error=error, confidence=confidence, seed=seed)
        else:
            answers = hasattr(sketch, "estimate") and not sketch._takes_weights
            question = "how many items differ; use UltraLogLog, HyperLogLog or BottomK"
            sketch = given_sketch(sketch, answers, question, error=error, seed=seed)
        super().__init__(sketch, weighted=weighted, input_batched=input_batched)

    def extract_output(self, accumulator: Any) -> Any:
        return accumulator.estimate(self._confidence)

    def _settings(self) -> dict[str, Any]:
        return {"confidence": self._confidence, **super()._settings()}


class DistinctCount:
    """Counts different items. Takes the arguments of DistinctCountFn, and ``fanout=``."""

    class Globally(CombineGlobally):
        """Items in; an Estimate for each window out."""

        _FN = DistinctCountFn

    class PerKey(CombinePerKey):
        """``(key, item)`` in; ``(key, Estimate)`` for each window out."""

        _FN = DistinctCountFn
