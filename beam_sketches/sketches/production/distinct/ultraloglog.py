"""UltraLogLog, the default distinct counter."""

import math
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from beam_sketches import kernels
from beam_sketches.kernels import stores
from beam_sketches.kernels.common import Hashes, Registers
from beam_sketches.kernels.portable.likelihood import likeliest_rate
from beam_sketches.sketches.framework.answers import Bounds, exact_where, quick_estimates
from beam_sketches.sketches.framework.distinct import log_interval
from beam_sketches.sketches.framework.groups import CompiledGroups, SketchGroups
from beam_sketches.sketches.framework.registers import RegisterSketch
from beam_sketches.sketches.framework.registry import register

# 1.5 ln 2 * zeta(3, 5/4) / zeta(2, 5/4)^2, with the Hurwitz zeta function.
BIAS_CONSTANT = 0.48147376527720065


@register(1)
class UltraLogLog(RegisterSketch):
    """The number of different items, to within ``error`` with probability ``confidence``.

    The count is exact up to 2^precision / 8 items (1,024 by default). Beyond that the sketch is
    2^precision bytes, with a relative standard error of at most 0.761 / sqrt(2^precision).

    >>> visitors = UltraLogLog(error=0.02)
    >>> visitors.update(["ann", "bo", "ann"])
    >>> visitors.estimate()
    Estimate(value=2.0, lower=2.0, upper=2.0, confidence=0.95)

    A register is one byte: ``| largest rank u: 6 bits | u - 1 seen | u - 2 seen |``.

    Ertl, "UltraLogLog: a practical and more space-efficient alternative to HyperLogLog for
    approximate distinct counting", 2024.

    Args:
        error: the relative error to size for. The default is 0.02.
        confidence: how often the answer is within ``error``. It only sets the size.
        precision: the base-2 logarithm of the number of registers, in place of ``error``.
        seed: the seed of the hash function. Only sketches with the same seed merge.
    """

    _ERROR_CONSTANT = 0.7608621002725182  # sqrt(ln 2 / zeta(2, 5/4))

    def grouped(self) -> "SketchGroups[UltraLogLog]":
        if not stores.AVAILABLE:
            return super().grouped()
        return CompiledGroups(stores.UltraLogLogStore(self.precision))

    def _add_dense(self, dense: Registers, hashes: Hashes) -> None:
        kernels.ultra_add(dense, hashes)

    def _merge_dense(self, dense: Registers, other: Registers) -> None:
        kernels.ultra_merge(dense, other)

    def _is_valid(self, dense: Registers) -> bool:
        return kernels.ultra_is_valid(dense)

    def _ranks(self, dense: Registers) -> tuple[NDArray[Any], NDArray[Any]]:
        below, registers = np.nonzero([dense, dense & 2, dense & 1])
        return registers, (dense[registers] >> 2) - below

    def _estimate_dense(self, dense: Registers, confidence: float) -> tuple[float, float, float]:
        registers = len(dense)
        rate = likeliest_rate(*self._observations(dense))
        if not 0 < rate < math.inf:  # only every possible hash, or crafted bytes, lead here
            return rate, min(rate, 2.0**63), rate
        count = registers * rate / (1 + BIAS_CONSTANT / registers)
        narrowing = min(1.0, _error_constant_at(rate) / self._ERROR_CONSTANT)
        return log_interval(count, narrowing * self._radius(registers, confidence))

    def _observations(self, dense: Registers) -> tuple[float, list[tuple[float, int]]]:
        """Return the summed probability of the ranks known absent, and the ranks known present."""
        last = 64 - self.precision  # The hash ends here, so the next rank is as likely as this.
        absent, present = 0.0, [0] * (last + 1)
        histogram = np.bincount(dense)
        for value in histogram.nonzero()[0].tolist():
            count, top = int(histogram[value]), value >> 2
            if top <= last:
                absent += count * 2.0**-top
            for rank, seen in ((top, True), (top - 1, value & 2), (top - 2, value & 1)):
                if rank >= 1 and seen:
                    present[min(rank, last)] += count
                elif rank >= 1:
                    absent += count * 2.0**-rank
        return absent, [(2.0**-rank, count) for rank, count in enumerate(present) if count]


@quick_estimates.register
def _exact_counts(sketch: UltraLogLog, states: pa.LargeBinaryArray, confidence: float) -> Bounds:
    # An exact state is one byte and then the hashes, so its length gives the count. The largest
    # exact state is as long as a dense one, and is left for the sketch itself to answer.
    lengths = pc.binary_length(states).to_numpy()
    return exact_where(lengths <= 1 << sketch.precision, lengths // 8)


def _error_constant_at(rate: float) -> float:
    """Return the error constant at this many items per register. It is smaller at low rates.

    A register knows whether it saw rank k as long as it saw no rank above k + 2, and those ranks
    together are a quarter as likely as k. The Fisher information is a sum over the ranks. It treats
    the count as a Poisson variable; the real count is fixed, so we subtract that variance.
    """
    loads = (rate * 2.0**-rank for rank in range(1, 65))
    information = sum(x * x * math.exp(-x / 4) / math.expm1(x) for x in loads if x < 700)
    return math.sqrt(max(1 / information - 1 / rate, 0.0))
