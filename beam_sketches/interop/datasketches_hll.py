"""The HLL sketch of Apache DataSketches, which Spark and Druid use."""

from functools import cache
from typing import ClassVar

import numpy as np

from beam_sketches.hashing.column import Mask
from beam_sketches.interop import datasketches_hll_format as hll_format
from beam_sketches.interop.common import chosen_precision, estimate_cells, foreign_bytes, hash_chunk
from beam_sketches.interop.datasketches_hll_format import MAX_RANK, PRECISIONS
from beam_sketches.kernels.common import Hashes, Registers
from beam_sketches.kernels.foreign import CouponHasher, raise_slots
from beam_sketches.sketches.framework import wire
from beam_sketches.sketches.framework.arguments import DEFAULT_CONFIDENCE, checked_confidence
from beam_sketches.sketches.framework.batch import Chunk
from beam_sketches.sketches.framework.distinct import DistinctSketch
from beam_sketches.sketches.framework.hashed import SPARSE
from beam_sketches.sketches.framework.registry import register
from beam_sketches.sketches.production.distinct.hyperloglog import estimate_registers
from beam_sketches.sketches.results import Estimate

DEFAULT_PRECISION = 12

# Two items share a coupon when their 26-bit addresses agree and, one time in three, their ranks.
_COUPON_CELLS = 3 << 26
_BELOW_ADDRESS = (1 << 38) - 1
_RANKS = frozenset(range(1, MAX_RANK + 1))
_HASHER = CouponHasher()


@register(41)
class DataSketchesHll(DistinctSketch):
    """The number of different items, in the sketch that Spark's ``hll_sketch_agg`` makes.

    Its items are integers, floats, strings and bytes; 1 and 1.0 differ, and "" is skipped.
    It grows to 2^precision bytes, with a relative standard error of at most
    1.039 / sqrt(2^precision).

    >>> visitors = DataSketchesHll(precision=12)
    >>> visitors.update(["ann", "bo", "ann"])
    >>> DataSketchesHll.load(visitors.export()).estimate().value
    2.0

    Args:
        error: the relative error to size for, such as 0.02.
        confidence: how often the answer is within ``error``. It only sets the size.
        precision: DataSketches' lgK, from 4 to 21, in place of ``error``. The default is 12.
    """

    _PARAMETERS: ClassVar[dict[str, str]] = {"precision": "B"}
    _LOWERABLE: ClassVar[str | None] = "precision"
    _SEEDED = False

    def __init__(
        self,
        *,
        error: float | None = None,
        confidence: float = DEFAULT_CONFIDENCE,
        precision: int | None = None,
    ) -> None:
        precision = chosen_precision(error, confidence, precision, DEFAULT_PRECISION, PRECISIONS)
        self.precision = precision
        self._configure_cells(1 << precision, seed=0)
        self._exact_limit = hll_format.most_coupons(precision)
        self._hasher = _HASHER  # type: ignore[assignment]

    def estimate(self, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """Return the number of different items.

        Args:
            confidence: how often the bounds hold the truth, between 0 and 1.
        """
        confidence = checked_confidence(confidence)
        self._flush()
        if self._dense is None:
            return estimate_cells(len(self._hashes) // 8, _COUPON_CELLS, confidence)
        return Estimate(*estimate_registers(self._dense, confidence, MAX_RANK), confidence)

    def export(self) -> bytes:
        """Return the bytes that DataSketches reads: a compact HLL_8."""
        self._flush()
        if self._dense is None:
            return hll_format.write_coupons(self.precision, np.frombuffer(self._hashes, np.uint64))
        return hll_format.write_registers(self.precision, self._dense)

    @classmethod
    def load(cls, data: bytes | bytearray | memoryview) -> "DataSketchesHll":
        """Read an HLL_4, HLL_6 or HLL_8, compact or updatable, or raise CorruptSketchError.

        Args:
            data: the bytes that DataSketches, Spark or ``export()`` wrote.
        """
        whole = foreign_bytes(data, hll_format.KIND, hll_format.MAX_BYTES)
        precision, coupons, registers = hll_format.read(whole)
        sketch = _empty(precision)._spawn()
        sketch._dense = registers
        sketch._add_hashes(coupons, None)
        return sketch

    def _prepare_items(self, chunk: Chunk) -> tuple[Hashes, Mask | None]:
        return hash_chunk(_HASHER, chunk)

    def _add_dense(self, dense: Registers, hashes: Hashes) -> None:
        raise_slots(dense, hashes)

    def _merge_dense(self, dense: Registers, other: Registers) -> None:
        np.maximum(dense, other, out=dense)

    def _is_valid(self, dense: Registers) -> bool:
        return int(dense.max()) <= MAX_RANK

    def _lower(self, size: int) -> None:
        # A rank does not depend on the slot's bits, so a new register is the largest of the old
        # ones whose slots end in its own.
        self._flush()
        coupons, self._hashes = self._hashes, b""
        self._resize(size)
        if self._dense is not None:
            self._dense = self._dense.reshape(-1, 1 << size).max(axis=0)
        self._add_hashes(coupons, None)

    def _load(self, payload: bytes) -> None:
        if payload[:1] == SPARSE and len(payload) % 8 == 1:
            ranks = (coupon & _BELOW_ADDRESS for coupon in memoryview(payload)[1:].cast("Q"))
            if not _RANKS.issuperset(ranks):
                raise wire.corrupt("it holds a state that no input leads to")
        super()._load(payload)


@cache
def _empty(precision: int) -> DataSketchesHll:
    return DataSketchesHll(precision=precision)
