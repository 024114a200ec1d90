"""How far apart two columns are. Each function takes the old column first, and both have values.

Where an answer rests on several random estimates, the chance of a miss is split between them.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from beam_sketches.hashing.canonical import encode
from beam_sketches.profiles.column import TOP, clamped, distinct_values, restored
from beam_sketches.profiles.cumulative import Cumulative
from beam_sketches.profiles.summary import ColumnSummary
from beam_sketches.sketches.production.quantiles.histogram import AdaptiveHistogram
from beam_sketches.sketches.results import Estimate, Hitter


class Move(NamedTuple):
    """A value's share of each column, and the new share less the old. The bounds always hold."""

    item: object
    old: Estimate
    new: Estimate
    change: Estimate


class Moves(NamedTuple):
    largest: Estimate
    """The largest change in one value's share."""
    moved: list[Move]
    """The values that surely moved most."""
    top: list[Move]
    """The values with the largest share on either side."""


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
    edges = np.unique(np.concatenate([before.lows, before.highs, after.lows, after.highs]))
    # Over a common denominator in whole numbers, so that the gap is rounded only once.
    whole = old.count * new.count
    exact = np.int64 if whole < 2**63 else object
    old_least, old_most = (each.astype(exact) * new.count for each in before.counts_at_most(edges))
    new_least, new_most = (each.astype(exact) * old.count for each in after.counts_at_most(edges))
    lower, upper = new_least - old_most, new_most - old_least
    least = int(max(0, lower.max(), -upper.min())) / whole
    most = int(max(upper.max(), -lower.min())) / whole
    value = float(np.abs(after.at_most(edges).value - before.at_most(edges).value).max())
    return Estimate(min(max(value, least), most), least, most, confidence)


def moves(old: ColumnSummary, new: ColumnSummary, confidence: float) -> Moves:
    """Return how the shares of single values changed. The bounds always hold."""
    before, after = _Ranked(old), _Ranked(new)
    whole = old.values * new.values

    def change(form: bytes | None) -> Estimate:
        was, now = before.hitter(form), after.hitter(form)
        pairs = (now.estimate, was.estimate), (now.lower, was.upper), (now.upper, was.lower)
        value, lower, upper = ((a * old.values - b * new.values) / whole for a, b in pairs)
        return Estimate(value, lower, upper, confidence)

    def move(form: bytes) -> Move:
        side, column = (after, new) if form in after.hitters else (before, old)
        item = restored(side.hitter(form).item, column)
        return Move(
            item, before.share(form, confidence), after.share(form, confidence), found[form]
        )

    found = {form: change(form) for form in before.hitters | after.hitters}
    changes = [change(None), *found.values()]
    largest = Estimate(
        max(abs(each.value) for each in changes),
        max(least_size(each) for each in changes),
        max(max(each.upper, -each.lower) for each in changes),
        confidence,
    )
    ranked = heapq.nlargest(TOP, found, key=lambda form: least_size(found[form]))
    moved = [move(form) for form in ranked if least_size(found[form])]
    frequent = dict.fromkeys([*after.standing_out(), *before.standing_out()])
    top = sorted(map(move, frequent), key=lambda each: -max(each.old.value, each.new.value))
    return Moves(largest, moved, top[:TOP])


class _Ranked:
    """A column's frequent values, by their canonical forms."""

    def __init__(self, column: ColumnSummary) -> None:
        ranking = column.sketches.ranking.at_least(0)
        self.hitters = {encode(hitter.item) or b"": hitter for hitter in ranking.hitters}
        self._total, self._rare = ranking.total, Hitter(None, 0, 0, ranking.max_error)

    def hitter(self, form: bytes | None) -> Hitter:
        """Return a value's counts. None stands for any value that is not among the frequent."""
        return self._rare if form is None else self.hitters.get(form, self._rare)

    def standing_out(self) -> list[bytes]:
        """Return the most frequent values, less those that may be no more frequent than any."""
        least = max(self._rare.upper, 1) if len(self.hitters) > TOP or self._rare.upper else 0
        return [form for form in list(self.hitters)[:TOP] if self.hitters[form].lower > least]

    def share(self, form: bytes, confidence: float) -> Estimate:
        value, lower, upper = (count / self._total for count in self.hitter(form)[1:])
        return Estimate(value, lower, upper, confidence)


def _split(confidence: float, ways: int) -> float:
    return min(1 - (1 - confidence) / ways, math.nextafter(1, 0))


def _minus(a: Estimate, b: Estimate) -> Estimate:
    return Estimate(a.value - b.value, a.lower - b.upper, a.upper - b.lower, a.confidence)


def _relative(before: float, after: float) -> float:
    return (after - before) / max(before, after, 1)


def _share(part: float, rest: float, if_neither: float) -> float:
    return part / (part + rest) if part + rest else float(if_neither)
