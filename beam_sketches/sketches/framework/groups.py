"""The grouped form of a sketch: many sketches of one shape, updated by group number."""

from collections.abc import Callable, Collection, Iterator
from itertools import islice
from typing import ClassVar, Generic, Protocol, TypeVar

import numpy as np
import pyarrow as pa

from beam_sketches import kernels
from beam_sketches.hashing.canonical import Tag
from beam_sketches.hashing.column import Column
from beam_sketches.kernels.common import Rows, Weights
from beam_sketches.sketches.framework.batch import Batch

# What a sketch's Python object takes, beside its state.
_OBJECT_BYTES = 400
_MEASURED_GROUPS = 256

_T = TypeVar("_T")
_MemberT = TypeVar("_MemberT", bound="Member")


class Member(Protocol):
    """The part of a sketch's interface that its groups use."""

    def empty(self: _MemberT) -> _MemberT: ...

    def add_batch(self, batch: Batch) -> None: ...

    def merge(self: _MemberT, other: _MemberT) -> None: ...

    def state(self) -> bytes: ...

    def with_state(self: _MemberT, state: bytes) -> _MemberT: ...

    def size_hint(self) -> int: ...


class SketchGroups(Generic[_MemberT]):
    """A sketch for each of the groups 0, 1, 2, ... A group that was given nothing is empty.

    This default holds a Python object for each group, and so works for every sketch. After an
    error the groups may hold a part of what they were given, and must be thrown away.
    """

    # Where this is false, each add() runs Python for each group, so callers pass many rows at once.
    is_compiled: ClassVar[bool] = False

    def __init__(self, sketch: _MemberT) -> None:
        self._empty = sketch.empty()
        self._sketches: dict[int, _MemberT] = {}

    def add(self, batch: Batch, groups: Rows, count: int) -> None:
        """Count each item of ``batch`` in its group. Every group number is below ``count``."""
        sketches = self._sketches
        for group, rows in runs_by_group(batch, groups, count):
            if group not in sketches:
                sketches[group] = self._empty.empty()
            sketches[group].add_batch(rows)

    def merge(self, states: pa.LargeBinaryArray, groups: Rows, count: int) -> None:
        """Merge each of ``states``, which ``states()`` or ``partials()`` gave, into its group."""
        for group, state in zip(groups.tolist(), states.to_pylist(), strict=True):
            arriving = self._empty.with_state(state)
            if (held := self._sketches.setdefault(group, arriving)) is not arriving:
                held.merge(arriving)

    def states(self, groups: Rows) -> pa.LargeBinaryArray:
        """Return the ``state()`` of each of these groups' sketches."""
        states = [self._sketches.get(group, self._empty).state() for group in groups.tolist()]
        return pa.array(states, pa.large_binary())

    def partials(self, groups: Rows) -> pa.LargeBinaryArray:
        """Return the same in a form that only ``merge`` reads, and that may be smaller."""
        return self.states(groups)

    def nbytes(self) -> int:
        """Return about how much memory the groups take, judging by a sample of them."""
        return sampled_bytes(self._sketches.values(), lambda sketch: sketch.size_hint())


class Store(Protocol):
    """A subclass of the compiled ``GroupStore``, which does what SketchGroups does."""

    def add(self, items: Column, weights: Weights | None, groups: Rows, count: int) -> None: ...

    def merge(self, states: pa.LargeBinaryArray, groups: Rows, count: int) -> None: ...

    def states(self, groups: Rows) -> pa.LargeBinaryArray: ...

    def partials(self, groups: Rows) -> pa.LargeBinaryArray: ...

    def nbytes(self) -> int: ...


class CompiledGroups(SketchGroups[_MemberT]):
    """Groups in one compiled store, for a sketch that prepares a Column or 64-bit values."""

    is_compiled = True

    def __init__(self, store: Store) -> None:
        self._store = store

    def add(self, batch: Batch, groups: Rows, count: int) -> None:
        items = batch.items
        if not isinstance(items, Column):
            items = Column(Tag.INT, np.ascontiguousarray(items))
        self._store.add(items, batch.weights, groups, count)

    def merge(self, states: pa.LargeBinaryArray, groups: Rows, count: int) -> None:
        self._store.merge(states, groups, count)

    def states(self, groups: Rows) -> pa.LargeBinaryArray:
        return self._store.states(groups)

    def partials(self, groups: Rows) -> pa.LargeBinaryArray:
        return self._store.partials(groups)

    def nbytes(self) -> int:
        return self._store.nbytes()


def sampled_bytes(objects: Collection[_T], size_of: Callable[[_T], int]) -> int:
    """Return about how much memory these Python objects take, by measuring a few of them."""
    sample = list(islice(objects, 0, None, 1 + len(objects) // _MEASURED_GROUPS))
    measured = sum(size_of(each) + _OBJECT_BYTES for each in sample)
    return measured * len(objects) // max(len(sample), 1)


def runs_by_group(batch: Batch, groups: Rows, count: int) -> Iterator[tuple[int, Batch]]:
    """Yield each group that has rows, with those rows in their order."""
    if count == 1:
        yield 0, batch
        return
    order, bounds = kernels.sort_by_group(np.arange(len(batch)), groups, count)
    ordered = batch.take(order)
    filled = np.flatnonzero(np.diff(bounds))
    runs = zip(filled.tolist(), bounds[filled].tolist(), bounds[filled + 1].tolist(), strict=True)
    for group, start, stop in runs:
        yield group, ordered[start:stop]
