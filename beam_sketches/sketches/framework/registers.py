"""The base of the distinct counters that keep 2^precision registers."""

import math
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from beam_sketches.sketches.framework.arguments import (
    DEFAULT_CONFIDENCE,
    checked_confidence,
    checked_error,
    checked_integer,
)
from beam_sketches.sketches.framework.distinct import DEFAULT_ERROR, DistinctSketch
from beam_sketches.sketches.framework.probability import normal_radius

MIN_PRECISION = 4
MAX_PRECISION = 26


class RegisterSketch(DistinctSketch):
    """A hash's top ``precision`` bits pick a register, and the rest give it a rank.

    The rank is one more than the number of leading zeros, so rank k has probability 2^-k.
    """

    _PARAMETERS: ClassVar[dict[str, str]] = {"precision": "B"}
    _LOWERABLE: ClassVar[str | None] = "precision"
    # The relative standard error at large counts, times the root of the number of registers.
    _ERROR_CONSTANT: ClassVar[float]
    _MAX_PRECISION: ClassVar[int] = MAX_PRECISION

    def __init__(
        self,
        *,
        error: float | None = None,
        confidence: float = DEFAULT_CONFIDENCE,
        precision: int | None = None,
        seed: int = 0,
    ) -> None:
        error = checked_error(error, DEFAULT_ERROR, precision=precision)
        confidence = checked_confidence(confidence)
        if precision is None:
            precision = MIN_PRECISION
            while self._radius(1 << precision, confidence) > math.log1p(error):
                precision += 1
        else:
            precision = checked_integer("precision", precision, MIN_PRECISION, self._MAX_PRECISION)
        self.precision = precision
        self._configure_cells(1 << precision, seed)

    @classmethod
    def _radius(cls, registers: int, confidence: float) -> float:
        """Return half the width of the interval for the logarithm of a large count."""
        z = margin(registers) * normal_radius(confidence)
        return z * cls._ERROR_CONSTANT / math.sqrt(registers)

    def _ranks(self, dense: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """Return each pair of a register and a rank that it is known to have seen."""
        raise NotImplementedError

    def _lower(self, size: int) -> None:
        # For each rank that a register remembers, make up a hash that has that register and rank.
        # A smaller sketch reads no other bits of a hash, so it can count these in the items' place.
        self._flush()
        if self._dense is None:
            hashes = np.frombuffer(self._hashes, np.uint64)
        else:
            registers, ranks = self._ranks(self._dense)
            rest_bits = np.uint64(64 - self.precision)
            first_one = (np.uint64(1) << rest_bits) >> ranks.astype(np.uint64)
            hashes = (registers.astype(np.uint64) << rest_bits) | first_one
        self._resize(size)
        self._hashes = b""
        if self._dense is not None:
            self._dense = self._new_dense()
        self._add_hashes(hashes, None)


def margin(registers: int) -> float:
    """Return how many times wider an interval is than the normal law would make it.

    The normal law and the error constants hold only in the limit of many registers, and their
    first corrections are of the order 1 / registers. Both terms here rest on a measurement:
    ``python -m benchmarks.accuracy margins``, with 40,000 runs each of UltraLogLog, HyperLogLog and
    CompactCounter, at confidences from 0.5 to 0.999. The factor needed was at most 1.041 with 16
    registers, 1.019 with 64 and 1.012 with 256. The constant 0.02 is what that measurement cannot
    rule out: its standard error is 0.005 at a confidence of 0.95, and 0.013 at 0.999.

    Default sizes follow from this margin, so it cannot change.
    """
    return 1.02 + 1 / registers


def is_light(registers: NDArray[Any]) -> bool:
    """Whether so many registers are still 0 that a mean of their ranks would be biased."""
    return 256 * (len(registers) - int(np.count_nonzero(registers))) > len(registers)
