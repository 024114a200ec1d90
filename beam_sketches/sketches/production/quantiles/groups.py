"""Many quantile sketches in one compiled store."""

from typing import Protocol, cast

from beam_sketches.hashing.canonical import Tag
from beam_sketches.hashing.column import Column, Mask
from beam_sketches.kernels.common import Rows
from beam_sketches.kernels.portable.numbers import Floats
from beam_sketches.sketches.framework.batch import Batch
from beam_sketches.sketches.framework.groups import CompiledGroups, Store
from beam_sketches.sketches.framework.sketch import SketchT
from beam_sketches.sketches.production.quantiles.values import Numbers


class NumberStore(Store, Protocol):
    def note_rounded(self, values: Floats, rounded: Mask, groups: Rows) -> None: ...


class NumberGroups(CompiledGroups[SketchT]):
    """Groups that also remember which of their values were rounded."""

    _store: NumberStore

    def add(self, batch: Batch, groups: Rows, count: int) -> None:
        numbers, weights = cast(Numbers, batch.items), batch.weights
        self._store.add(Column(Tag.FLOAT, numbers.values), weights, groups, count)
        if numbers.rounded is not None:
            counted = numbers.rounded if weights is None else numbers.rounded & (weights > 0)
            self._store.note_rounded(numbers.values, counted, groups)
