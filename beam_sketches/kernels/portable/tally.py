"""The base of the counter-based sketches: an exact table from item to weight."""

import heapq
from collections.abc import Iterable
from itertools import repeat
from typing import Any, TypeVar

from beam_sketches.hashing.canonical import encode
from beam_sketches.hashing.column import MIXED, Column
from beam_sketches.hashing.decoding import decode, is_canonical
from beam_sketches.kernels.common import MAX_COUNT, MAX_TALLIED_BYTES, Weights, item_too_long
from beam_sketches.kernels.portable.intake import Intake

TallyT = TypeVar("TallyT", bound="Tally")


class Tally(Intake):
    """Holds two numbers for each item: ``count``, and ``seen``, which ``_subtract`` leaves alone.

    ``_prune`` is called whenever the table reaches ``_limit`` items. Readers take a ``cut``, and
    see the table as ``_subtract(cut)`` would leave it. Ranked order is by falling ``seen``, then
    by canonical form.
    """

    _limit = 0
    _subtracted = 0  # kept by the subclass; in the compiled class, a field that costs no dict
    _table: dict[bytes, list[int]]

    def __new__(cls: type[TallyT], *args: object, **kwargs: object) -> TallyT:
        tally = super().__new__(cls)
        tally._table = {}
        return tally

    def _spawn(self) -> Any:
        twin = super()._spawn()
        twin._table = {}
        return twin

    def _prune(self) -> None:
        raise NotImplementedError

    @property
    def _total(self) -> int:
        return MAX_COUNT - self._headroom

    def add(self, item: Any, weight: int = 1) -> None:
        """Count one item. A missing value, such as None, is skipped."""
        form = encode(item)
        if form is None:
            return
        if len(form) > MAX_TALLIED_BYTES:
            raise item_too_long(len(form))
        if type(weight) is not int or weight != 1:
            weight = self._checked_weight(weight)
        self._reserve(weight)
        self._count(form, weight)

    def _count(self, form: bytes, weight: int) -> None:
        entry = self._table.get(form)
        if entry is not None:
            entry[0] += weight
            entry[1] += weight
        elif weight:
            self._table[form] = [weight, weight]
            if len(self._table) >= self._limit:
                self._prune()

    def _count_column(self, column: Column, weights: Weights | None) -> None:
        """Count items whose lengths were checked and whose weights were reserved."""
        tag = b"" if column.tag == MIXED else bytes([column.tag])
        amounts: Iterable[int] = repeat(1) if weights is None else weights.tolist()
        for piece, weight in zip(column.slices(), amounts, strict=False):
            self._count(tag + piece, weight)

    def _count_tally(self, other: "Tally") -> None:
        """Add another table, whose weight was reserved, item by item and without pruning."""
        for form, (count, seen) in other._table.items():
            entry = self._table.setdefault(form, [0, 0])
            entry[0] += count
            entry[1] += seen

    def _size(self) -> int:
        return len(self._table)

    def _nth_largest(self, n: int) -> int:
        """Return the n-th largest count, or 0 if there are fewer."""
        if n > len(self._table):
            return 0
        return sorted(count for count, _ in self._table.values())[-n]

    def _subtract(self, cut: int) -> None:
        """Take ``cut`` from every count, and drop the items with nothing left."""
        self._table = {
            form: [count - cut, seen] for form, (count, seen) in self._table.items() if count > cut
        }

    def _lookup(self, form: bytes, cut: int) -> tuple[int, int]:
        """Return an item's count and seen, or zeros."""
        count, seen = self._table.get(form, (0, 0))
        return (count - cut, seen) if count > cut else (0, 0)

    def _ranked(self, hitter: type[Any], cut: int, slack: int, floor: int, most: int) -> list[Any]:
        """For the first ``most`` with count >= floor: hitter(item, seen, seen, count + slack)."""
        rows = heapq.nsmallest(most, (row for row in self._rows(cut) if row[2] >= floor))
        return [hitter(decode(form), -seen, -seen, count + slack) for seen, form, count in rows]

    def _rows(self, cut: int) -> list[tuple[int, bytes, int]]:
        table = self._table.items()
        return [(-seen, form, count - cut) for form, (count, seen) in table if count > cut]

    def _dump(self, cut: int) -> bytes:
        """Return each item's count, seen - count and length as varints, and its form, ranked."""
        return b"".join(
            varint(count) + varint(-seen - count) + varint(len(form)) + form
            for seen, form, count in sorted(self._rows(cut))
        )

    def _restore(self, data: bytes, total: int, slack: int) -> int:
        """Replace the table by a dump. Return the sum of its counts, or -1 if it is not valid.

        ``seen`` may be up to ``slack`` above ``count``, and may sum to ``total``.
        """
        self._table = {}
        table = self._table
        self._headroom = MAX_COUNT - total
        position, last = 0, (-total, b"")
        while position < len(data):
            count, position = read_varint(data, position)
            lost, position = read_varint(data, position)
            length, start = read_varint(data, position)
            position, seen = start + length, count + lost
            form = data[start:position]
            if count <= 0 or not 0 <= lost <= slack or seen > total or len(table) >= self._limit:
                return -1
            if not 0 < length <= MAX_TALLIED_BYTES or position > len(data):
                return -1
            if (-seen, form) <= last or form in table or not is_canonical(form):
                return -1
            table[form] = [count, seen]
            last = (-seen, form)
            total -= seen
        return sum(count for count, _ in table.values())


def varint(value: int) -> bytes:
    """Return seven bits a byte, lowest first, with the top bit set on all bytes but the last."""
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + varint(value >> 7)


def read_varint(data: bytes, position: int) -> tuple[int, int]:
    """Return the number and its end; -1 unless it is the shortest form of one below 2^63."""
    value = 0
    for index, byte in enumerate(data[position : position + 9]):
        value |= (byte & 127) << 7 * index
        if byte < 128:
            return value if byte or not index else -1, position + index + 1
    return -1, position
