"""The command on a large CSV file, start-up included, on one core and on two."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow.csv

from benchmarks import data
from benchmarks.measure import compare, report, target

ROWS = 200_000_000
BLOCK_ROWS = 2_000_000


def on_cores(count: int, path: Path) -> Callable[[], Any]:
    cores = sorted(os.sched_getaffinity(0))[:count]
    question = ["distinct", str(path), "--column", "user", "--by", "key"]
    return partial(
        subprocess.run,
        [sys.executable, "-m", "beam_sketches.cli", *question],
        preexec_fn=partial(os.sched_setaffinity, 0, cores),
        capture_output=True,
        check=True,
    )


def main() -> None:
    if not hasattr(os, "sched_getaffinity") or len(os.sched_getaffinity(0)) < 2:
        print("\nThe command's benchmark needs Linux and two cores")
        return
    block = pyarrow.BufferOutputStream()
    options = pyarrow.csv.WriteOptions(include_header=False, quoting_style="none")
    pyarrow.csv.write_csv(data.events(BLOCK_ROWS, 100), block, options)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "events.csv")
        with path.open("wb") as file:
            file.writelines([b"key,user\n", *[block.getvalue()] * (ROWS // BLOCK_ROWS)])
        contenders = {
            "one core": partial(on_cores, 1, path),
            "two cores": partial(on_cores, 2, path),
        }
        costs = compare(contenders, rounds=3)
        report(f"The command on {path.stat().st_size / 1e9:.1f} GB of CSV, 100 keys", costs, ROWS)
    one, two = costs.values()
    target("one core / two cores", one.seconds / two.seconds, at_least=1.6)
