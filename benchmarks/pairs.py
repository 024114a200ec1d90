"""The transforms on 2 million (key, string) pairs, against a CombineFn that does nothing."""

from collections.abc import Collection
from functools import partial
from typing import Any

import beam_sketches as bs
from benchmarks import peers
from benchmarks.measure import ROUNDS, Cost, compare, report, target
from benchmarks.pipelines import combine, over_pairs

ROWS = 2_000_000
FLOOR = "floor"
HLL, FREQUENT, COUNT_MIN = (f"datasketches {n}" for n in ("HLL", "frequent items", "Count-Min"))


def measure(
    title: str, transforms: dict[str, Any], keys: int, zipf: bool, once: Collection[str] = ()
) -> dict[str, Cost]:
    transforms = {FLOOR: partial(combine, peers.NothingFn), **transforms}
    jobs = {name: partial(over_pairs, each, ROWS, keys, zipf) for name, each in transforms.items()}
    many = keys > 100  # with few keys, memory is of no interest
    costs = compare(jobs, isolated=many, rounds=2 * ROUNDS + 1, once=once)
    report(f"{title}, {keys:,} keys", costs, ROWS, unit="pair", memory=many)
    return costs


def judge(costs: dict[str, Cost], ours: str, peer: str, ratio: float, extra: int | None) -> None:
    target(f"{ours} / floor", costs[ours].seconds / costs[FLOOR].seconds, at_most=ratio)
    if extra:
        target("MB above the floor", costs[ours].megabytes - costs[FLOOR].megabytes, at_most=extra)
    if peer in costs:
        target(f"{peer} / {ours}", costs[peer].seconds / costs[ours].seconds, at_least=1)


def main() -> None:
    distinct = {
        "DistinctCount": bs.DistinctCount.PerKey,
        HLL: partial(combine, peers.HllFn),
        "ApproximateUnique": peers.approximate_unique,
    }
    for keys, ratio, extra in [(100, 1.1, None), (100_000, 1.4, 100)]:
        costs = measure("Distinct counts", distinct, keys, False, once=["ApproximateUnique"])
        judge(costs, "DistinctCount", HLL, ratio, extra)

    for keys, ratio, extra in [(100, 1.4, None), (100_000, 2, 250)]:
        counting = {
            "HeavyHitters": bs.HeavyHitters.PerKey,
            "SecondMoment": bs.SecondMoment.PerKey,
            FREQUENT: partial(combine, peers.FrequentItemsFn),
        }
        if keys == 100:  # it is never sparse: 100,000 of them are 6.5 GB
            counting[COUNT_MIN] = partial(combine, peers.CountMinFn)
        costs = measure("Heavy hitters and F2 of Zipf strings", counting, keys, True)
        judge(costs, "HeavyHitters", FREQUENT, ratio, extra)
        judge(costs, "SecondMoment", COUNT_MIN, ratio, extra)
