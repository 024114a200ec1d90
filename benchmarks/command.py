"""The command, start-up included: a million keys beside DuckDB, and CSV on one core and on two."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from benchmarks import data
from benchmarks.measure import Cost, compare, report, target

PARQUET_ROWS, KEYS = 20_000_000, 1_000_000
CSV_ROWS, CSV_BLOCK_ROWS = 200_000_000, 2_000_000

# A child inherits its parent's peak of memory, but not the figure that /proc gives.
_REPORT = """
peak = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
print(json.dumps([seconds, peak]))
"""
_COMMAND = """
import json, sys
from beam_sketches.cli import main
assert main(sys.argv[1:]) == 0
seconds = None
"""
# DuckDB is timed on its query alone, and neither sorts its answers nor writes them.
_DUCKDB = """
import json, sys, time, duckdb
connection, start = duckdb.connect(config={"threads": 2}), time.perf_counter()
connection.execute("SET enable_progress_bar = false")
connection.execute(
    "CREATE TABLE answers AS SELECT key, count(DISTINCT user) FROM read_parquet(?) GROUP BY key",
    sys.argv[1:],
)
seconds = time.perf_counter() - start
"""


def on_cores(count: int, program: str, *arguments: object) -> Callable[[], Sequence[float]]:
    """Return work that runs a program, and gives its own timing, if any, and its peak in MB."""

    def work() -> Sequence[float]:
        cores = sorted(os.sched_getaffinity(0))[:count]
        finished = subprocess.run(
            [sys.executable, "-c", program + _REPORT, *map(str, arguments)],
            preexec_fn=partial(os.sched_setaffinity, 0, cores),
            capture_output=True,
            check=True,
        )
        return json.loads(finished.stdout)

    return work


def distinct(cores: int, path: Path, output: str) -> Callable[[], Sequence[float]]:
    question = ["distinct", path, "--column", "user", "--by", "key"]
    return on_cores(cores, _COMMAND, *question, "--output", path.with_name(output))


def many_keys(folder: Path) -> None:
    path, ratios, peaks = folder / "events.parquet", [], []
    users = data.flat_ids(PARQUET_ROWS)
    even, skewed = data.flat_ids(PARQUET_ROWS, KEYS, seed=1), data.zipf_ids(PARQUET_ROWS)
    for name, keys, items in [
        ("even keys, strings", even, data.named("user", users)),
        ("even keys, integers", even, users),
        ("skewed keys, strings", skewed, data.named("user", users)),
    ]:
        pq.write_table(pa.table({"key": data.named("key", keys), "user": items}), path)
        contenders = {
            "DuckDB, exact": partial(on_cores, 2, _DUCKDB, path),
            "the command, to a table": partial(distinct, 2, path, "answers.txt"),
        }
        costs = {
            name: Cost(cost.result[0] or cost.seconds, cost.result[1], None)
            for name, cost in compare(contenders, rounds=1).items()
        }
        report(f"Parquet with {KEYS:,} {name}, on two cores", costs, PARQUET_ROWS, memory=True)
        peer, ours = costs.values()
        ratios.append(ours.seconds / peer.seconds)
        peaks.append(ours.megabytes / 1000)
    target("the command / DuckDB, at worst", max(ratios), at_most=2)
    target("the command's peak in GB, at worst", max(peaks), at_most=1.5)


def two_cores(folder: Path) -> None:
    path, block = folder / "events.csv", pa.BufferOutputStream()
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    pyarrow.csv.write_csv(data.events(CSV_BLOCK_ROWS, 100), block, options)
    with path.open("wb") as file:
        file.writelines([b"key,user\n", *[block.getvalue()] * (CSV_ROWS // CSV_BLOCK_ROWS)])
        os.fsync(file.fileno())  # Or the kernel would write it out during the timed runs.
    contenders = {
        "one core": partial(distinct, 1, path, "answers.txt"),
        "two cores": partial(distinct, 2, path, "answers.txt"),
    }
    costs = compare(contenders, rounds=2)
    report(f"The command on {path.stat().st_size / 1e9:.1f} GB of CSV, 100 keys", costs, CSV_ROWS)
    one, two = costs.values()
    target("one core / two cores", one.seconds / two.seconds, at_least=1.7)


def main() -> None:
    if not hasattr(os, "sched_getaffinity") or len(os.sched_getaffinity(0)) < 2:
        print("\nThe command's benchmark needs Linux and two cores")
        return
    for benchmark in many_keys, two_cores:
        with tempfile.TemporaryDirectory() as folder:
            benchmark(Path(folder))
