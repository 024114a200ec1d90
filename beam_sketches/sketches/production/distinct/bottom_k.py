"""Bottom-k, the distinct counter that can also compare sets."""

import math
from typing import ClassVar

import numpy as np

from beam_sketches import kernels
from beam_sketches.kernels.common import Words
from beam_sketches.sketches.framework import wire
from beam_sketches.sketches.framework.arguments import (
    DEFAULT_CONFIDENCE,
    MAX_SKETCH_BYTES,
    check_size,
    checked_confidence,
    checked_error,
    checked_integer,
)
from beam_sketches.sketches.framework.distinct import DEFAULT_ERROR
from beam_sketches.sketches.framework.hashed import HashedSketch
from beam_sketches.sketches.framework.probability import normal_radius
from beam_sketches.sketches.framework.registry import register
from beam_sketches.sketches.framework.traits import Question, Traits
from beam_sketches.sketches.production.distinct.sampled_sets import Sample
from beam_sketches.sketches.results import Estimate

MIN_K = 3  # With fewer hashes, the estimate has no finite variance.
MAX_K = MAX_SKETCH_BYTES // 8
_FIRST_SLICE = 4096


@register(11)
class BottomK(HashedSketch):
    """The number of different items, and how many of them another set shares.

    The count is within ``error`` with probability ``confidence``, and every answer is exact below
    ``k`` items. The state is the ``k`` smallest hashes, 8 bytes each; the relative standard error
    is 1 / sqrt(k - 2). An overlap that is a share s of the larger set has 1 / sqrt(s) times that.

    >>> monday, tuesday = BottomK(k=1024), BottomK(k=1024)
    >>> monday.update(["ann", "bo", "cy"])
    >>> tuesday.update(["bo", "cy", "di"])
    >>> monday.intersection(tuesday).value, monday.jaccard(tuesday).value
    (2.0, 0.5)

    Bar-Yossef, Jayram, Kumar, Sivakumar and Trevisan, "Counting distinct elements in a data
    stream", 2002.

    Args:
        error: the relative error to size for. The default is 0.02.
        confidence: how often the answer is within ``error``. It only sets the size.
        k: how many hashes to keep, 3 or more, in place of ``error``.
        seed: the seed of the hash function. Only sketches with the same seed merge.
    """

    traits = Traits(Question.DISTINCT_COUNT)

    _PARAMETERS: ClassVar[dict[str, str]] = {"k": "I"}
    _LOWERABLE: ClassVar[str | None] = "k"

    _hashes = b""

    def __init__(
        self,
        *,
        error: float | None = None,
        confidence: float = DEFAULT_CONFIDENCE,
        k: int | None = None,
        seed: int = 0,
    ) -> None:
        error = checked_error(error, DEFAULT_ERROR, k=k)
        confidence = checked_confidence(confidence)
        if k is None:
            k = order_for(error, confidence)
            check_size("BottomK", 8 * k)
        self.k = checked_integer("k", k, MIN_K, MAX_K)
        self._configure(seed)

    def estimate(self, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """Return the number of different items: (k - 1) / the k-th smallest hash, as a fraction.

        Args:
            confidence: how often the bounds hold the truth, between 0 and 1.
        """
        return self._sample().size(checked_confidence(confidence), threshold_is_member=True)

    def intersection(self, other: "BottomK", confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """Return the number of items that both sketches have seen.

        Args:
            other: a sketch of the other set, with the same seed. Its ``k`` may differ.
            confidence: how often the bounds hold the truth, between 0 and 1.
        """
        both = self._sample().intersection(self._sample_of(other))
        return both.size(checked_confidence(confidence))

    def difference(self, other: "BottomK", confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """Return the number of items that this sketch has seen and ``other`` has not.

        Args:
            other: a sketch of the other set, with the same seed. Its ``k`` may differ.
            confidence: how often the bounds hold the truth, between 0 and 1.
        """
        only_mine = self._sample().difference(self._sample_of(other))
        return only_mine.size(checked_confidence(confidence))

    def jaccard(self, other: "BottomK", confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """Return the share of all their items that both have seen. It is 1 if both are empty.

        Args:
            other: a sketch of the other set, with the same seed. Its ``k`` may differ.
            confidence: how often the bounds hold the truth, between 0 and 1.
        """
        return self._sample().jaccard(self._sample_of(other), checked_confidence(confidence))

    def _sample(self) -> Sample:
        hashes = np.frombuffer(self._payload(), np.uint64)
        if len(hashes) < self.k:
            return Sample(hashes, 1 << 64)
        return Sample(hashes[:-1], int(hashes[-1]))

    def _sample_of(self, other: "BottomK") -> Sample:
        self._check_compatible(other, "compare", except_for="k")
        return other._sample()

    def _add_hashes(self, hashes: Words, weights: Words | None) -> None:
        if len(hashes) <= _FIRST_SLICE and len(self._hashes) < 8 * self.k:
            self._keep_smallest(hashes)
            return
        # Each slice lowers the threshold, so most of the next, larger slice need not be sorted.
        fresh, start = np.frombuffer(hashes, np.uint64), 0
        while start < len(fresh):
            part = fresh[start : 4 * start + max(self.k, _FIRST_SLICE)]
            start += len(part)
            if len(self._hashes) == 8 * self.k:
                part = part[part < np.frombuffer(self._hashes, np.uint64)[-1]]
            if len(part):
                self._keep_smallest(part)

    def _keep_smallest(self, hashes: Words) -> None:
        merged = kernels.union(self._hashes, hashes, self.k + len(hashes)) or b""
        self._hashes = merged[: 8 * self.k]

    def _merge(self, other: "BottomK") -> None:
        self._add_hashes(other._payload(), None)

    def _lower(self, size: int) -> None:
        self._hashes = self._payload()[: 8 * size]
        self._resize(size)

    def _payload(self) -> bytes:
        self._flush()
        return self._hashes

    def _load(self, payload: bytes) -> None:
        self._flush()
        if len(payload) > 8 * self.k or not kernels.is_ascending(payload):
            raise wire.corrupt("its payload does not fit its parameters")
        self._hashes = payload


def order_for(error: float, confidence: float) -> int:
    """Return the k at which (k - 1) / (a sum of k exponentials) is within ``error``.

    The upper bound is the farther one: it is z sqrt(k) + (z^2 + 2) / 3 above k - 1, and the
    whole item added here covers the terms after those.
    """
    z = normal_radius(confidence)
    skew = (z * z + 2) / 3 + 1
    root = (z + math.sqrt(z * z + 4 * error * (skew + error))) / (2 * error)
    return max(math.ceil(root * root), MIN_K)
