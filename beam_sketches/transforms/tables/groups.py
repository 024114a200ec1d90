"""Which rows of a table belong together."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from beam_sketches import kernels
from beam_sketches.hashing.arrow import encode_array, encode_integers

Rows = NDArray[np.int64]


class Groups(NamedTuple):
    of_row: Rows
    first_rows: Rows


def group_rows(columns: Sequence[Any], rows: int) -> Groups:
    """Group rows that are equal, as items, in every column. Null equals null."""
    if not columns:
        return Groups(np.zeros(rows, np.int64), np.zeros(1, np.int64))
    groups = _group_by(columns[0])
    for column in columns[1:]:
        more = _group_by(column)
        groups = _group_numbers(groups.of_row * len(more.first_rows) + more.of_row)
    return groups


def _numbered(column: Any) -> Groups:
    numbers = kernels.KeyTable().number(column)
    return Groups(numbers, np.diff(np.maximum.accumulate(numbers), prepend=-1).nonzero()[0])


def _group_numbers(numbers: NDArray[Any]) -> Groups:
    return _numbered(encode_integers(numbers))


def _group_by(array: Any) -> Groups:
    if pa.types.is_dictionary(array.type) and array.num_chunks == 1:
        # Equal entries of one dictionary make two groups here, which meet again by their key.
        array = array.chunk(0).indices
    column, present = encode_array(array)
    groups = _numbered(column)
    if present is None:
        return groups
    numbers = np.full(len(present), -1)
    numbers[present] = groups.of_row
    return _group_numbers(numbers)
