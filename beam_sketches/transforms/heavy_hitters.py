"""Which items are heavy."""

import math
from typing import Any, ClassVar

from apache_beam import typehints

from beam_sketches.hashing.seeds import checked_seed
from beam_sketches.kernels.common import MAX_COUNT
from beam_sketches.sketches.classics.majority import Majority
from beam_sketches.sketches.framework.arguments import (
    DEFAULT_CONFIDENCE,
    checked_confidence,
    checked_fraction,
    checked_integer,
)
from beam_sketches.sketches.framework.sketch import Sketch
from beam_sketches.sketches.production.frequency.count_min import CountMin
from beam_sketches.sketches.production.frequency.misra_gries import DEFAULT_ERROR, MisraGries
from beam_sketches.sketches.production.moments.count_sketch import CountSketch
from beam_sketches.sketches.results import Ranking
from beam_sketches.transforms.arguments import checked_flag, given_sketch
from beam_sketches.transforms.build import BuildFn
from beam_sketches.transforms.combine import Combine, CombineGlobally, CombinePerKey
from beam_sketches.transforms.family import Family
from beam_sketches.transforms.second_pass import TwoPasses
from beam_sketches.transforms.sketch_fn import SketchFn

_DEFAULT_TOP = 10
_COUNTERS_PER_PLACE = 10


@typehints.with_output_types(Ranking)
class HeavyHittersFn(SketchFn):
    """The heaviest items, as a Ranking whose bounds always hold.

    Args:
        top: list this many items. 10 if neither ``share`` nor ``min_weight`` is given.
        share: list every item that may have this share of the total weight, missing none.
        min_weight: list every item that may weigh this much. None is missed if the Ranking's
            ``max_error`` is below it.
        error: how far a count may be off, as a share of the total weight. 0.001 by default, or
            less if ``top`` or ``share`` needs it.
        exact: count the candidates again, exactly. Only the HeavyHitters transform can.
        confidence: for CountSketch, how often it misses no item. No other sketch needs it.
        seed: changes nothing, since the default sketch uses no randomness.
        sketch: an empty MisraGries or Majority. The HeavyHitters transform also takes a CountMin or
            a CountSketch, which allow negative weights and always count again.
        weighted: each value is ``(item, weight)``.
        input_batched: each value is a list or an array of items.
    """

    _MAY_RECOUNT: ClassVar[bool] = False

    def __init__(
        self,
        *,
        top: int | None = None,
        share: float | None = None,
        min_weight: int | None = None,
        error: float | None = None,
        exact: bool = False,
        confidence: float = DEFAULT_CONFIDENCE,
        seed: int | None = None,
        sketch: Sketch | None = None,
        weighted: bool = False,
        input_batched: bool = False,
    ) -> None:
        self._confidence = checked_confidence(confidence)
        self._exact = checked_flag("exact", exact)
        self._top, self._share, self._min_weight = _checked_question(top, share, min_weight)
        if sketch is None:
            checked_seed(0 if seed is None else seed)
            sketch = MisraGries(counters=self._counters(error))
        else:
            question = "which items are heavy; use MisraGries, Majority, CountMin or CountSketch"
            answers = isinstance(sketch, MisraGries | CountMin | CountSketch)
            sketch = given_sketch(sketch, answers, question, error=error, seed=seed)
        self._recounts = exact or not isinstance(sketch, MisraGries)
        if self._recounts and not self._MAY_RECOUNT:
            cause = "exact=True" if exact else f"{type(sketch).__name__} keeps no items, so it"
            raise ValueError(
                f"{cause} needs a second pass over the input, which a CombineFn cannot make; "
                "use HeavyHitters.Globally or HeavyHitters.PerKey with the same arguments"
            )
        if self._share is not None:
            _check_finds(sketch, self._share)
        super().__init__(sketch, weighted=weighted, input_batched=input_batched)

    def _counters(self, error: float | None) -> int:
        if error is not None:
            return max(math.ceil(1 / checked_fraction("error", error)), self._top or 1)
        needed = _COUNTERS_PER_PLACE * (self._top or 0) if self._share is None else 2 / self._share
        return math.ceil(max(1 / DEFAULT_ERROR, needed))

    def extract_output(self, accumulator: Any) -> Any:
        if self._top is not None:
            return accumulator.top(self._top)
        if self._share is not None:
            return accumulator.heavy_hitters(self._share)
        return accumulator.at_least(self._min_weight)

    def _question(self) -> dict[str, Any]:
        return {"top": self._top, "share": self._share, "min_weight": self._min_weight}

    def _settings(self) -> dict[str, Any]:
        confidence = self._confidence if isinstance(self.sketch, CountSketch) else None
        passes = {"exact": self._exact, "confidence": confidence}
        return {**self._question(), **passes, **super()._settings()}


class _AnyPassesFn(HeavyHittersFn):
    """The fn of the transforms. If its arguments ask for two passes, it only holds them."""

    _MAY_RECOUNT = True


class _OneOrTwoPasses(Combine):
    _FN = _AnyPassesFn

    def _combine(self, pairs: Any) -> Any:
        fn = self._fn
        if not fn._recounts:
            return super()._combine(pairs)
        first_pass = BuildFn(fn.sketch, weighted=fn.weighted, input_batched=fn.input_batched)
        passes = TwoPasses(first_pass, fn._confidence, fn._question())
        return passes.expand(pairs, self._combine_with, self._fanout)

    def _empty_result(self) -> Ranking:
        return Ranking([], 0, 0)


class HeavyHitters(Family):
    """Finds the heavy items. Takes the arguments of HeavyHittersFn, and ``fanout=``.

    With ``exact=True``, a CountMin or a CountSketch, it reads its input twice, which must then be
    bounded. The weights are exact and the Ranking is the same in every order. It may be short of
    items no heavier than its ``max_error``, and is complete if that is 0.
    """

    class Globally(_OneOrTwoPasses, CombineGlobally):
        """Items in; a Ranking for each window out."""

    class PerKey(_OneOrTwoPasses, CombinePerKey):
        """``(key, item)`` in; ``(key, Ranking)`` for each window out."""


def _checked_question(
    top: Any, share: Any, min_weight: Any
) -> tuple[int | None, float | None, int | None]:
    if sum(value is not None for value in (top, share, min_weight)) > 1:
        raise ValueError("give either top=, share= or min_weight=, and only one of them")
    if share is not None:
        return None, checked_fraction("share", share, up_to_one=True), None
    if min_weight is not None:
        return None, None, checked_integer("min_weight", min_weight, 1, MAX_COUNT)
    return checked_integer("top", _DEFAULT_TOP if top is None else top, 1), None, None


def _check_finds(sketch: Sketch, share: float) -> None:
    """Refuse a sketch that is too small to promise every item with this share."""
    if isinstance(sketch, MisraGries) and share * (sketch.counters + 1) <= 1:
        needs = f"it needs {math.floor(1 / share)} counters or more, or an error below share"
        if isinstance(sketch, Majority):
            needs = "it is sure only of more than half, so use top=1, or a share above 0.5"
    elif isinstance(sketch, CountMin) and share * sketch.width <= math.e:
        needs = f"it needs a width above {math.floor(math.e / share)}, or an error below share"
    else:
        return
    raise ValueError(f"{sketch!r} can miss an item with share={share}; {needs}")
