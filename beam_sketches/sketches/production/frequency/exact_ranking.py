"""The ranking after a second pass, which must not depend on the luck of the first."""

import heapq
from collections.abc import Mapping
from typing import NamedTuple

from beam_sketches.hashing.decoding import decode
from beam_sketches.sketches.framework.traits import RanksItems
from beam_sketches.sketches.production.frequency.misra_gries import weight_of_share
from beam_sketches.sketches.results import Hitter, Ranking


class RankingQuestion(NamedTuple):
    """Which items to list. Exactly one of the three is given."""

    top: int | None = None
    share: float | None = None
    min_weight: int | None = None

    def least_weight(self, total: int) -> int:
        """Return the weight below which an item is not listed, whatever its rank."""
        return (self.min_weight or 0) if self.share is None else weight_of_share(self.share, total)

    def ask(self, sketch: RanksItems) -> Ranking:
        """Return the answer after one pass."""
        if self.top is not None:
            return sketch.top(self.top)
        if self.share is not None:
            return sketch.heavy_hitters(self.share)
        return sketch.at_least(self.min_weight or 0)


def exact_ranking(
    counts: Mapping[bytes, int], total: int, unseen: int, question: RankingQuestion
) -> Ranking:
    """Answer a question from the candidates' exact weights, which are keyed by canonical form.

    Every item that is heavier than ``unseen`` and belongs in the answer is a candidate. A lighter
    one may be so only by luck, and is left out. ``max_error`` is ``unseen`` if such an item could
    belong in the list, and else 0.

    >>> from beam_sketches.hashing.canonical import encode
    >>> exact_ranking({encode("a"): 9, encode("b"): 2}, 20, 4, RankingQuestion(top=2))
    Ranking(hitters=[Hitter(item='a', estimate=9, lower=9, upper=9)], total=20, max_error=4)
    """
    least = question.least_weight(total)
    rows = [(-count, form) for form, count in counts.items() if count > unseen and count >= least]
    listed = heapq.nsmallest(len(rows) if question.top is None else question.top, rows)
    hitters = [Hitter(decode(form), -count, -count, -count) for count, form in listed]
    complete = least > unseen or len(hitters) == question.top
    return Ranking(hitters, total, 0 if complete else unseen)
