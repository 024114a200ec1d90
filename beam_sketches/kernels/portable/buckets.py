"""A histogram as a value, and the arithmetic on it.

Each float has a 64-bit key, and keys ascend as the floats do. A bucket counts the values whose
keys agree in all but their last ``shift`` bits. The shift is the least at which the occupied
buckets are few enough, so the histogram depends only on which values it has counted.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from beam_sketches.kernels.common import Weights
from beam_sketches.kernels.portable.numbers import Floats

SIGN_BIT = np.uint64(1 << 63)
# An exact sum counts in units of the smallest float, 2 ** -SUM_SCALE.
SUM_SCALE = 1074


class Summary(NamedTuple):
    """What the buckets stop telling once each holds more than one value."""

    min: float
    max: float
    whole: bool  # Whether every value is a whole number or an infinity.
    units: int  # The exact sum of the finite values.

    def joined(self, other: "Summary") -> "Summary":
        return Summary(
            min(self.min, other.min),
            max(self.max, other.max),
            self.whole and other.whole,
            self.units + other.units,
        )

    def rounded_sum(self) -> float:
        if math.isinf(self.min) or math.isinf(self.max):
            return self.min + self.max
        try:
            return self.units / (1 << SUM_SCALE)
        except OverflowError:
            return math.inf if self.units > 0 else -math.inf


class Buckets(NamedTuple):
    """One or more occupied buckets, in ascending order."""

    keys: NDArray[np.uint64]  # Already shifted.
    counts: Weights
    shift: int
    summary: Summary

    def coarsened(self, shift: int) -> "Buckets":
        keys, counts = _tallied(self.keys >> np.uint64(shift - self.shift), self.counts)
        return Buckets(keys, counts, shift, self.summary)

    def fitted(self, limit: int) -> "Buckets":
        """Return these buckets at the least shift that leaves at most ``limit``."""
        if len(self.keys) <= limit:
            return self
        # Two neighbours join when the highest bit in which they differ is dropped.
        differences = np.sort(self.keys[1:] ^ self.keys[:-1])
        return self.coarsened(self.shift + int(differences[-limit]).bit_length())

    def joined(self, other: "Buckets") -> "Buckets":
        shift = max(self.shift, other.shift)
        keys = np.concatenate([run.keys >> np.uint64(shift - run.shift) for run in (self, other)])
        counts = np.concatenate([self.counts, other.counts])
        order = np.argsort(keys, kind="stable")
        summary = self.summary.joined(other.summary)
        return Buckets(*_tallied(keys[order], counts[order]), shift, summary)

    def edges(self) -> tuple[Floats, Floats]:
        """Return the least and the greatest value that each bucket can hold."""
        first = self.keys << np.uint64(self.shift)
        last = first | np.uint64((1 << self.shift) - 1)
        least, most = keys_of(np.array([self.summary.min, self.summary.max]))
        lows, highs = values_of(np.maximum(first, least)), values_of(np.minimum(last, most))
        if self.summary.whole:
            narrowed = np.ceil(lows) <= np.floor(highs)
            lows = np.where(narrowed, np.ceil(lows) + 0.0, lows)  # Adding 0 turns -0 into 0.
            highs = np.where(narrowed, np.floor(highs), highs)
        return lows, highs


def keys_of(values: Floats) -> NDArray[np.uint64]:
    """Return 2^63, plus or minus the bits of each value's magnitude."""
    magnitudes = np.abs(values).view(np.uint64)
    return np.where(values < 0, SIGN_BIT - magnitudes, SIGN_BIT + magnitudes)


def values_of(keys: NDArray[np.uint64]) -> Floats:
    return np.where(keys >= SIGN_BIT, keys - SIGN_BIT, ~keys + np.uint64(1)).view(np.float64)


def exact_buckets(values: Floats, weights: Weights | None) -> Buckets:
    """Return a bucket for each different value. The weights must be positive."""
    keys = keys_of(values)
    if weights is None:
        keys, counts = np.unique(keys, return_counts=True)
    else:
        order = np.argsort(keys)
        keys, counts = _tallied(keys[order], weights[order])
    values = values_of(keys)
    whole = bool((np.floor(values) == values).all())
    summary = Summary(float(values[0]), float(values[-1]), whole, _exact_sum(values, counts))
    return Buckets(keys, counts, 0, summary)


def _tallied(keys: NDArray[np.uint64], counts: Weights) -> tuple[NDArray[np.uint64], Weights]:
    starts = _run_starts(keys)
    return keys[starts], np.add.reduceat(counts, starts)


def _run_starts(values: NDArray[np.integer]) -> NDArray[np.intp]:
    return np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1]]))


def _exact_sum(values: Floats, counts: Weights) -> int:
    """The values ascend, so that those with one exponent are neighbours and are summed at once."""
    fractions, exponents = np.frexp(np.where(np.isinf(values), 0.0, values))
    significands = np.ldexp(fractions, 53).astype(np.int64)
    starts = _run_starts(exponents)
    # Each half of a significand is below 2^27, so up to a total weight of 2^36 no sum overflows.
    factors = counts if int(counts.sum()) < 1 << 36 else counts.astype(object)
    highs = np.add.reduceat((significands >> 27) * factors, starts).tolist()
    lows = np.add.reduceat((significands & ((1 << 27) - 1)) * factors, starts).tolist()
    runs = zip(highs, lows, exponents[starts].tolist(), strict=True)
    return int(sum((high << 27) + low << power + SUM_SCALE for high, low, power in runs)) >> 53
