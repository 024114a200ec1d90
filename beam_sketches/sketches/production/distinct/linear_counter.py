"""Linear counting: one bit for each hash bucket."""

import math
from typing import ClassVar

import numpy as np

from beam_sketches.kernels import classics
from beam_sketches.kernels.common import Hashes, Registers
from beam_sketches.sketches.framework.arguments import (
    DEFAULT_CONFIDENCE,
    MAX_SKETCH_BYTES,
    check_size,
    checked_confidence,
    checked_error,
    checked_integer,
)
from beam_sketches.sketches.framework.distinct import DEFAULT_ERROR, DistinctSketch
from beam_sketches.sketches.framework.probability import normal_radius
from beam_sketches.sketches.framework.registry import register
from beam_sketches.sketches.production.distinct.binomial import farthest
from beam_sketches.sketches.production.distinct.occupancy import estimate_occupancy

DEFAULT_CAPACITY = 1_000_000
MIN_BITS = 64
MAX_BITS = 8 * MAX_SKETCH_BYTES

_ONES = np.array([byte.bit_count() for byte in range(256)], np.uint8)


@register(12)
class LinearCounter(DistinctSketch):
    """The number of different items, to within ``error`` as long as it is at most ``capacity``.

    Each item sets one of ``bits`` bits, and the estimate is bits * ln(bits / zeros). Memory grows
    in step with ``capacity``, a million by default. Beyond it the interval widens, and once every
    bit is set the estimate and its upper bound are infinite.

    >>> visitors = LinearCounter(error=0.01, capacity=10_000)
    >>> visitors.update(range(5_000))
    >>> visitors.estimate().lower < 5_000 < visitors.estimate().upper
    True

    Whang, Vander-Zanden and Taylor, "A linear-time probabilistic counting algorithm for database
    applications", 1990.

    Args:
        error: the relative error to size for. The default is 0.02.
        confidence: how often the answer is within ``error``. It only sets the size.
        capacity: the most different items for which ``error`` must hold.
        bits: the size of the bitmap, 64 or more, in place of ``error`` and ``capacity``.
        seed: the seed of the hash function. Only sketches with the same seed merge.
    """

    _PARAMETERS: ClassVar[dict[str, str]] = {"bits": "I"}

    def __init__(
        self,
        *,
        error: float | None = None,
        confidence: float = DEFAULT_CONFIDENCE,
        capacity: int | None = None,
        bits: int | None = None,
        seed: int = 0,
    ) -> None:
        error = checked_error(error, DEFAULT_ERROR, bits=bits)
        confidence = checked_confidence(confidence)
        if bits is None:
            capacity = DEFAULT_CAPACITY if capacity is None else capacity
            bits = _bits_for(checked_integer("capacity", capacity, 1, 1 << 64), error, confidence)
            check_size("LinearCounter", bits // 8)
        elif capacity is not None:
            raise ValueError("give either capacity= or bits=, not both: each sets the size")
        self.bits = checked_integer("bits", bits, MIN_BITS, MAX_BITS)
        self._configure_cells(-(-self.bits // 8), seed)

    def _add_dense(self, dense: Registers, hashes: Hashes) -> None:
        classics.set_bits(dense, self.bits, hashes)

    def _merge_dense(self, dense: Registers, other: Registers) -> None:
        dense |= other

    def _is_valid(self, dense: Registers) -> bool:
        return bool(dense.any()) and int(dense[-1]).bit_length() <= (self.bits - 1) % 8 + 1

    def _estimate_dense(self, dense: Registers, confidence: float) -> tuple[float, float, float]:
        return estimate_occupancy(int(_ONES[dense].sum()), self.bits, (1 - confidence) / 2)


def _bits_for(capacity: int, error: float, confidence: float) -> int:
    """Return the fewest whole bytes of bits that count ``capacity`` to ``error`` and one item."""
    z, slack = 1.03 * normal_radius(confidence), capacity * error + 1

    def too_few(size: int) -> bool:
        # At capacity, the number of empty bits must rule out a count that is larger by the slack.
        # So it must exceed what that count leaves empty by z standard deviations and one bit. We
        # also ask for 20 empty bits on average, so that the bitmap all but never fills up.
        bits = 8 * size
        seen, load = bits * math.exp(-capacity / bits), (capacity + slack) / bits
        variance = bits * math.exp(-load) * (-math.expm1(-load) - load * math.exp(-load))
        gap = seen * -math.expm1(-slack / bits)
        return size < 1 << 80 and (seen < 20 or gap < z * math.sqrt(max(variance, 0)) + 1)

    return max(8 * (farthest(too_few, 0, 1) + 1), MIN_BITS)
