"""The register sketches at counts that would take days to feed, from the law of their states."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

import beam_sketches as bs
from beam_sketches.sketches.framework.registers import RegisterSketch
from beam_sketches.sketches.production.distinct.hyperloglog import MaximumSketch
from benchmarks.accuracy.cases import PRECISION, Case
from benchmarks.accuracy.scores import Score, print_table
from benchmarks.accuracy.streams import Facts

COUNTS = [10**power for power in range(7, 13)]
RUNS = 1000


def arrivals(precision: int, rng: Any, counts: list[int]) -> Iterator[Any]:
    """Yield, for each count, one hash for every register and rank that has come up by then.

    Each first comes after an exponential number of items. That makes the count Poisson, which
    adds a relative error of 1 / sqrt(count): nothing, at these counts.
    """
    rest = 64 - precision
    ranks = np.arange(1, rest + 1, dtype=np.uint64)
    registers = np.arange(1 << precision, dtype=np.uint64)[:, None]
    hashes = registers << np.uint64(rest) | np.uint64(1 << rest) >> ranks
    waits = rng.exponential(size=hashes.shape) * 2.0 ** (ranks + precision)
    return (hashes[waits <= count] for count in counts)


def in_state(sketch: Any, hashes: Any) -> Any:
    if isinstance(sketch, bs.CompactCounter):
        sketch._add_hashes(hashes, None)
    elif isinstance(sketch, MaximumSketch):  # past any hashing of its own
        MaximumSketch._add_dense(sketch, sketch._turn_dense(), hashes)
    else:
        sketch._add_dense(sketch._turn_dense(), hashes)
    return sketch


def measure(cases: list[Case], runs: int = RUNS) -> dict[Case, dict[int, Score]]:
    kinds = (RegisterSketch, bs.CompactCounter)
    cases = [case for case in cases if isinstance(case.make(seed=0), kinds)]
    scores: dict[Case, dict[int, Score]] = {case: defaultdict(Score) for case in cases}
    rng = np.random.default_rng(0)
    for _ in range(runs):
        for count, hashes in zip(COUNTS, arrivals(PRECISION, rng, COUNTS), strict=True):
            facts = Facts(count, np.ones(1), np.array([count]), [])
            for case in cases:
                answer = in_state(case.make(seed=0), hashes).estimate()
                scores[case][count].add(answer, count, count, case.theory(facts))
    return scores


def report(scores: dict[Case, dict[int, Score]]) -> list[str]:
    """Print the results, and return the faults."""
    rows, faults = [], []
    for case, by_count in scores.items():
        whole = Score.pooled(by_count.values())
        ratios = [score.error / score.theories[0] for score in by_count.values()]
        span = f"{min(ratios):.2f} to {max(ratios):.2f}" + " of the limit" * case.theory_is_a_limit
        lowest = min(score.coverage for score in by_count.values())
        figures = [f"{whole.bias:+.2%}", f"{whole.error:.2%}", span, f"{whole.coverage:.1%}"]
        rows.append([case.name, *figures, f"{lowest:.1%}"])
        faults += [
            f"{case.name}, {count:,} simulated items: {fault}"
            for count, score in by_count.items()
            for fault in score.faults(theory_is_a_limit=case.theory_is_a_limit)
        ]
    header = ["sketch", "bias", "error", "error / theory", "coverage", "lowest"]
    print_table("Simulated states, 10^7 to 10^12 items", header, rows)
    return faults


def headline(runs: int = RUNS // 2) -> list[str]:
    """Check "2% up to a billion items from 1.5 KB"."""
    rng, count, score, sizes = np.random.default_rng(1), 10**9, Score(), []
    for _ in range(runs):
        sketch = in_state(bs.HyperLogLog(precision=12), next(arrivals(12, rng, [count])))
        score.add(sketch.estimate(), count, count, math.nan)
        sizes.append(len(sketch.to_bytes(compress=True)))
    found = f"an error of {score.error:.2%} from {np.mean(sizes):,.0f} compressed bytes"
    print(f"\nHyperLogLog(precision=12) at 10^9 items: {found}")
    return [] if score.error <= 0.02 and np.mean(sizes) <= 1536 else [f"HyperLogLog has {found}"]
