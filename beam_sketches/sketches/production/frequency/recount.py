"""The second pass: exact weights of the items that the first could not rule out."""

from collections import Counter
from typing import Any

import numpy as np

from beam_sketches import kernels
from beam_sketches.hashing.column import Column
from beam_sketches.kernels.common import MAX_COUNT
from beam_sketches.sketches.framework.containers import paired_chunks, to_column
from beam_sketches.sketches.production.frequency.candidates import (
    FirstPass,
    candidates_of,
    forms_of,
)


class Recount:
    """Takes input as a sketch's ``update`` does. Any part of the input may go to its own."""

    def __init__(self, first_pass: FirstPass, confidence: float) -> None:
        self._first_pass = first_pass
        self.unseen, self._contain = candidates_of(first_pass, confidence)
        self.total = 0
        self.counts: Counter[bytes] = Counter()

    def update(self, items: Any, weights: Any = None) -> None:
        for chunk, amounts in paired_chunks(items, weights, self._first_pass.traits):
            column, present = to_column(chunk)
            different, sums = _tally(column, self._first_pass._checked_weights(amounts, present))
            self.total += int(sums.sum())
            rows = np.flatnonzero(self._contain(different))
            forms = forms_of(different.take(rows))
            self.counts.update(dict(zip(forms, sums[rows].tolist(), strict=True)))


def _tally(column: Column, weights: Any) -> tuple[Column, Any]:
    """Return the different items, told apart by their bytes and not a hash, and their weights."""
    encoded = column.to_arrow().dictionary_encode()
    different, rows = Column.of_binary(column.tag, encoded.dictionary), encoded.indices.to_numpy()
    if weights is None:
        return different, np.bincount(rows, minlength=len(different))
    if kernels.magnitude(weights) > MAX_COUNT:
        weights = weights.astype(object)  # Python's integers do not wrap
    sums = np.zeros(len(different), weights.dtype)
    np.add.at(sums, rows, weights)
    return different, sums
