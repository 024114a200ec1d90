"""Which items a first pass could not rule out as heavy."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from beam_sketches.hashing.column import MIXED, Column, Mask
from beam_sketches.sketches.framework.linear import Table
from beam_sketches.sketches.framework.probability import binomial_tail
from beam_sketches.sketches.production.frequency.count_min import CountMin
from beam_sketches.sketches.production.frequency.exact_ranking import unseen_weight
from beam_sketches.sketches.production.frequency.misra_gries import MisraGries
from beam_sketches.sketches.production.moments.count_sketch import CountSketch

FirstPass: TypeAlias = MisraGries | CountMin | CountSketch

# The share of the light items that a CountMin should let through, to be counted for nothing.
_FALSE_CANDIDATES = 1e-4


class Candidates(NamedTuple):
    """Every item heavier than ``unseen`` is among those that ``contain`` picks from a column."""

    unseen: int
    contain: Callable[[Column], Mask]


def candidates_of(sketch: FirstPass, confidence: float) -> Candidates:
    if isinstance(sketch, MisraGries):
        return _of_counters(sketch)
    sketch._flush()
    if sketch._table is None:
        return Candidates(
            0, lambda items: sketch._exact_weights(sketch._prepare_items(items)[0]) > 0
        )
    if isinstance(sketch, CountMin):
        return _of_count_min(sketch, sketch._table)
    return _of_count_sketch(sketch, sketch._table, confidence)


def forms_of(items: Column) -> list[bytes]:
    tag = b"" if items.tag == MIXED else bytes([items.tag])
    return [tag + piece for piece in items.slices()]


def _of_counters(sketch: MisraGries) -> Candidates:
    def contain(items: Column) -> Mask:
        return np.array([sketch._lookup(form, 0)[0] for form in forms_of(items)], bool)

    return Candidates(unseen_weight(sketch.top(0), sketch.counters), contain)


def _of_count_min(sketch: CountMin, table: Table) -> Candidates:
    if table.min() < 0:
        raise ValueError(
            "some item's weights sum to less than zero, so CountMin could miss a heavy item; "
            "use sketch=CountSketch(...), which allows that"
        )
    promised = math.floor(sum(table[0].tolist()) * math.e / sketch.width)
    unseen = min(promised, sketch._noise(table, _FALSE_CANDIDATES))

    def contain(items: Column) -> Mask:
        return sketch._least_cells(table, sketch._prepare_items(items)[0]) > unseen

    return Candidates(unseen, contain)


def _of_count_sketch(sketch: CountSketch, table: Table, confidence: float) -> Candidates:
    """Take the items whose estimate is above some level, which at most j cells of a row exceed.

    An item of twice that weight is lost only if such a cell's worth of noise pulls it down in half
    of the rows. There are about j of these items at most, and j is set so that all of them pass.
    """
    cells = 0
    while 2 * cells < sketch.width:
        more = cells + cells // 8 + 1
        lost = binomial_tail(sketch.depth, more / (2 * sketch.width), (sketch.depth + 1) // 2)
        if more * lost > 1 - confidence:
            break
        cells = more
    rank = min(cells + 1, sketch.width)
    level = int(np.partition(np.abs(table), -rank, axis=1)[:, -rank].max())

    def contain(items: Column) -> Mask:
        return sketch._estimates(table, sketch._prepare_items(items)[0]) > level

    return Candidates(2 * level, contain)
