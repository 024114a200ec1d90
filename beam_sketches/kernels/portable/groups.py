"""Sorting rows into groups."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from beam_sketches.hashing.column import Column

Rows = NDArray[np.int64]


def number_groups(column: Column) -> tuple[Rows, Rows]:
    """Number the different items as they first appear.

    Returns each row's number, and each number's first row.
    """
    groups = column.to_arrow().dictionary_encode().indices.to_numpy().astype(np.int64)
    highest = np.maximum.accumulate(groups)
    return groups, np.diff(highest, prepend=-1).nonzero()[0]


def sort_by_group(words: NDArray[Any], groups: Rows, count: int) -> tuple[NDArray[Any], Rows]:
    """Return 64-bit values in a stable order by group, and the count + 1 bounds of the groups."""
    # NumPy sorts 16-bit keys by radix, which is several times faster.
    order = groups.astype(np.uint16 if count <= 1 << 16 else np.int64).argsort(kind="stable")
    return words[order], np.concatenate([[0], np.bincount(groups, minlength=count).cumsum()])
