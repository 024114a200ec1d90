"""The base of the sketches whose counters are sums of the weights, so that deletions work."""

import math
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from beam_sketches import kernels
from beam_sketches.kernels.common import MAX_COUNT, Hashes, Weights, Words, count_overflow
from beam_sketches.sketches.framework import wire
from beam_sketches.sketches.framework.arguments import check_size
from beam_sketches.sketches.framework.hashed import DENSE, SPARSE, HashedSketch

Table = NDArray[np.int64]

_LinearT = TypeVar("_LinearT", bound="LinearSketch")


class LinearSketch(HashedSketch):
    """An exact map from hash to weight for as long as that is smaller, then a table of counters.

    An item whose weight returns to zero keeps its place in the map. Otherwise the moment of the
    switch, and with it the bytes, would depend on the order of the input.
    """

    _shape: tuple[int, ...]
    _exact_limit: int
    _table: Table | None

    def _add_to_table(self, table: Table, hashes: Hashes, weights: Weights | None) -> None:
        """Add the items' contributions. No cell may change by more than their weights' sizes."""
        raise NotImplementedError

    def _configure_table(self, shape: tuple[int, ...], seed: int) -> None:
        check_size(type(self).__name__, 8 * math.prod(shape))
        self._shape = shape
        self._exact_limit = math.prod(shape) // 2  # a hash and a count for each item
        self._configure(seed)

    def _add_hashes(self, hashes: Words, weights: Words | None) -> None:
        if self._table is None:
            merged = kernels.merge_counts(
                self._hashes, self._counts, hashes, weights, self._exact_limit
            )
            if merged is not None:
                self._hashes, self._counts = merged
                return
        amounts = None if weights is None else np.frombuffer(weights, np.int64)
        self._add_to_table(self._turn_dense(), np.frombuffer(hashes, np.uint64), amounts)

    def _as_table(self) -> Table:
        """Return the table that the sketch has, or would have if it were dense."""
        if self._table is not None:
            return self._table
        table = np.zeros(self._shape, np.int64)
        self._add_to_table(table, *self._as_arrays())
        return table

    def _as_arrays(self) -> tuple[Hashes, Weights]:
        return np.frombuffer(self._hashes, np.uint64), np.frombuffer(self._counts, np.int64)

    def _turn_dense(self) -> Table:
        self._table = table = self._as_table()
        self._hashes = self._counts = b""
        return table

    def _exact_weights(self, hashes: Hashes) -> Weights:
        """Look hashes up in the exact map."""
        known, counts = self._as_arrays()
        if not len(known):
            return np.zeros(len(hashes), np.int64)
        rows = np.minimum(known.searchsorted(hashes), len(known) - 1)
        return np.where(known[rows] == hashes, counts[rows], 0)

    def _largest_cell(self) -> int:
        """Return a bound on the size of any counter, now or after turning dense."""
        self._flush()
        if self._table is None:
            return kernels.magnitude(self._counts)
        return max(int(self._table.max()), -int(self._table.min()))

    def _make_room(self, weight: int) -> None:
        self._headroom = MAX_COUNT - self._largest_cell()
        if weight > self._headroom:
            raise count_overflow()

    def _merge(self: _LinearT, other: _LinearT) -> None:
        self._reserve(other._largest_cell())
        if other._table is None:
            self._add_hashes(other._hashes, other._counts)
        else:
            table = self._turn_dense()
            table += other._table

    def size_hint(self) -> int:
        self._flush()
        return 2 * len(self._hashes) if self._table is None else self._table.nbytes

    def _payload(self) -> bytes:
        self._flush()
        if self._table is None:
            return SPARSE + self._hashes + self._counts
        return DENSE + self._table.data

    def _load(self, payload: bytes) -> None:
        self._flush()
        mode, size = payload[:1], len(payload) - 1
        if mode == SPARSE and size % 16 == 0 and size // 16 <= self._exact_limit:
            middle = 1 + size // 2
            self._hashes, self._counts, self._table = payload[1:middle], payload[middle:], None
            if not kernels.is_ascending(self._hashes):
                raise wire.corrupt("its hashes are out of order")
        elif mode == DENSE and size == 8 * math.prod(self._shape):
            self._hashes = self._counts = b""
            self._table = np.frombuffer(payload, np.int64, offset=1).reshape(self._shape).copy()
        else:
            raise wire.corrupt("its payload does not fit its parameters")
        largest = self._largest_cell()
        if largest > MAX_COUNT:
            raise wire.corrupt("its counts are out of range")
        self._headroom = MAX_COUNT - largest
