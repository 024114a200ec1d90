"""LogLog and SuperLogLog: HyperLogLog's registers, under the two estimators that came before it."""

import math

import numpy as np

from beam_sketches.kernels.common import Registers
from beam_sketches.sketches.framework.distinct import log_interval
from beam_sketches.sketches.framework.registers import is_light
from beam_sketches.sketches.framework.registry import register
from beam_sketches.sketches.production.distinct.hyperloglog import MaximumSketch, estimate_registers

KEPT_SHARE = 0.7


class _MeanRankSketch(MaximumSketch):
    # The bias of the logarithm of ``_rate``, times the number of registers.
    _LOG_BIAS = 0.0

    @classmethod
    def _radius(cls, registers: int, confidence: float) -> float:
        # Ranks are whole numbers, so their mean moves in steps. The second term is half a step.
        return super()._radius(registers, confidence) + math.log(2) / (2 * KEPT_SHARE * registers)

    def _rate(self, dense: Registers) -> float:
        """Return the number of items per register, for registers that are nearly all in use."""
        raise NotImplementedError

    def _estimate_dense(self, dense: Registers, confidence: float) -> tuple[float, float, float]:
        size = len(dense)
        if is_light(dense) or dense.max() > 64 - self.precision:
            return estimate_registers(dense, confidence)
        # Noise in the logarithm makes the count too large by half of its variance.
        bias = (self._LOG_BIAS + self._ERROR_CONSTANT**2 / 2) / size
        count = size * self._rate(dense) * math.exp(-bias)
        return log_interval(count, self._radius(size, confidence))


@register(16)
class LogLog(_MeanRankSketch):
    """A classic: the number of different items, from the geometric mean of the registers.

    The relative standard error is 1.30 / sqrt(2^precision). The mean needs a few items in every
    register, so until then it answers as HyperLogLog does.

    >>> visitors = LogLog(precision=10)
    >>> visitors.update(range(100_000))
    >>> visitors.estimate().lower < 100_000 < visitors.estimate().upper
    True

    Durand and Flajolet, "Loglog counting of large cardinalities", 2003.

    Args:
        error: the relative error to size for. The default is 0.02.
        confidence: how often the answer is within ``error``. It only sets the size.
        precision: the base-2 logarithm of the number of registers, in place of ``error``.
        seed: the seed of the hash function. Only sketches with the same seed merge.
    """

    _ERROR_CONSTANT = math.sqrt(math.pi**2 / 6 + math.log(2) ** 2 / 12)

    def _rate(self, dense: Registers) -> float:
        return math.exp(-np.euler_gamma) * math.pow(2, dense.mean() - 0.5)


@register(17)
class SuperLogLog(_MeanRankSketch):
    """A classic: LogLog over the smallest 70% of the registers, which leaves the outliers out.

    The relative standard error is 1.08 to 1.12 over sqrt(2^precision). The mean needs a few items
    in every register, so until then it answers as HyperLogLog does.

    >>> visitors = SuperLogLog(precision=10)
    >>> visitors.update(range(100_000))
    >>> visitors.estimate().lower < 100_000 < visitors.estimate().upper
    True

    Durand and Flajolet, "Loglog counting of large cardinalities", 2003.

    Args:
        error: the relative error to size for. The default is 0.02.
        confidence: how often the answer is within ``error``. It only sets the size.
        precision: the base-2 logarithm of the number of registers, in place of ``error``.
        seed: the seed of the hash function. Only sketches with the same seed merge.
    """

    # The error is largest, as given here, where the kept 70% end just between two ranks.
    _ERROR_CONSTANT = 1.118
    # Noise in where the kept registers end can only raise their mean. This is that bias, averaged
    # over the counts from n to 2n.
    _LOG_BIAS = (1 - KEPT_SHARE) / (-2 * KEPT_SHARE * math.log(KEPT_SHARE))

    def _rate(self, dense: Registers) -> float:
        # A constant times 2^mean would swing by 1% each way as the count doubles. So find the rate
        # at which this mean is the expected one. The mean rises by about 1 for each doubling.
        observed = _truncated_mean((np.bincount(dense).cumsum() / len(dense)).tolist())
        doublings = observed
        for _ in range(12):
            expected = [math.exp(-(2 ** (doublings - rank))) for rank in range(int(observed) + 4)]
            doublings += observed - _truncated_mean(expected)
        return math.pow(2, doublings)


def _truncated_mean(at_most: list[float]) -> float:
    """Return the mean of the kept registers, given the share of all that are at most 0, 1, ..."""
    return sum(max(1 - share / KEPT_SHARE, 0) for share in at_most)
