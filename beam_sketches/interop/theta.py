"""The Theta sketch of Apache DataSketches, which can also compare sets."""

from typing import ClassVar

import numpy as np

from beam_sketches import kernels
from beam_sketches.hashing.column import Mask
from beam_sketches.interop import theta_format
from beam_sketches.interop.common import foreign_bytes, hash_chunk, unreadable
from beam_sketches.interop.theta_format import MAX_THETA
from beam_sketches.kernels.common import Hashes, Weights, Words
from beam_sketches.kernels.foreign import ThetaHasher, values_below
from beam_sketches.kernels.portable.sparse import union as union_by_sorting
from beam_sketches.sketches.framework import wire
from beam_sketches.sketches.framework.arguments import (
    DEFAULT_CONFIDENCE,
    check_size,
    checked_confidence,
    checked_error,
    checked_integer,
)
from beam_sketches.sketches.framework.batch import Chunk
from beam_sketches.sketches.framework.registry import register
from beam_sketches.sketches.framework.sketch import Sketch
from beam_sketches.sketches.framework.traits import Question, Traits
from beam_sketches.sketches.production.distinct.bottom_k import MAX_K, order_for
from beam_sketches.sketches.production.distinct.sampled_sets import Sample
from beam_sketches.sketches.results import Estimate

DEFAULT_K = 4096
MIN_K = 16  # as in DataSketches

_HASHER = ThetaHasher()


@register(42)
class ThetaSketch(kernels.HashBuffer, Sketch):
    """The number of different items and the overlap of sets, in DataSketches' Theta sketch.

    Its items are integers, floats, strings and bytes; 1 and 1.0 differ, and "" is skipped. The
    state is every 63-bit hash below a threshold, theta, which falls so that at most ``k`` remain.
    Answers are exact up to ``k`` items; beyond, the relative standard error is 1 / sqrt(k - 1).

    >>> monday, tuesday = ThetaSketch(k=4096), ThetaSketch(k=4096)
    >>> monday.update(["ann", "bo", "cy"])
    >>> tuesday.update(["bo", "cy", "di"])
    >>> ThetaSketch.load(monday.export()).intersection(tuesday).value
    2.0

    Dasgupta, Lang, Rhodes and Thaler, "A framework for estimating stream expression
    cardinalities", 2016.

    Args:
        error: the relative error to size for, such as 0.02.
        confidence: how often the answer is within ``error``. It only sets the size.
        k: how many hashes to keep, 16 or more, in place of ``error``. The default is 4,096.
    """

    traits = Traits(Question.DISTINCT_COUNT)
    _SHARES_EMPTY_STATE = True

    _PARAMETERS: ClassVar[dict[str, str]] = {"k": "I"}
    _LOWERABLE: ClassVar[str | None] = "k"
    _SEEDED = False

    _theta = MAX_THETA
    _values = b""
    # Hashes below theta that wait to join the values. Sorting after every few would be quadratic.
    _backlog: bytearray | None = None

    def __init__(
        self,
        *,
        error: float | None = None,
        confidence: float = DEFAULT_CONFIDENCE,
        k: int | None = None,
    ) -> None:
        confidence = checked_confidence(confidence)
        if error is not None:
            k = max(order_for(checked_error(error, 0, k=k), confidence), MIN_K)
            check_size("ThetaSketch", 8 * k)
        self.k = checked_integer("k", DEFAULT_K if k is None else k, MIN_K, MAX_K)
        self._configure()
        self._hasher = _HASHER

    def estimate(self, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """Return the number of different items: those kept, over theta as a fraction.

        Args:
            confidence: how often the bounds hold the truth, between 0 and 1.
        """
        return self._sample().size(checked_confidence(confidence))

    def intersection(
        self, other: "ThetaSketch", confidence: float = DEFAULT_CONFIDENCE
    ) -> Estimate:
        """Return the number of items that both sketches have seen.

        Args:
            other: a sketch of the other set. Its ``k`` may differ.
            confidence: how often the bounds hold the truth, between 0 and 1.
        """
        both = self._sample().intersection(self._sample_of(other))
        return both.size(checked_confidence(confidence))

    def difference(self, other: "ThetaSketch", confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """Return the number of items that this sketch has seen and ``other`` has not.

        Args:
            other: a sketch of the other set. Its ``k`` may differ.
            confidence: how often the bounds hold the truth, between 0 and 1.
        """
        only_mine = self._sample().difference(self._sample_of(other))
        return only_mine.size(checked_confidence(confidence))

    def jaccard(self, other: "ThetaSketch", confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """Return the share of all their items that both have seen. It is 1 if both are empty.

        Args:
            other: a sketch of the other set. Its ``k`` may differ.
            confidence: how often the bounds hold the truth, between 0 and 1.
        """
        return self._sample().jaccard(self._sample_of(other), checked_confidence(confidence))

    def export(self) -> bytes:
        """Return the bytes that DataSketches reads: a compact, ordered sketch of version 3."""
        self._settle()
        return theta_format.write(self._theta, self._values)

    @classmethod
    def load(cls, data: bytes | bytearray | memoryview, *, k: int | None = None) -> "ThetaSketch":
        """Read a compact sketch of version 3 or 4, or raise CorruptSketchError.

        Args:
            data: the bytes that DataSketches or ``export()`` wrote.
            k: how many hashes to keep, which the bytes do not say. The default is 4,096, or as many
                as they hold if that is more.
        """
        whole = foreign_bytes(data, theta_format.KIND, theta_format.MAX_BYTES)
        theta, values = theta_format.read(whole)
        if len(values) > 8 * MAX_K or not _is_valid(theta, values):
            raise unreadable(theta_format.KIND, "their values are out of order or out of range")
        sketch = cls(k=max(len(values) // 8, DEFAULT_K) if k is None else k)
        sketch._theta = theta
        sketch._keep(values)
        return sketch

    def _sample(self) -> Sample:
        self._settle()
        return Sample(np.frombuffer(self._values, np.uint64), self._theta, MAX_THETA)

    def _sample_of(self, other: "ThetaSketch") -> Sample:
        self._check_compatible(other, "compare", except_for="k")
        return other._sample()

    def _prepare_items(self, chunk: Chunk) -> tuple[Hashes, Mask | None]:
        return hash_chunk(_HASHER, chunk)

    def _add_prepared(self, prepared: Hashes, weights: Weights | None) -> None:
        self._add_hashes(prepared, None)

    def _add_hashes(self, hashes: Words, weights: Words | None) -> None:
        # Each slice lowers theta, so most of the next slice need not be sorted.
        step = max(self.k, DEFAULT_K) * (32 if isinstance(hashes, bytes) else 4)
        for start in range(0, len(hashes), step):
            fresh = values_below(hashes[start : start + step], self._theta)
            if self._backlog is None and 4 * len(fresh) >= len(self._values):
                self._sort_in(fresh)
                continue
            self._backlog = self._backlog or bytearray()
            self._backlog += fresh
            if len(self._backlog) >= len(self._values):
                self._clear_backlog()

    def _settle(self) -> None:
        """Bring theta and the values up to date. Call this before reading either."""
        self._flush()
        self._clear_backlog()

    def _clear_backlog(self) -> None:
        if self._backlog is not None:
            backlog, self._backlog = bytes(self._backlog), None
            self._sort_in(backlog)

    def _sort_in(self, fresh: bytes) -> None:
        # The compiled union is quick only on hashes that are spread over their whole range.
        union = kernels.union if self._theta == MAX_THETA else union_by_sorting
        self._keep(union(self._values, fresh, self.k + len(fresh) // 8) or b"")

    def _keep(self, values: bytes) -> None:
        """Keep the first ``k`` of these ascending values. The next, if any, becomes theta."""
        if len(values) > 8 * self.k:
            self._theta = _value_at(values, self.k)
        self._values = values[: 8 * self.k]

    def _merge(self, other: "ThetaSketch") -> None:
        other._settle()
        if other._theta < self._theta:
            self._settle()
            self._theta = min(self._theta, other._theta)
            self._values = values_below(self._values, self._theta)
        self._add_hashes(other._values, None)

    def _lower(self, size: int) -> None:
        self._settle()
        self._resize(size)
        self._keep(self._values)

    def _payload(self) -> bytes:
        self._settle()
        return self._theta.to_bytes(8, "little") + self._values

    def _load(self, payload: bytes) -> None:
        self._settle()
        theta, values = int.from_bytes(payload[:8], "little"), payload[8:]
        if not (8 <= len(payload) <= 8 + 8 * self.k and _is_valid(theta, values)):
            raise wire.corrupt("its payload does not fit its parameters")
        self._theta, self._values = theta, values


def _value_at(values: bytes, index: int) -> int:
    return memoryview(values).cast("Q")[index]


def _is_valid(theta: int, values: bytes) -> bool:
    if not (0 < theta <= MAX_THETA and kernels.is_ascending(values)):
        return False
    return not values or (_value_at(values, 0) > 0 and _value_at(values, -1) < theta)
