"""Probabilistic counting with stochastic averaging, the first logarithmic distinct counter."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beam_sketches.kernels import classics
from beam_sketches.kernels.common import Hashes
from beam_sketches.kernels.portable.likelihood import likeliest_rate
from beam_sketches.sketches.framework.distinct import log_interval
from beam_sketches.sketches.framework.registers import RegisterSketch, is_light
from beam_sketches.sketches.framework.registry import register

# The mean run of ones in a bitmap of n items is log2(PHI * n).
PHI = 0.7735162909


@register(15)
class FlajoletMartin(RegisterSketch):
    """A classic: the number of different items, from a bitmap of the ranks in each register.

    The estimate is 2^(the mean run of ranks 1, 2, ... that were all seen) / 0.77351 for each of the
    2^precision bitmaps, with a relative standard error of 0.78 / sqrt(2^precision). A bitmap is 8
    bytes. Runs need about ten items in every bitmap; until then it takes the likeliest count.

    >>> visitors = FlajoletMartin(precision=8)
    >>> visitors.update(range(100_000))
    >>> visitors.estimate().lower < 100_000 < visitors.estimate().upper
    True

    Flajolet and Martin, "Probabilistic counting algorithms for data base applications", 1985.

    Args:
        error: the relative error to size for. The default is 0.02.
        confidence: how often the answer is within ``error``. It only sets the size.
        precision: the base-2 logarithm of the number of bitmaps, in place of ``error``.
        seed: the seed of the hash function. Only sketches with the same seed merge.
    """

    _CELL = np.uint64
    _MAX_PRECISION = 23
    _ERROR_CONSTANT = 1.12127 * math.log(2)  # a run's standard deviation, as a natural logarithm

    @classmethod
    def _radius(cls, registers: int, confidence: float) -> float:
        # Runs are whole numbers, so their mean moves in steps. The second term is half a step.
        return super()._radius(registers, confidence) + math.log(2) / (2 * registers)

    def _add_dense(self, dense: Hashes, hashes: Hashes) -> None:
        classics.set_rank_bits(dense, hashes)

    def _merge_dense(self, dense: Hashes, other: Hashes) -> None:
        dense |= other

    def _is_valid(self, dense: Hashes) -> bool:
        return 0 < int(dense.max()) < 1 << (65 - self.precision)

    def _ranks(self, dense: Hashes) -> tuple[NDArray[Any], NDArray[Any]]:
        bitmaps, bits = np.divmod(
            np.unpackbits(dense.view(np.uint8), bitorder="little").nonzero()[0], 64
        )
        return bitmaps, bits + 1

    def _estimate_dense(self, dense: Hashes, confidence: float) -> tuple[float, float, float]:
        size, one = len(dense), np.uint64(1)
        radius = self._radius(size, confidence)
        if is_light(dense & one) or int(dense.max()) >> (64 - self.precision):
            rate = self._likeliest_rate(dense)
            if rate == math.inf:  # only every possible hash, or crafted bytes, lead here
                return rate, 2.0**63, rate
            radius *= likelihood_constant_at(rate) / self._ERROR_CONSTANT
        else:
            first_gaps = ~dense & (dense + one)
            rate = 2 ** float(np.log2(first_gaps).mean()) / PHI
        return log_interval(size * rate / (1 + self._ERROR_CONSTANT**2 / (2 * size)), radius)

    def _likeliest_rate(self, dense: Hashes) -> float:
        last = 64 - self.precision  # The hash ends here, so the next rank is as likely as this.
        present = [
            (2.0 ** -min(bit + 1, last), int(np.count_nonzero(dense & np.uint64(1 << bit))))
            for bit in range(int(dense.max()).bit_length())
        ]
        beyond = 2.0 ** -len(present) if len(present) <= last else 0.0
        absent = sum(chance * (len(dense) - count) for chance, count in present)
        return likeliest_rate(absent + len(dense) * beyond, present)


def likelihood_constant_at(rate: float) -> float:
    """Return the error constant of the likeliest count, at this many items per bitmap.

    The Fisher information is a sum over the ranks. It treats the count as a Poisson variable; the
    real count is fixed, so we subtract that variance.
    """
    # Below this range the sketch is exact, and above it the constant no longer changes.
    rate = min(max(rate, 1.0), 1e6)
    loads = (rate * 2.0**-rank for rank in range(1, 65))
    information = sum(x * x / math.expm1(x) for x in loads if x < 700)
    return math.sqrt(1 / information - 1 / rate)
