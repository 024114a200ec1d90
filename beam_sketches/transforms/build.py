"""Any sketch, to store or to query."""

from beam_sketches.sketches.framework.sketch import Sketch
from beam_sketches.transforms.combine import Combine, CombineGlobally, CombinePerKey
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
        return accumulator.copy()  # Beam may go on adding to the accumulator for a later pane.


class _Build(Combine):
    def __init__(
        self,
        sketch: Sketch,
        *,
        weighted: bool = False,
        input_batched: bool = False,
        fanout: int | None = None,
        precombine: bool = True,
    ) -> None:
        """
        Args:
            sketch: an empty sketch, which gives the kind, the size and the seed.
            weighted: each value is ``(item, weight)``.
            input_batched: each value is a list or an array of items.
            fanout: spread the work of a hot key over this many workers.
            precombine: combine values inside each bundle before a stream's shuffle. Pass False to
                update a running job that was started without it.
        """
        fn = BuildFn(sketch, weighted=weighted, input_batched=input_batched)
        super().__init__(fn, fanout=fanout, precombine=precombine)


class Build(Family):
    """Builds sketches."""

    class Globally(_Build, CombineGlobally):
        """Items in; a sketch for each window out."""

    class PerKey(_Build, CombinePerKey):
        """``(key, item)`` in; ``(key, sketch)`` for each window out."""
