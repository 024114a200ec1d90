"""The grouped form of a sketch: many sketches of one shape, updated by group number."""

from collections.abc import Callable, Iterator
from typing import ClassVar, Generic, Protocol, TypeVar

import numpy as np
import pyarrow as pa

from beam_sketches import kernels
from beam_sketches.kernels.common import Rows
from beam_sketches.sketches.framework.batch import Batch

# What a sketch's Python object takes, beside its state.
_OBJECT_BYTES = 400
_MEASURED_GROUPS = 256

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

    # Whether a group costs no Python. If it does, callers gather many rows for each before add().
    is_compiled: ClassVar[bool] = False

    def __init__(self, sketch: _MemberT) -> None:
        self._empty = sketch.empty()
        self._sketches: list[_MemberT] = []

    def add(self, batch: Batch, groups: Rows, count: int) -> None:
        """Count each item of ``batch`` in its group. Every group number is below ``count``."""
        self._grow(count)
        for group, rows in runs_by_group(batch, groups, count):
            self._sketches[group].add_batch(rows)

    def merge(self, states: pa.LargeBinaryArray, groups: Rows, count: int) -> None:
        """Merge each of ``states``, which ``states()`` gave, into its group."""
        self._grow(count)
        for group, state in zip(groups.tolist(), states.to_pylist(), strict=True):
            self._sketches[group].merge(self._empty.with_state(state))

    def states(self, groups: Rows) -> pa.LargeBinaryArray:
        """Return the ``state()`` of each of these groups' sketches."""
        states = [self._sketches[group].state() for group in groups.tolist()]
        return pa.array(states, pa.large_binary())

    def sketches(self, groups: Rows) -> Iterator[_MemberT]:
        """Yield these groups' sketches. They are the caller's, who must add nothing more here."""
        return map(self._sketches.__getitem__, groups.tolist())

    def nbytes(self) -> int:
        """Return about how much memory the groups take, judging by a sample of them."""
        sample = self._sketches[:: 1 + len(self._sketches) // _MEASURED_GROUPS]
        measured = sum(sketch.size_hint() + _OBJECT_BYTES for sketch in sample)
        return measured * len(self._sketches) // max(len(sample), 1)

    def _grow(self, count: int) -> None:
        make: Callable[[], _MemberT] = self._empty.empty
        self._sketches += [make() for _ in range(count - len(self._sketches))]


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
