"""The base of the sketches that see an item only through its 64-bit hash."""

from typing import Any

from beam_sketches import kernels
from beam_sketches.hashing.column import Mask
from beam_sketches.kernels.common import Weights
from beam_sketches.sketches.framework.containers import to_hashes
from beam_sketches.sketches.framework.sketch import Sketch

# The first byte of the payload of a sketch that starts exact.
SPARSE, DENSE = b"\x00", b"\x01"


class HashedSketch(kernels.HashBuffer, Sketch):
    """Supplies the hashing. A subclass's ``_add_hashes`` takes the hashes, a batch at a time."""

    _SHARES_EMPTY_STATE = True

    _hasher: kernels.ItemHasher

    def _configure(self, seed: int = 0) -> None:
        super()._configure(seed)
        self._hasher = kernels.ItemHasher(self.seed)

    def _prepare_items(self, chunk: Any) -> tuple[Any, Mask | None]:
        return to_hashes(chunk, self._hasher)

    def _add_prepared(self, prepared: Any, weights: Weights | None) -> None:
        if self._takes_weights:
            self._reserve(len(prepared) if weights is None else kernels.magnitude(weights))
        self._add_hashes(prepared, weights)
