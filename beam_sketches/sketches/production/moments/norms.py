"""F_2, and F_k for very large k, from the rows of a Count Sketch."""

import math

import numpy as np

from beam_sketches import kernels
from beam_sketches.kernels.common import Hashes, Weights
from beam_sketches.sketches.framework.linear import Table
from beam_sketches.sketches.framework.probability import allowed_failure
from beam_sketches.sketches.framework.rows import row_polynomials
from beam_sketches.sketches.production.moments.method import Bounds, Method, power
from beam_sketches.sketches.production.moments.row_intervals import square_bounds

DEPTH = 3


class Squares(Method):
    """k = 2: a row's sum of squares has the mean F_2, and a variance of 2 F_2^2 / width or less."""

    @classmethod
    def width_for(cls, k: float, error: float, confidence: float, distinct: int | None) -> float:
        return (_radius(2, 1, 1 - confidence) * (1 + error) / error) ** 2

    @property
    def rows(self) -> int:
        return DEPTH

    def add(self, table: Table, hashes: Hashes, weights: Weights | None) -> None:
        kernels.table_add(table, row_polynomials(4, self.seed, DEPTH), hashes, weights)

    def estimate(self, table: Table, confidence: float) -> Bounds:
        rows = np.square(table.astype(np.float64)).sum(axis=1)
        value, lower, upper = square_bounds(rows, self.width, confidence).tolist()
        return value, lower, upper


class LargestCells(Squares):
    """Large k: a row's k-norm, which its largest cells decide, is close to that of the weights.

    A cell's square differs from the squared k-norm of its items by terms that each need two items
    to collide, and the squares of these differences sum to 3 F_2^2 / width or less on average.
    For k >= 4 that bounds the difference of the two squared norms, by the triangle inequality.
    """

    @classmethod
    def width_for(cls, k: float, error: float, confidence: float, distinct: int | None) -> float:
        # The squared norm is then within error * F_2 / 2.
        return (_radius(3, 1, (1 - confidence) / 2) / (error / 2)) ** 2

    def estimate(self, table: Table, confidence: float) -> Bounds:
        sizes = np.abs(table).astype(np.float64)
        largest = sizes.max(axis=1)
        with np.errstate(under="ignore"):
            shares = (sizes / np.maximum(largest, 1)[:, None]) ** self.k
        norm = float(np.median(largest * shares.sum(axis=1) ** (1 / self.k)))
        failure = (1 - confidence) / 2
        most = second_moment(table, failure)[2] or math.inf
        radius = most * _radius(3, self.width, failure)
        # Weights are whole numbers, and no norm is above the 2-norm.
        lower = math.sqrt(max(norm * norm - radius, 1))
        upper = math.sqrt(min(norm * norm + radius, most))
        exponent = 1 if self.k == math.inf else self.k
        return power(norm, exponent), power(lower, exponent), power(upper, exponent)


def second_moment(table: Table, failure: float) -> Bounds:
    """Return F_2 with Chebyshev's bounds, on which the proofs for larger k build."""
    value = float(np.median(np.square(table.astype(np.float64)).sum(axis=1)))
    radius = _radius(2, table.shape[1], failure)
    return value, value / (1 + radius), value / (1 - radius) if radius < 1 else math.inf


def _radius(variance: float, width: int, failure: float) -> float:
    """Chebyshev's bound, over F_2, for the median of rows with ``variance`` F_2^2 / width each."""
    return math.sqrt(variance / (width * allowed_failure(DEPTH, failure)))
