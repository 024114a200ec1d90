"""A column of quantile sketches' states in; their distributions out, as columns."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import cycle
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from beam_sketches.hashing.canonical import Tag
from beam_sketches.hashing.column import Column
from beam_sketches.kernels import quantiles as kernels
from beam_sketches.kernels.common import Weights
from beam_sketches.kernels.portable.numbers import Floats
from beam_sketches.sketches.production.quantiles.base import QuantileSketch
from beam_sketches.sketches.production.quantiles.histogram import AdaptiveHistogram
from beam_sketches.sketches.production.quantiles.ranks import as_ratio
from beam_sketches.sketches.results import Distribution, Quantile


class DistributionColumns(NamedTuple):
    """The distributions of many sketches. The rows of an empty sketch hold zeros."""

    ranks: Sequence[float]
    counts: Weights
    totals: Floats  # For each sketch: the sum, the minimum and the maximum.
    answers: Floats  # For each sketch and rank: the value, the lower bound and the upper bound.
    has_sums: bool

    def to_objects(self) -> Iterator[Distribution]:
        fields = zip(cycle(self.ranks), *self.answers.reshape(-1, 3).T.tolist())
        quantiles = list(map(partial(tuple.__new__, Quantile), fields))
        step = len(self.ranks)
        rows = zip(self.counts.tolist(), *self.totals.T.tolist(), strict=True)
        for row, (count, total, least, most) in enumerate(rows):
            if count:
                own = quantiles[row * step : row * step + step]
                yield Distribution(count, total if self.has_sums else None, least, most, own)
            else:
                yield Distribution(0, 0.0, None, None, [])

    def to_arrow(self) -> pa.Array:
        filled = self.counts > 0
        ranks = np.tile(np.array(self.ranks, np.float64), np.count_nonzero(filled))
        fields = [ranks, *self.answers[filled].reshape(-1, 3).T]
        offsets = np.concatenate([[0], filled.cumsum() * len(self.ranks)]).astype(np.int32)
        sums, mins, maxes = self.totals.T
        columns = [
            self.counts,
            pa.array(sums, mask=None if self.has_sums else filled),
            pa.array(mins, mask=~filled),
            pa.array(maxes, mask=~filled),
            pa.ListArray.from_arrays(offsets, pa.StructArray.from_arrays(fields, Quantile._fields)),
        ]
        column: pa.Array = pa.StructArray.from_arrays(columns, Distribution._fields)
        return column


def distribution_columns(
    sketch: QuantileSketch, states: pa.LargeBinaryArray, ranks: Sequence[float], confidence: float
) -> DistributionColumns:
    """Return ``sketch.with_state(state).distribution(ranks, confidence)`` for each state."""
    counts, totals = np.zeros(len(states), np.int64), np.zeros((len(states), 3))
    answers = np.zeros((len(states), len(ranks), 3))
    is_histogram = isinstance(sketch, AdaptiveHistogram)
    if kernels.NATIVE and isinstance(sketch, AdaptiveHistogram):
        ratios = np.array(list(map(as_ratio, ranks)), np.uint64)
        column = Column.of_binary(Tag.BYTES, states)
        kernels.answer_histograms(column, sketch.buckets, ratios, counts, totals, answers)
    else:
        for row, state in enumerate(states.to_pylist()):
            found = sketch.with_state(state).distribution(ranks, confidence)
            if found.count:
                counts[row] = found.count
                totals[row] = math.nan if found.sum is None else found.sum, found.min, found.max
                answers[row].flat = [bound for each in found.quantiles for bound in each[1:]]
    return DistributionColumns(ranks, counts, totals, answers, is_histogram)
