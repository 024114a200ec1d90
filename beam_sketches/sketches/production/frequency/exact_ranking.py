"""The ranking after a second pass, which must not depend on the luck of the first."""

import heapq
from collections.abc import Mapping

from beam_sketches.hashing.decoding import decode
from beam_sketches.sketches.production.frequency.misra_gries import weight_of_share
from beam_sketches.sketches.results import Hitter, Ranking


def unseen_weight(first_pass: Ranking, counters: int) -> int:
    """Return the most that an item can weigh and yet, in some order, be lost by a MisraGries.

    Whether ``max_error`` is 0 depends only on the number of different items, unlike its size.
    """
    return first_pass.total // (counters + 1) if first_pass.max_error else 0


def exact_ranking(
    counts: Mapping[bytes, int],
    total: int,
    unseen: int,
    *,
    top: int | None = None,
    share: float | None = None,
    min_weight: int | None = None,
) -> Ranking:
    """Answer one of the three questions from the candidates' exact weights, by canonical form.

    Every item heavier than ``unseen`` is a candidate. A lighter one may be so only by luck, and is
    left out. ``max_error`` is ``unseen`` if such an item could belong in the list, and else 0.

    >>> from beam_sketches.hashing.canonical import encode
    >>> exact_ranking({encode("a"): 9, encode("b"): 2}, total=20, unseen=4, top=2)
    Ranking(hitters=[Hitter(item='a', estimate=9, lower=9, upper=9)], total=20, max_error=4)
    """
    least = (min_weight or 0) if share is None else weight_of_share(share, total)
    rows = [(-count, form) for form, count in counts.items() if count > unseen and count >= least]
    listed = heapq.nsmallest(len(rows) if top is None else top, rows)
    hitters = [Hitter(decode(form), -count, -count, -count) for count, form in listed]
    complete = least > unseen or len(hitters) == top
    return Ranking(hitters, total, 0 if complete else unseen)
