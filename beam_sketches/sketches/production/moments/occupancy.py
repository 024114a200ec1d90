"""F_0 under deletions: how many items have a weight other than zero."""

import math

import numpy as np

from beam_sketches.hashing.draws import BINS_PER_OCTAVE, OCTAVES, bin_of, cell_of, draw
from beam_sketches.kernels.common import Hashes, Weights
from beam_sketches.kernels.portable.likelihood import likeliest_rate
from beam_sketches.sketches.framework.distinct import log_interval
from beam_sketches.sketches.framework.linear import Table
from beam_sketches.sketches.framework.skew import deviation_for, log_radius
from beam_sketches.sketches.production.moments.method import Bounds, Method

ERROR_CONSTANT = math.sqrt(6 * math.log(2)) / math.pi  # from the Fisher information of a bitmap
BIAS_CONSTANT = math.log(2) * 1.2020569031595942 / (math.pi**2 / 6) ** 2  # ln 2 zeta(3) / zeta(2)^2
LEVELS = 40


class Occupancy(Method):
    """Flajolet-Martin bitmaps in which each bit is a sum, and is set while that is not zero.

    An item falls in one column, and in row r with probability 2^-(r + 1). Its weight is multiplied
    by a random odd number, so that different items cancel only once in 65,536 times.
    """

    GAIN = 1 << 16

    @classmethod
    def width_for(cls, k: float, error: float, confidence: float, distinct: int | None) -> float:
        return (ERROR_CONSTANT / deviation_for(math.log1p(error), confidence)) ** 2

    @property
    def rows(self) -> int:
        return LEVELS

    def add(self, table: Table, hashes: Hashes, weights: Weights | None) -> None:
        first, second = draw(hashes, 0), draw(hashes, 1)
        levels = np.minimum(OCTAVES - 1 - bin_of(second) // BINS_PER_OCTAVE, LEVELS - 1)
        amounts = 2 * (first.view(np.int64) & 0xFFFF) - 0xFFFF
        if weights is not None:
            amounts *= weights
        np.add.at(table.reshape(-1), levels * self.width + cell_of(first, self.width), amounts)

    def estimate(self, table: Table, confidence: float) -> Bounds:
        chances = [2.0 ** -min(level + 1, LEVELS - 1) for level in range(LEVELS)]
        levels = list(zip(chances, np.count_nonzero(table, axis=1).tolist(), strict=True))
        absent = sum(chance * (self.width - occupied) for chance, occupied in levels)
        rate = likeliest_rate(absent, [level for level in levels if level[1]])
        count = self.width * rate / (1 + BIAS_CONSTANT / self.width)
        return log_interval(count, log_radius(ERROR_CONSTANT / math.sqrt(self.width), confidence))
