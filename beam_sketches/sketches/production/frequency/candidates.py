"""Which items a first pass could not rule out as heavy."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from beam_sketches.hashing.canonical import encode
from beam_sketches.hashing.column import MIXED, Column, Mask
from beam_sketches.kernels.common import MAX_COUNT
from beam_sketches.sketches.framework.linear import Table
from beam_sketches.sketches.framework.probability import binomial_tail
from beam_sketches.sketches.production.frequency.count_min import CountMin
from beam_sketches.sketches.production.frequency.exact_ranking import RankingQuestion, exact_ranking
from beam_sketches.sketches.production.frequency.misra_gries import MisraGries
from beam_sketches.sketches.production.moments.count_sketch import CountSketch
from beam_sketches.sketches.results import Ranking

FirstPass: TypeAlias = MisraGries | CountMin | CountSketch

# The share of the light items that a CountMin may take for candidates.
_FALSE_CANDIDATES = 1e-4


class Candidates(NamedTuple):
    """The items that the second pass must count.

    Attributes:
        unseen: the most that an item can weigh and yet be missed.
        contain: tells which items of a column are candidates.
    """

    unseen: int
    contain: Callable[[Column], Mask]


class Shortlist(NamedTuple):
    """The items of a MisraGries that could belong in the exact answer to a question.

    Attributes:
        question: which items to list.
        contenders: those items, with the bounds of the first pass.
        unseen: the most that an item can weigh and yet, in some order of the input, be lost.
    """

    question: RankingQuestion
    contenders: Ranking
    unseen: int

    @classmethod
    def of(cls, sketch: MisraGries, question: RankingQuestion) -> "Shortlist":
        answer = question.ask(sketch)
        # Whether max_error is 0 depends only on the number of different items, unlike its size.
        if not answer.max_error:
            return cls(question, answer, 0)
        unseen = answer.total // (sketch.counters + 1)
        least = max(unseen + 1, question.least_weight(answer.total))
        if len(answer.hitters) == question.top:
            least = max(least, answer.hitters[-1].lower)
        return cls(question, sketch.at_least(min(least, MAX_COUNT)), unseen)

    @property
    def is_exact(self) -> bool:
        """Whether the first pass has already given the exact answer."""
        return not self.contenders.max_error

    def contain(self, items: Column) -> Mask:
        forms = [encode(hitter.item) or b"" for hitter in self.contenders.hitters]
        if items.tag != MIXED:
            forms = [form[1:] for form in forms if form[0] == items.tag]
        found = pc.is_in(items.to_arrow(), value_set=pa.array(forms, pa.large_binary()))
        return np.asarray(found)

    def settle(self, recounted: MisraGries | None) -> Ranking:
        """Return the exact answer.

        Args:
            recounted: an exact count of at least the contenders, or None if no row held one.
        """
        if self.is_exact:
            return self.contenders
        hitters = [] if recounted is None else recounted.at_least(0).hitters
        counts = {encode(hitter.item) or b"": hitter.estimate for hitter in hitters}
        return exact_ranking(counts, self.contenders.total, self.unseen, self.question)


def candidates_of(sketch: FirstPass, question: RankingQuestion, confidence: float) -> Candidates:
    if isinstance(sketch, MisraGries):
        shortlist = Shortlist.of(sketch, question)
        return Candidates(shortlist.unseen, shortlist.contain)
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
