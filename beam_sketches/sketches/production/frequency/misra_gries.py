"""Misra-Gries, the default finder of heavy hitters."""

import math
import struct
from fractions import Fraction
from typing import ClassVar

from beam_sketches import kernels
from beam_sketches.hashing.canonical import encode
from beam_sketches.hashing.column import Column, Mask
from beam_sketches.kernels import stores
from beam_sketches.kernels.common import (
    MAX_COUNT,
    MAX_TALLIED_BYTES,
    Weights,
    count_overflow,
    item_too_long,
)
from beam_sketches.sketches.framework import wire
from beam_sketches.sketches.framework.arguments import (
    DEFAULT_CONFIDENCE,
    check_size,
    checked_confidence,
    checked_error,
    checked_fraction,
    checked_integer,
)
from beam_sketches.sketches.framework.batch import Chunk
from beam_sketches.sketches.framework.containers import to_decodable_column
from beam_sketches.sketches.framework.groups import CompiledGroups, SketchGroups
from beam_sketches.sketches.framework.registry import register
from beam_sketches.sketches.framework.sketch import Sketch
from beam_sketches.sketches.framework.traits import Question, Traits, Weighting
from beam_sketches.sketches.results import Estimate, Hitter, Ranking, between

DEFAULT_ERROR = 0.001

# About how many bytes a counter with a short item takes when it is stored.
_COUNTER_BYTES = 32
_TOTALS = struct.Struct("<qq")


@register(2)
class MisraGries(kernels.Tally, Sketch):
    """The heavy items, each with bounds on its weight that always hold.

    No item with more than ``1 / (counters + 1)`` of the total weight is missed, and no bound is
    off by more than that share. With up to ``counters`` different items, all is exact. The bounds
    hold for any order and any merge tree, but beyond that size the counters, and so the bytes,
    depend on the order. It uses no randomness, so it has no ``seed`` argument.

    >>> pages = MisraGries(error=0.001)
    >>> pages.update(["home", "cart", "home"])
    >>> pages.top(1).hitters
    [Hitter(item='home', estimate=2, lower=2, upper=2)]

    When there are too many items, every counter loses as much as the (counters + 1)-th largest
    holds. An item's weight is then at most its counter plus all that was subtracted, and at least
    what was seen of it since it got its counter, which is the estimate.

    Misra and Gries, "Finding repeated elements", 1982; Agarwal et al., "Mergeable summaries", 2012.

    Args:
        error: the most that a count may be off, as a share of the total weight. The default is
            0.001.
        confidence: changes nothing, since the bounds always hold.
        counters: how many items to keep, in place of ``error``.
    """

    traits = Traits(Question.HEAVY_HITTERS | Question.FREQUENCY, Weighting.NON_NEGATIVE)
    _SHARES_EMPTY_STATE = True

    _PARAMETERS: ClassVar[dict[str, str]] = {"counters": "I"}
    _LOWERABLE: ClassVar[str | None] = "counters"
    _SEEDED = False

    def __init__(
        self,
        *,
        error: float | None = None,
        confidence: float = DEFAULT_CONFIDENCE,
        counters: int | None = None,
    ) -> None:
        error = checked_error(error, DEFAULT_ERROR, counters=counters)
        checked_confidence(confidence)
        if counters is None:
            counters = math.ceil(1 / error)
        self.counters = checked_integer("counters", counters, 1)
        check_size(type(self).__name__, _COUNTER_BYTES * self.counters)
        # Pruning is put off until the table has doubled, so that it costs little per item.
        self._limit = 2 * self.counters
        self._configure()

    def top(self, n: int = 10) -> Ranking:
        """Return the ``n`` heaviest items, or fewer if fewer stand out.

        Args:
            n: how many items to list.
        """
        return self._ranking(checked_integer("n", n, 0), 0)

    def heavy_hitters(self, share: float) -> Ranking:
        """Return every item that may have ``share`` of the total weight or more.

        Args:
            share: from 0 to 1. No item is missed as long as ``max_error`` is below that weight.
        """
        return self._ranking(self.counters, weight_of_share(share, self._total))

    def at_least(self, weight: int) -> Ranking:
        """Return every item that may weigh this much or more.

        Args:
            weight: the least total weight. No item is missed as long as ``max_error`` is below it.
        """
        return self._ranking(self.counters, checked_integer("weight", weight, 0, MAX_COUNT))

    def frequency(self, item: object, confidence: float = DEFAULT_CONFIDENCE) -> Estimate:
        """Return the total weight of ``item``. The bounds always hold.

        Args:
            item: the item to look up.
            confidence: is only copied into the result.
        """
        cut = self._cut()
        count, seen = self._lookup(encode(item) or b"", cut)
        return between(seen, seen, count + self._subtracted + cut, checked_confidence(confidence))

    def grouped(self) -> "SketchGroups[MisraGries]":
        if not stores.AVAILABLE:
            return super().grouped()
        return CompiledGroups(stores.TallyStore(self.counters))

    def _ranking(self, most: int, min_weight: int) -> Ranking:
        cut = self._cut()
        slack = self._subtracted + cut
        floor = min(min_weight - slack, MAX_COUNT)
        hitters = self._ranked(Hitter, cut, slack, floor, min(most, self.counters))
        return Ranking(hitters, self._total, slack)

    def _cut(self) -> int:
        """Return what pruning would subtract now. Queries allow for it without pruning."""
        return self._nth_largest(self.counters + 1)

    def _prune(self) -> None:
        cut = self._cut()
        self._subtract(cut)
        self._subtracted += cut

    def _make_room(self, weight: int) -> None:
        raise count_overflow()  # No weight is negative, so pruning cannot lower the total.

    def _prepare_items(self, chunk: Chunk) -> tuple[Column, Mask | None]:
        column, present = to_decodable_column(chunk)
        if (longest := column.longest()) > MAX_TALLIED_BYTES:
            raise item_too_long(longest)
        return column, present

    def _add_prepared(self, prepared: Column, weights: Weights | None) -> None:
        self._reserve(len(prepared) if weights is None else kernels.magnitude(weights))
        self._count_column(prepared, weights)

    def _merge(self, other: "MisraGries") -> None:
        self._reserve(other._total)
        self._count_tally(other)
        self._subtracted += other._subtracted
        if self._size() >= self._limit:
            self._prune()

    def size_hint(self) -> int:
        return _COUNTER_BYTES * min(self._size(), self.counters)

    def _payload(self) -> bytes:
        cut = self._cut()
        return _TOTALS.pack(self._total, self._subtracted + cut) + self._dump(cut)

    def _load(self, payload: bytes) -> None:
        if len(payload) < _TOTALS.size:
            raise wire.corrupt("its payload is too short")
        total, subtracted = _TOTALS.unpack_from(payload)
        if min(total, subtracted) < 0:
            raise wire.corrupt("its totals are negative")
        counted = self._restore(payload[_TOTALS.size :], total, subtracted)
        if counted < 0 or self._size() > self.counters:
            raise wire.corrupt("its counters are not valid")
        # Each subtraction takes its amount from counters + 1 items or more.
        if subtracted * (self.counters + 1) > total - counted:
            raise wire.corrupt("its totals do not add up")
        self._subtracted = subtracted


def weight_of_share(share: float, total: int) -> int:
    """Return the least whole weight that is ``share`` of ``total`` or more."""
    share = checked_fraction("share", share, up_to_one=True)
    # A share that was meant exactly, such as 0.07 or 1/3, may have been rounded up to a float.
    return math.ceil(Fraction(math.nextafter(share, 0)) * total)
