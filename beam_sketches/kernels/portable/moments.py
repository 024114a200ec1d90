"""The loops of the sketches that touch every counter for every item."""

import numpy as np
from numpy.typing import NDArray

from beam_sketches.hashing.draws import bin_of, draw, sign_of
from beam_sketches.kernels.common import Hashes, Weights
from beam_sketches.kernels.portable.tables import evaluate_polynomial

SIGNS_PER_POLYNOMIAL = 56
STEPS_PER_LIMB = 1024

_BLOCK = 1 << 14  # variates at a time, few enough to stay in the cache
_SIGNS_OF_BYTE = 1 - 2 * ((np.arange(256, dtype=np.int64)[:, None] >> np.arange(8)) & 1)


def tug_of_war_add(
    counters: NDArray[np.int64], coefficients: Hashes, hashes: Hashes, weights: Weights
) -> None:
    """Add each weight to every counter, or subtract it. No counter may overflow.

    Counter i subtracts if bit ``i % 56`` of the value of cubic ``coefficients[i // 56]`` is set.
    """
    for index, polynomial in enumerate(coefficients):
        octets = evaluate_polynomial(polynomial, hashes).view(np.uint8).reshape(-1, 8)
        # Items with the same byte of signs change its eight counters alike, so are summed first.
        sums = np.zeros((SIGNS_PER_POLYNOMIAL // 8, 256), np.int64)
        for place, row in enumerate(sums):
            np.add.at(row, octets[:, place].astype(np.intp), weights)
        served = counters[index * SIGNS_PER_POLYNOMIAL :][:SIGNS_PER_POLYNOMIAL]
        served += (sums @ _SIGNS_OF_BYTE).ravel()[: len(served)]


def stable_add(
    table: NDArray[np.int64],
    steps: NDArray[np.int32],
    mantissas: NDArray[np.int32],
    hashes: Hashes,
    weights: Weights,
) -> None:
    """Add each weight, times a variate, to every column. No cell may overflow.

    Column j takes the draws 2j and 2j + 1 of the hash. Their bins, looked up in the two rows of
    ``steps``, sum to the variate's logarithm. That picks a row of the table (a limb) and one of
    its 1,024 ``mantissas``. The second draw gives the sign.
    """
    limbs, width = table.shape
    columns = np.arange(width)
    rows = max(_BLOCK // width, 1)
    for start in range(0, len(hashes), rows):
        block = hashes[start : start + rows, None]
        first, second = draw(block, 2 * columns), draw(block, 2 * columns + 1)
        step = steps[0].take(bin_of(first)) + steps[1].take(bin_of(second))
        step = step.clip(0, limbs * STEPS_PER_LIMB - 1).astype(np.intp)
        amounts = (
            sign_of(second) * mantissas.take(step & 1023) * weights[start : start + rows, None]
        )
        np.add.at(table.reshape(-1), ((step >> 10) * width + columns).ravel(), amounts.ravel())
