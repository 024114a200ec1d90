"""The transforms on 2 million (key, string) pairs, against a CombineFn that does nothing."""

from collections.abc import Collection
from functools import partial
from typing import Any

import apache_beam as beam

import beam_sketches as bs
from benchmarks import peers
from benchmarks.measure import ROUNDS, Cost, compare, report, target
from benchmarks.pipelines import combine, over_pairs

ROWS = 2_000_000
FLOOR, COUNT, SINGLE_KEYS = "empty CombineFn", "Count.PerKey", ", precombine=False"
HLL, FREQUENT, COUNT_MIN = (f"datasketches {n}" for n in ("HLL", "frequent items", "Count-Min"))


def measure(
    title: str, transforms: dict[str, Any], keys: int, zipf: bool, once: Collection[str] = ()
) -> dict[str, Cost]:
    transforms = {FLOOR: partial(combine, peers.NothingFn), **transforms}
    jobs = {name: partial(over_pairs, each, ROWS, keys, zipf) for name, each in transforms.items()}
    many = keys > 100  # with few keys, memory is of no interest
    costs = compare(
        jobs, isolated=many, rounds=min(ROUNDS, 3) if many else 2 * ROUNDS + 1, once=once
    )
    report(f"{title}, {keys:,} keys", costs, ROWS, unit="pair", memory=many)
    return costs


def ratio(costs: dict[str, Cost], ours: str, peer: str, at_most: float) -> None:
    target(f"{ours} / {peer}", costs[ours].seconds / costs[peer].seconds, at_most=at_most)


def both_routes(family: Any) -> dict[str, Any]:
    name = family.__name__
    return {name: family.PerKey, name + SINGLE_KEYS: partial(family.PerKey, precombine=False)}


def main() -> None:
    for keys in (100, 100_000):
        distinct = both_routes(bs.DistinctCount) | {
            HLL: partial(combine, peers.HllFn),
            "ApproximateUnique": peers.approximate_unique,
        }
        counting = both_routes(bs.HeavyHitters) | both_routes(bs.SecondMoment)
        counting[FREQUENT] = partial(combine, peers.FrequentItemsFn)
        if keys == 100:  # It is never sparse: 100,000 of them take 6.5 GB.
            counting[COUNT_MIN] = partial(combine, peers.CountMinFn)
        for title, transforms, zipf in [
            ("Distinct counts", distinct, False),
            ("Heavy hitters and F2 of Zipf strings", counting, True),
        ]:
            costs = measure(title, transforms, keys, zipf, once=["ApproximateUnique"])
            for ours in (name for name in transforms if name + SINGLE_KEYS in transforms):
                ratio(costs, ours, ours + SINGLE_KEYS if keys == 100 else FLOOR, at_most=1)

    both = {"DistinctCount": bs.DistinctCount.PerKey, COUNT: beam.combiners.Count.PerKey}
    costs = measure("Distinct counts", both, 1_000_000, False, once=[FLOOR, COUNT])
    ratio(costs, "DistinctCount", COUNT, at_most=0.5)
