"""Any sketch, to store or to query."""

from beam_sketches.sketches.framework.sketch import Sketch
from beam_sketches.transforms.combine import CombineGlobally, CombinePerKey
from beam_sketches.transforms.family import Family
from beam_sketches.transforms.sketch_fn import SketchFn


class BuildFn(SketchFn):
    """A sketch of the items.

    Args:
        sketch: an empty sketch, which gives the kind, the size and the seed.
        weighted: each value is ``(item, weight)``.
        input_batched: each value is a list or an array of items.
    """

    def __init__(
        self, sketch: Sketch, *, weighted: bool = False, input_batched: bool = False
    ) -> None:
        super().__init__(sketch, weighted=weighted, input_batched=input_batched)
        self.with_output_types(type(self.sketch))

    def extract_output(self, accumulator: Sketch) -> Sketch:
        return accumulator.copy()  # state and accumulating panes go on using the accumulator


class Build(Family):
    """Builds sketches. Takes the arguments of BuildFn, and ``fanout=``."""

    class Globally(CombineGlobally):
        """Items in; a sketch for each window out."""

        _FN = BuildFn

    class PerKey(CombinePerKey):
        """``(key, item)`` in; ``(key, sketch)`` for each window out."""

        _FN = BuildFn
