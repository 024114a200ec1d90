"""The rankings of many Misra-Gries states at once."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from beam_sketches import kernels
from beam_sketches.hashing.column import MIXED, Column
from beam_sketches.kernels.common import Rows, Weights
from beam_sketches.sketches.production.frequency.misra_gries import weight_of_share


class RankingColumns(NamedTuple):
    """The first three have a row for each ranking, and the others one for each of their hitters."""

    totals: Weights
    max_errors: Weights
    lengths: Rows
    forms: pa.LargeBinaryArray
    lowers: Weights
    uppers: Weights


def ranking_columns(
    states: pa.LargeBinaryArray, *, top: int | None, share: float | None, min_weight: int | None
) -> RankingColumns:
    """Return what ``top``, ``heavy_hitters`` or ``at_least`` would, whichever is asked for."""
    column = Column.of_binary(MIXED, states)
    assert column.offsets is not None
    # A state opens with two 64-bit integers: the total weight, and all that was subtracted.
    fronts = column.data[column.offsets[:-1, None] + np.arange(16)].view(np.int64)
    totals, slacks = fronts[:, 0].copy(), fronts[:, 1].copy()
    floors = None
    if share is not None:
        different, places = np.unique(totals, return_inverse=True)
        least = [weight_of_share(share, total) for total in different.tolist()]
        floors = np.array(least, np.int64)[places] - slacks
    elif min_weight is not None:
        floors = min_weight - slacks
    most = min(top or len(column.data), len(column.data))
    lengths, forms, counts, seen = kernels.top_rows(states, floors, most)
    return RankingColumns(totals, slacks, lengths, forms, seen, counts + slacks.repeat(lengths))
