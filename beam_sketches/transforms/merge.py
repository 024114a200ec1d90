"""Many sketches into one."""

from collections.abc import Iterable
from typing import Any

import apache_beam as beam
from apache_beam import typehints

from beam_sketches.kernels.switch import kernels_in_use
from beam_sketches.sketches.framework.sketch import Sketch, from_bytes
from beam_sketches.transforms.coder import SketchCoder
from beam_sketches.transforms.combine import Combine, CombineGlobally, CombinePerKey
from beam_sketches.transforms.family import Family
from beam_sketches.transforms.hints import NoneIfEmpty


@typehints.with_input_types(Any)
@typehints.with_output_types(NoneIfEmpty(Sketch))
class MergeFn(beam.CombineFn):
    """One sketch from sketches or their bytes.

    None is skipped, and is the result if nothing else arrives: an empty sketch of a guessed size
    would lower whatever it was merged with later.
    """

    def __init__(self) -> None:
        super().__init__()

    def create_accumulator(self) -> Sketch | None:
        return None

    def add_input(self, accumulator: Sketch | None, element: object) -> Sketch | None:
        if isinstance(element, bytes | bytearray | memoryview):
            element = from_bytes(element)
        elif element is not None and not isinstance(element, Sketch):
            raise TypeError(
                f"Merge takes sketches or their bytes, not {type(element).__name__}; "
                "make sketches from items with Build"
            )
        return self.merge_accumulators([accumulator, element])

    def merge_accumulators(self, accumulators: Iterable[Sketch | None]) -> Sketch | None:
        remaining = iter(accumulators)
        merged = next(remaining, None)
        for sketch in remaining:
            if sketch is None:
                continue
            if merged is None:
                # Inputs, and all accumulators but the first, stay as they are.
                merged = sketch.copy()
            else:
                merged.merge(sketch)
        return merged

    def extract_output(self, accumulator: Sketch | None) -> Sketch | None:
        return None if accumulator is None else accumulator.copy()

    def get_accumulator_coder(self) -> SketchCoder:
        return SketchCoder()

    def display_data(self) -> dict[str, object]:
        return {"kernels": kernels_in_use()}


class _Merge(Combine):
    def __init__(self, *, fanout: int | None = None, precombine: bool = True) -> None:
        """
        Args:
            fanout: spread the work of a hot key over this many workers.
            precombine: combine values inside each bundle before a stream's shuffle. Pass False to
                update a running job that was started without it.
        """
        fn = MergeFn()
        super().__init__(fn, fanout=fanout, precombine=precombine)


class Merge(Family):
    """Merges sketches or their bytes."""

    class Globally(_Merge, CombineGlobally):
        """Sketches in; one for each window out."""

    class PerKey(_Merge, CombinePerKey):
        """``(key, sketch)`` in; one ``(key, sketch)`` for each window out."""
