"""What all our CombineFns share: the accumulator is the sketch itself."""

from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any

import apache_beam as beam

from beam_sketches import kernels
from beam_sketches.kernels.switch import kernels_in_use
from beam_sketches.sketches.framework.sketch import Sketch
from beam_sketches.transforms.arguments import check_empty, checked_flag
from beam_sketches.transforms.batches import batch_adder
from beam_sketches.transforms.coder import SketchCoder


class SketchFn(beam.CombineFn):
    """Builds a sketch. A subclass says what to read from it."""

    def __init__(self, sketch: Sketch, *, weighted: bool, input_batched: bool) -> None:
        super().__init__()
        check_empty(sketch)
        self.weighted = checked_flag("weighted", weighted)
        self.input_batched = checked_flag("input_batched", input_batched)
        if weighted:
            sketch.require_weights()
        self.sketch = sketch.with_state(sketch.state())
        self.with_input_types(Any)  # Without an input hint, Beam forgets the type of the key.

    def create_accumulator(self) -> Sketch:
        return self.sketch.empty()

    @property
    def add_input(self) -> Callable[[Sketch, Any], Sketch]:
        """``add_input(accumulator, element)``.

        A property, so that Beam's loop calls the kernel with no Python frame between, and so that
        each worker picks its own kernels.
        """
        if self.input_batched:
            return batch_adder(self.weighted)
        return kernels.add_pair if self.weighted else kernels.add_item

    def add_inputs(self, accumulator: Sketch, elements: Iterable[object]) -> Sketch:
        if self.weighted or self.input_batched:
            return reduce(self.add_input, elements, accumulator)
        return kernels.add_items(accumulator, elements)

    def merge_accumulators(self, accumulators: Iterable[Sketch]) -> Sketch:
        merged = None
        for accumulator in accumulators:
            if merged is None:
                merged = accumulator
            else:
                merged.merge(accumulator)
        return self.create_accumulator() if merged is None else merged

    def get_accumulator_coder(self) -> SketchCoder:
        return SketchCoder()

    def default_label(self) -> str:
        settings = "".join(f", {name}={value}" for name, value in self._settings().items() if value)
        return f"{type(self).__name__}({self.sketch!r}{settings})"

    def display_data(self) -> dict[str, object]:
        settings = {name: value for name, value in self._settings().items() if value}
        return {"sketch": repr(self.sketch), "kernels": kernels_in_use(), **settings}

    def _settings(self) -> dict[str, object]:
        return {"weighted": self.weighted, "input_batched": self.input_batched}
