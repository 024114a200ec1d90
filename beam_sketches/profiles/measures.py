"""How far apart two columns are. Each function takes the old column first, and both have values.

Where an answer rests on several random estimates, the chance of a miss is split between them.
"""

import math
from typing import NamedTuple

import numpy as np

from beam_sketches.hashing.canonical import encode
from beam_sketches.profiles.column import TOP, clamped, distinct_values, restored
from beam_sketches.profiles.cumulative import Cumulative
from beam_sketches.profiles.summary import ColumnSummary
from beam_sketches.sketches.production.quantiles.histogram import AdaptiveHistogram
from beam_sketches.sketches.results import Estimate, Hitter, Ranking


class Move(NamedTuple):
    """A value's share of each column, and the new share less the old. The bounds always hold."""

    item: object
    old: Estimate
    new: Estimate
    change: Estimate


def certain(value: float, confidence: float) -> Estimate:
    return Estimate(value, value, value, confidence)


def least_size(change: Estimate) -> float:
    """Return how large a change is at least, whichever its direction."""
    return max(0.0, change.lower, -change.upper)


def distinct_change(old: ColumnSummary, new: ColumnSummary, confidence: float) -> Estimate:
    """Return the change in the number of different values, as a share of the larger number."""
    each = _split(confidence, 4)
    before, after = distinct_values(old, each), distinct_values(new, each)
    by_counts = Estimate(
        _relative(before.value, after.value),
        _relative(before.upper, after.lower),
        _relative(before.lower, after.upper),
        confidence,
    )
    if by_counts.lower == by_counts.upper:
        return by_counts

    # Where the columns share most values, those that came less those that went is far sharper.
    came = new.sketches.sample.difference(old.sketches.sample, each)
    went = old.sketches.sample.difference(new.sketches.sample, each)
    net = _minus(came, went)
    larger = [max(*counts, 1) for counts in zip(before[:3], after[:3], strict=True)]
    lower = min(net.lower / count for count in larger)
    upper = max(net.upper / count for count in larger)
    by_sample = Estimate(net.value / larger[0], lower, upper, confidence)
    sharper, other = sorted((by_counts, by_sample), key=lambda each: each.upper - each.lower)
    overlap = other.lower < sharper.upper and sharper.lower < other.upper
    return clamped(sharper, *(other[1:3] if overlap else (-1, 1)))


def share_not_in(column: ColumnSummary, other: ColumnSummary, confidence: float) -> Estimate:
    """Return the share of a column's different values that another lacks."""
    mine, theirs, each = column.sketches.sample, other.sketches.sample, _split(confidence, 2)
    alone, shared = mine.difference(theirs, each), mine.intersection(theirs, each)
    return Estimate(
        _share(alone.value, shared.value, if_neither=0.5),
        _share(alone.lower, shared.upper, if_neither=0),
        _share(alone.upper, shared.lower, if_neither=1),
        confidence,
    )


def l2_distance(old: ColumnSummary, new: ColumnSummary, confidence: float) -> Estimate:
    """Return the root of the sum, over all values, of the squared change in share."""
    squared = old.sketches.moments.squared_distance(
        new.sketches.moments, confidence, scales=(new.values, old.values)
    )
    value, lower, upper = (math.sqrt(number) / (old.values * new.values) for number in squared[:3])
    return clamped(Estimate(value, lower, upper, confidence), 0, math.sqrt(2))


def cdf_gap(old: AdaptiveHistogram, new: AdaptiveHistogram, confidence: float) -> Estimate:
    """Return the largest gap between two cumulative distributions. The bounds always hold."""
    before, after = Cumulative(old), Cumulative(new)
    # The bounds on either distribution change only at the edges of its buckets.
    edges = np.concatenate([before.lows, before.highs, after.lows, after.highs])
    value, lower, upper = after.at_most(edges).minus(before.at_most(edges))
    least, most = max(0, lower.max(), -upper.min()), max(upper.max(), -lower.min())
    return Estimate(float(np.abs(value).max()), float(least), float(most), confidence)


def moves(old: ColumnSummary, new: ColumnSummary, confidence: float) -> tuple[Estimate, list[Move]]:
    """Return the largest change in one value's share, and the values that surely moved most."""
    before, after = _Ranked(old, confidence), _Ranked(new, confidence)
    found = []
    for form, hitter in (before.hitters | after.hitters).items():
        shares = before.share(form), after.share(form)
        item = restored(hitter.item, new if form in after.hitters else old)
        found.append(Move(item, *shares, _minus(shares[1], shares[0])))
    found.sort(key=lambda move: -least_size(move.change))

    changes = [_minus(after.share(None), before.share(None)), *(move.change for move in found)]
    largest = Estimate(
        max(abs(change.value) for change in changes),
        max(least_size(change) for change in changes),
        max(max(change.upper, -change.lower) for change in changes),
        confidence,
    )
    return largest, [move for move in found[:TOP] if least_size(move.change)]


class _Ranked:
    """A column's frequent values, by their canonical forms."""

    def __init__(self, column: ColumnSummary, confidence: float) -> None:
        self._ranking: Ranking = column.sketches.ranking.at_least(0)
        self._confidence = confidence
        self.hitters = {encode(hitter.item): hitter for hitter in self._ranking.hitters}

    def share(self, form: bytes | None) -> Estimate:
        """Return a value's share. None stands for any value that is not among the frequent."""
        hitter = self.hitters.get(form) or Hitter(None, 0, 0, self._ranking.max_error)
        value, lower, upper = (count / self._ranking.total for count in hitter[1:])
        return Estimate(value, lower, upper, self._confidence)


def _split(confidence: float, ways: int) -> float:
    return min(1 - (1 - confidence) / ways, math.nextafter(1, 0))


def _minus(a: Estimate, b: Estimate) -> Estimate:
    return Estimate(a.value - b.value, a.lower - b.upper, a.upper - b.lower, a.confidence)


def _relative(before: float, after: float) -> float:
    return (after - before) / max(before, after, 1)


def _share(part: float, rest: float, if_neither: float) -> float:
    return part / (part + rest) if part + rest else float(if_neither)
