"""The Boyer-Moore majority vote."""

from typing import ClassVar

from beam_sketches.sketches.framework.registry import register
from beam_sketches.sketches.production.frequency.misra_gries import MisraGries


@register(20)
class Majority(MisraGries):
    """The item with more than half of the total weight, if there is one, from a single counter.

    Without such an item, the candidate may be any item or none: it is a proven majority only if
    its ``lower`` is over half of ``total``. Its bounds always hold, and are at most half of the
    total apart. They hold in any order, but the candidate and the bytes depend on the order.

    >>> votes = Majority()
    >>> votes.update([3, 1, 2, 1, 1])
    >>> votes.top(1).hitters
    [Hitter(item=1, estimate=1, lower=1, upper=3)]

    A vote for another item cancels one for the candidate, which is Misra-Gries with one counter.

    Boyer and Moore, "MJRTY: a fast majority vote algorithm", 1991.
    """

    _PARAMETERS: ClassVar[dict[str, str]] = {}
    _LOWERABLE: ClassVar[str | None] = None

    def __init__(self) -> None:
        super().__init__(counters=1)
