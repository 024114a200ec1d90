"""Sorting rows into groups."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from beam_sketches.hashing.column import MIXED, Column
from beam_sketches.kernels.common import Rows

# What a dict entry, its bytes object and its int take, beside the bytes themselves.
_ENTRY_BYTES = 120


class KeyTable:
    """Numbers different keys from 0 as they first appear, over any number of columns of them."""

    def __init__(self) -> None:
        self._numbers: dict[bytes, int] = {}

    def __len__(self) -> int:
        return len(self._numbers)

    def nbytes(self) -> int:
        """Return about how much memory the table takes, judging by its latest key."""
        return len(self._numbers) * (_ENTRY_BYTES + len(next(reversed(self._numbers), b"")))

    def number(self, column: Column) -> Rows:
        """Return the number of each row's key."""
        encoded = column.to_arrow().dictionary_encode()
        tag = b"" if column.tag == MIXED else bytes([column.tag])
        known = self._numbers
        found = [known.setdefault(tag + key, len(known)) for key in encoded.dictionary.to_pylist()]
        numbers: Rows = np.array(found, np.int64)[encoded.indices.to_numpy()]
        return numbers

    def forms(self) -> pa.LargeBinaryArray:
        """Return the canonical form of every key, in the order of their numbers."""
        forms: pa.LargeBinaryArray = pa.array(list(self._numbers), pa.large_binary())
        return forms


def sort_by_group(words: NDArray[Any], groups: Rows, count: int) -> tuple[NDArray[Any], Rows]:
    """Return 64-bit values in a stable order by group, and the count + 1 bounds of the groups."""
    # NumPy sorts 16-bit keys by radix, which is several times faster.
    order = groups.astype(np.uint16 if count <= 1 << 16 else np.int64).argsort(kind="stable")
    return words[order], np.concatenate([[0], np.bincount(groups, minlength=count).cumsum()])
