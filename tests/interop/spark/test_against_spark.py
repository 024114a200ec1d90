"""Our sketches in Spark's own SQL, and Spark's in ours. Both travel as Parquet."""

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
        if "theta_" in sql and not spark.catalog.functionExists("theta_sketch_agg"):
            pytest.skip(f"Spark {spark.version} has no Theta functions")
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
