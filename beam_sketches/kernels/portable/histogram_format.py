"""The payload of an AdaptiveHistogram. docs/formats/quantiles.md is its definition."""

import math
import struct
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from beam_sketches.kernels.common import MAX_COUNT
from beam_sketches.kernels.portable.buckets import (
    Buckets,
    Summary,
    exact_buckets,
    keys_of,
    values_of,
)

_ROUNDED, _WHOLE, _NEGATIVE_SUM = 1, 2, 4
_DOUBLE = struct.Struct("<d")
_SUMMARY = struct.Struct("<ddBB")
_MIN_KEY, _MAX_KEY = keys_of(np.array([-math.inf, math.inf])).tolist()
_DOUBLE_BITS = 2098  # The width of the largest float, in the units of an exact sum.
_SEPTETS = np.arange(0, 64, 7, dtype=np.uint64)


def write(buckets: Buckets, least_rounded: float) -> bytes:
    """``least_rounded`` is the smallest magnitude that was rounded, or NaN if none was."""
    flags, middle = 0, b""
    if not math.isnan(least_rounded):
        flags, middle = _ROUNDED, _DOUBLE.pack(least_rounded)
    if buckets.shift:
        least, most, whole, units = buckets.summary
        flags |= _WHOLE * whole | _NEGATIVE_SUM * (units < 0)
        first = _trailing_zeros(units) // 32 if units else 0
        digits = (units.bit_length() + 31) // 32 - first
        middle += _SUMMARY.pack(least + 0.0, most + 0.0, first, digits)
        middle += (abs(units) >> 32 * first).to_bytes(4 * digits, "little")
    zeros = _trailing_zeros(int(np.bitwise_or.reduce(buckets.keys)))
    gaps = np.diff(buckets.keys, prepend=np.uint64(0)) >> np.uint64(zeros)
    pairs = np.column_stack([gaps, buckets.counts.astype(np.uint64)]).ravel()
    size = _varints(np.array([len(gaps)], np.uint64))
    return bytes([buckets.shift, flags, zeros]) + size + middle + _varints(pairs)


def read(payload: bytes, limit: int) -> tuple[Buckets, float]:
    """Return the arguments of ``write``, or raise ValueError."""
    try:
        buckets, least_rounded = _parse(payload, limit)
        # Writing it again checks the size, the flags, the length and every number's spelling.
        _require(write(buckets, least_rounded) == payload)
    except (IndexError, StopIteration, ValueError, struct.error):
        raise ValueError("its contents are not valid") from None
    return buckets, least_rounded


def _parse(payload: bytes, limit: int) -> tuple[Buckets, float]:
    shift, flags, zeros = payload[:3]
    offset = next(index for index in range(3, 13) if payload[index] < 0x80) + 1
    least_rounded = math.nan
    if flags & _ROUNDED:
        least_rounded = abs(_DOUBLE.unpack_from(payload, offset)[0])
        offset += _DOUBLE.size
    summary = None
    if shift:
        least, most, first, digits = _SUMMARY.unpack_from(payload, offset)
        offset += _SUMMARY.size + 4 * digits
        units = int.from_bytes(payload[offset - 4 * digits : offset], "little") << 32 * first
        summary = Summary(
            least, most, bool(flags & _WHOLE), -units if flags & _NEGATIVE_SUM else units
        )

    words = _read_varints(payload[offset:])
    gaps, counts = words[::2].tolist(), words[1::2].tolist()
    ends = [key << zeros for key in accumulate(gaps)]
    # One more bit of shift at most halves the buckets, and is taken only when they are too many.
    _require(shift < 64 and (limit // 2 if shift else 0) < len(gaps) == len(counts) <= limit)
    _require(all(gaps[1:]) and _MIN_KEY >> shift <= ends[0] and ends[-1] <= _MAX_KEY >> shift)
    _require(all(counts) and sum(counts) <= MAX_COUNT)
    keys, weights = np.array(ends, np.uint64), np.array(counts, np.int64)
    if summary is None:
        return exact_buckets(values_of(keys), weights), least_rounded

    extremes = np.array([summary.min, summary.max])
    _require(not np.isnan(extremes).any())
    _require(not summary.whole or (np.floor(extremes) == extremes).all())
    _require([key >> shift for key in keys_of(extremes).tolist()] == [ends[0], ends[-1]])
    _require(summary.units.bit_length() <= _DOUBLE_BITS + sum(counts).bit_length())
    return Buckets(keys, weights, shift, summary), least_rounded


def _require(condition: object) -> None:
    if not condition:
        raise ValueError


def _trailing_zeros(number: int) -> int:
    return (number & -number).bit_length() - 1


def _varints(words: NDArray[np.uint64]) -> bytes:
    rests = words[:, None] >> _SEPTETS
    septets = (rests.astype(np.uint8) & 0x7F) | (rests > 0x7F).astype(np.uint8) << 7
    return bytes(septets[(rests > 0) | (_SEPTETS == 0)].tobytes())


def _read_varints(data: bytes) -> NDArray[np.uint64]:
    septets = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero(septets < 0x80) + 1
    starts = np.concatenate([[0], ends[:-1]])
    places = np.arange(ends[-1]) - np.repeat(starts, ends - starts)
    parts = (septets[: ends[-1]] & 0x7F).astype(np.uint64) << _SEPTETS[places]
    return np.bitwise_or.reduceat(parts, starts)
