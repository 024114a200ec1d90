"""Ten times the rows, keys or accumulators should cost ten times the time, and rows no memory."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import beam_sketches as bs
from benchmarks import data, tables
from benchmarks.measure import Contender, compare
from benchmarks.pipelines import over_pairs

FNS = [bs.DistinctCountFn, bs.HeavyHittersFn, bs.SecondMomentFn]


def grow(
    what: str, small: Contender, large: Contender, memory: bool = False, rounds: int = 3
) -> None:
    before, after = compare({"small": small, "large": large}, isolated=True, rounds=rounds).values()
    extra = f", {after.megabytes - before.megabytes:+.0f} MB" if memory else ""
    print(f"  {what:<68}{after.seconds / before.seconds:>6.1f} x the time{extra}", flush=True)


def streaming(fn: type, chunks: int) -> Callable[[], None]:
    sketch, chunk = fn().create_accumulator(), np.arange(1_000_000)

    def work() -> None:
        for index in range(chunks):
            sketch.update(chunk + index * len(chunk))

    return work


def merging(fn: type, accumulators: int) -> Callable[[], Any]:
    combiner = fn()
    parts = [combiner.create_accumulator() for _ in range(accumulators)]
    for index, part in enumerate(parts):
        part.update(np.arange(50) + 50 * index)
    return partial(combiner.merge_accumulators, parts)


def main() -> None:
    print("\nTen times as many")
    for fn in FNS:
        sizes = (partial(streaming, fn, chunks) for chunks in (5, 50))
        grow(f"rows into one {fn.__name__}, 5 to 50 million", *sizes, memory=True)
    for fn in FNS:
        sizes = (partial(merging, fn, count) for count in (10_000, 100_000))
        grow(f"accumulators of {fn.__name__}, 10,000 to 100,000", *sizes)
    for keys in (10_000, 100_000):
        sizes = (partial(over_pairs, bs.DistinctCount.PerKey, 5 * n, n) for n in (keys, 10 * keys))
        grow(f"keys of DistinctCount, 5 pairs each, {keys:,} to {10 * keys:,}", *sizes)
    with tempfile.TemporaryDirectory() as folder:
        paths = {rows: Path(folder, f"{rows}.parquet") for rows in (4_000_000, 40_000_000)}
        for rows, path in paths.items():
            data.write_events(path, rows, 100)
        for name, build in [("only read", tables.only_reading), ("grouped", tables.table_path)]:
            sizes = (partial(tables.in_beam, build, path) for path in paths.values())
            grow(f"Parquet rows {name}, 4 to 40 million", *sizes, memory=True)
        paths = {keys: Path(folder, f"{keys}.parquet") for keys in (1_000_000, 10_000_000)}
        for keys, path in paths.items():
            data.write_events(path, 3 * keys, keys)
        for fn in FNS:
            build = partial(tables.table_path, fn=fn)
            sizes = (partial(tables.in_beam, build, path) for path in paths.values())
            what = f"keys of {fn.__name__} in tables, 3 rows each, 1 to 10 million"
            grow(what, *sizes, memory=True, rounds=1)
