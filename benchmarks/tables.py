"""``ReadTables`` and ``GroupTablesBy`` beside DuckDB, on 20 million Parquet rows and one thread."""

import itertools
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import apache_beam as beam
import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

import beam_sketches as bs
from beam_sketches.files import ReadTables
from benchmarks import data, peers
from benchmarks.measure import ROUNDS, compare, report, target
from benchmarks.pipelines import run

ROWS = 20_000_000
KEYS = (100, 100_000, 1_000_000)
ROW_PATH_ROWS = 5_000_000
OURS, DUCKDB, READING = "GroupTablesBy", "DuckDB", "only reading"


class Question(NamedTuple):
    fn: type
    sql: str
    at_most: float


QUESTIONS = {
    "distinct": Question(
        bs.DistinctCountFn,
        'SELECT key, approx_count_distinct("user") FROM events GROUP BY key',
        1.5,
    ),
    "heavy hitters": Question(
        bs.HeavyHittersFn, 'SELECT key, approx_top_k("user", 10) FROM events GROUP BY key', 1.5
    ),
    "F2": Question(
        bs.SecondMomentFn,
        'SELECT key, sum(n * n) FROM (SELECT key, count(*) n FROM events GROUP BY key, "user") '
        "GROUP BY key",
        1,
    ),
}
EXACT_DISTINCT = 'SELECT key, count(DISTINCT "user") FROM events GROUP BY key'


def read(pipeline: Any, path: str) -> Any:
    return pipeline | ReadTables(path, ["key", "user"], dictionaries=True)


def only_reading(pipeline: Any, path: str) -> Any:
    return read(pipeline, path) | beam.Map(len)


def table_path(pipeline: Any, path: str, fn: type = bs.DistinctCountFn) -> Any:
    grouped = bs.GroupTablesBy("key").aggregate_field("user", fn(), "answer")
    return read(pipeline, path) | grouped.as_tables()


def row_path(pipeline: Any, path: str) -> Any:
    pairs = beam.Map(lambda row: (row["key"], row["user"])).with_output_types(tuple[str, str])
    return pipeline | beam.io.ReadFromParquet(path) | pairs | peers.approximate_unique()


def in_beam(build: Callable[..., Any], path: Path) -> Callable[[], None]:
    pa.set_cpu_count(1)
    with tempfile.TemporaryDirectory() as folder:  # so that no contender pays for a first import
        pq.write_table(data.events(1, 1), f"{folder}/tiny.parquet")
        run(partial(build, path=f"{folder}/tiny.parquet"))
    return partial(run, partial(build, path=str(path)))


def query(sql: str, path: Path) -> Callable[[], Any]:
    database = duckdb.connect(config={"threads": 1})
    database.execute("SET enable_progress_bar = false")
    database.read_parquet(str(path)).create_view("events")
    return lambda: database.sql(sql).to_arrow_table()


def in_duckdb(sql: str, path: Path) -> Callable[[], int]:
    answers = query(sql, path)
    return lambda: len(answers())


def print_errors(path: Path) -> None:
    def in_order(table: Any, counts: Any) -> Any:
        return counts.take(pc.sort_indices(table["key"])).to_numpy()

    with tempfile.TemporaryDirectory() as folder:
        write = beam.Map(lambda table: pq.write_table(table, tempfile.mkstemp(dir=folder)[1]))
        run(lambda pipeline: table_path(pipeline, str(path)) | write)
        ours = pq.read_table(folder)
    exact, theirs = (query(sql, path)() for sql in (EXACT_DISTINCT, QUESTIONS["distinct"].sql))
    found = {
        OURS: in_order(ours, pc.struct_field(ours["answer"], "value")),
        DUCKDB: in_order(theirs, theirs[1]),
    }
    for name, counts in found.items():
        errors = np.abs(counts / in_order(exact, exact[1]) - 1)
        print(f"    error of {name}: mean {errors.mean():.2%}, worst {errors.max():.2%}")


def beside_duckdb(path: Path, keys: int, shape: str) -> None:
    for name, question in QUESTIONS.items():
        contenders = {
            DUCKDB: partial(in_duckdb, question.sql, path),
            OURS: partial(in_beam, partial(table_path, fn=question.fn), path),
        }
        rounds = 1
        if name == "distinct":  # The others take minutes a round.
            contenders[READING] = partial(in_beam, only_reading, path)
            rounds = min(ROUNDS, 3)
        costs = compare(contenders, isolated=True, rounds=rounds, once=[READING])
        report(f"{name}, {keys:,} {shape}", costs, ROWS, memory=True)
        ratio = costs[OURS].seconds / costs[DUCKDB].seconds
        target(f"{OURS} / {DUCKDB}", ratio, at_most=question.at_most)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "events.parquet")
        for keys, skewed, integers in itertools.product(KEYS, (False, True), (False, True)):
            data.write_events(path, ROWS, keys, skewed_keys=skewed, integers=integers)
            shape = (
                f"{'skewed' if skewed else 'even'} keys, {'integers' if integers else 'strings'}"
            )
            beside_duckdb(path, keys, shape)
            if not skewed and not integers and keys < max(KEYS):
                print_errors(path)

        data.write_events(path, ROW_PATH_ROWS, 100)
        both = {
            OURS: partial(in_beam, table_path, path),
            "ReadFromParquet + ApproximateUnique": partial(in_beam, row_path, path),
        }
        costs = compare(both, isolated=True, rounds=1)
        report("distinct, 100 even keys, strings, 5 million rows", costs, ROW_PATH_ROWS)
