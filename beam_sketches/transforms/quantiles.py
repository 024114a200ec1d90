"""The median, the 99th percentile and other quantiles."""

from collections.abc import Iterable, Iterator

import pyarrow as pa
from apache_beam import typehints

from beam_sketches.sketches.framework.arguments import DEFAULT_CONFIDENCE, checked_confidence
from beam_sketches.sketches.framework.sketch import Sketch
from beam_sketches.sketches.production.quantiles.base import QuantileSketch
from beam_sketches.sketches.production.quantiles.columns import distribution_columns
from beam_sketches.sketches.production.quantiles.histogram import AdaptiveHistogram
from beam_sketches.sketches.production.quantiles.ranks import DEFAULT_RANKS, checked_ranks
from beam_sketches.sketches.results import Distribution
from beam_sketches.transforms.arguments import check_empty
from beam_sketches.transforms.blocks.results import quick_results
from beam_sketches.transforms.combine import Combine, CombineGlobally, CombinePerKey
from beam_sketches.transforms.family import Family
from beam_sketches.transforms.sketch_fn import SketchFn
from beam_sketches.transforms.tables.result_columns import typed_column


@typehints.with_output_types(Distribution)
class QuantilesFn(SketchFn):
    """The count, sum, extremes and quantiles of numbers, as a Distribution.

    An instant counts as its epoch seconds, and a duration as its seconds.

    Args:
        ranks: the quantiles to give, each from 0 to 1. The median is at 0.5.
        confidence: how often each interval holds the truth. An AdaptiveHistogram's always do.
        sketch: an empty AdaptiveHistogram or DataSketchesKll. ``AdaptiveHistogram()`` by default.
        weighted: each value is ``(number, weight)``.
        input_batched: each value is a list or an array of numbers.
    """

    sketch: QuantileSketch

    def __init__(
        self,
        *,
        ranks: Iterable[float] = DEFAULT_RANKS,
        confidence: float = DEFAULT_CONFIDENCE,
        sketch: Sketch | None = None,
        weighted: bool = False,
        input_batched: bool = False,
    ) -> None:
        self.ranks = checked_ranks(ranks)
        self.confidence = checked_confidence(confidence)
        if sketch is None:
            sketch = AdaptiveHistogram()
        elif not isinstance(sketch, QuantileSketch):
            check_empty(sketch)
            raise TypeError(
                f"{type(sketch).__name__} cannot answer quantiles; "
                "use AdaptiveHistogram or DataSketchesKll"
            )
        super().__init__(sketch, weighted=weighted, input_batched=input_batched)

    def extract_output(self, accumulator: QuantileSketch) -> Distribution:
        return accumulator.distribution(self.ranks, self.confidence)

    def _settings(self) -> dict[str, object]:
        # Beam's display data takes no lists.
        ranks = str(list(self.ranks))
        return {"ranks": ranks, "confidence": self.confidence, **super()._settings()}


@quick_results.register
def _distributions(fn: QuantilesFn, states: pa.LargeBinaryArray) -> Iterator[object]:
    return distribution_columns(fn.sketch, states, fn.ranks, fn.confidence).to_objects()


@typed_column.register
def _distribution_column(
    fn: QuantilesFn, states: pa.LargeBinaryArray, item_type: pa.DataType
) -> pa.Array:
    return distribution_columns(fn.sketch, states, fn.ranks, fn.confidence).to_arrow()


class _Quantiles(Combine):
    def __init__(
        self,
        *,
        ranks: Iterable[float] = DEFAULT_RANKS,
        confidence: float = DEFAULT_CONFIDENCE,
        sketch: Sketch | None = None,
        weighted: bool = False,
        input_batched: bool = False,
        fanout: int | None = None,
        precombine: bool = True,
    ) -> None:
        """
        Args:
            ranks: the quantiles to give, each from 0 to 1. The median is at 0.5.
            confidence: how often each interval holds the truth. An AdaptiveHistogram's always do.
            sketch: an empty AdaptiveHistogram or DataSketchesKll. ``AdaptiveHistogram()`` by
                default.
            weighted: each value is ``(number, weight)``.
            input_batched: each value is a list or an array of numbers.
            fanout: spread the work of a hot key over this many workers.
            precombine: combine values inside each bundle before a stream's shuffle. Pass False to
                update a running job that was started without it.
        """
        fn = QuantilesFn(
            ranks=ranks,
            confidence=confidence,
            sketch=sketch,
            weighted=weighted,
            input_batched=input_batched,
        )
        super().__init__(fn, fanout=fanout, precombine=precombine)


class Quantiles(Family):
    """Finds medians, percentiles and other quantiles."""

    class Globally(_Quantiles, CombineGlobally):
        """Numbers in; a Distribution for each window out."""

    class PerKey(_Quantiles, CombinePerKey):
        """``(key, number)`` in; ``(key, Distribution)`` for each window out."""
