"""The distinct counter whose space is optimal: O(1 / error^2 + log n) bits."""

import math
from typing import ClassVar

import numpy as np

from beam_sketches import kernels
from beam_sketches.kernels.common import Hashes, Registers
from beam_sketches.sketches.framework import wire
from beam_sketches.sketches.framework.hashed import DENSE
from beam_sketches.sketches.framework.registry import register
from beam_sketches.sketches.framework.rows import row_polynomials
from beam_sketches.sketches.production.distinct.hyperloglog import MaximumSketch
from beam_sketches.sketches.production.distinct.occupancy import estimate_occupancy

# The proof needs about log(1 / error) / log log(1 / error), which is under 5 at any precision.
INDEPENDENCE = 6


@register(18)
class KaneNelsonWoodruff(MaximumSketch):
    """A classic: the number of different items, from about 3 stored bits per counter at any count.

    The 2^precision counters keep largest ranks, but only as offsets above one shared base, which
    rises with the count. Those above the base are a linear counter of a 2^-base sample of the
    items. The relative standard error is about 1.29 / sqrt(2^precision), and swings by a tenth
    around the counts at which the base rises.

    >>> visitors = KaneNelsonWoodruff(precision=10)
    >>> visitors.update(range(100_000))
    >>> visitors.estimate().lower < 100_000 < visitors.estimate().upper
    True

    The paper sets the base from a second, rough sketch, so that few counters are above it. Here it
    is the lowest that leaves a ninth of these counters at or below it. That has the least error,
    and makes the state a function of the set of items. In memory a counter is a byte.

    Kane, Nelson and Woodruff, "An optimal algorithm for the distinct elements problem", 2010.

    Args:
        error: the relative error to size for. The default is 0.02.
        confidence: how often the answer is within ``error``. It only sets the size.
        precision: the base-2 logarithm of the number of counters, in place of ``error``.
        seed: the seed of the hash function. Only sketches with the same seed merge.
    """

    # Sizes cannot be lowered: a smaller sketch would need ranks under the base, which are not kept.
    _LOWERABLE: ClassVar[str | None] = None
    _ERROR_CONSTANT = 1.288  # sqrt(e^t - 1) / t, at the highest load t = ln 9

    @classmethod
    def _radius(cls, registers: int, confidence: float) -> float:
        # The second term is the step between one more counter filled and one fewer.
        return super()._radius(registers, 1 - 2 * _tail(confidence)) + 4 / registers

    def _add_dense(self, dense: Registers, hashes: Hashes) -> None:
        polynomial = row_polynomials(INDEPENDENCE, self.seed, 1)[0]
        values = kernels.evaluate_polynomial(polynomial, hashes)
        kernels.raise_registers(dense, values << np.uint64(3))

    def _estimate_dense(self, dense: Registers, confidence: float) -> tuple[float, float, float]:
        base = _base(dense)
        if base > 61 - self.precision:  # only every possible hash, or crafted bytes, lead here
            return math.inf, 2.0**60, math.inf
        filled = int(np.count_nonzero(dense > base))
        return estimate_occupancy(filled, len(dense), _tail(confidence), 2.0**-base)

    def _payload(self) -> bytes:
        self._flush()
        if self._dense is None:
            return super()._payload()
        # Each offset in unary: that many zeros, then a one.
        base = _base(self._dense)
        ends = (np.maximum(self._dense, base) - base + 1).cumsum(dtype=np.intp)
        bits = np.zeros(ends[-1], np.uint8)
        bits[ends - 1] = 1
        return DENSE + bytes([base]) + np.packbits(bits, bitorder="little").tobytes()

    def _load(self, payload: bytes) -> None:
        if payload[:1] != DENSE:
            super()._load(payload)
            return
        packed = np.frombuffer(payload[2:], np.uint8)
        if not 0 < len(packed) <= 8 * self._cells or not packed[-1]:
            raise wire.corrupt("its payload does not fit its parameters")
        bits = np.unpackbits(packed, bitorder="little")
        if np.count_nonzero(bits) != self._cells:
            raise wire.corrupt("its payload does not fit its parameters")
        ranks = np.diff(bits.nonzero()[0], prepend=-1) - 1 + payload[1]
        dense = np.minimum(ranks, 255).astype(np.uint8)
        if _base(dense) != payload[1]:
            raise wire.corrupt("it holds a state that no input leads to")
        super()._load(DENSE + dense.data)


def _base(dense: Registers) -> int:
    return int(np.searchsorted(9 * np.bincount(dense).cumsum(), len(dense)))


def _tail(confidence: float) -> float:
    """Return how often each bound may fail.

    There are three ways to fail: the upper bound has one, and the lower bound has one at each of
    two neighbouring bases.
    """
    return (1 - confidence) / 3
