"""Polynomials modulo 2^61 - 1 over many hashes, and the counter tables that they index."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from beam_sketches.hashing.polynomial import MERSENNE_61
from beam_sketches.kernels.common import Hashes, Weights

_PRIME = np.uint64(MERSENNE_61)
_u = np.uint64


def _reduce(x: NDArray[Any]) -> Hashes:
    reduced: Hashes = (x & _PRIME) + (x >> _u(61))
    # Below the prime the difference wraps around to a huge number, so the minimum is right.
    np.minimum(reduced, reduced - _PRIME, out=reduced)
    return reduced


def _multiply(a: Hashes, b: Hashes) -> Hashes:
    """Return a number below 2^63 that is congruent to a * b, from 32-bit halves."""
    a_high, a_low = a >> _u(32), a & _u(0xFFFF_FFFF)
    b_high, b_low = b >> _u(32), b & _u(0xFFFF_FFFF)
    middle = a_high * b_low + a_low * b_high
    wrapped = (middle >> _u(29)) + ((middle << _u(32)) & _PRIME)  # 2^61 is 1
    product: Hashes = ((a_high * b_high) << _u(3)) + wrapped + _reduce(a_low * b_low)
    return product


def evaluate_polynomial(coefficients: Hashes, hashes: Hashes) -> Hashes:
    """Return ``Polynomial(coefficients)`` at each hash."""
    points = _reduce(hashes)
    values = np.full(len(hashes), coefficients[-1], np.uint64)
    for coefficient in coefficients[-2::-1]:
        values = _reduce(_multiply(values, points) + coefficient)
    return values


def table_add(
    table: NDArray[np.int64], coefficients: Hashes, hashes: Hashes, weights: Weights | None
) -> None:
    """Add each weight to one cell of each row. No cell may overflow.

    Row i's polynomial is ``coefficients[i]``, and the top 32 of its value's 61 bits pick the
    cell. With four coefficients, an odd value subtracts; with two, every value adds.
    """
    for row, polynomial in zip(table, coefficients, strict=True):
        values = evaluate_polynomial(polynomial, hashes)
        cells = ((values >> _u(29)) * _u(len(row))) >> _u(32)
        amounts = np.ones(len(hashes), np.int64) if weights is None else weights
        if len(polynomial) == 4:
            amounts = np.where(values & _u(1), -amounts, amounts)
        np.add.at(row, cells.astype(np.intp), amounts)
