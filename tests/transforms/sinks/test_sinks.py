"""Every result reaches every sink, and reads back as it was."""

import base64
import csv
import datetime as dt
import gzip
import io
import json
import math
from decimal import Decimal
from typing import NamedTuple

import apache_beam as beam
import fastavro
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from apache_beam.io.gcp.bigquery_tools import AvroRowWriter, RowAsDictJsonCoder
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.testing import test_stream
from apache_beam.transforms.window import FixedWindows, TimestampedValue

import beam_sketches as bs
from beam_sketches.transforms.sinks import cells
from tests.support.pipelines import ENGINE, apply, run

NUMBERS = [7, 7, 9]
ULTRA = bs.BuildFn(bs.UltraLogLog()).apply(NUMBERS).to_bytes()
HLL = bs.BuildFn(bs.BigQueryHll()).apply(NUMBERS).export()
TWO = {"value": 2.0, "lower": 2.0, "upper": 2.0, "confidence": 0.95}
TOP = [
    {"rank": rank, "item": item, "estimate": n, "lower": n, "upper": n, "total": 3, "max_error": 0}
    for rank, item, n in [(1, 7, 2), (2, 9, 1)]
]
WHOLE = {"count": 3, "sum": 23.0, "min": 7.0, "max": 9.0}
MEDIAN = {"rank": 0.5, "value": 7.0, "lower": 7.0, "upper": 7.0, **WHOLE}
MINUTE = {
    "window_start": dt.datetime(1970, 1, 1, 0, 1, tzinfo=dt.timezone.utc),
    "window_end": dt.datetime(1970, 1, 1, 0, 2, tzinfo=dt.timezone.utc),
}
BIGQUERY_TYPES = {int: "INT64", float: "FLOAT64", str: "STRING", bytes: "BYTES"}
BIGQUERY_TYPES[dt.datetime] = "TIMESTAMP"


def named(name, row):
    return {f"{name}_{column}": cell for column, cell in row.items()}


def by_shop(numbers):
    return numbers | beam.Map(lambda number: (5, number)).with_output_types(tuple[int, int])


def in_a_minute(values):
    stamped = values | beam.Map(lambda value: TimestampedValue(value, 61))
    return stamped | beam.WindowInto(FixedWindows(60))


def grouped_tables(numbers):
    times = pa.array([61] * 3, pa.timestamp("s"))
    return (
        numbers.pipeline
        | "Table" >> beam.Create([pa.table({"shop id": ["a"] * 3, "n": NUMBERS, "at": times})])
        | bs.GroupTablesBy("shop id", time="at", window=FixedWindows(60))
        .aggregate_field("n", bs.DistinctCountFn(), "users")
        .aggregate_field("n", bs.HeavyHittersFn(), "top")
        .aggregate_field("n", bs.QuantilesFn(ranks=[0.5]), "ms")
        .aggregate_field("n", bs.BuildFn(bs.UltraLogLog()), "sketch")
        .aggregate_field("n", sum, "sales")
    )


def grouped_row(hitter, quantile):
    results = named("users", TWO) | named("top", hitter) | named("ms", quantile)
    return {**MINUTE, "shop id": "a", **results, "sketch": ULTRA, "sales": 23}


def grouped_rows(numbers):
    rows = numbers | beam.Map(lambda number: beam.Row(shop="a", n=number))
    return rows | beam.GroupBy("shop").aggregate_field("n", bs.HeavyHittersFn(), "top")


# Each case has what makes the results, the arguments of the last step, and the rows.
CASES = {
    "estimate": (lambda numbers: numbers | bs.DistinctCount.Globally(), {}, [TWO]),
    "ranking": (lambda n: n | bs.HeavyHitters.Globally(), {"types": {"item": int}}, TOP),
    "distribution per key and window": (
        lambda numbers: by_shop(in_a_minute(numbers)) | bs.Quantiles.PerKey(ranks=[0.5]),
        {"key": "shop"},
        [{**MINUTE, "shop": 5, **MEDIAN}],
    ),
    "sketch": (
        lambda numbers: numbers | bs.Build.Globally(bs.UltraLogLog()) | bs.Merge.Globally(),
        {},
        [{"sketch": ULTRA}],
    ),
    "hll": (lambda n: by_shop(n) | bs.HllCount.Init.PerKey(), {}, [{"key": 5, "sketch": HLL}]),
    "tables": (
        grouped_tables,
        {"types": {"top_item": int, "sales": int}},
        [
            grouped_row(TOP[0], MEDIAN),
            grouped_row(TOP[1], dict.fromkeys(bs.Quantile._fields) | WHOLE),
        ],
    ),
    "group by": (
        grouped_rows,
        {"types": {"shop": str, "top": bs.Ranking, "top_item": int}},
        [{"shop": "a", **named("top", row)} for row in TOP],
    ),
}


def as_json(cell):
    if isinstance(cell, dt.datetime):
        return cell.strftime("%Y-%m-%dT%H:%M:%SZ")
    return base64.b64encode(cell).decode() if isinstance(cell, bytes) else cell


def each_cell(convert, rows):
    return [{name: convert(cell) for name, cell in row.items()} for row in rows]


def only_file(folder, pattern):
    (path,) = folder.glob(pattern)
    return path


def assert_same(found, expected):
    """Compare the order of the columns and the types of the cells too."""
    assert sorted(map(repr, found)) == sorted(map(repr, expected))


def through_avro(rows, first):
    fields = [
        {"name": f"c{place}", "type": BIGQUERY_TYPES[type(cell)]}
        for place, cell in enumerate(first.values())
    ]
    file = io.BytesIO()
    writer = AvroRowWriter(file, {"fields": fields})
    for row in rows:
        writer.write({f"c{place}": cell for place, cell in enumerate(row.values())})
    writer.flush()
    records = fastavro.reader(io.BytesIO(file.getvalue()))
    return [dict(zip(first, record.values(), strict=True)) for record in records]


def in_utc(cell):
    return cell.astimezone(dt.timezone.utc) if isinstance(cell, dt.datetime) else cell


@pytest.mark.parametrize("case", CASES)
def test_every_result_reaches_parquet_csv_json_and_bigquery(case, tmp_path):
    make_results, arguments, expected = CASES[case]

    def build(pipeline):
        results = make_results(pipeline | beam.Create(NUMBERS))
        for name in ("a.parquet", "a.csv", "a.jsonl.gz"):
            _ = results | bs.WriteResults(tmp_path / name, num_shards=1, **arguments)
        for_json = results | bs.ToRows(**arguments) | beam.Map(RowAsDictJsonCoder().encode)
        for_avro = results | "Avro" >> bs.ToRows(for_json=False, **arguments)
        return (
            for_json | "Any" >> beam.Map(json.loads),
            for_avro | beam.Map(_listed),
        ) | beam.Flatten()

    rows, in_json = run(build), each_cell(as_json, expected)
    assert_same([row for row in rows if isinstance(row, dict)], in_json)
    for_avro = [row[0] for row in rows if isinstance(row, list)]
    assert_same(through_avro(for_avro, expected[0]), expected)
    table = pq.read_table(tmp_path / "a-00000-of-00001.parquet")
    assert_same(each_cell(in_utc, table.to_pylist()), expected)
    with gzip.open(only_file(tmp_path, "*.jsonl.gz")) as lines:
        assert_same(map(json.loads, lines), in_json)
    with only_file(tmp_path, "*.csv").open(newline="") as lines:
        as_text = each_cell(lambda cell: "" if cell is None else str(cell), in_json)
        assert_same(csv.DictReader(lines), as_text)


def _listed(row):
    return [row]


def test_a_result_of_no_input_still_has_its_row():
    (row,) = apply([], bs.HeavyHitters.Globally() | bs.ToRows())
    assert row == dict.fromkeys(TOP[0]) | {"total": 0, "max_error": 0}
    assert apply([], bs.HllCount.Init.Globally() | bs.ToRows()) == [{"sketch": None}]


def test_a_profile_is_written_as_its_bytes():
    profile = bs.Profile() | bs.ToRows(for_json=False)
    (row,) = apply([pa.table({"n": NUMBERS})], profile)
    assert bs.TableProfile.from_bytes(row["profile"])["n"].rows == len(NUMBERS)


class Till(NamedTuple):
    shop: str
    number: int


@pytest.mark.parametrize(
    ("key", "names", "columns"),
    [
        (Till("a", 1), None, {"shop": "a", "number": 1}),
        (Till("a", 1), ["s", "n"], {"s": "a", "n": 1}),
        (("a", 1), ["s", "n"], {"s": "a", "n": 1}),
        (("a", 1), None, {"key": '["a", 1]'}),
    ],
)
def test_the_members_of_a_key_become_columns_with_their_types(key, names, columns, tmp_path):
    write = bs.WriteResults(tmp_path / "a.parquet", key=names, num_shards=1)
    (name,) = apply([(key, "x"), (key, "y")], bs.DistinctCount.PerKey() | write)
    assert_same(pq.read_table(name).to_pylist(), [columns | TWO])


def test_a_stream_is_written_window_by_window(tmp_path):
    events = test_stream.TestStream().advance_watermark_to(1).add_elements(["a", "b"])
    events = events.advance_watermark_to(61).add_elements(["a"]).advance_watermark_to_infinity()

    def build(pipeline):
        counts = pipeline | events | beam.WindowInto(FixedWindows(60)) | bs.DistinctCount.Globally()
        _ = counts | bs.WriteResults(tmp_path / "a.parquet", num_shards=1)
        return counts | bs.WriteResults(tmp_path / "a.csv", num_shards=1)

    run(build, "--runner=BundleBasedDirectRunner", "--streaming")
    tables = map(pq.read_table, sorted(tmp_path.glob("*.parquet")))
    assert [table["value"].to_pylist() for table in tables] == [[2.0], [1.0]]
    files = [path.read_text().splitlines() for path in sorted(tmp_path.glob("*.csv"))]
    assert [[row["value"] for row in csv.DictReader(lines)] for lines in files] == [
        ["2.0"],
        ["1.0"],
    ]


@pytest.mark.parametrize(
    ("cell", "in_bigquery", "in_csv"),
    [
        (-math.inf, "-Infinity", "-Infinity"),
        (math.nan, "NaN", "NaN"),
        (1e-300, 1e-300, "1e-300"),
        (-(2**53), "-9007199254740992", "-9007199254740992"),
        (Decimal("1E-7"), "0.0000001", "0.0000001"),
        (dt.date(2024, 3, 1), "2024-03-01", "2024-03-01"),
        ((b"\xff", None), '["/w==", null]', '["/w==", null]'),
        ("=1+1", "=1+1", "'=1+1"),
    ],
)
def test_a_cell_that_json_cannot_hold_becomes_text_that_keeps_it(cell, in_bigquery, in_csv):
    coder = RowAsDictJsonCoder()
    assert coder.decode(coder.encode({"x": cells.for_bigquery(cell)})) == {"x": in_bigquery}
    assert cells.for_csv(cell) == in_csv


def test_parquet_gives_a_rankings_plain_numbers_their_type_again_and_changes_no_value():
    def stored(cell, kind):
        return pa.scalar(cells.for_parquet(cell, pa.field("item", kind)), kind).as_py()

    assert stored(1, pa.bool_()) is True
    assert repr(stored(1, pa.float64())) == "1.0"
    assert repr(stored(0.5, pa.decimal128(9, 2))) == "Decimal('0.50')"
    noon = dt.datetime(2024, 3, 1, 12)
    for cell, kind in [
        (1.5, pa.int64()),
        ("a", pa.int64()),
        (2**63, pa.int64()),
        (2, pa.bool_()),
        (2**53 + 1, pa.float64()),
        (noon, pa.date32()),
    ]:
        with pytest.raises(TypeError, match=r"column 'item' is .* cannot hold"):
            stored(cell, kind)


@pytest.mark.parametrize(
    ("step", "error", "message"),
    [
        (lambda: bs.WriteResults("out/top"), ValueError, "must end in"),
        (lambda: bs.ToRows(key=["a", "a"]), TypeError, "different names"),
        (lambda: bs.ToRows(key=["a", "b", "c"]), ValueError, "3 names, but each key has 2"),
        (lambda: bs.ToRows(key="value"), ValueError, "two columns would be named 'value'"),
        (lambda: bs.ToRows(types={"itme": int}), ValueError, "no column 'itme'"),
        (lambda: bs.ToRows(types={"key": "int"}), TypeError, "classes or Arrow types"),
        (lambda: beam.Values() | bs.ToRows(key="a"), ValueError, "not pairs"),
        (lambda: beam.Map(json.dumps) | bs.ToRows(), TypeError, "does not know the type"),
    ],
)
def test_a_mistake_is_named_when_the_pipeline_is_built(step, error, message):
    pairs = beam.Pipeline(options=PipelineOptions(ENGINE)) | beam.Create([(("a", 1), "x")])
    with pytest.raises(error, match=message):
        _ = pairs | bs.DistinctCount.PerKey() | step()
