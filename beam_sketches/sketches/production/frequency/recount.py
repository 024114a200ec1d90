"""The second pass: exact weights of the items that the first could not rule out."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from beam_sketches import kernels
from beam_sketches.hashing.canonical import encode
from beam_sketches.hashing.column import Column
from beam_sketches.hashing.seeds import random_seed
from beam_sketches.kernels.common import MAX_COUNT, Weights
from beam_sketches.sketches.framework.containers import (
    paired_chunks,
    to_column,
    to_decodable_column,
)
from beam_sketches.sketches.framework.weights import as_weights
from beam_sketches.sketches.production.frequency.candidates import (
    FirstPass,
    Shortlist,
    candidates_of,
    forms_of,
)
from beam_sketches.sketches.production.frequency.exact_ranking import RankingQuestion
from beam_sketches.sketches.production.frequency.misra_gries import MisraGries

_MIXER = 0x9E3779B97F4A7C15  # It is odd, so multiplying by it loses no bits.


class Recount:
    """Counts one key's candidates. The input may be split among several, whose counts add up."""

    def __init__(self, first_pass: FirstPass, question: RankingQuestion, confidence: float) -> None:
        self._traits = first_pass.traits
        self.unseen, self._contain = candidates_of(first_pass, question, confidence)
        self.total = 0
        self.counts: Counter[bytes] = Counter()

    def update(self, items: Iterable[object], weights: Iterable[object] | None = None) -> None:
        """Take items and weights that the first pass has accepted, as a sketch's method does."""
        for chunk, amounts in paired_chunks(items, weights, self._traits):
            column, present = to_decodable_column(chunk)
            different, sums = _tally(
                column, None if amounts is None else as_weights(amounts, present)
            )
            self.total += int(sums.sum())
            rows = np.flatnonzero(self._contain(different))
            forms = forms_of(different.take(rows))
            self.counts.update(dict(zip(forms, sums[rows].tolist(), strict=True)))


class TableRecount:
    """The second pass over Arrow tables, for all keys at once.

    ``keep`` drops the rows whose key and item are on no shortlist. So few items are left that
    ``counter`` counts them exactly, when they are grouped by key and window as in the first pass.
    ``Shortlist.settle`` then gives each group's answer.

    Args:
        shortlists: each group's key, as a tuple of values, with its shortlist. A key comes once for
            each of its windows.
        keys: the columns of the key.
        items: the column of the item, or the columns of a composite item.

    Attributes:
        counter: an empty sketch for the rows that are kept, or None if no second pass is needed.
    """

    def __init__(
        self,
        shortlists: Iterable[tuple[tuple[object, ...], Shortlist]],
        keys: Sequence[str],
        items: Sequence[str],
    ) -> None:
        self._columns, self._seed = [*keys, *items], random_seed()
        hasher = kernels.ItemHasher(self._seed)
        by_key: defaultdict[bytes | None, set[int]] = defaultdict(set)
        for key, shortlist in shortlists:
            for hitter in () if shortlist.is_exact else shortlist.contenders.hitters:
                mixed = 0
                for value in (*key, *(hitter.item if len(items) > 1 else [hitter.item])):
                    mixed = (mixed * _MIXER + (hasher.hash_item(value) or 0)) % 2**64
                by_key[encode(key)].add(mixed)
        self._hashes = np.array(sorted(set().union(*by_key.values())), np.uint64)
        self.counter = MisraGries(counters=max(map(len, by_key.values()))) if by_key else None

    def keep(self, table: pa.Table) -> pa.Table:
        """Return the rows that hold a contender of their key, in any window."""
        hasher = kernels.ItemHasher(self._seed)
        mixed = np.zeros(len(table), np.uint64)
        for name in self._columns:
            column, present = to_column(table[name])
            mixed *= np.uint64(_MIXER)
            mixed[slice(None) if present is None else present] += hasher.hash_column(column)
        places = np.searchsorted(self._hashes, mixed)
        return table.filter(pa.array(self._hashes.take(places, mode="clip") == mixed))


def _tally(column: Column, weights: Weights | None) -> tuple[Column, NDArray[Any]]:
    """Return the different items, told apart by their bytes and not a hash, and their weights."""
    encoded = column.to_arrow().dictionary_encode()
    different, rows = Column.of_binary(column.tag, encoded.dictionary), encoded.indices.to_numpy()
    if weights is None:
        return different, np.bincount(rows, minlength=len(different))
    if kernels.magnitude(weights) > MAX_COUNT:
        weights = weights.astype(object)  # Python's integers do not wrap around.
    sums = np.zeros(len(different), weights.dtype)
    np.add.at(sums, rows, weights)
    return different, sums
