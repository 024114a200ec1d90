"""The counts that a Morris counter can stand for, and its random moves between them."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beam_sketches.hashing.draws import draw, uniform
from beam_sketches.kernels.common import Hashes

Exponents = NDArray[np.int64]
Floats = NDArray[np.float64]

_BLOCK = 1 << 16  # random waits at a time


class Scale:
    """Exponent x stands for x up to ``exact``. From there, x + 1 stands for base * count(x) + 1.

    With base 2 that is 2^x - 1.
    """

    def __init__(self, base: float) -> None:
        self.growth = base - 1
        self.exact = math.floor(1 / self.growth)
        self._log_base = math.log(base)
        self._first_gap = 1 + self.growth * self.exact
        # Counts near 2^63 may be overestimated, but not 2^17 times over.
        self.highest = self.exact + math.ceil(math.log(2.0**80 * self.growth) / self._log_base)

    def count(self, exponents: Exponents) -> Floats:
        beyond = (self.gap(exponents) - 1) / self.growth
        return np.where(exponents <= self.exact, exponents, beyond)

    def gap(self, exponents: Exponents) -> Floats:
        """Return count(x + 1) - count(x). An item raises x with probability 1 / gap."""
        beyond = self._first_gap * (1 + self.growth) ** np.maximum(exponents - self.exact, 0)
        return np.where(exponents < self.exact, 1.0, beyond)

    def advance(self, exponents: Exponents, items: int, streams: Hashes) -> Exponents:
        """Return the exponents after this many more items, each counter drawing from its stream.

        Rather than toss a coin for each item, it draws how many items each exponent lasts.
        """
        certain = np.clip(self.exact - exponents, 0, min(items, self.exact))
        exponents, left = exponents + certain, float(items) - certain
        moving = np.flatnonzero(left)
        while len(moving):
            now = exponents[moving]
            expected = int((self._below(self.count(now) + left[moving]) - now).max())
            ahead = now[:, None] + np.arange(min(expected + 8, _BLOCK // len(moving) + 1))
            chances = uniform(draw(streams[moving, None], ahead))
            waits = np.floor(np.log(chances) / np.log1p(-1 / self.gap(ahead))) + 1
            arrivals = waits.cumsum(axis=1)
            exponents[moving] += (arrivals <= left[moving, None]).sum(axis=1)
            left[moving] -= arrivals[:, -1]
            moving = moving[left[moving] > 0]
        return np.minimum(exponents, self.highest)

    def round(self, counts: Floats, streams: Hashes) -> tuple[Exponents, Floats]:
        """Round each count up or down at random, without bias. Also return the variances."""
        below = self._below(counts)
        gaps = self.gap(below)
        over = np.clip(counts - self.count(below), 0, gaps)
        exponents = below + (uniform(streams) * gaps < over)
        return np.minimum(exponents, self.highest), over * (gaps - over)

    def _below(self, counts: Floats) -> Any:
        """Return the exponent at or below each count, which is ``exact`` or more."""
        steps = np.log((1 + self.growth * counts) / self._first_gap) / self._log_base
        return self.exact + np.maximum(steps, 0).astype(np.int64)
