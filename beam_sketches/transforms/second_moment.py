"""F2: the sum of the squared weights of the items."""

from typing import Any

from apache_beam import typehints

from beam_sketches.sketches.arguments import DEFAULT_CONFIDENCE, checked_confidence
from beam_sketches.sketches.base import Sketch
from beam_sketches.sketches.moments.count_sketch import CountSketch
from beam_sketches.sketches.results import Estimate
from beam_sketches.transforms.combine import CombineGlobally, CombinePerKey
from beam_sketches.transforms.sketch_fn import SketchFn, given_sketch


@typehints.with_output_types(Estimate)
class SecondMomentFn(SketchFn):
    """F2, the size of a stream's join with itself, as an Estimate.

    Args:
        error: relative to the answer, at ``confidence``. 0.05 by default.
        confidence: how often the interval holds the truth.
        seed: 0 by default; see ``random_seed``.
        sketch: an empty sketch with ``second_moment`` to use in place of CountSketch.
        weighted: each value is ``(item, weight)``. A negative weight deletes.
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
            sketch = CountSketch(error=error, confidence=confidence, seed=seed)
        else:
            answers = hasattr(sketch, "second_moment")
            question = "F2; use CountSketch or AMS"
            sketch = given_sketch(sketch, answers, question, error=error, seed=seed)
        super().__init__(sketch, weighted=weighted, input_batched=input_batched)

    def extract_output(self, accumulator: Any) -> Any:
        return accumulator.second_moment(self._confidence)

    def _settings(self) -> dict[str, Any]:
        return {"confidence": self._confidence, **super()._settings()}


class SecondMoment:
    """Estimates F2. Takes the arguments of SecondMomentFn, and ``fanout=``."""

    class Globally(CombineGlobally):
        """Items in; an Estimate for each window out."""

        _FN = SecondMomentFn

    class PerKey(CombinePerKey):
        """``(key, item)`` in; ``(key, Estimate)`` for each window out."""

        _FN = SecondMomentFn
