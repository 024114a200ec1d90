"""Rows that a sketch has checked and prepared, and that are ready to be counted."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from beam_sketches.hashing.column import Column, Mask
from beam_sketches.kernels.common import Rows, Weights

if TYPE_CHECKING:
    from typing_extensions import Self

# One column of values, small enough to work on at once.
Chunk: TypeAlias = "list[Any] | NDArray[Any] | pa.Array | pa.ChunkedArray | Column"


class Prepared(Protocol):
    """Items in the form that a sketch counts, such as an array of their hashes."""

    def __len__(self) -> int: ...

    def __getitem__(self, rows: slice, /) -> "Self": ...

    def take(self, rows: Rows, /) -> "Self": ...


@dataclass(frozen=True, slots=True)
class Batch:
    """The result of ``Sketch.prepare``.

    Attributes:
        items: the items that are not missing, in the sketch's own form.
        weights: one for each of those items, or None if all are 1.
        present: which rows of the input they came from, or None if none was missing.
    """

    items: Prepared
    weights: Weights | None = None
    present: Mask | None = None

    def __len__(self) -> int:
        return len(self.items)

    def __getitem__(self, rows: slice) -> "Batch":
        return Batch(self.items[rows], None if self.weights is None else self.weights[rows])

    def take(self, rows: Rows) -> "Batch":
        return Batch(self.items.take(rows), None if self.weights is None else self.weights[rows])

    def select(self, of_input: Rows) -> Rows:
        """Given a number for each row of the input, return the numbers of this batch's items."""
        return of_input if self.present is None else of_input[self.present]


def object_array(values: Sequence[object]) -> NDArray[np.object_]:
    """Return an array with one cell for each value, even if the values are sequences."""
    return np.fromiter(values, np.object_, len(values))
