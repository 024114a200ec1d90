"""Our sketches in Spark's own SQL, and Spark's in ours. Both travel as Parquet."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyspark.sql import SparkSession

import beam_sketches as bs
from tests.support.manual import blocks
from tests.support.sketches import filled

KINDS = pytest.mark.parametrize("kind", ["hll", "theta"])
CLASSES = {"hll": bs.DataSketchesHll, "theta": bs.ThetaSketch}
COLUMNS = {
    "bigint": pa.array(range(-500, 5000)),
    "int": pa.array(range(-500, 5000), pa.int32()),
    "string": pa.array([None, "", *(f"é{n}" for n in range(5000))]),
    "binary": pa.array([None, b"", b"\xff", b"a"]),
}


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    settings = {
        "spark.ui.enabled": False,
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.sql.shuffle.partitions": 2,
        "spark.sql.warehouse.dir": tmp_path_factory.mktemp("warehouse").as_uri(),
    }
    with SparkSession.builder.master("local[1]").config(map=settings).getOrCreate() as session:
        yield session


@pytest.fixture
def query(spark, tmp_path):
    def rows(sql, **tables):
        for function in re.findall(r"\b(?:theta|kll)_\w+", sql):
            if spark.version < "4.1":
                pytest.skip(f"Spark {spark.version} has no {function}")
        for name, columns in tables.items():
            pq.write_table(pa.table(columns), tmp_path / name)
            spark.read.parquet(str(tmp_path / name)).createOrReplaceTempView(name)
        return spark.sql(sql).collect()

    return rows


def ours(kind, items, **size):
    return filled(CLASSES[kind](**size), items)


@KINDS
@pytest.mark.parametrize("column", COLUMNS.values(), ids=COLUMNS)
def test_its_sketch_of_a_column_loads_as_ours(query, kind, column):
    ((data,),) = query(f"SELECT {kind}_sketch_agg(item) FROM events", events={"item": column})
    assert CLASSES[kind].load(data) == ours(kind, column)


@KINDS
@pytest.mark.parametrize("count", [0, 1, 7, 8, 384, 385, 100_000])  # each side of each HLL mode
def test_its_sketch_merged_with_ours_is_the_sketch_of_the_union(query, kind, count):
    first, second = range(count // 2, count + 3), range(count)
    sql = f"""SELECT {kind}_union_agg(sketch) FROM (
        SELECT {kind}_sketch_agg(item) AS sketch FROM events UNION ALL SELECT sketch FROM stored)"""
    stored = {"sketch": [ours(kind, second).export()]}
    ((data,),) = query(sql, events={"item": first}, stored=stored)
    assert CLASSES[kind].load(data) == ours(kind, range(count + 3))


def test_the_query_of_the_manual_counts_each_country_across_precisions(query):
    (sql,) = (sql for sql in blocks("docs/interop.md", "sql") if "hll_union_agg" in sql)
    days = [ours("hll", range(60)), ours("hll", range(40, 100), precision=14), ours("hll", ["ann"])]
    daily = {"country": ["NO", "NO", "SE"], "sketch": [day.export() for day in days]}
    assert dict(query(sql, daily=daily)) == {"NO": 100, "SE": 1}


SPARK_TYPES = {"float64": "double", "float32": "float", "int64": "bigint"}


def kll_of(values):
    return filled(bs.DataSketchesKll(), values)


@pytest.mark.parametrize("dtype", SPARK_TYPES)
@pytest.mark.parametrize("count", [1, 150, 20_000])
def test_its_kll_and_ours_read_and_merge_each_other(query, dtype, count):
    values = (np.random.default_rng(0).normal(size=2 * count) * 1e6).astype(dtype)
    kind, mine = SPARK_TYPES[dtype], kll_of(values[count:])
    sql = f"""SELECT theirs, kll_sketch_merge_{kind}(theirs, ours),
        kll_sketch_get_quantile_{kind}(theirs, 0.5), kll_sketch_get_quantile_{kind}(ours, 0.5)
        FROM (SELECT kll_sketch_agg_{kind}(item) AS theirs FROM events), stored"""
    (row,) = query(sql, events={"item": values[:count]}, stored={"ours": [mine.export(dtype)]})
    theirs, union = (bs.DataSketchesKll.load(data, dtype) for data in row[:2])
    assert (theirs.count, theirs.max) == (count, values[:count].max())
    assert (theirs.quantile(0.5).value, mine.quantile(0.5).value) == row[2:]
    assert (union.count, union.min, union.max) == (2 * count, values.min(), values.max())
    _, lower, upper, _ = union.quantile(0.5, 1 - 1e-9)  # Spark's coins take no seed.
    assert lower <= np.sort(values)[count - 1] <= upper


def test_its_kll_of_large_integers_needs_its_type_and_keeps_its_bounds(query):
    nanos = [1_700_000_000_000_000_001 + step * 10**9 for step in range(5)]
    ((data,),) = query("SELECT kll_sketch_agg_bigint(item) FROM events", events={"item": nanos})
    with pytest.raises(bs.CorruptSketchError, match="dtype='int64'"):
        bs.DataSketchesKll.load(data)
    _, lower, upper, _ = bs.DataSketchesKll.load(data, "int64").quantile(0.5)
    assert lower < nanos[2] < upper < nanos[3]


def test_the_query_of_the_manual_finds_each_pages_99th_percentile(query):
    (sql,) = (sql for sql in blocks("docs/interop.md", "sql") if "kll_merge_agg" in sql)
    days = [kll_of(range(1, 61)), kll_of(range(61, 101)), kll_of([]), kll_of([2.5])]
    daily = {"page": ["/", "/", "/", "/cart"], "sketch": [day.export() for day in days]}
    assert dict(query(sql, daily=daily)) == {"/": 99, "/cart": 2.5}
