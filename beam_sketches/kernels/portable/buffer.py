"""The base of the hash-based sketches: hashes each item at once, and hands them on in bulk."""

from array import array
from typing import Any

from beam_sketches.kernels.common import BUFFER_ITEMS, Words
from beam_sketches.kernels.portable.intake import Intake
from beam_sketches.kernels.portable.items import Hasher


class HashBuffer(Intake):
    _hasher: Hasher
    # The usual state of a subclass. The compiled class has fields for it, which cost no dict.
    _hashes = b""
    _counts = b""
    _dense: Any = None
    _table: Any = None

    _pending: "array[int] | None" = None
    _pending_weights: "array[int] | None" = None  # None while every weight is 1

    def add(self, item: object, weight: int = 1) -> None:
        hashed = self._hasher.hash_item(item)
        if hashed is None:
            return
        if type(weight) is not int or weight != 1:
            weight = self._checked_weight(weight)
        if self._takes_weights:
            self._reserve(abs(weight))
        pending = self._pending
        if pending is None:
            pending = self._pending = array("Q")
        if self._pending_weights is not None:
            self._pending_weights.append(weight)
        elif weight != 1:
            self._pending_weights = array("q", [1] * len(pending) + [weight])
        pending.append(hashed)
        if len(pending) >= BUFFER_ITEMS:
            self._flush()

    def _flush(self) -> None:
        """Hand the pending hashes to ``_add_hashes``. Call this before reading the state."""
        hashes, weights = self._pending, self._pending_weights
        if hashes is not None:
            self._pending = self._pending_weights = None
            self._add_hashes(hashes.tobytes(), weights.tobytes() if weights else None)

    def _add_hashes(self, hashes: Words, weights: Words | None) -> None:
        """Count hashes. ``weights`` is None if all are 1, and cannot make a count overflow."""
        raise NotImplementedError
