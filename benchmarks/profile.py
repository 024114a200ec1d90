"""``beam-sketches profile`` beside DuckDB's SUMMARIZE, each on one core; and its memory."""

import contextlib
import io
import os
import tempfile
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from beam_sketches import cli
from benchmarks import data
from benchmarks.measure import Cost, compare, report, target
from pipelines.flights import flights_file

COPIES = 10
UNIQUE_ROWS = 1_000_000
# With this many different values in a column, each of its sketches has reached its full size.
WIDE_ROWS, WIDE_COLUMNS = 20_000, 1000
DUCKDB, OURS = "DuckDB SUMMARIZE", "beam-sketches profile"


def flights() -> pa.Table:
    with zipfile.ZipFile(flights_file()) as archive, archive.open("flights.csv") as file:
        options = pyarrow.csv.ConvertOptions(strings_can_be_null=True)
        return pyarrow.csv.read_csv(file, convert_options=options)


def seldom_repeating(rows: int) -> pa.Table:
    """The hardest case for us: counting repeats first saves nothing."""
    ids = data.flat_ids(rows, 10**12)
    amounts = np.random.default_rng(0).lognormal(3, 1.5, rows)
    times = pa.array(ids * 1000, pa.timestamp("us"))
    return pa.table({"id": ids, "user": data.named("user", ids), "amount": amounts, "at": times})


def wide(columns: int) -> pa.Table:
    rng = np.random.default_rng(0)
    return pa.table({f"c{index}": rng.normal(size=WIDE_ROWS) for index in range(columns)})


def write(path: Path, table: pa.Table, copies: int = 1) -> Path:
    with pq.ParquetWriter(path, table.schema) as writer:
        for _ in range(copies):
            writer.write_table(table)
    return path


def on_one_core() -> None:
    pa.set_cpu_count(1)
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])


def profile(path: Path) -> None:
    with contextlib.redirect_stderr(io.StringIO()) as remarks:
        status = cli.main(["profile", str(path), "--output", str(path.with_suffix(".txt"))])
    if status:
        raise RuntimeError(remarks.getvalue())


def ours(path: Path) -> Callable[[], None]:
    on_one_core()
    return partial(profile, path)


def in_duckdb(path: Path) -> Callable[[], object]:
    on_one_core()
    database = duckdb.connect(config={"threads": 1})
    database.execute("SET enable_progress_bar = false")
    database.read_parquet(str(path)).create_view("events")
    return lambda: database.execute("SUMMARIZE events").fetchall()


def race(title: str, path: Path) -> dict[str, Cost]:
    contenders = {OURS: partial(ours, path), DUCKDB: partial(in_duckdb, path)}
    costs = compare(contenders, isolated=True, rounds=2)
    report(title, costs, pq.read_metadata(path).num_rows)
    return costs


def alone(path: Path) -> Cost:
    return compare({OURS: partial(ours, path)}, isolated=True, rounds=1)[OURS]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder, year = Path(name), flights()
        path = write(folder / "flights.parquet", year, COPIES)
        costs = race(f"A profile of {COPIES} copies of the flights, 19 columns, one core", path)
        target("DuckDB / profile", costs[DUCKDB].seconds / costs[OURS].seconds, at_least=2)
        longer = alone(write(folder / "longer.parquet", year, 4 * COPIES))
        peak, longer_peak = costs[OURS].megabytes, longer.megabytes
        print(f"    peak: {peak:.0f} MB; on four times the rows, {longer_peak:.0f} MB")
        target("memory for four times the rows", longer_peak / peak, at_most=1.1)

        path = write(folder / "unique.parquet", seldom_repeating(UNIQUE_ROWS), 3)
        race("A profile of four columns whose values seldom repeat", path)

        cost = alone(write(folder / "wide.parquet", wide(WIDE_COLUMNS)))
        print(f"\nA profile of {WIDE_COLUMNS:,} columns of {WIDE_ROWS:,} different floats")
        target(f"peak GB, in {cost.seconds:.0f} s", cost.megabytes / 1000, at_most=1)
