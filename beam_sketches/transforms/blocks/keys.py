"""Which rows belong together: a group number for each different key, of one column or several."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from beam_sketches import kernels
from beam_sketches.hashing.arrow import encode_array, split_dictionary
from beam_sketches.hashing.canonical import Tag
from beam_sketches.hashing.column import MIXED, Column, Mask
from beam_sketches.kernels.common import Hashes, Rows

KeyColumn: TypeAlias = Column | pa.Array | pa.ChunkedArray

_NULL = Column(Tag.NULL, np.empty(0, np.uint8), np.zeros(2, np.int64))
_HASHER = kernels.ItemHasher(0)
_ODD_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)


class KeyIndex:
    """Numbers keys from 0, over any number of batches.

    Keys are equal as items are, and null equals null. Each column's values are numbered by a table
    of their own, and further tables number the pairs of those numbers.
    """

    def __init__(self, columns: int) -> None:
        self._values = [kernels.KeyTable() for _ in range(columns)]
        self._pairs = [kernels.KeyTable() for _ in range(columns - 1)]
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def nbytes(self) -> int:
        return sum(table.nbytes() for table in (*self._values, *self._pairs))

    def number(self, columns: Sequence[KeyColumn], rows: int) -> Rows:
        """Return each row's group. With no columns, all rows are one group."""
        if not columns:
            self._count = max(self._count, min(rows, 1))
            return np.zeros(rows, np.int64)
        groups, *others = map(_numbers, self._values, columns)
        for table, numbers in zip(self._pairs, others, strict=True):
            groups = table.number(Column(Tag.INT, groups << 32 | numbers))
        self._count = len((self._pairs or self._values)[-1])
        return groups

    def forms(self) -> list[pa.LargeBinaryArray]:
        """Return, for each column, the canonical form of every group's value in it."""
        if not self._pairs:
            return [table.forms() for table in self._values]
        groups = np.arange(self._count)
        forms = []
        for values, pairs in zip(self._values[:0:-1], self._pairs[::-1], strict=True):
            both = integers_of(pairs.forms())[groups]
            forms.append(values.forms().take(both & 0xFFFF_FFFF))
            groups = both >> 32
        return [self._values[0].forms().take(groups), *reversed(forms)]


def integers_of(forms: pa.LargeBinaryArray) -> Rows:
    """Return the 64-bit integers that have these forms."""
    records = Column.of_binary(MIXED, forms).used_bytes().view([("tag", "u1"), ("value", "<i8")])
    return np.ascontiguousarray(records["value"])


def key_hashes(forms: Sequence[pa.LargeBinaryArray], rows: int) -> Hashes:
    """Return a hash of each key that is the same on every worker."""
    hashes = np.zeros(rows, np.uint64)
    for column in forms:
        hashes = hashes * _ODD_MULTIPLIER + _HASHER.hash_column(Column.of_binary(MIXED, column))
    return hashes


def _numbers(table: kernels.KeyTable, column: KeyColumn) -> Rows:
    if isinstance(column, Column):
        return table.number(column)
    if split := split_dictionary(column):
        entries, rows, present = split
        numbers = _numbers_of_entries(table, entries, rows)
        return _with_nulls(table, numbers, present)
    forms, present = encode_array(column)
    return _with_nulls(table, table.number(forms), present)


def _numbers_of_entries(
    table: kernels.KeyTable, entries: Column, rows: NDArray[np.integer[Any]]
) -> Rows:
    # An entry that no row uses must not become a group. The first rows often use them all.
    is_used = np.zeros(len(entries), np.bool_)
    is_used[rows[: 32 * len(entries)]] = True
    if not is_used.all():
        is_used[rows] = True
    numbers = np.zeros(len(entries), np.int64)
    numbers[is_used] = table.number(entries.take(np.flatnonzero(is_used)))
    # Unlike NumPy, Arrow takes narrow indices as they are.
    return pc.take(numbers, rows).to_numpy()


def _with_nulls(table: kernels.KeyTable, numbers: Rows, present: Mask | None) -> Rows:
    if present is None or present.all():
        return numbers
    every_row = np.full(len(present), table.number(_NULL)[0])
    every_row[present] = numbers
    return every_row
