"""What FrequencyMoment needs of the algorithm for one range of k."""

import math
from dataclasses import dataclass
from typing import ClassVar

from beam_sketches.kernels.common import Hashes, Weights
from beam_sketches.sketches.framework.linear import Table

Bounds = tuple[float, float, float]  # the estimate, and its lower and upper bound


@dataclass(frozen=True)
class Method:
    """A linear map from weights to a table of ``rows`` by ``width``, and the way back to F_k."""

    # No cell changes by more than this many times an item's weight.
    GAIN: ClassVar[int] = 1
    MIN_WIDTH: ClassVar[int] = 16

    k: float
    width: int
    seed: int

    @classmethod
    def width_for(cls, k: float, error: float, confidence: float, distinct: int | None) -> float:
        raise NotImplementedError

    @property
    def rows(self) -> int:
        raise NotImplementedError

    def add(self, table: Table, hashes: Hashes, weights: Weights | None) -> None:
        raise NotImplementedError

    def estimate(self, table: Table, confidence: float) -> Bounds:
        """Read a table that is not all zeros."""
        raise NotImplementedError


def power(base: float, exponent: float) -> float:
    """Return ``base ** exponent``, or infinity if no float holds it."""
    try:
        return math.pow(base, exponent)
    except OverflowError:
        return math.inf
