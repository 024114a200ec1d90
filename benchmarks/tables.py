"""``GroupTablesBy`` on 20 million Parquet rows, with one worker and one Arrow thread."""

import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import apache_beam as beam
import duckdb
import pyarrow as pa
import pyarrow.parquet as pq

import beam_sketches as bs
from benchmarks import data, peers
from benchmarks.measure import ROUNDS, Cost, compare, report, target
from benchmarks.pipelines import run

ROWS = 20_000_000
ROW_GROUP = 1_000_000
READING, OURS, DUCKDB = "only reading", "GroupTablesBy", "DuckDB approx_count_distinct"
ROW_PATH = "ReadFromParquet + ApproximateUnique"


def write_events(path: Path, rows: int, keys: int) -> None:
    with pq.ParquetWriter(path, data.events(1, 1).schema) as writer:
        for seed in range(rows // ROW_GROUP):
            writer.write_table(data.events(ROW_GROUP, keys, seed=seed))


def only_reading(pipeline: Any, path: str) -> Any:
    return pipeline | beam.io.ReadFromParquetBatched(path) | beam.Map(len)


def table_path(pipeline: Any, path: str) -> Any:
    grouped = bs.GroupTablesBy("key").aggregate_field("user", bs.DistinctCountFn(), "users")
    return pipeline | beam.io.ReadFromParquetBatched(path) | grouped


def row_path(pipeline: Any, path: str) -> Any:
    pairs = beam.Map(lambda row: (row["key"], row["user"])).with_output_types(tuple[str, str])
    return pipeline | beam.io.ReadFromParquet(path) | pairs | peers.approximate_unique()


def in_beam(build: Callable[[Any, str], Any], path: Path) -> Callable[[], None]:
    pa.set_cpu_count(1)
    with tempfile.TemporaryDirectory() as folder:  # so that no contender pays for a first import
        pq.write_table(data.events(1, 1), f"{folder}/tiny.parquet")
        run(partial(build, path=f"{folder}/tiny.parquet"))
    return partial(run, partial(build, path=str(path)))


def in_duckdb(aggregate: str, path: Path) -> Callable[[], dict[str, int]]:
    database = duckdb.connect(config={"threads": 1})
    database.execute("SET enable_progress_bar = false")
    events = database.read_parquet(str(path))
    return lambda: dict(events.aggregate(f"key, {aggregate}", "key").fetchall())


def print_errors(path: Path, costs: dict[str, Cost]) -> None:
    truth = in_duckdb('count(DISTINCT "user")', path)()
    with tempfile.TemporaryDirectory() as folder:
        lines = beam.Map(lambda row: f"{row.key} {row.users.value}")
        write = beam.io.WriteToText(f"{folder}/out", shard_name_template="")
        run(lambda pipeline: table_path(pipeline, str(path)) | lines | write)
        ours = dict(map(str.split, Path(folder, "out").read_text().splitlines()))
    for name, counts in [(OURS, ours), (DUCKDB, costs[DUCKDB].result)]:
        errors = [abs(float(counts[key]) / truth[key] - 1) for key in truth]
        print(f"    error of {name}: mean {sum(errors) / len(errors):.2%}, worst {max(errors):.2%}")


def main() -> None:
    for keys, times in [(100, 30), (100_000, 10)]:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "events.parquet")
            write_events(path, ROWS, keys)
            contenders = {
                READING: partial(in_beam, only_reading, path),
                OURS: partial(in_beam, table_path, path),
                DUCKDB: partial(in_duckdb, 'approx_count_distinct("user")', path),
                ROW_PATH: partial(in_beam, row_path, path),
            }
            rounds = ROUNDS if keys == 100 else 3
            costs = compare(contenders, isolated=True, rounds=rounds, once=[ROW_PATH])
            report(f"20 million Parquet rows, {keys:,} keys", costs, ROWS, memory=True)
            seconds = costs[OURS].seconds
            target(f"{ROW_PATH} / {OURS}", costs[ROW_PATH].seconds / seconds, at_least=times)
            if keys == 100:
                target(f"{OURS} / {READING}", seconds / costs[READING].seconds, at_most=1.3)
            print_errors(path, costs)
