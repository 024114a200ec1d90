"""F_k for 0 < k < 2, by stable projections."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from beam_sketches.hashing.draws import bin_middles
from beam_sketches.kernels.common import Hashes, Weights
from beam_sketches.kernels.moments import stable_add
from beam_sketches.kernels.portable.moments import STEPS_PER_LIMB
from beam_sketches.sketches.framework.linear import Table
from beam_sketches.sketches.framework.skew import deviation_for, log_radius
from beam_sketches.sketches.production.moments import variates
from beam_sketches.sketches.production.moments.method import Bounds, Method
from beam_sketches.sketches.production.moments.repeats import without_repeats
from beam_sketches.sketches.production.moments.row_intervals import Floats
from beam_sketches.sketches.production.moments.variates import LIMB_OCTAVES, LN_2, log2, sine

# The variates come from tables and so are rounded. The interval is wider by this share for that.
ROUNDING = 0.005
# |variate|^k is cut off at 2^44. The values that decide a sum over n items are about n, so the cut
# does no harm up to 10^11 items.
_HIGHEST = 44


class StableProjections(Method):
    """Each column is the sum of the weights, each times its own k-stable variate.

    Such a sum is distributed as F_k^(1/k) times a single variate S. Since k ln|S| has the mean
    gamma (1 - k) and the variance pi^2 (2 + k^2) / 12, the columns' geometric mean gives F_k.

    Indyk, "Stable distributions, pseudorandom generators, embeddings, and data stream
    computation", 2006; Li, "Estimators and tail bounds for dimension reduction in l_alpha using
    stable random projections", 2008.
    """

    GAIN = variates.MANTISSA_LIMIT

    @classmethod
    def width_for(cls, k: float, error: float, confidence: float, distinct: int | None) -> float:
        if error < 2 * ROUNDING:
            raise ValueError(f"for k between 0 and 2, error must be {2 * ROUNDING} or more")
        return _variance(k) / deviation_for(math.log1p(error) - ROUNDING, confidence) ** 2

    @property
    def rows(self) -> int:
        return math.ceil((_HIGHEST - _lowest(self.k)) / _span(self.k))

    def add(self, table: Table, hashes: Hashes, weights: Weights | None) -> None:
        stable_add(table, _steps(self.k), variates.mantissas(), *without_repeats(hashes, weights))

    def estimate(self, table: Table, confidence: float) -> Bounds:
        variance = _variance(self.k) / self.width
        mean = LN_2 * float(self._logarithms(table).mean())
        value = math.exp(mean - np.euler_gamma * (1 - self.k) - variance / 2)
        spread = math.exp(log_radius(math.sqrt(variance), confidence) + ROUNDING)
        return value, value / spread, value * spread

    def _logarithms(self, table: Table) -> Floats:
        """Return k log2 |sum| for each column. The sums themselves may be too large for floats."""
        k, span = self.k, _span(self.k)
        limbs = np.arange(self.rows)[:, None]
        top = np.where(table != 0, limbs, 0).max(axis=0)
        below = np.maximum(top - limbs, 0) * min(span / k, 2000)
        with np.errstate(under="ignore"):
            sums = np.abs((table * np.exp2(-below)).sum(axis=0)) / variates.LEAST_MANTISSA
        origin = _lowest(k) + (span - LIMB_OCTAVES * k) / 2
        logarithms: Floats = origin + span * top + k * np.log2(np.where(sums > 0, sums, 1))
        # Rounded variates now and then cancel exactly, where true ones would leave a little.
        logarithms[sums == 0] = np.median(logarithms) - 8 * k
        return logarithms


def _variance(k: float) -> float:
    return math.pi**2 * (2 + k * k) / 12


def _lowest(k: float) -> float:
    """Return the least k log2 |variate|. Fewer than one in 300 are raised to it."""
    return -4 - 8 * k


def _span(k: float) -> float:
    """Return how much of k log2 |variate| a limb covers.

    For k below 1/30 that is more than the mantissas can, to bound the number of limbs. The
    variates are then rounded towards their limb's middle, by a sixth of an octave at most.
    """
    return max(LIMB_OCTAVES * k, 1 / 3)


@lru_cache(maxsize=16)
def _steps(k: float) -> NDArray[np.int32]:
    """Return the two terms of k log2 |variate|, in steps, for each bin of a uniform number.

    With t a uniform angle and E exponential, Chambers, Mallows and Stuck (1976) give
    |variate|^k = sin(k t)^k / cos(t) * (cos((1 - k) t) / E)^(1 - k).
    """
    u = bin_middles()
    angle = 1 - u  # in right angles, so that the narrow bins are where the cosine vanishes
    of_angle = (
        k * log2(sine(k * angle))
        - log2(sine(u))
        + (1 - k) * log2(sine(u + min(k, 2 - k) * angle))
        - _lowest(k)
    )
    exponential = np.where(u < 2.0**-20, u, -LN_2 * log2(angle))
    terms = np.array([of_angle, (k - 1) * log2(exponential)])
    steps: NDArray[np.int32] = np.rint(terms * (STEPS_PER_LIMB / _span(k))).astype(np.int32)
    return steps
