"""The coverage and width of the intervals of F2 and of inner products, on the hardest streams.

The rows of a sketch are independent, so one sketch of depth 99 gives 33 runs of depth 3. That makes
it affordable to see a miss in a thousand. A distance is the F2 of a difference, bit for bit, so it
needs no runs of its own.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import beam_sketches as bs
from beam_sketches.sketches.production.distinct.binomial import tails
from beam_sketches.sketches.production.moments import row_intervals
from beam_sketches.sketches.production.moments.quadratic import MAX_DEPTH
from benchmarks.accuracy.scores import FALSE_ALARM, print_table

WIDTH = 1024
CONFIDENCES = (0.5, 0.8, 0.9, 0.95, 0.99, 0.999)
DEPTHS = (3, 4, 5, 7, 9)
SKETCHES = 200  # That is 6,600 runs of depth 3 for each stream.
WIDEST = 0.07
LIGHT_ITEMS = 400
USUAL = "flat and Zipf"


class Outcome(NamedTuple):
    stream: str
    runs: int
    misses: int
    half_width: float  # The mean, as a share of sqrt(F2 * F2).


# By family of streams, depth and confidence.
Outcomes = dict[tuple[str, int, float], list[Outcome]]


def heavy_counts(width: int, every: bool) -> list[int]:
    """Return numbers of equal items. A collision hurts most near the root of the width."""
    root = math.isqrt(width)
    near = range(1, 3 * root + 1, 1 if every else max(1, root // 4))
    return [*near, *(factor * root for factor in (4, 6, 10, 20))]


def over_a_tail(heavy: int, share: float) -> Any:
    """Return equal heavy weights, and light ones that hold this share of F2."""
    light = 10**6 * math.sqrt(heavy * share / (1 - share) / LIGHT_ITEMS)
    return np.repeat([10**6, round(light)], [heavy, LIGHT_ITEMS])


def streams(width: int, every: bool) -> Iterator[tuple[str, str, Any]]:
    """Yield the family, the name and the weights of each stream."""
    yield USUAL, "flat", np.ones(5000, np.int64)
    for exponent in (0.5, 0.8, 1.1, 1.5, 2.0):
        yield USUAL, f"Zipf {exponent}", (1e9 * np.arange(1, 5001) ** -exponent).astype(np.int64)
    for heavy in heavy_counts(width, every):
        yield "equal items", f"{heavy} items", np.ones(heavy, np.int64)
    # Light items break the ties between rows, which would otherwise often hit the truth exactly.
    for heavy in heavy_counts(width, False):
        for share in (0.001, 0.03, 0.2):
            yield "equal items over a tail", f"{heavy}, {share:.1%}", over_a_tail(heavy, share)
        for ratio in (3, 6):
            weights = np.repeat([ratio, 1], [heavy, 4 * heavy])
            yield "two sizes of item", f"{heavy}, {ratio} to 1", weights


def row_estimates(cls: Any, width: int, u: Any, v: Any, seeds: range) -> Any:
    """Return many rows' estimates of u.u, v.v and u.v, from tables even where a map would do."""
    rows = []
    for seed in seeds:
        sketch = cls(width=width, depth=MAX_DEPTH, seed=seed)
        hashes = sketch.prepare(np.arange(len(u))).items
        a, b = np.zeros((2, MAX_DEPTH, width), np.int64)
        sketch._add_to_table(a, hashes, u)
        if v is u:
            rows.append([sketch._row_products(*[a.astype(float)] * 2)] * 3)
            continue
        sketch._add_to_table(b, hashes, v)
        a, b = a.astype(float), b.astype(float)
        rows.append([sketch._row_products(x, y) for x, y in ((a, a), (b, b), (a, b))])
    return np.concatenate(rows, axis=1)


def partners(u: Any) -> dict[str, Any]:
    """Return streams to join with ``u``, which hold every second or every tenth of its items."""
    places = np.arange(len(u))
    return {"itself": u.copy(), "half": u * (places % 2 == 0), "a tenth": u * (places % 10 == 0)}


def measure(
    cls: Any, width: int, sketches: int, *, every: bool = False, joins: bool = False
) -> Outcomes:
    outcomes: Outcomes = defaultdict(list)
    for number, (family, name, u) in enumerate(streams(width, every)):
        v = u
        if joins:
            partner, v = list(partners(u).items())[number % 3]
            name += f" with {partner}"
            if number % 2:  # Take the shared items out, so that the join is empty.
                u, name = (u - v if partner != "itself" else -u), name + ", opposed"
        seeds = range(number * sketches, (number + 1) * sketches)
        estimates = row_estimates(cls, width, u, v, seeds)
        x, y = u.astype(float), v.astype(float)
        truth, scale = x @ y, math.sqrt((x @ x) * (y @ y)) or 1
        for depth in DEPTHS:
            uu, vv, uv = estimates[:, : estimates.shape[1] // depth * depth].reshape(3, -1, depth)
            for confidence in CONFIDENCES:
                _, lower, upper = row_intervals.square_bounds(uu, width, confidence)
                if joins:
                    norms = upper * row_intervals.square_bounds(vv, width, confidence)[2]
                    _, lower, upper = row_intervals.product_bounds(uv, norms, width, confidence)
                misses = int(((truth < lower) | (upper < truth)).sum())
                outcome = Outcome(name, len(uu), misses, float((upper - lower).mean() / 2 / scale))
                outcomes[family, depth, confidence].append(outcome)
    return outcomes


def faults(title: str, outcomes: Outcomes) -> list[str]:
    return [
        f"{title}, {family} ({stream}), depth {depth}: {misses} of {runs} miss at {confidence}"
        for (family, depth, confidence), found in outcomes.items()
        for stream, runs, misses, _ in found
        if tails(runs, 1 - confidence, misses)[1] < FALSE_ALARM
    ]


def _lowest(outcomes: Outcomes, depth: int, family: str | None = None) -> list[str]:
    """Return the lowest coverage of any stream, at each confidence."""
    worst: dict[float, float] = defaultdict(float)
    for (its_family, its_depth, confidence), found in outcomes.items():
        if its_depth == depth and family in (None, its_family):
            worst[confidence] = max(worst[confidence], *(o.misses / o.runs for o in found))
    return [f"{1 - worst[c]:.{1 if c < 0.99 else 2}%}" for c in CONFIDENCES]


def main(sketches: int = SKETCHES) -> list[str]:
    narrowest = row_intervals.MIN_WIDTH
    results = {
        f"F2, width {WIDTH:,}": measure(bs.CountSketch, WIDTH, sketches, every=True),
        "F2, width 128": measure(bs.CountSketch, 128, sketches),
        f"F2, width {narrowest}": measure(bs.CountSketch, narrowest, sketches, every=True),
        f"F2, `AMS`, width {narrowest}": measure(bs.AMS, narrowest, sketches // 2),
        f"join, width {WIDTH:,}": measure(bs.CountSketch, WIDTH, sketches // 2, joins=True),
        f"join, width {narrowest}": measure(bs.CountSketch, narrowest, sketches, joins=True),
        f"join, `AMS`, width {narrowest}": measure(bs.AMS, narrowest, sketches // 2, joins=True),
    }
    (title, first), *others = results.items()
    families = dict.fromkeys(family for family, _, _ in first)
    rows = [[f"{title}, {family}", *_lowest(first, 3, family)] for family in families]
    rows += [[f"{title}, depth {depth}", *_lowest(first, depth)] for depth in DEPTHS[1:]]
    rows += [[name, *_lowest(outcomes, 3)] for name, outcomes in others]
    levels = [f"{100 * confidence:g}%" for confidence in CONFIDENCES]
    print_table("The lowest coverage of any stream", ["question and streams", *levels], rows)

    widths = {
        depth: [max(o.half_width for o in first[USUAL, depth, c]) for c in CONFIDENCES]
        for depth in DEPTHS
    }
    rows = [[str(depth), *(f"±{each:.1%}" for each in row)] for depth, row in widths.items()]
    print_table(f"The mean interval of F2 at width {WIDTH:,}, {USUAL}", ["depth", *levels], rows)
    found = [fault for name, outcomes in results.items() for fault in faults(name, outcomes)]
    for name in (title, f"join, width {WIDTH:,}"):
        widest = max(o.half_width for depth in DEPTHS for o in results[name][USUAL, depth, 0.95])
        print(f"\n{name}, {USUAL}: the widest mean 95% interval is ±{widest:.1%}")
        found += [f"{name} has an interval of ±{widest:.1%}"] * (widest > WIDEST)
    return found
