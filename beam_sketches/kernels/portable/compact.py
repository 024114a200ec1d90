"""The state of CompactCounter: which of 2^precision bitmaps have seen which ranks.

A *cell* is one bit of one bitmap, and has the number ``(rank - 1) * 2^precision + bitmap``. A
*plane* is the cells of one rank. A *payload* is a zero byte and the set cells as ascending ``u32``,
or, when more than a quarter of a plane's worth are set, a one byte and the planes as bits.
"""

import math
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from beam_sketches.kernels.common import Words
from beam_sketches.kernels.compact_model import bad_payload, check_precision, sparse_limit
from beam_sketches.kernels.portable.likelihood import likeliest_rate

Cells = NDArray[np.uint32]
Planes = NDArray[np.uint8]

_NO_CELLS = np.empty(0, np.uint32)
_BITS_IN_BYTE = np.array([byte.bit_count() for byte in range(256)], np.uint8)


class Bitmaps:
    """A set of cells: a list while that is small, and then planes of bits."""

    __slots__ = ("_cells", "_planes", "_precision")

    def __init__(self, precision: int) -> None:
        check_precision(precision)
        self._precision = precision
        self._cells: Cells = _NO_CELLS
        self._planes: Planes | None = None

    def add(self, hashes: Words) -> None:
        """Set the cell of each hash."""
        self._set(_cells_of(np.frombuffer(hashes, np.uint64), self._precision))

    def merge(self, other: "Bitmaps") -> None:
        """Set the cells of other bitmaps of the same precision."""
        if other._precision != self._precision:
            raise bad_payload()
        if other._planes is None:
            self._set(other._cells)
        else:
            self._set_planes(other._planes)

    def merge_payload(self, payload: bytes) -> bool:
        """Set a payload's cells. If it is not valid, change nothing and return False."""
        if not is_valid(payload, self._precision):
            return False
        if payload[0]:
            self._set_planes(np.frombuffer(payload, np.uint8, offset=1))
        else:
            self._set(np.frombuffer(payload[1:], np.uint32))
        return True

    def payload(self) -> bytes:
        if self._planes is None:
            return b"\x00" + self._cells.tobytes()
        return b"\x01" + self._planes.tobytes()

    def payload_size(self) -> int:
        return 1 + (self._cells if self._planes is None else self._planes).nbytes

    def _set(self, cells: Cells) -> None:
        if not len(cells):
            return
        if self._planes is None:
            cells = np.union1d(self._cells, cells)
            if len(cells) <= sparse_limit(self._precision):
                self._cells = cells
                return
        planes = self._grown(((int(cells.max()) >> self._precision) + 1) << (self._precision - 3))
        _set_bits(planes, cells)

    def _set_planes(self, planes: Planes) -> None:
        self._grown(len(planes))[: len(planes)] |= planes

    def _grown(self, size: int) -> Planes:
        """Return the planes, which now have at least ``size`` bytes."""
        planes = np.empty(0, np.uint8) if self._planes is None else self._planes
        if len(self._cells):
            last = int(self._cells[-1]) >> self._precision
            size = max(size, (last + 1) << (self._precision - 3))
        if len(planes) < size:
            planes = np.concatenate([planes, np.zeros(size - len(planes), np.uint8)])
            _set_bits(planes, self._cells)
        self._cells, self._planes = _NO_CELLS, planes
        return planes


def _cells_of(hashes: NDArray[np.uint64], precision: int) -> Cells:
    rest = hashes & np.uint64((1 << (64 - precision)) - 1)
    # A double holds 53 bits exactly, so the exponent of each half of the rest is its bit length.
    high, low = (np.frexp(half)[1] for half in (rest >> np.uint64(32), rest.astype(np.uint32)))
    planes = 64 - precision - np.where(high, high + 32, low)
    bitmaps = hashes >> np.uint64(64 - precision)
    cells: Cells = (planes.astype(np.uint32) << np.uint32(precision)) | bitmaps.astype(np.uint32)
    return cells


def _set_bits(planes: Planes, cells: Cells) -> None:
    places, bits = cells >> 3, np.uint8(1) << (cells & 7).astype(np.uint8)
    new = (planes[places] & bits) == 0  # Few are new, and ufunc.at is slow.
    np.bitwise_or.at(planes, places[new], bits[new])


def is_valid(payload: bytes, precision: int) -> bool:
    """Whether this is the payload of some set of cells."""
    size, most_planes = len(payload) - 1, 65 - precision
    if payload[:1] == b"\x00":
        if size % 4 or size // 4 > sparse_limit(precision):
            return False
        cells = np.frombuffer(payload[1:], np.uint32)
        return bool((cells[1:] > cells[:-1]).all() and (cells < most_planes << precision).all())
    planes, spare = divmod(size, 1 << (precision - 3))
    if payload[:1] != b"\x01" or spare or not 0 < planes <= most_planes:
        return False
    counts = plane_counts(payload, precision)
    return counts[-1] > 0 and sum(counts) > sparse_limit(precision)


def checked_counts(payload: bytes, precision: int) -> list[int]:
    """Return ``plane_counts``, or raise ValueError if the payload is not valid."""
    check_precision(precision)
    if not is_valid(payload, precision):
        raise bad_payload()
    return plane_counts(payload, precision)


def plane_counts(payload: bytes, precision: int) -> list[int]:
    """Return how many cells are set in each plane, up to the last that has any."""
    if payload[0]:
        planes = np.frombuffer(payload, np.uint8, offset=1).reshape(-1, 1 << (precision - 3))
        counts: list[int] = _BITS_IN_BYTE[planes].sum(axis=1).tolist()
    else:
        counts = np.bincount(np.frombuffer(payload[1:], np.uint32) >> precision).tolist()
    return counts


def plane_bitmaps(payload: bytes, precision: int) -> Iterator[NDArray[np.intp]]:
    """Yield, for each plane up to the last that has any, the bitmaps whose cell is set."""
    if payload[0]:
        for plane in np.frombuffer(payload, np.uint8, offset=1).reshape(-1, 1 << (precision - 3)):
            yield np.flatnonzero(np.unpackbits(plane, bitorder="little"))
        return
    bitmaps = np.frombuffer(payload[1:], np.uint32).astype(np.intp) & ((1 << precision) - 1)
    start = 0
    for count in plane_counts(payload, precision):
        yield bitmaps[start : start + count]
        start += count


def fit(payload: bytes, precision: int) -> tuple[float, float, float]:
    """Return the number of set cells, the likeliest rate, and the information at that rate.

    The rate is in items for each bitmap. The information is Fisher's, of one bitmap, about the
    logarithm of the rate. If every cell is set, the rate is infinite and the information 0.
    """
    counts = checked_counts(payload, precision)
    size, last = 1 << precision, 64 - precision
    # The plane after the last but one is as likely as that one, since the hash ends there.
    chances = [2.0 ** -min(plane + 1, last) for plane in range(len(counts))]
    absent = size * 2.0 ** -len(counts) if len(counts) <= last else 0.0
    for chance, count in zip(chances, counts, strict=True):
        absent += chance * (size - count)
    present = [(chance, count) for chance, count in zip(chances, counts, strict=True) if count]
    rate = likeliest_rate(absent, present)
    return float(sum(counts)), rate, _information(rate, last)


def _information(rate: float, last: int) -> float:
    """Sum x^2 / (e^x - 1) over the planes, where x is the mean number of items in a cell."""
    load = rate * 2.0**-last
    if not 0 < load < 700:
        return 0.0
    odds = math.expm1(load)
    total = load * load / odds
    while load < min(rate, 700):
        total += load * load / odds
        load, odds = 2 * load, odds * (odds + 2)
    return total


def fit_each(payloads: pa.LargeBinaryArray, precision: int) -> NDArray[np.float64]:
    """Return a row with the ``fit`` of each payload."""
    fits = [fit(payload or b"", precision) for payload in payloads.to_pylist()]
    return np.array(fits, np.float64).reshape(-1, 3)
