"""Which items are heavy."""

import math
from typing import Any

from apache_beam import typehints

from beam_sketches.hashing.seeds import checked_seed
from beam_sketches.sketches.arguments import (
    DEFAULT_CONFIDENCE,
    checked_confidence,
    checked_fraction,
    checked_integer,
)
from beam_sketches.sketches.base import Sketch
from beam_sketches.sketches.frequency.misra_gries import DEFAULT_ERROR, MisraGries
from beam_sketches.sketches.results import Ranking
from beam_sketches.transforms.combine import CombineGlobally, CombinePerKey
from beam_sketches.transforms.sketch_fn import SketchFn, given_sketch

_DEFAULT_TOP = 10
_COUNTERS_PER_PLACE = 10


@typehints.with_output_types(Ranking)
class HeavyHittersFn(SketchFn):
    """The heaviest items, as a Ranking whose bounds always hold.

    Args:
        top: list this many items. 10 if ``share`` is not given either.
        share: list every item that may have this share of the total weight, missing none.
        error: how far a count may be off, as a share of the total weight. 0.001 by default, or
            less if ``top`` or ``share`` needs it.
        confidence, seed: change nothing for MisraGries, which uses no randomness.
        sketch: an empty sketch to use in place of the default MisraGries.
        weighted: each value is ``(item, weight)``.
        input_batched: each value is a list or an array of items.
    """

    def __init__(
        self,
        *,
        top: int | None = None,
        share: float | None = None,
        error: float | None = None,
        confidence: float = DEFAULT_CONFIDENCE,
        seed: int | None = None,
        sketch: Sketch | None = None,
        weighted: bool = False,
        input_batched: bool = False,
    ) -> None:
        if top is not None and share is not None:
            raise ValueError("give either top= or share=, not both")
        checked_confidence(confidence)
        self._top, self._share = None, None
        if share is None:
            self._top = checked_integer("top", _DEFAULT_TOP if top is None else top, 1)
        else:
            self._share = checked_fraction("share", share, up_to_one=True)
        if sketch is None:
            checked_seed(0 if seed is None else seed)
            sketch = MisraGries(counters=self._counters(error))
        else:
            question = "which items are heavy; use MisraGries"
            answers = isinstance(sketch, MisraGries)
            sketch = given_sketch(sketch, answers, question, error=error, seed=seed)
        assert isinstance(sketch, MisraGries)
        if self._share is not None and self._share * (sketch.counters + 1) <= 1:
            raise ValueError(
                f"{sketch!r} can miss an item with share={self._share}; "
                f"it needs {math.floor(1 / self._share)} counters or more, or an error below share"
            )
        super().__init__(sketch, weighted=weighted, input_batched=input_batched)

    def _counters(self, error: float | None) -> int:
        if error is not None:
            return max(math.ceil(1 / checked_fraction("error", error)), self._top or 1)
        needed = _COUNTERS_PER_PLACE * (self._top or 0) if self._share is None else 2 / self._share
        return math.ceil(max(1 / DEFAULT_ERROR, needed))

    def extract_output(self, accumulator: Any) -> Any:
        if self._share is None:
            return accumulator.top(self._top)
        return accumulator.heavy_hitters(self._share)

    def _settings(self) -> dict[str, Any]:
        return {"top": self._top, "share": self._share, **super()._settings()}


class HeavyHitters:
    """Finds the heavy items. Takes the arguments of HeavyHittersFn, and ``fanout=``."""

    class Globally(CombineGlobally):
        """Items in; a Ranking for each window out."""

        _FN = HeavyHittersFn

    class PerKey(CombinePerKey):
        """``(key, item)`` in; ``(key, Ranking)`` for each window out."""

        _FN = HeavyHittersFn
