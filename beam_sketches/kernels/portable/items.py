"""From items to canonical forms and hashes."""

from collections.abc import Sequence
from itertools import repeat

import numpy as np
from xxhash import xxh3_64_intdigest

from beam_sketches.hashing.canonical import Tag, encode
from beam_sketches.hashing.column import MIXED, Column, Mask
from beam_sketches.hashing.seeds import tag_seeds
from beam_sketches.kernels.common import Hashes


class Hasher:
    """What a ``HashBuffer`` needs of a hash function."""

    def hash_item(self, item: object) -> int | None:
        """Return 64 bits for ``item``, or None if it is to be skipped."""
        raise NotImplementedError


class ItemHasher(Hasher):
    """XXH3-64 of the canonical form."""

    def __init__(self, seed: int) -> None:
        self._seeds = tag_seeds(seed)
        self._str_seed = self._seeds[Tag.STR]

    def hash_item(self, item: object) -> int | None:
        if type(item) is str and item.isascii():
            return xxh3_64_intdigest(item.encode(), self._str_seed)
        form = encode(item)
        return None if form is None else self._hash_form(form)

    def hash_column(self, column: Column) -> Hashes:
        if column.tag == MIXED:
            hashes = map(self._hash_form, column.slices())
        else:
            hashes = map(xxh3_64_intdigest, column.slices(), repeat(self._seeds[column.tag]))
        return np.fromiter(hashes, np.uint64, len(column))

    def _hash_form(self, form: bytes) -> int:
        return xxh3_64_intdigest(form[1:], self._seeds[form[0]])


def encode_items(items: Sequence[object]) -> tuple[Column, Mask | None]:
    """Return the forms of the items that are not missing, and which those are (None for all)."""
    forms = [encode(item) or b"" for item in items]
    lengths = np.fromiter(map(len, forms), np.int64, len(forms))
    present = lengths > 0
    offsets = np.concatenate([[0], np.cumsum(lengths[present])])
    column = Column(MIXED, np.frombuffer(b"".join(forms), np.uint8), offsets)
    return column, None if present.all() else present
