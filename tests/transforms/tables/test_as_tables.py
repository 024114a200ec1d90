"""``as_tables()`` gives the results of the rows, as columns."""

import datetime as dt

import apache_beam as beam
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.transforms.window import FixedWindows, SlidingWindows

import beam_sketches as bs
from tests.support.pipelines import ENGINE, apply, run, with_span
from tests.support.tables import distinct_by, events, pieces

both_routes = pytest.mark.parametrize("precombine", [True, False], ids=["blocks", "keys"])


def everything(**arguments):
    return (
        bs.GroupTablesBy("country", "mobile", **arguments)
        .aggregate_field("user", bs.DistinctCountFn(sketch=bs.UltraLogLog(precision=8)), "users")
        .aggregate_field("user", bs.HeavyHittersFn(top=2), "top", weight="bytes")
        .aggregate_field("user", bs.SecondMomentFn(), "f2")
        .aggregate_field("bytes", bs.QuantilesFn(), "sizes")
        .aggregate_field("user", bs.BuildFn(bs.HyperLogLog(precision=5)), "sketch")
        .aggregate_field("bytes", sum, "total")
    )


def as_cell(value):
    if isinstance(value, bs.Sketch):
        return value.to_bytes()
    if isinstance(value, tuple):
        return dict(zip(value._fields, map(as_cell, value), strict=True))
    return list(map(as_cell, value)) if isinstance(value, list) else value


def instant(seconds):
    return dt.datetime.fromtimestamp(seconds, dt.timezone.utc)


@both_routes
def test_tables_hold_what_rows_would_and_lie_in_their_windows(precombine, tmp_path):
    grouped = everything(time="ts", window=SlidingWindows(80, 40), precombine=precombine)
    source = pieces(events(1200))
    expected = {
        (*row[:2], start): as_cell(row)
        | {"window_start": instant(start), "window_end": instant(end)}
        for (start, end), row in apply(source, grouped | beam.Map(with_span))
    }
    tables = apply(source, grouped.as_tables() | beam.Map(with_span))
    found = [
        ((row["country"], row["mobile"], start), row)
        for (start, _), table in tables
        for row in table.to_pylist()
    ]
    assert len(found) == len(expected)
    assert dict(found) == expected

    whole = pa.concat_tables(table for _, table in tables)  # All have one schema.
    assert whole.column_names[:5] == ["country", "mobile", "window_start", "window_end", "users"]
    assert whole.schema.field("sketch").type == pa.binary()
    pq.write_table(whole, tmp_path / "results.parquet")
    assert pq.read_table(tmp_path / "results.parquet").to_pylist() == whole.to_pylist()


@both_routes
def test_keys_of_several_types_come_in_one_that_holds_them_all(precombine):
    keys = [pa.array([1, None], pa.int8()), pa.array([1, 2**40]), pa.nulls(2)]
    tables = [pa.table({"key": key, "user": [2 * i, 2 * i + 1]}) for i, key in enumerate(keys)]
    results = apply(tables, distinct_by("key", precombine=precombine).as_tables())
    rows = [row for table in results for row in table.to_pylist()]
    assert {row["key"]: row["n"]["value"] for row in rows} == {1: 2, None: 3, 2**40: 1}


def test_beams_type_checks_at_run_time_lose_no_result():
    def build(pipeline):
        tables = pipeline | "Tables" >> beam.Create([events(50)])
        pairs = pipeline | "Pairs" >> beam.Create([("key", "item")])
        results = [
            tables | "Rows" >> distinct_by(),
            tables | "Blocks" >> distinct_by().as_tables(),
            tables | "Keys" >> distinct_by(precombine=False).as_tables(),
            pairs | bs.DistinctCount.PerKey(),
        ]
        return [
            each | f"One {i}" >> beam.Map(lambda _: 1) for i, each in enumerate(results)
        ] | beam.Flatten()

    assert run(build, *ENGINE, "--runtime_type_check") == [1] * 4


def test_a_key_that_no_one_type_holds_names_the_way_out():
    tables = [pa.table({"key": [key, None], "user": [1, 1]}) for key in (1, "a")]
    with pytest.raises(Exception, match=r"one type for 'key'.*cast the column"):
        apply(tables, distinct_by("key").as_tables())


@both_routes
def test_no_rows_give_no_table_and_no_warning(precombine, caplog):
    assert apply([events(5)[:0]], distinct_by("country", precombine=precombine).as_tables()) == []
    assert "Process method" not in caplog.text


def test_a_key_may_not_have_the_name_of_a_window_column():
    grouped = distinct_by("window_start", time="ts", window=FixedWindows(5)).as_tables()
    with pytest.raises(ValueError, match="two columns named 'window_start'"):
        apply([], grouped)
