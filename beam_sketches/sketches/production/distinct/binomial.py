"""Exact intervals for a count that was seen only through a binomial draw."""

import math
from collections.abc import Callable

import numpy as np

ALMOST_ONE = 1 - 2.0**-53


def tails(trials: int, chance: float, hits: int) -> tuple[float, float]:
    """Return the probability of ``hits`` successes or fewer, and of ``hits`` or more.

    Each term comes from its neighbour's, so that 2^64 trials lose no precision.

    >>> [round(tail, 3) for tail in tails(3, 0.5, 1)]
    [0.5, 0.875]
    """
    chance = min(max(chance, 1e-300), ALMOST_ONE)
    mean = trials * chance
    reach = 9 * math.sqrt(mean * (1 - chance)) + 30  # The tails beyond this are under 1e-17.
    first, last = max(int(mean - reach), 0), min(int(mean + reach), trials)
    if not first <= hits <= last:
        return float(hits > last), float(hits < first)
    counts = np.arange(first, last, dtype=np.float64)
    logs = np.zeros(len(counts) + 1)
    np.log((float(trials) - counts) / (counts + 1) * (chance / (1 - chance))).cumsum(out=logs[1:])
    terms = np.exp(logs - logs.max())
    index = hits - first
    below, at, above = map(float, (terms[:index].sum(), terms[index], terms[index + 1 :].sum()))
    return (below + at) / (below + at + above), (at + above) / (below + at + above)


def farthest(plausible: Callable[[int], bool], start: int, step: int) -> int:
    """Return the last plausible count on the way from ``start`` in the direction of ``step``.

    It may lie a thousandth of a step too far out, never too far in.
    """
    inside, outside = start, start + step
    while plausible(outside):
        inside, outside = outside, outside + 2 * (outside - inside)
    while abs(outside - inside) > max(abs(step) >> 10, 1):
        middle = (inside + outside) // 2
        inside, outside = (middle, outside) if plausible(middle) else (inside, middle)
    return outside - (1 if step > 0 else -1)


def trials_between(at_least: int, at_most: int, chance: float, tail: float) -> tuple[int, int]:
    """Return the fewest trials that give ``at_least`` hits, and the most that give ``at_most``.

    Each must do so with a probability above ``tail``.
    """
    start = max(round(at_least / chance), at_least)
    step = math.ceil(math.sqrt((at_most + 1) * (1 - chance)) / chance) + 1
    fewest = farthest(
        lambda n: n >= at_least and tails(n, chance, at_least)[1] > tail, start, -step
    )
    start = max(round(at_most / chance), at_most)
    most = farthest(lambda n: tails(n, chance, at_most)[0] > tail, start, step)
    return max(fewest, at_least), most
