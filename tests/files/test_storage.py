import gzip
import pickle
import random

import numpy as np
import pyarrow as pa
import pytest

from beam_sketches.files import storage
from beam_sketches.files.options import Field, ReadOptions
from beam_sketches.files.plan import make_plan
from beam_sketches.files.reading import Reader
from beam_sketches.files.sources import find_sources
from tests.support import formats
from tests.support.filesystems import Blobs, Bucket, mounted

MIB = 1 << 20


@pytest.fixture(params=[Bucket, Blobs])
def store(request):
    with mounted(request.param) as store:
        yield store


def plan_for(path, columns, **options):
    fields = [Field(name, name) for name in columns]
    return make_plan(find_sources([path]), fields, ReadOptions(**options))


def rows_read(plan):
    plan = pickle.loads(pickle.dumps(plan))
    outputs = (out for part in plan.parts for out in Reader(plan.fields, plan.options).read(part))
    return sum(len(output) for output in outputs if isinstance(output, pa.Table))


def numbers(rows):
    columns = np.random.default_rng(0).integers(0, 2**63, (6, rows))
    return pa.table(dict(zip("abcdef", columns, strict=True)))


def parquet(rows, group_rows):
    return formats.parquet(numbers(rows), group_rows, use_dictionary=False, compression="none")


@pytest.mark.parametrize("group_rows", [20_000, 300_000])
def test_only_the_wanted_columns_of_parquet_are_fetched(store, group_rows):
    path = f"{store.scheme()}://data/a.parquet"
    store.files[path] = parquet(600_000, group_rows)
    plan = plan_for(path, "ace", split_bytes=8 * MIB)
    assert len(plan.parts) > 1
    assert store.fetched[path] < MIB
    assert rows_read(plan) == 600_000
    assert store.fetched[path] < 1.5 * len(store.files[path]) / 2
    assert store.requests[path] <= 3 * (600_000 // group_rows) + 5 * (1 + len(plan.parts))


@pytest.mark.parametrize("suffix", ["orc", "arrow"])
def test_only_the_wanted_columns_of_other_formats_are_fetched(store, suffix):
    path = f"{store.scheme()}://data/a.{suffix}"
    store.files[path] = formats.ALL[suffix](numbers(100_000), 20_000)
    assert rows_read(plan_for(path, "ace", split_bytes=MIB)) == 100_000
    assert store.fetched[path] < 1.5 * len(store.files[path]) / 2


@pytest.mark.parametrize("compress", [bytes, lambda text: gzip.compress(text, 0)])
def test_text_is_fetched_about_once_and_in_few_requests(store, compress):
    path = f"{store.scheme()}://data/a.csv"
    store.files[path] = compress(b"a,b\n" + (b"x," + b"y" * 97 + b"\n") * 250_000)
    assert rows_read(plan_for(path, "a", split_bytes=8 * MIB)) == 250_000
    assert store.fetched[path] < 1.5 * len(store.files[path])
    assert store.requests[path] < 50


def test_starting_a_job_opens_only_the_first_files_and_workers_split_the_rest(store):
    content = parquet(1000, 100)
    store.files |= {f"{store.scheme()}://data/{n:03}.parquet": content for n in range(60)}
    plan = plan_for(f"{store.scheme()}://data", "a", split_bytes=len(content) // 3)
    assert len(store.fetched) == 20
    assert len(plan.parts) >= 60 * 3
    assert rows_read(plan) == 60 * 1000


def test_any_seeks_and_reads_give_the_files_bytes(store, monkeypatch):
    monkeypatch.setattr(storage, "_SMALLEST_FETCH", 100)
    monkeypatch.setattr(storage, "_BYTES_KEPT", 20_000)
    generator, path = random.Random(0), f"{store.scheme()}://data/a"
    content = store.files[path] = generator.randbytes(200_000)
    with storage.open_stored(path) as file:
        for _ in range(300):
            start, length = generator.randrange(210_000), generator.randrange(30_000)
            file.seek(start)
            assert file.read(length) == content[start : start + length]
