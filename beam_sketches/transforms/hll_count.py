"""BigQuery's sketches as bytes, in the three steps of Beam Java's ``HllCount``."""

from typing import Any, cast

import apache_beam as beam
from apache_beam import typehints

from beam_sketches.interop.bigquery import DEFAULT_PRECISION, BigQueryHll
from beam_sketches.kernels.common import MAX_COUNT
from beam_sketches.sketches.framework.sketch import Sketch
from beam_sketches.transforms.combine import (
    Combine,
    CombineGlobally,
    CombinePerKey,
    Transform,
)
from beam_sketches.transforms.family import Family
from beam_sketches.transforms.hints import NoneIfEmpty
from beam_sketches.transforms.merge import MergeFn
from beam_sketches.transforms.routes.annotations import KeyT
from beam_sketches.transforms.sketch_fn import SketchFn

_Key = typehints.TypeVariable("K")


@typehints.with_output_types(NoneIfEmpty(bytes))
class HllInitFn(SketchFn):
    def __init__(self, *, precision: int = DEFAULT_PRECISION, input_batched: bool = False) -> None:
        sketch = BigQueryHll(precision=precision)
        super().__init__(sketch, weighted=False, input_batched=input_batched)

    def extract_output(self, accumulator: BigQueryHll) -> bytes | None:
        return accumulator.export()


@typehints.with_output_types(NoneIfEmpty(bytes))
class HllMergePartialFn(MergeFn):
    def add_input(self, accumulator: Sketch | None, element: object) -> Sketch | None:
        sketch = BigQueryHll.load(cast("bytes | None", element))
        return sketch if accumulator is None else self.merge_accumulators([accumulator, sketch])

    def extract_output(self, accumulator: BigQueryHll | None) -> bytes | None:  # type: ignore[override]
        return None if accumulator is None else accumulator.export()


def _extract(data: bytes | None) -> int:
    return round(min(BigQueryHll.load(data).estimate().value, MAX_COUNT))


def _extract_value(pair: Any) -> Any:
    key, data = pair
    return key, _extract(data)


class _Init(Combine):
    def __init__(
        self,
        *,
        precision: int = DEFAULT_PRECISION,
        input_batched: bool = False,
        fanout: int | None = None,
        precombine: bool = True,
    ) -> None:
        """
        Args:
            precision: from 10 to 24. The sketch has 2 ** precision registers.
            input_batched: each value is a list or an array of items.
            fanout: spread the work of a hot key over this many workers.
            precombine: combine values inside each bundle before a stream's shuffle. Pass False to
                update a running job that was started without it.
        """
        fn = HllInitFn(precision=precision, input_batched=input_batched)
        super().__init__(fn, fanout=fanout, precombine=precombine)


class _MergePartial(Combine):
    def __init__(self, *, fanout: int | None = None, precombine: bool = True) -> None:
        """
        Args:
            fanout: spread the work of a hot key over this many workers.
            precombine: combine values inside each bundle before a stream's shuffle. Pass False to
                update a running job that was started without it.
        """
        fn = HllMergePartialFn()
        super().__init__(fn, fanout=fanout, precombine=precombine)


class HllCount(Family):
    """Builds, merges and reads the bytes of BigQuery's ``HLL_COUNT`` functions.

    A sketch of no items is None, which is BigQuery's NULL. Java's ``b""`` is read as the same.
    """

    class Init(Family):
        """``HLL_COUNT.INIT``."""

        class Globally(_Init, CombineGlobally):
            """Integers, or strings and bytes, in; a sketch's bytes for each window out."""

        class PerKey(_Init, CombinePerKey):
            """``(key, item)`` in; ``(key, bytes)`` for each window out."""

    class MergePartial(Family):
        """``HLL_COUNT.MERGE_PARTIAL``, at the lowest precision that arrives."""

        class Globally(_MergePartial, CombineGlobally):
            """Sketches' bytes in; those of one sketch for each window out."""

        class PerKey(_MergePartial, CombinePerKey):
            """``(key, bytes)`` in; one ``(key, bytes)`` for each window out."""

    class Extract(Family):
        """``HLL_COUNT.EXTRACT``. For an interval too, use ``BigQueryHll.load(data).estimate()``."""

        class Globally(Transform):
            """Sketches' bytes in; an int for each out."""

            def expand(self, sketches: beam.PCollection[bytes | None]) -> beam.PCollection[int]:
                return sketches | beam.Map(_extract).with_input_types(Any)

        class PerKey(Transform):
            """``(key, bytes)`` in; ``(key, int)`` for each out."""

            def expand(
                self, pairs: beam.PCollection[tuple[KeyT, bytes | None]]
            ) -> beam.PCollection[tuple[KeyT, int]]:
                extract = beam.Map(_extract_value).with_input_types(typehints.KV[_Key, Any])
                return pairs | extract.with_output_types(typehints.KV[_Key, int])
