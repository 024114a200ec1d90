"""Sets that are known only below a threshold of the hash: their sizes, and their overlaps.

Two sets hashed alike keep the same items below the lower of their thresholds. So a set operation
on the samples is a sample of the set operation.

Beyer, Haas, Reinwald, Sismanis and Gemulla, "On synopses for distinct-value estimation under
multiset operations", 2007.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from beam_sketches.kernels.common import Hashes
from beam_sketches.sketches.production.distinct.binomial import trials_between
from beam_sketches.sketches.results import Estimate


@dataclass(frozen=True, eq=False)
class Sample:
    """All of a set's hashes that lie below ``threshold``, ascending.

    Hashes are uniform from 0 to ``universe - 1``, and 0 < ``threshold`` <= ``universe``. If the two
    are equal, the sample is the whole set.

    >>> Sample(np.array([3, 14, 15], np.uint64), threshold=25, universe=100).size(0.95)
    Estimate(value=12.0, lower=4.0, upper=32.0, confidence=0.95)
    """

    hashes: Hashes
    threshold: int
    universe: int = 1 << 64
    # The most members that may lie at or above the threshold, where that is known.
    hidden: float = math.inf

    def below(self, threshold: int) -> "Sample":
        """Return the sample at ``threshold``, or at its own if that is lower."""
        hidden = 0 if self.threshold == self.universe else self.hidden
        if threshold >= self.threshold:
            return replace(self, hidden=hidden)
        kept = int(self.hashes.searchsorted(np.uint64(threshold)))
        return Sample(
            self.hashes[:kept], threshold, self.universe, hidden + len(self.hashes) - kept
        )

    def union(self, other: "Sample") -> "Sample":
        mine, theirs = self._aligned(other)
        hashes = np.sort(np.concatenate([mine.hashes, theirs._only(mine, shared=False)]))
        return replace(mine, hashes=hashes, hidden=mine.hidden + theirs.hidden)

    def intersection(self, other: "Sample") -> "Sample":
        mine, theirs = self._aligned(other)
        hashes = mine._only(theirs, shared=True)
        return replace(mine, hashes=hashes, hidden=min(mine.hidden, theirs.hidden))

    def difference(self, other: "Sample") -> "Sample":
        mine, theirs = self._aligned(other)
        return replace(mine, hashes=mine._only(theirs, shared=False))

    def size(self, confidence: float, *, threshold_is_member: bool = False) -> Estimate:
        """Return the size of the whole set.

        If the threshold is known to be the hash of a member, the lower bound can count that one.
        """
        seen = len(self.hashes)
        if self.threshold == self.universe or not self.hidden:
            return Estimate(float(seen), float(seen), float(seen), confidence)
        rate, known = self.threshold / self.universe, seen + threshold_is_member
        lower, upper = trials_between(known, seen, rate, (1 - confidence) / 2)
        most = seen + self.hidden
        value = float(min(max(seen / rate, known), most))
        # Only an exact answer may have equal bounds.
        high = float(min(max(upper, value, known + 1), most))
        return Estimate(value, float(min(lower, value, high - 1)), high, confidence)

    def jaccard(self, other: "Sample", confidence: float) -> Estimate:
        """Return the size of the intersection over that of the union; 1 for two empty sets."""
        both = self.intersection(other)
        shared = both.size(confidence)
        apart = self.union(other).difference(both).size(confidence)
        total = shared.value + apart.value
        if shared.upper == 0 < apart.lower or apart.upper == 0:
            exact = float(apart.upper == 0)
            return Estimate(exact, exact, exact, confidence)
        value = shared.value / total if total else 0.0
        if both.threshold == both.universe:
            return Estimate(value, value, value, confidence)
        lower, upper = _least_share(shared, apart), 1 - _least_share(apart, shared)
        return Estimate(value, min(lower, value), max(upper, value), confidence)

    def _aligned(self, other: "Sample") -> tuple["Sample", "Sample"]:
        return self.below(other.threshold), other.below(self.threshold)

    def _only(self, other: "Sample", shared: bool) -> Hashes:
        in_both = np.isin(self.hashes, other.hashes, assume_unique=True)
        return self.hashes[in_both if shared else ~in_both]


def _least_share(part: Estimate, rest: Estimate) -> float:
    """Return the lower bound of part / (part + rest), for independent estimates.

    A ratio r = part / rest is ruled out when part - r * rest is above 0 by more than its own
    error, in which the two errors add in squares. That is a quadratic in r. Each error gains half
    an item, because the bounds are whole numbers.

    Donner and Zou, "Closed-form confidence intervals for functions of the normal mean and standard
    deviation", 2012.
    """
    fall, rise = part.value - part.lower + 0.5, rest.upper - rest.value + 0.5
    room = part.value**2 - fall**2
    if room <= 0:
        return 0.0
    product = part.value * rest.value
    return room / (room + product + math.sqrt((fall * rest.value) ** 2 + room * rise**2))
