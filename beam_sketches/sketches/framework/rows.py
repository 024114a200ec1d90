"""The rows of a hashed table: one polynomial each, which picks an item's cell."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from beam_sketches import kernels
from beam_sketches.hashing.polynomial import Polynomial
from beam_sketches.kernels.common import Hashes


@lru_cache(maxsize=64)
def row_polynomials(independence: int, seed: int, depth: int) -> Hashes:
    """Return the coefficients of ``depth`` independent polynomials, a row each."""
    rows = [Polynomial.draw(independence, seed, row).coefficients for row in range(depth)]
    return np.array(rows, np.uint64)


def locate(
    polynomials: Hashes, hashes: Hashes, width: int
) -> tuple[NDArray[np.intp], NDArray[np.int64]]:
    """Return, by row and item, the cell and the sign that ``kernels.table_add`` gives it."""
    values = np.array([kernels.evaluate_polynomial(row, hashes) for row in polynomials], np.int64)
    return ((values >> 29) * width) >> 32, 1 - 2 * (values & 1)
