"""Quantiles of a float column, of pairs in Beam, and for each key of a Parquet file."""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import apache_beam as beam
import datasketches
import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from apache_beam.transforms.stats import ApproximateQuantiles

import beam_sketches as bs
from beam_sketches.files import ReadTables
from benchmarks import data, peers
from benchmarks.measure import ROUNDS, compare, report, target
from benchmarks.pipelines import run

COLUMN_ROWS = 5_000_000
PAIRS = 1_000_000
TABLE_ROWS = 10_000_000
ROW_GROUP = 1_000_000
RANKS = [0.5, 0.9, 0.99]

# The source reads these in place, so that making the input is no part of any pipeline's time.
_COLUMNS: list[list[Any]] = []


def latencies(rows: int, seed: int = 0) -> Any:
    return np.random.default_rng(seed).lognormal(3, 1.5, rows)


def events(rows: int, keys: int, seed: int = 0) -> pa.Table:
    names = data.named("key", data.flat_ids(rows, keys, seed=2 * seed + 1))
    return pa.table({"key": names, "ms": latencies(rows, 2 * seed)})


def column() -> None:
    makers: dict[str, Callable[[], Any]] = {
        "datasketches KLL": datasketches.kll_doubles_sketch,
        "datasketches t-digest": datasketches.tdigest_double,
        "AdaptiveHistogram": bs.AdaptiveHistogram,
        "DataSketchesKll": bs.DataSketchesKll,
    }
    lognormal = latencies(COLUMN_ROWS)
    for kind, values in [("lognormal", lognormal), ("ascending", np.sort(lognormal))]:
        costs = compare({name: partial(updating, make, values) for name, make in makers.items()})
        report(f"Quantiles of a column of {kind} floats", costs, COLUMN_ROWS)
        if values is lognormal:
            ratio = costs["datasketches KLL"].seconds / costs["AdaptiveHistogram"].seconds
            target("datasketches KLL / AdaptiveHistogram", ratio, at_least=4)


def updating(make: Callable[[], Any], values: Any) -> Callable[[], None]:
    return partial(make().update, values)


def over_pairs(transform: Callable[[], Any]) -> Callable[[], None]:
    source = beam.FlatMap(_pairs).with_output_types(tuple[str, float])
    return partial(run, lambda pipeline: pipeline | beam.Impulse() | source | transform())


def _pairs(_: Any) -> Iterator[tuple[str, float]]:
    return zip(*_COLUMNS, strict=True)


def pairs(keys: int) -> None:
    transforms: dict[str, Callable[[], Any]] = {
        "floor": lambda: beam.CombinePerKey(peers.NothingFn()),
        "Quantiles": bs.Quantiles.PerKey,
        "Quantiles with DataSketchesKll": lambda: bs.Quantiles.PerKey(sketch=bs.DataSketchesKll()),
        "ApproximateQuantiles": partial(ApproximateQuantiles.PerKey, 101),
    }
    jobs = {name: partial(over_pairs, transform) for name, transform in transforms.items()}
    _COLUMNS[:] = [["key"], [1.0]]
    compare(jobs, rounds=1)  # so that no contender pays for a first import
    _COLUMNS[:] = events(PAIRS, keys).to_pydict().values()
    rounds = 2 * ROUNDS + 1 if keys == 100 else 3
    costs = compare(jobs, rounds=rounds, once=list(jobs)[2:])
    _COLUMNS.clear()
    report(f"Quantiles of pairs, {keys:,} keys", costs, PAIRS, unit="pair")
    if keys == 100:
        target(
            "Quantiles / floor", costs["Quantiles"].seconds / costs["floor"].seconds, at_most=1.2
        )


def in_beam(
    path: Path,
    sketch: bs.Sketch | None,
    read: Callable[[str], Any] = ReadTables,
    as_tables: bool = True,
) -> Callable[[], None]:
    def build(pipeline: Any, file: Path) -> Any:
        tables = pipeline | read(str(file))
        if sketch is None:
            return tables | beam.Map(len)
        fn = bs.QuantilesFn(ranks=RANKS, sketch=sketch)
        grouped = bs.GroupTablesBy("key").aggregate_field("ms", fn, "latency")
        return tables | (grouped.as_tables() if as_tables else grouped)

    pa.set_cpu_count(1)
    run(partial(build, file=path.with_stem("tiny")))  # so that it pays for no first import
    return partial(run, partial(build, file=path))


def in_duckdb(path: Path) -> Callable[[], int]:
    database = duckdb.connect(config={"threads": 1})
    database.execute("SET enable_progress_bar = false")
    query = database.read_parquet(str(path)).aggregate(f"key, approx_quantile(ms, {RANKS})", "key")
    return lambda: len(query.to_arrow_table())


def tables(keys: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "events.parquet")
        pq.write_table(events(1, 1), path.with_stem("tiny"))
        with pq.ParquetWriter(path, events(1, 1).schema) as writer:
            for seed in range(TABLE_ROWS // ROW_GROUP):
                writer.write_table(events(ROW_GROUP, keys, seed))
        peer, ours = "DuckDB approx_quantile", "ReadTables + GroupTablesBy"
        histogram = partial(in_beam, path, bs.AdaptiveHistogram())
        contenders = {
            peer: partial(in_duckdb, path),
            ours: histogram,
            "the same with ReadFromParquetBatched": partial(
                histogram, beam.io.ReadFromParquetBatched
            ),
            "the same with rows for results": partial(histogram, as_tables=False),
            "the same with DataSketchesKll": partial(in_beam, path, bs.DataSketchesKll()),
            "only ReadTables": partial(in_beam, path, None),
        }
        rounds, once = (ROUNDS, []) if keys == 100 else (2, list(contenders)[2:])
        costs = compare(contenders, isolated=True, rounds=rounds, once=once)
    report(f"Quantiles of 10 million Parquet rows, {keys:,} keys", costs, TABLE_ROWS, memory=True)
    target("DuckDB / GroupTablesBy", costs[peer].seconds / costs[ours].seconds, at_least=1)


def main() -> None:
    column()
    for keys in (100, 100_000):
        pairs(keys)
        tables(keys)
