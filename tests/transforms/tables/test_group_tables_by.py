import datetime as dt
import pickle
from decimal import Decimal

import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.metrics import MetricsFilter
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.transforms.window import FixedWindows, Sessions, SlidingWindows, TimestampCombiner

import beam_sketches as bs
from beam_sketches.hashing.canonical import encode
from tests.support.columns import Columns
from tests.support.pipelines import ENGINE, apply, apply_in_windows, with_span
from tests.support.streams import STEP_BY_STEP, panes_of, stream
from tests.support.subjects import ALL
from tests.support.tables import distinct_by, events, pieces

both_routes = pytest.mark.parametrize("precombine", [True, False], ids=["blocks", "keys"])


def counts(tables, transform):
    return {tuple(row[:-1]): row[-1].value for row in apply(tables, transform)}


def test_every_hash_based_sketch_equals_the_row_paths_byte_for_byte():
    table = events()
    by_tables, by_rows = bs.GroupTablesBy("country", "mobile"), beam.GroupBy("country", "mobile")
    for index, subject in enumerate(subject for subject in ALL if subject.order_free):
        fn = bs.BuildFn(subject.make(seed=2))
        by_tables = by_tables.aggregate_field("user", fn, f"sketch{index}")
        by_rows = by_rows.aggregate_field("user", fn, f"sketch{index}")
    rows = [beam.Row(**row) for row in table.to_pylist()]
    as_rows = beam.Map(lambda row: row).with_output_types(object)
    expected = {row[:2]: row for row in apply(rows, as_rows | by_rows)}
    results = apply(pieces(table), by_tables)
    assert len(results) == len(expected) == 8
    for row in results:
        assert row._fields == expected[row[:2]]._fields
        assert [s.to_bytes() for s in row[2:]] == [s.to_bytes() for s in expected[row[:2]][2:]]


@pytest.mark.parametrize(
    "window",
    [
        FixedWindows(60),
        FixedWindows(45, offset=7),
        SlidingWindows(50, 20, 3),
        SlidingWindows(9, 40),
        bs.CalendarWindows("month", timezone="UTC"),
    ],
    ids=["fixed", "offset", "sliding", "gaps", "calendar"],
)
@both_routes
def test_rows_fall_in_the_windows_that_beam_would_give_them(window, precombine):
    table, sketch = events(600), bs.CountSketch(width=16)
    rows = [
        (row["ts"].timestamp(), (row["country"], (row["user"], row["bytes"])))
        for row in table.to_pylist()
    ]
    expected = apply_in_windows(rows, window, bs.Build.PerKey(sketch, weighted=True))
    grouped = bs.GroupTablesBy(
        "country", time="ts", window=window, precombine=precombine
    ).aggregate_field("user", bs.BuildFn(sketch), "sketch", weight="bytes")
    results = apply(pieces(table), grouped | beam.Map(tuple) | beam.Map(with_span))
    assert sorted(results, key=repr) == sorted(expected, key=repr)


def test_both_routes_give_the_same_timestamps_and_panes():
    def build(pipeline):
        table = events(300)
        tables = pipeline | beam.Create([table.filter(table["ts"].cast("int64").to_numpy() > 0)])
        return {
            str(route): tables
            | str(route)
            >> distinct_by("mobile", time="ts", window=FixedWindows(30), precombine=route)
            for route in (True, False)
        }

    panes = panes_of(build, *ENGINE)
    assert len(panes["True"]) == 8
    assert panes["True"] == panes["False"]


def test_times_of_any_unit_and_dates_meet_in_one_window():
    day = 86_400
    tables = [
        pa.table({"user": [1], "ts": pa.array([-1], pa.timestamp("ns"))}),
        pa.table({"user": [2], "ts": pa.array([-day], pa.timestamp("s", "Asia/Tokyo"))}),
        pa.table({"user": [3, 4], "ts": [dt.date(1969, 12, 31), dt.date(1970, 1, 1)]}),
    ]
    grouped = distinct_by(time="ts", window=beam.WindowInto(FixedWindows(day)))
    results = apply(tables, grouped | beam.Map(with_span))
    assert {span: row.n.value for span, row in results} == {(-day, 0): 3, (0, day): 1}


def test_without_a_time_column_rows_stay_in_their_tables_windows():
    stamped = [(1, pa.table({"user": [1, 2]})), (6, pa.table({"user": [2, 3]}))]
    results = apply_in_windows(stamped, SlidingWindows(10, 5), distinct_by())
    assert {span: row.n.value for span, row in results} == {(-5, 5): 2, (0, 10): 3, (5, 15): 2}


@both_routes
def test_equal_keys_of_any_type_are_one_group(precombine):
    keys = [
        pa.array([1, None], pa.int8()),
        pa.array([1.0, 0.5]),
        pa.array([Decimal("1.0"), Decimal("0.5")]),
        pa.nulls(2),
        pa.array(["a", None], pa.string_view()),
        pa.DictionaryArray.from_arrays([0, 2], ["a", "b", "a"]),
        pa.array([dt.date(2024, 1, 1)] * 2),
    ]
    tables = [pa.table({"key": key, "user": [2 * i, 2 * i + 1]}) for i, key in enumerate(keys)]
    expected = {(1,): 3, (None,): 4, (0.5,): 2, ("a",): 3, (dt.date(2024, 1, 1),): 2}
    assert counts(tables, distinct_by("key", precombine=precombine)) == expected


@both_routes
def test_keys_and_items_of_any_type_and_layout_count_as_their_values(precombine):
    sketch, tables, expected = bs.CountSketch(width=8), [], {}
    for seed in range(80):
        columns = Columns(seed)
        (key, keys), (item, items) = columns.column(8), columns.column(8)
        weight, weights = columns.weights(8)
        tables.append(pa.table({"seed": [seed] * 8, "key": key, "item": item, "weight": weight}))
        for value, counted, amount in zip(keys, items, weights, strict=True):
            expected.setdefault((seed, encode(value)), sketch.empty()).add(counted, amount)
    grouped = bs.GroupTablesBy("seed", "key", precombine=precombine).aggregate_field(
        "item", bs.BuildFn(sketch), "sketch", weight="weight"
    )
    rows = apply(tables, grouped)
    assert len(rows) == len(expected)
    assert {(seed, encode(key)): found for seed, key, found in rows} == expected


def test_categories_of_several_files_may_outnumber_their_index_type():
    def categories(first):
        names = [f"c{first + number}" for number in range(101)]
        keys = pa.DictionaryArray.from_arrays(pa.array(range(100), pa.int8()), names)
        return pa.table({"key": keys, "user": [1] * 100})

    tables = [categories(0), categories(200)]
    assert len(counts(tables, distinct_by("key"))) == 200


@both_routes
def test_a_combine_fn_is_compacted_as_beam_would(precombine):
    top = beam.combiners.TopCombineFn(2, key=lambda word: len(word))
    grouped = bs.GroupTablesBy(precombine=precombine).aggregate_field("word", top, "longest")
    tables = [pa.table({"word": ["a", "cccc"]}), pa.table({"word": ["bb", "ddd"]})]
    assert apply(tables, grouped) == [(["cccc", "ddd"],)]


def test_a_column_of_lists_may_be_all_null_but_must_hold_lists():
    grouped = bs.GroupTablesBy().aggregate_field(
        "tags", bs.DistinctCountFn(input_batched=True), "n"
    )
    assert counts([pa.table({"tags": pa.nulls(2)})], grouped) == {(): 0}
    with pytest.raises(Exception, match="the column 'tags' must hold lists"):
        apply([pa.table({"tags": ["a"]})], grouped)


@pytest.mark.parametrize(
    ("combiner", "seconds"),
    [(TimestampCombiner.OUTPUT_AT_LATEST, 5), (TimestampCombiner.OUTPUT_AT_EARLIEST, 2)],
)
def test_a_result_has_the_timestamp_that_the_combiner_asks_for(combiner, seconds):
    table = pa.table({"user": [1, 2, 3], "ts": pa.array([2, 5, 3], pa.timestamp("s"))})
    into = beam.WindowInto(FixedWindows(60), timestamp_combiner=combiner)
    stamps = beam.Map(lambda _, at=beam.DoFn.TimestampParam: float(at))
    assert apply([table], distinct_by(time="ts", window=into) | stamps) == [seconds]


def test_tables_that_are_in_several_windows_are_not_counted_once_for_each():
    grouped = distinct_by(time="ts", window=FixedWindows(60))
    with pytest.raises(ValueError, match="count each row once for every window"):
        apply_in_windows([(1, events(3))], SlidingWindows(20, 10), grouped)


def test_rows_whose_window_has_expired_are_counted_as_late():
    def table(*seconds):
        return pa.table({"user": seconds, "ts": pa.array(seconds, pa.timestamp("s"))})

    pipeline = beam.Pipeline(options=PipelineOptions(STEP_BY_STEP))
    script = [61, [(61, table(58, 59, 61))]]
    _ = pipeline | stream(script) | distinct_by(time="ts", window=FixedWindows(60))
    result = pipeline.run()
    result.wait_until_finish()
    [counter] = result.metrics().query(MetricsFilter().with_name("late_rows"))["counters"]
    assert counter.committed == 2


def test_keys_come_back_as_they_were_and_a_group_of_missing_items_counts_zero():
    table = pa.table({"is new": [True], "user": pa.nulls(1, pa.string())})
    (row,) = apply([table], distinct_by("is new"))
    assert row[0] is True
    assert row.n.upper == 0
    assert pickle.loads(pickle.dumps(row)) == row


def test_composite_items_lists_stored_sketches_and_other_fns_share_one_pass():
    stored = bs.BuildFn(bs.UltraLogLog()).apply("ab")
    table = pa.table(
        {
            "key": ["k", "k", "j"],
            "a": [1, 1, 1],
            "b": ["x", None, "x"],
            "tags": [["p", "q"], None, ["p", "p", None]],
            "stored": [stored.to_bytes(), None, None],
        }
    )
    grouped = (
        bs.GroupTablesBy("key")
        .aggregate_field(["a", "b"], bs.HeavyHittersFn(), "pairs")
        .aggregate_field("tags", bs.SecondMomentFn(input_batched=True), "f2")
        .aggregate_field("stored", bs.MergeFn(), "merged")
        .aggregate_field("a", sum, "total")
    )
    j, k = sorted(apply([table], grouped))
    assert k.pairs == bs.HeavyHittersFn().apply([(1, "x"), (1, None)])
    assert (k.f2.value, k.merged, k.total) == (2, stored, 2)
    assert (j.f2.value, j.merged, j.total) == (4, None, 1)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: distinct_by(time="ts"), "both time= and window="),
        (lambda: distinct_by(["a", "b"]), "by name"),
        (lambda: distinct_by(field=len), "column names"),
        (lambda: distinct_by("n"), "another dest"),
        (lambda: distinct_by(time="ts", window=Sessions(5)), "FixedWindows"),
        (lambda: distinct_by(time="ts", window=SlidingWindows(86_400, 1)), "86,400 of them"),
        (lambda: distinct_by().aggregate_field("a", bs.DistinctCountFn, "m"), "an instance"),
        (lambda: distinct_by().aggregate_field("a", bs.DistinctCountFn(), "m", "w"), "no weights"),
        (lambda: distinct_by().aggregate_field("a", bs.SecondMomentFn(weighted=True), "m"), "ht="),
        (lambda: apply([], bs.GroupTablesBy("a")), "nothing to compute"),
    ],
)
def test_a_wrong_argument_fails_when_the_pipeline_is_built(build, message):
    with pytest.raises((TypeError, ValueError), match=message):
        build()


@pytest.mark.parametrize(
    ("element", "message"),
    [
        ({"user": 1}, "not dict"),
        (pa.table({"User": [1], "ts": [1]}), r"no column 'user'.*\['User', 'ts'\]"),
        (pa.table({"user": [1], "ts": [1]}), "must hold timestamps"),
        (pa.table({"user": [1], "ts": pa.nulls(1, pa.timestamp("s"))}), "holds nulls"),
        (pa.table({"user": [1], "ts": pa.array([10**15], pa.timestamp("s"))}), "check its unit"),
    ],
)
def test_a_table_that_does_not_fit_says_why(element, message):
    with pytest.raises(Exception, match=message):
        apply([element], distinct_by(time="ts", window=FixedWindows(60)))
