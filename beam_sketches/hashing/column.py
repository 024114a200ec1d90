"""The canonical forms of many items, laid out for the kernels."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

Mask = NDArray[np.bool_]

MIXED = -1


@dataclass(frozen=True, slots=True)
class Column:
    """Canonical forms, none missing.

    Without ``offsets``, ``data`` holds one 64-bit payload per item. With them, item i is the bytes
    ``data[offsets[i]:offsets[i + 1]]``. All items have the tag ``tag``, unless that is ``MIXED``:
    then each opens with its own.
    """

    tag: int
    data: NDArray[Any]
    offsets: NDArray[Any] | None = None

    @classmethod
    def of_binary(cls, tag: int, array: pa.Array) -> "Column":
        """View an Arrow string or binary array that has no nulls, without copying it."""
        if not len(array):
            return cls(tag, np.empty(0, np.uint8), np.zeros(1, np.int64))
        large = array.type in (pa.large_binary(), pa.large_string())
        _, offsets, data = array.buffers()
        bounds = np.frombuffer(offsets, "<i8" if large else "<i4", array.offset + len(array) + 1)
        aligned = np.require(bounds[array.offset :], requirements="A")
        return cls(tag, np.frombuffer(data or b"", np.uint8), aligned)

    @classmethod
    def of_records(cls, tag: int, records: NDArray[Any]) -> "Column":
        """View fixed-width records as items."""
        offsets = np.arange(0, records.nbytes + 1, records.itemsize, dtype=np.int64)
        return cls(tag, records.view(np.uint8), offsets)

    def __len__(self) -> int:
        return len(self.data) if self.offsets is None else len(self.offsets) - 1

    def __getitem__(self, rows: slice) -> "Column":
        if self.offsets is None:
            return Column(self.tag, self.data[rows])
        start, stop, _ = rows.indices(len(self))
        return Column(self.tag, self.data, self.offsets[start : stop + 1])

    def take(self, rows: NDArray[Any]) -> "Column":
        """Return the items at these positions, as NumPy's ``take`` does."""
        if self.offsets is None:
            return Column(self.tag, self.data.take(rows))
        return Column.of_binary(self.tag, self.to_arrow().take(rows))

    def to_arrow(self) -> pa.LargeBinaryArray:
        """Return the items' bytes, as they lie in ``data``, as a large_binary array."""
        if self.offsets is None:
            return Column.of_records(self.tag, self.data).to_arrow()
        offsets = self.offsets.astype(np.int64, copy=False)
        buffers = [None, pa.py_buffer(offsets), pa.py_buffer(self.data)]
        return pa.Array.from_buffers(pa.large_binary(), len(self), buffers)

    def slices(self) -> Iterator[bytes]:
        """Yield each item's bytes, as they lie in ``data``."""
        if self.offsets is None:
            words: list[bytes] = self.data.view("V8").tolist()
            return iter(words)
        data, bounds = self.used_bytes().tobytes(), self.offsets - self.offsets[0]
        return (data[start:stop] for start, stop in pairwise(bounds.tolist()))

    def used_bytes(self) -> NDArray[np.uint8]:
        """Return the part of ``data`` that these items lie in."""
        if self.offsets is None:
            return self.data.view(np.uint8)
        return self.data[self.offsets[0] : self.offsets[-1]]

    def longest(self) -> int:
        """Return the length of the longest canonical form."""
        payload = 8 if self.offsets is None else int(np.diff(self.offsets).max(initial=0))
        return payload + (self.tag != MIXED)
