"""Sketches fed whole columns, and merged from their bytes, with no Beam."""

from collections.abc import Callable
from functools import partial
from typing import Any

import datasketches
import duckdb
import polars
import pyarrow as pa

import beam_sketches as bs
from benchmarks import data
from benchmarks.measure import ROUNDS, Contender, compare, report, target

ROWS = 10_000_000
LOOP_ROWS = 1_000_000
MERGES = 2000


def updating(make: Callable[[], Any], column: Any) -> Contender:
    return lambda: partial(make().update, column)


def race(title: str, contenders: dict[str, Contender], rows: int, times: float, unit: str) -> None:
    """The first contender is the peer, and each other must be ``times`` as fast."""
    costs = compare(contenders, rounds=2 * ROUNDS + 1)
    report(title, costs, rows, unit=unit)
    peer, *ours = costs
    for name in ours:
        target(f"peer / {name}", costs[peer].seconds / costs[name].seconds, at_least=times)


def distinct(kind: str, column: Any) -> None:
    series = polars.Series(column)
    contenders = {
        "Polars approx_n_unique": lambda: series.approx_n_unique,
        "UltraLogLog": updating(bs.UltraLogLog, column),
    }
    race(f"Distinct count of a column of {kind}", contenders, ROWS, 1, "row")


def top(kind: str, column: Any) -> None:
    database = duckdb.connect(config={"threads": 1})
    database.from_arrow(pa.table({"item": column})).create("items")
    query = "SELECT approx_top_k(item, 10) FROM items"
    contenders = {
        "DuckDB approx_top_k": lambda: lambda: database.sql(query).fetchall(),
        "MisraGries": updating(bs.MisraGries, column),
    }
    race(f"Heavy hitters of a column of {kind}", contenders, ROWS, 1, "row")


def linear(kind: str, column: Any) -> None:
    items = column.to_pylist()

    def loop() -> None:
        update = datasketches.count_min_sketch(3, 2719).update
        for item in items:
            update(item)

    contenders = {
        "datasketches Count-Min, in a loop": lambda: loop,
        "CountSketch": updating(bs.CountSketch, column),
        "CountMin": updating(bs.CountMin, column),
    }
    race(f"Linear sketches of a column of {kind}", contenders, len(items), 8, "row")


def merging() -> None:
    ours, theirs = [], []
    for start in (0, 500_000):
        sketch, peer = bs.UltraLogLog(), datasketches.hll_sketch(14, datasketches.HLL_8)
        for item in range(start, start + 1_000_000):
            sketch.add(item)
            peer.update(item)
        ours.append(sketch.to_bytes())
        theirs.append(peer.serialize_compact())

    def merge_ours() -> None:
        for _ in range(MERGES):
            bs.from_bytes(ours[0]).merge(bs.from_bytes(ours[1]))

    def merge_theirs() -> None:
        for _ in range(MERGES):
            union = datasketches.hll_union(14)
            for stored in theirs:
                union.update(datasketches.hll_sketch.deserialize(stored))
            union.get_result(datasketches.HLL_8)

    contenders = {"datasketches HLL_8": lambda: merge_theirs, "UltraLogLog": lambda: merge_ours}
    race("Merging two dense sketches from their bytes", contenders, MERGES, 3, "merge")


def main() -> None:
    ids = data.flat_ids(ROWS)
    numbers, strings = pa.array(ids), data.named("user", ids)
    distinct("int64", numbers)
    distinct("strings of 11 bytes", strings)
    distinct("strings of 36 bytes", data.named("https://example.org/customers", ids))
    top("Zipf strings", data.named("user", data.zipf_ids(ROWS)))
    top("flat strings", strings)
    linear("int64", numbers[:LOOP_ROWS])
    linear("strings", strings[:LOOP_ROWS])
    merging()
