"""The base of the distinct counters."""

import math
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import NDArray

from beam_sketches import kernels
from beam_sketches.kernels.common import Hashes, Words
from beam_sketches.sketches.framework import wire
from beam_sketches.sketches.framework.arguments import (
    DEFAULT_CONFIDENCE,
    check_size,
    checked_confidence,
)
from beam_sketches.sketches.framework.hashed import DENSE, SPARSE, HashedSketch
from beam_sketches.sketches.framework.traits import Question, Traits
from beam_sketches.sketches.results import Estimate

DEFAULT_ERROR = 0.02

_DistinctT = TypeVar("_DistinctT", bound="DistinctSketch")


class DistinctSketch(HashedSketch):
    """The exact set of hashes for as long as that is smaller, then an array of fixed size.

    The switch depends on the number of different hashes alone, so the state is a function of the
    set of items, whatever their order.
    """

    traits = Traits(Question.DISTINCT_COUNT)

    _CELL: ClassVar[type[np.unsignedinteger[Any]]] = np.uint8

    _cells: int
    _exact_limit: int
    _dense: NDArray[Any] | None

    def estimate(self, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """Return the number of different items.

        Args:
            confidence: how often the bounds hold the truth, between 0 and 1.
        """
        confidence = checked_confidence(confidence)
        self._flush()
        if self._dense is None:
            count = len(self._hashes) / 8
            return Estimate(count, count, count, confidence)
        # A sketch turns dense only after more different items than it can hold exactly.
        known = self._exact_limit + 1.0
        value, lower, upper = map(float, self._estimate_dense(self._dense, confidence))
        return Estimate(max(value, known), max(lower, known), max(upper, known + 1), confidence)

    def _add_dense(self, dense: NDArray[Any], hashes: Hashes) -> None:
        raise NotImplementedError

    def _merge_dense(self, dense: NDArray[Any], other: NDArray[Any]) -> None:
        raise NotImplementedError

    def _is_valid(self, dense: NDArray[Any]) -> bool:
        """Whether some input leads to this array."""
        raise NotImplementedError

    def _estimate_dense(self, dense: NDArray[Any], confidence: float) -> tuple[float, float, float]:
        """Return the estimate and its lower and upper bound."""
        raise NotImplementedError

    def _new_dense(self) -> NDArray[Any]:
        return np.zeros(self._cells, self._CELL)

    def _configure_cells(self, cells: int, seed: int) -> None:
        size = cells * np.dtype(self._CELL).itemsize
        check_size(type(self).__name__, size)
        self._cells = cells
        self._exact_limit = size // 8
        self._configure(seed)

    def _add_hashes(self, hashes: Words, weights: Words | None) -> None:
        dense = self._dense
        if dense is None:
            merged = kernels.union(self._hashes, hashes, self._exact_limit)
            if merged is not None:
                self._hashes = merged
                return
            dense = self._turn_dense()
        self._add_dense(dense, np.frombuffer(hashes, np.uint64))

    def _turn_dense(self) -> NDArray[Any]:
        dense = self._new_dense()
        self._add_dense(dense, np.frombuffer(self._hashes, np.uint64))
        self._dense, self._hashes = dense, b""
        return dense

    def _merge(self: _DistinctT, other: _DistinctT) -> None:
        other._flush()
        if other._dense is None:
            self._add_hashes(other._hashes, None)
        else:
            dense = self._turn_dense() if self._dense is None else self._dense
            self._merge_dense(dense, other._dense)

    def _payload(self) -> bytes:
        self._flush()
        return SPARSE + self._hashes if self._dense is None else DENSE + self._dense.data

    def _load(self, payload: bytes) -> None:
        self._flush()
        mode, state = payload[:1], payload[1:]
        if mode == SPARSE and len(state) <= 8 * self._exact_limit and kernels.is_ascending(state):
            self._hashes, self._dense = state, None
            return
        if mode != DENSE or len(state) != self._cells * np.dtype(self._CELL).itemsize:
            raise wire.corrupt("its payload does not fit its parameters")
        dense = np.frombuffer(bytearray(state), self._CELL)
        if not self._is_valid(dense):
            raise wire.corrupt("it holds a state that no input leads to")
        self._hashes, self._dense = b"", dense


def log_interval(value: float, radius: float) -> tuple[float, float, float]:
    """Return an estimate with the interval for an error that is even in its logarithm.

    Half an item is added on each side, because counts are whole numbers.
    """
    return value, value * math.exp(-radius) - 0.5, value * math.exp(radius) + 0.5
