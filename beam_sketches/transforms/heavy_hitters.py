"""Which items are heavy."""

import math
from typing import ClassVar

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
from beam_sketches.sketches.framework.traits import RanksItems
from beam_sketches.sketches.production.frequency.count_min import CountMin
from beam_sketches.sketches.production.frequency.exact_ranking import RankingQuestion
from beam_sketches.sketches.production.frequency.misra_gries import DEFAULT_ERROR, MisraGries
from beam_sketches.sketches.production.moments.count_sketch import CountSketch
from beam_sketches.sketches.results import Ranking
from beam_sketches.transforms.arguments import check_empty, check_not_sized_twice, checked_flag
from beam_sketches.transforms.build import BuildFn
from beam_sketches.transforms.combine import Combine, CombineGlobally, CombinePerKey
from beam_sketches.transforms.family import Family
from beam_sketches.transforms.routes.annotations import KeyT, Pairs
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
        self.confidence = checked_confidence(confidence)
        self.exact = checked_flag("exact", exact)
        self.question = _checked_question(top, share, min_weight)
        self.top, self.share, self.min_weight = self.question
        if sketch is None:
            checked_seed(0 if seed is None else seed)
            sketch = MisraGries(counters=self._counters(error))
        else:
            check_empty(sketch)
            if not isinstance(sketch, MisraGries | CountMin | CountSketch):
                raise TypeError(
                    f"{type(sketch).__name__} cannot answer which items are heavy; "
                    "use MisraGries, Majority, CountMin or CountSketch"
                )
            check_not_sized_twice(error=error, seed=seed)
        self.recounts = exact or not isinstance(sketch, MisraGries)
        if self.recounts and not self._MAY_RECOUNT:
            cause = "exact=True" if exact else f"{type(sketch).__name__} keeps no items, so it"
            raise ValueError(
                f"{cause} needs a second pass over the input, which a CombineFn cannot make; "
                "use HeavyHitters.Globally or HeavyHitters.PerKey with the same arguments"
            )
        if self.share is not None:
            _check_finds(sketch, self.share)
        super().__init__(sketch, weighted=weighted, input_batched=input_batched)

    def _counters(self, error: float | None) -> int:
        if error is not None:
            return max(math.ceil(1 / checked_fraction("error", error)), self.top or 1)
        needed = _COUNTERS_PER_PLACE * (self.top or 0) if self.share is None else 2 / self.share
        return math.ceil(max(1 / DEFAULT_ERROR, needed))

    def extract_output(self, accumulator: RanksItems) -> Ranking:
        return self.question.ask(accumulator)

    def _settings(self) -> dict[str, object]:
        return {
            **self.question._asdict(),
            "exact": self.exact,
            "confidence": self.confidence if isinstance(self.sketch, CountSketch) else None,
            **super()._settings(),
        }


class _AnyPassesFn(HeavyHittersFn):
    """Accepts the arguments that need two passes, which the HeavyHitters transforms make."""

    _MAY_RECOUNT = True


class _HeavyHitters(Combine):
    _fn: HeavyHittersFn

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
        fanout: int | None = None,
        precombine: bool = True,
    ) -> None:
        """
        Args:
            top: list this many items. 10 if neither ``share`` nor ``min_weight`` is given.
            share: list every item that may have this share of the total weight, missing none.
            min_weight: list every item that may weigh this much. None is missed if the
                Ranking's ``max_error`` is below it.
            error: how far a count may be off, as a share of the total weight. 0.001 by default,
                or less if ``top`` or ``share`` needs it.
            exact: count the candidates again, exactly. This reads the input twice.
            confidence: for CountSketch, how often it misses no item. Others ignore it.
            seed: changes nothing, since the default sketch uses no randomness.
            sketch: an empty MisraGries, Majority, CountMin or CountSketch. The last two allow
                negative weights, and always count again.
            weighted: each value is ``(item, weight)``.
            input_batched: each value is a list or an array of items.
            fanout: spread the work of a hot key over this many workers.
            precombine: combine values inside each bundle before a stream's shuffle. Pass False to
                update a running job that was started without it.
        """
        fn = _AnyPassesFn(
            top=top,
            share=share,
            min_weight=min_weight,
            error=error,
            exact=exact,
            confidence=confidence,
            seed=seed,
            sketch=sketch,
            weighted=weighted,
            input_batched=input_batched,
        )
        super().__init__(fn, fanout=fanout, precombine=precombine)

    def _combine(self, pairs: Pairs[KeyT]) -> Pairs[KeyT]:
        fn = self._fn
        if not fn.recounts:
            return super()._combine(pairs)
        first_pass = BuildFn(fn.sketch, weighted=fn.weighted, input_batched=fn.input_batched)
        passes = TwoPasses(first_pass, fn.question, fn.confidence)
        return passes.expand(pairs, self._combine_with, self._fanout, self._precombine)

    def _empty_result(self) -> Ranking:
        return Ranking([], 0, 0)


class HeavyHitters(Family):
    """Finds the heavy items.

    With ``exact=True``, a CountMin or a CountSketch, it reads its input twice, which must then be
    bounded. The weights are exact and the Ranking is the same in every order. Items no heavier than
    its ``max_error`` may be missing from it, so it is complete if that is 0.
    """

    class Globally(_HeavyHitters, CombineGlobally):
        """Items in; a Ranking for each window out."""

    class PerKey(_HeavyHitters, CombinePerKey):
        """``(key, item)`` in; ``(key, Ranking)`` for each window out."""


def _checked_question(
    top: int | None, share: float | None, min_weight: int | None
) -> RankingQuestion:
    if sum(value is not None for value in (top, share, min_weight)) > 1:
        raise ValueError("give either top=, share= or min_weight=, and only one of them")
    if share is not None:
        return RankingQuestion(share=checked_fraction("share", share, up_to_one=True))
    if min_weight is not None:
        return RankingQuestion(min_weight=checked_integer("min_weight", min_weight, 1, MAX_COUNT))
    return RankingQuestion(top=checked_integer("top", _DEFAULT_TOP if top is None else top, 1))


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
