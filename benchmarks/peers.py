"""What a user would otherwise run in Beam, wrapped as fairly as we know how."""

from collections.abc import Iterable
from typing import Any

import apache_beam as beam
import datasketches
from apache_beam.transforms.stats import ApproximateUnique


def approximate_unique() -> Any:
    """With mmh3, at about the error of our default."""
    return ApproximateUnique.PerKey(size=15_000)


class NothingFn(beam.CombineFn):
    """The floor: what Beam itself spends on a combine."""

    def create_accumulator(self) -> int:
        return 0

    def add_input(self, accumulator: int, element: Any) -> int:
        return accumulator

    def merge_accumulators(self, accumulators: Iterable[int]) -> int:
        return 0

    def extract_output(self, accumulator: int) -> int:
        return accumulator


class _Coder(beam.coders.Coder):
    def __init__(self, class_name: str, write: str) -> None:
        self._class_name, self._write = class_name, write

    def encode(self, value: Any) -> bytes:
        return getattr(value, self._write)()

    def decode(self, encoded: bytes) -> Any:
        return getattr(datasketches, self._class_name).deserialize(encoded)


class _DataSketchesFn(beam.CombineFn):
    def add_input(self, accumulator: Any, element: Any) -> Any:
        accumulator.update(element)
        return accumulator

    def merge_accumulators(self, accumulators: Iterable[Any]) -> Any:
        first, *others = accumulators
        for other in others:
            first.merge(other)
        return first


class HllFn(_DataSketchesFn):
    """2^14 registers: the size nearest in error to our default."""

    def create_accumulator(self) -> Any:
        return datasketches.hll_sketch(14, datasketches.HLL_8)

    def merge_accumulators(self, accumulators: Iterable[Any]) -> Any:
        first, *others = accumulators
        if not others:
            return first
        union = datasketches.hll_union(14)
        for sketch in (first, *others):
            union.update(sketch)
        return union.get_result(datasketches.HLL_8)

    def extract_output(self, accumulator: Any) -> Any:
        bounds = accumulator.get_lower_bound(2), accumulator.get_upper_bound(2)
        return accumulator.get_estimate(), *bounds

    def get_accumulator_coder(self) -> Any:
        return _Coder("hll_sketch", "serialize_compact")


class FrequentItemsFn(_DataSketchesFn):
    """2^12 slots, for an error of 0.00085 of the total."""

    def create_accumulator(self) -> Any:
        return datasketches.frequent_strings_sketch(12)

    def extract_output(self, accumulator: Any) -> Any:
        kind = datasketches.frequent_items_error_type.NO_FALSE_NEGATIVES
        return accumulator.get_frequent_items(kind)[:10]

    def get_accumulator_coder(self) -> Any:
        return _Coder("frequent_strings_sketch", "serialize")


class CountMinFn(_DataSketchesFn):
    """3 rows of 2,719, for an error of 0.001 of the total. The package has no F2 sketch."""

    def create_accumulator(self) -> Any:
        return datasketches.count_min_sketch(3, 2719)

    def extract_output(self, accumulator: Any) -> Any:
        return accumulator.total_weight

    def get_accumulator_coder(self) -> Any:
        return _Coder("count_min_sketch", "serialize")
