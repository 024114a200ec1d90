"""What reading costs beside plain Arrow: time on a disk, and bytes fetched from a bucket."""

import io
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.orc
import pyarrow.parquet as pq

from beam_sketches.files import ReadTables
from beam_sketches.files.options import Field, ReadOptions
from beam_sketches.files.plan import make_plan
from beam_sketches.files.reading import Reader
from beam_sketches.files.sources import find_sources
from benchmarks import data
from benchmarks.measure import compare, report, target
from tests.support import formats
from tests.support.filesystems import Blobs, Bucket, mounted

ROWS = 4_000_000
MANY_FILES = 100_000
MIB = 1 << 20


def read(path: str, columns: Sequence[str]) -> int:
    """Plan and read as the launcher and the workers do. Return the number of rows."""
    plan = make_plan(find_sources([path]), [Field(name, name) for name in columns], ReadOptions())
    outputs = (out for part in plan.parts for out in Reader(plan.fields, plan.options).read(part))
    return sum(len(output) for output in outputs if isinstance(output, pa.Table))


def time_on_disk() -> None:
    events = data.events(ROWS, 100)
    in_arrow: dict[str, Callable[[str], object]] = {
        "parquet": partial(pq.read_table, use_threads=False),
        "csv": partial(
            pyarrow.csv.read_csv, read_options=pyarrow.csv.ReadOptions(use_threads=False)
        ),
    }
    with tempfile.TemporaryDirectory() as folder:
        for suffix, peer in in_arrow.items():
            path = f"{folder}/events.{suffix}"
            Path(path).write_bytes(formats.ALL[suffix](events, 1_000_000))
            contenders = {
                "pyarrow": partial(partial, peer, path),
                "ReadTables' reader": partial(partial, read, path, events.column_names),
            }
            report(f"Reading two text columns of {suffix}", compare(contenders), ROWS)


class Counted(io.BytesIO):
    fetched = 0

    def read(self, size: int | None = -1) -> bytes:
        content = super().read(size)
        self.fetched += len(content)
        return content


def bytes_from_a_bucket() -> None:
    numbers = np.random.default_rng(0).integers(0, 2**63, (6, 3_000_000))
    table, columns = pa.table(dict(zip("abcdef", numbers, strict=True))), ["a", "c", "e"]
    needed = partial(pq.read_table, columns=columns, pre_buffer=False)
    orc = io.BytesIO()
    pyarrow.orc.write_table(table, orc)
    print("\nBytes fetched for 3 of 6 columns, against what plain Arrow reads")
    fetched("a.parquet", formats.parquet(table, 1_000_000), needed)
    fetched("small-groups.parquet", formats.parquet(table, 20_000), needed)
    fetched("small.parquet", formats.parquet(table[:10_000], 10_000), needed)
    fetched("a.orc", orc.getvalue(), partial(pyarrow.orc.read_table, columns=columns))
    three = pa.ipc.IpcReadOptions(included_fields=[0, 2, 4], use_threads=False)
    fetched(
        "a.arrow",
        formats.arrow(table, 65_536),
        lambda file: pa.ipc.open_file(file, options=three).read_all(),
    )
    fetched("a.csv", formats.csv(table[:900_000]), Counted.read)
    fetched("a.avro", formats.avro(table[:50_000]), Counted.read)


def fetched(name: str, content: bytes, peer: Callable[[Counted], object]) -> None:
    peer(file := Counted(content))
    for kind in Bucket, Blobs:
        with mounted(kind) as store:
            path = f"{store.scheme()}://data/{name}"
            store.files[path] = content
            read(path, "ace")
            size, requests = store.fetched[path], store.requests[path]
        what = f"{path}, {size / MIB:.1f} of {len(content) / MIB:.1f} MiB in {requests} requests"
        target(what, size / file.fetched, at_most=1.5)


def starting_over_many_files() -> None:
    content = formats.parquet(data.events(10, 10))
    with mounted(Bucket) as store:
        store.files |= {f"bucket://data/{n // 100}/{n}.parquet": content for n in range(MANY_FILES)}
        start = time.perf_counter()
        _ = beam.Pipeline(argv=["--runner=FnApiRunner"]) | ReadTables("bucket://data", ["user"])
        print(
            f"\nBuilding a pipeline over {MANY_FILES:,} files: {time.perf_counter() - start:.1f} s"
        )
        target("files opened", len(store.fetched), at_most=20)


def main() -> None:
    time_on_disk()
    bytes_from_a_bucket()
    starting_over_many_files()
