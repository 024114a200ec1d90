"""HyperLogLog, and its estimator for any array of registers."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from beam_sketches import kernels
from beam_sketches.kernels.common import Hashes, Registers
from beam_sketches.sketches.framework.distinct import log_interval
from beam_sketches.sketches.framework.probability import normal_radius
from beam_sketches.sketches.framework.registers import RegisterSketch
from beam_sketches.sketches.framework.registry import register

# The squared error constant, which is also the first-order bias times the number of registers.
VARIANCE_CONSTANT = 3 * math.log(2) - 1


class MaximumSketch(RegisterSketch):
    """Each register is the largest rank that it has been given, or 0."""

    def _add_dense(self, dense: Registers, hashes: Hashes) -> None:
        kernels.raise_registers(dense, hashes)

    def _merge_dense(self, dense: Registers, other: Registers) -> None:
        np.maximum(dense, other, out=dense)

    def _is_valid(self, dense: Registers) -> bool:
        return 0 < int(dense.max()) <= 65 - self.precision

    def _ranks(self, dense: Registers) -> tuple[NDArray[Any], NDArray[Any]]:
        (registers,) = dense.nonzero()
        return registers, dense[registers]


@register(10)
class HyperLogLog(MaximumSketch):
    """The number of different items, to within ``error`` with probability ``confidence``.

    The count is exact up to 2^precision / 8 items. Beyond that the sketch is 2^precision bytes,
    about a third of that compressed, with a relative standard error of at most
    1.039 / sqrt(2^precision). UltraLogLog needs half the registers for the same error.

    >>> visitors = HyperLogLog(precision=12)
    >>> visitors.update(range(100_000))
    >>> visitors.estimate().lower < 100_000 < visitors.estimate().upper
    True

    Flajolet, Fusy, Gandouet and Meunier, "HyperLogLog: the analysis of a near-optimal cardinality
    estimation algorithm", 2007. The estimator is from Ertl, "New cardinality estimation algorithms
    for HyperLogLog sketches", 2017.

    Args:
        error: the relative error to size for. The default is 0.02.
        confidence: how often the answer is within ``error``. It only sets the size.
        precision: the base-2 logarithm of the number of registers, in place of ``error``.
        seed: the seed of the hash function. Only sketches with the same seed merge.
    """

    _ERROR_CONSTANT = math.sqrt(VARIANCE_CONSTANT)

    def _estimate_dense(self, dense: Registers, confidence: float) -> tuple[float, float, float]:
        return estimate_registers(dense, confidence)


def estimate_registers(
    registers: Registers, confidence: float, top_rank: int | None = None
) -> tuple[float, float, float]:
    """Return the count behind 16 or more registers of largest ranks, and its bounds.

    ``top_rank`` is the largest rank possible; by default that of a 64-bit hash. One formula serves
    every count: it is the harmonic mean, with the empty and the full registers each standing for
    what they would hold if ranks went on in both directions.

    >>> estimate_registers(np.zeros(16, np.uint8), 0.95)
    (0.0, 0.0, 0.0)
    """
    size = len(registers)
    top_rank = top_rank or 66 - size.bit_length()
    empty, *counts = np.bincount(registers, minlength=top_rank + 1).tolist()
    if empty == size:
        return 0.0, 0.0, 0.0
    total = size * _tau(1 - sum(counts[top_rank - 1 :]) / size)
    for count in reversed(counts[: top_rank - 1]):
        total = (total + count) / 2
    if not total + empty:
        return math.inf, size * 2.0 ** (top_rank - 2), math.inf
    rate = size / (2 * math.log(2) * (total + size * _sigma(empty / size)[0]))
    narrowing = min(1.0, error_constant_at(rate) / HyperLogLog._ERROR_CONSTANT)
    value, lower, upper = log_interval(
        size * rate / (1 + VARIANCE_CONSTANT / size),
        narrowing * HyperLogLog._radius(size, confidence),
    )
    # At small counts the error is the number of items that share a register. That is a Poisson
    # number, whose longer upper tail adds z^2 / 6 (Cornish and Fisher).
    upper += normal_radius(confidence) ** 2 / 6
    filled = float(size - empty)
    return max(value, filled), max(lower, filled), max(upper, filled + 1)


def error_constant_at(rate: float) -> float:
    """Return the error constant at this many items per register. It is smaller at low rates.

    This is the variance of one register's term in the harmonic sum. It treats the count as a
    Poisson variable; the real count is fixed, so we subtract that variance.
    """
    if rate > 1e4:
        return HyperLogLog._ERROR_CONSTANT
    rate = max(rate, 1 / 16)  # Below this, the constant stays near linear counting's sqrt(1/2).
    empty = math.exp(-rate)
    terms = [(empty, _sigma(empty)[1])]
    for rank in range(1, 40):
        none_above = math.exp(-rate * 2.0**-rank)
        terms.append((none_above - none_above**2, 2.0**-rank))
    mean = sum(chance * term for chance, term in terms)
    variance = sum(chance * (term - mean) ** 2 for chance, term in terms)
    return math.sqrt(variance * (2 * math.log(2) * rate) ** 2 - 1 / rate)


def _sigma(x: float) -> tuple[float, float]:
    """Return x + the sum of 2^(j - 1) x^(2^j) over j >= 1, and its derivative, for x < 1."""
    value, slope, power, weight = x, 1.0, x * x, 1.0
    while power > 1e-40:
        value += weight * power
        slope += 2 * weight * weight * power / x
        power, weight = power * power, 2 * weight
    return value, slope


def _tau(x: float) -> float:
    """Return (1 - x - the sum of 2^-j (1 - x^(2^-j))^2 over j >= 1) / 3."""
    if x in (0, 1):
        return 0.0
    return (1 - x - math.fsum(2.0**-j * (1 - x ** (2.0**-j)) ** 2 for j in range(1, 64))) / 3
