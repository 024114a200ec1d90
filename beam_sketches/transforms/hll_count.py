"""BigQuery's sketches as bytes, in the three steps of Beam Java's ``HllCount``."""

from typing import Any

import apache_beam as beam
from apache_beam import typehints

from beam_sketches.interop.bigquery import DEFAULT_PRECISION, BigQueryHll
from beam_sketches.kernels.common import MAX_COUNT
from beam_sketches.transforms.combine import CombineGlobally, CombinePerKey
from beam_sketches.transforms.family import Family
from beam_sketches.transforms.merge import MergeFn
from beam_sketches.transforms.sketch_fn import SketchFn

_Key = typehints.TypeVariable("K")


@typehints.with_output_types(typehints.Optional[bytes])
class HllInitFn(SketchFn):
    def __init__(self, *, precision: int = DEFAULT_PRECISION, input_batched: bool = False) -> None:
        sketch = BigQueryHll(precision=precision)
        super().__init__(sketch, weighted=False, input_batched=input_batched)

    def extract_output(self, accumulator: BigQueryHll) -> bytes | None:
        return accumulator.export()


@typehints.with_output_types(typehints.Optional[bytes])
class HllMergePartialFn(MergeFn):
    def add_input(self, accumulator: Any, element: Any) -> Any:
        sketch = BigQueryHll.load(element)
        return sketch if accumulator is None else self.merge_accumulators([accumulator, sketch])

    def extract_output(self, accumulator: Any) -> Any:
        return None if accumulator is None else accumulator.export()


def _extract(data: bytes | None) -> int:
    return round(min(BigQueryHll.load(data).estimate().value, MAX_COUNT))


def _extract_value(pair: Any) -> Any:
    key, data = pair
    return key, _extract(data)


class HllCount(Family):
    """Builds, merges and reads the bytes of BigQuery's ``HLL_COUNT`` functions.

    A sketch of no items is None, which is BigQuery's NULL. Java's ``b""`` is read as the same.
    """

    class Init(Family):
        """``HLL_COUNT.INIT``. Takes ``precision=15``, ``input_batched=`` and ``fanout=``."""

        class Globally(CombineGlobally):
            """Integers, or strings and bytes, in; a sketch's bytes for each window out."""

            _FN = HllInitFn

        class PerKey(CombinePerKey):
            """``(key, item)`` in; ``(key, bytes)`` for each window out."""

            _FN = HllInitFn

    class MergePartial(Family):
        """``HLL_COUNT.MERGE_PARTIAL``, at the lowest precision that arrives. Takes ``fanout=``."""

        class Globally(CombineGlobally):
            """Sketches' bytes in; those of one sketch for each window out."""

            _FN = HllMergePartialFn

        class PerKey(CombinePerKey):
            """``(key, bytes)`` in; one ``(key, bytes)`` for each window out."""

            _FN = HllMergePartialFn

    class Extract(Family):
        """``HLL_COUNT.EXTRACT``. For an interval too, use ``BigQueryHll.load(data).estimate()``."""

        class Globally(beam.PTransform):
            """Sketches' bytes in; an int for each out."""

            def default_label(self) -> str:
                return type(self).__qualname__

            def expand(self, sketches: Any) -> Any:
                return sketches | beam.Map(_extract).with_input_types(Any)

        class PerKey(beam.PTransform):
            """``(key, bytes)`` in; ``(key, int)`` for each out."""

            def default_label(self) -> str:
                return type(self).__qualname__

            def expand(self, pairs: Any) -> Any:
                extract = beam.Map(_extract_value).with_input_types(typehints.KV[_Key, Any])
                return pairs | extract.with_output_types(typehints.KV[_Key, int])
