"""A worker's partial results: for every group, its key and an accumulator of each CombineFn."""

from collections.abc import Iterator, Sequence
from typing import ClassVar, cast

import apache_beam as beam
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from beam_sketches.kernels.common import Rows
from beam_sketches.sketches.framework.batch import Batch
from beam_sketches.sketches.framework.groups import SketchGroups, runs_by_group, sampled_bytes
from beam_sketches.sketches.framework.sketch import Sketch
from beam_sketches.transforms.blocks.keys import KeyIndex
from beam_sketches.transforms.sketch_fn import SketchFn
from beam_sketches.transforms.typed_dofn import TypedDoFn

# A worker that holds more than this passes its partial results on, or takes fewer keys at a time.
MAX_HELD_BYTES = 256 << 20
# States are written out about this many bytes at a time, so that they are never all held twice.
_PIECE_BYTES = 16 << 20


class FnGroups:
    """The accumulators of any CombineFn, behind the interface of SketchGroups.

    A state is an accumulator in its own coder, and a batch holds Python values.
    """

    is_compiled: ClassVar[bool] = False

    def __init__(self, fn: beam.CombineFn) -> None:
        self._fn, self._coder = fn, fn.get_accumulator_coder()
        self._accumulators: dict[int, object] = {}

    def add(self, batch: Batch, groups: Rows, count: int) -> None:
        for group, rows in runs_by_group(batch, groups, count):
            values = cast(NDArray[np.object_], rows.items).tolist()
            self._accumulators[group] = self._fn.add_inputs(self._accumulator(group), values)

    def merge(self, states: pa.LargeBinaryArray, groups: Rows, count: int) -> None:
        for group, state in zip(groups.tolist(), states.to_pylist(), strict=True):
            both = [self._accumulator(group), self._coder.decode(state)]
            self._accumulators[group] = self._fn.merge_accumulators(both)

    def states(self, groups: Rows) -> pa.LargeBinaryArray:
        return pa.array([self._state(group) for group in groups.tolist()], pa.large_binary())

    partials = states

    def nbytes(self) -> int:
        return sampled_bytes(self._accumulators, lambda group: len(self._state(group)))

    def _accumulator(self, group: int) -> object:
        if group not in self._accumulators:
            self._accumulators[group] = self._fn.create_accumulator()
        return self._accumulators[group]

    def _state(self, group: int) -> bytes:
        self._accumulators[group] = self._fn.compact(self._accumulator(group))
        return self._coder.encode(self._accumulators[group])


def groups_for(fn: beam.CombineFn) -> SketchGroups[Sketch] | FnGroups:
    return fn.sketch.grouped() if isinstance(fn, SketchFn) else FnGroups(fn)


def state_of(fn: beam.CombineFn, accumulator: object) -> bytes:
    """Return the state that stands for this accumulator in ``groups_for(fn)``."""
    if isinstance(fn, SketchFn):
        return cast(Sketch, accumulator).state()
    return fn.get_accumulator_coder().encode(fn.compact(accumulator))


def accumulators_of(fn: beam.CombineFn, states: pa.LargeBinaryArray) -> Iterator[object]:
    """Yield the accumulator that each of ``groups_for(fn).states(...)`` stands for."""
    read = fn.sketch.with_state if isinstance(fn, SketchFn) else fn.get_accumulator_coder().decode
    return map(read, states.to_pylist())


class Partials:
    """Keys of so many columns, and the groups of each CombineFn under the same numbers."""

    def __init__(self, key_columns: int, fns: Sequence[beam.CombineFn]) -> None:
        self.keys = KeyIndex(key_columns)
        self.groups = [groups_for(fn) for fn in fns]

    def nbytes(self) -> int:
        return self.keys.nbytes() + sum(groups.nbytes() for groups in self.groups)

    def pieces(
        self, order: Rows, *, for_merging: bool = False
    ) -> Iterator[tuple[Rows, list[pa.LargeBinaryArray]]]:
        """Yield these groups, some at a time, with a column of their states for each CombineFn."""
        step = 1 + _PIECE_BYTES * len(self.keys) // max(self.nbytes(), 1)
        for start in range(0, len(order), step):
            some = order[start : start + step]
            yield (
                some,
                [(each.partials if for_merging else each.states)(some) for each in self.groups],
            )


class UsesFns(TypedDoFn):
    """A DoFn that runs CombineFns itself, and so must set them up and tear them down."""

    def __init__(self, fns: Sequence[beam.CombineFn]) -> None:
        super().__init__()
        self._fns = fns

    def setup(self) -> None:
        for fn in self._fns:
            fn.setup()

    def teardown(self) -> None:
        for fn in self._fns:
            fn.teardown()
