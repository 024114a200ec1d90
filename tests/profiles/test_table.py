import datetime as dt
import math
import pickle
import random
from collections import Counter

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import beam_sketches as bs
from beam_sketches.profiles.table import TableProfile
from tests.fuzz import stored_profiles
from tests.support.mutations import mutated
from tests.support.profiles import every_kind, profiled, unreadable


def top(column):
    return {hitter.item: hitter.estimate for hitter in column.top.hitters}


def test_a_small_column_is_exact():
    column = profiled({"ms": [10, 10, 10, 20, None, 50]})["ms"]
    assert (column.type, column.rows, column.missing, column.values) == ("int", 6, 1, 5)
    assert column.distinct == (3, 3, 3, 0.95)
    assert column.second_moment == (11, 11, 11, 0.95)
    assert column.agreement[:3] == (6 / 20,) * 3
    assert top(column) == {10: 3, 20: 1, 50: 1}
    assert column.distribution[:4] == (5, 100, 10, 50)
    assert {q.rank: q.value for q in column.distribution.quantiles}[0.75] == 20
    assert (column.mean, column.others, column.error) == (20, 0, None)


def test_every_kind_of_column_is_named_and_ordered_on_its_own_scale():
    profile = profiled(every_kind(12))
    assert [(name, column.type, column.scale) for name, column in profile.items()] == [
        ("id", "int", "number"),
        ("price", "float", "number"),
        ("cost", "decimal", "number"),
        ("name", "text", None),
        ("cell", "numbers as text", "number"),
        ("blob", "bytes", None),
        ("flag", "bool", None),
        ("at", "timestamp", "time"),
        ("day", "date", "time"),
        ("clock", "time of day", "duration"),
        ("took", "duration", "duration"),
        ("user.age", "int", "number"),
        ("user.tags", "list", None),
        ("user.tags[]", "text", None),
        ("nothing", "empty", None),
        ("uuid", "uuid", None),
        ("interval", "unreadable", None),
    ]
    leap_day = dt.datetime(2024, 2, 29, tzinfo=dt.timezone.utc).timestamp()
    assert profile["at"].distribution.min == profile["day"].distribution.min == leap_day
    assert profile["clock"].distribution.max == 11 * 3600
    assert profile["flag"].top.hitters[0].item is False


def test_a_large_column_has_bounds_that_hold():
    values = np.random.default_rng(0).zipf(1.2, 300_000)
    counts = Counter(values.tolist())
    column = profiled({"x": values}).column("x", confidence=0.9999)
    assert column.distinct.lower < len(counts) < column.distinct.upper
    f2 = sum(count * count for count in counts.values())
    assert column.second_moment.lower < f2 < column.second_moment.upper
    assert list(top(column)) == [item for item, _ in counts.most_common(10)]
    assert all(hitter.lower <= counts[hitter.item] <= hitter.upper for hitter in column.top.hitters)
    for rank, _, lower, upper in column.distribution.quantiles:
        assert lower <= np.quantile(values, rank, method="inverted_cdf") <= upper


def test_a_key_has_no_more_values_than_rows_and_no_rows_that_surely_agree():
    column = profiled({"id": np.arange(50_000)})["id"]
    assert column.distinct.upper == column.second_moment.lower == 50_000
    assert column.agreement.lower == 0
    assert column.agreement.upper < 1e-5


def test_nested_fields_count_the_nulls_of_their_parents_and_the_elements_of_lists():
    order = [{"lines": [{"sku": "a"}, {"sku": None}, {"sku": "a"}]}, None, {"lines": []}, None]
    labels = pa.array([[("k", 1)], None, [("k", 2), ("j", 2)], []], pa.map_(pa.string(), pa.int8()))
    profile = profiled({"order": order, "labels": labels})
    assert {name: (c.rows, c.missing, c.distinct.value) for name, c in profile.items()} == {
        "order.lines": (4, 2, 2),
        "order.lines[].sku": (3, 1, 1),
        "labels": (4, 1, 3),
        "labels[].key": (3, 0, 2),
        "labels[].value": (3, 0, 2),
    }


def test_a_field_that_some_lists_lack_is_missing_from_their_elements():
    merged = profiled({"lines": [[{"sku": "a"}, {"sku": "b"}]]})
    merged.merge(profiled({"lines": [[{"sku": "a", "gift": True}]]}))
    gift = TableProfile.from_bytes(merged.to_bytes())["lines[].gift"]
    assert (gift.rows, gift.missing) == (3, 2)


def test_the_lists_of_a_json_file_are_taken_apart_whatever_the_batches():
    cells = ['[{"n":1,"tags":["a"]},null]', '[{"n":2.5},{"n":"x"},7]', "[no list", None, "[]"]
    field = pa.field("x", pa.string(), metadata={"beam_sketches.json": "list"})
    table = pa.table([pa.array(cells)], schema=pa.schema([field]))
    profile = profiled(table)
    assert {name: (c.rows, c.missing, top(c)) for name, c in profile.items() if name != "x"} == {
        "x[]": (5, 4, {7: 1}),
        "x[].n": (5, 2, {1: 1, 2.5: 1, "x": 1}),
        "x[].tags": (5, 4, {'["a"]': 1}),
        "x[].tags[]": (1, 0, {"a": 1}),
    }
    assert profiled(*(table[row : row + 1] for row in range(5))).to_bytes() == profile.to_bytes()


def test_cells_that_a_reader_gave_up_on_are_counted_once_in_a_long_table():
    notes = {"beam_sketches.unread": "3", "beam_sketches.cause": "why"}
    schema = pa.schema([pa.field("x", pa.int8(), metadata=notes)])
    column = profiled(pa.table([pa.nulls(600_000, pa.int8())], schema=schema))["x"]
    assert (column.unread, column.missing, column.error) == (3, 599_997, "why")


@pytest.mark.parametrize("copies", [1, 2000])
def test_the_encoding_of_a_column_makes_no_difference(copies):
    values = ["p", None, "q", None] * copies
    indices = pa.array([0, 1, 2, None] * copies, pa.int8())
    encodings = [
        pa.DictionaryArray.from_arrays(indices, ["p", None, "q", "unused"]),
        pa.array(["9", "9", *values])[2:],
        pa.chunked_array([values[:1], values[1:]], pa.large_string()),
        pa.array(values, pa.string_view()),
        pa.compute.run_end_encode(pa.array(values)),
    ]
    plain = profiled({"x": values})
    assert (plain["x"].missing, top(plain["x"])) == (2 * copies, {"p": copies, "q": copies})
    assert [profiled({"x": encoded}) == plain for encoded in encodings] == [True] * 5


@pytest.mark.parametrize("copies", [1, 2000])
def test_nan_is_a_value_outside_the_distribution_and_zero_has_no_sign(copies):
    column = profiled({"x": [0.0, -0.0, math.nan, 3.0] * copies})["x"]
    assert (column.missing, column.distinct.value, column.others) == (0, 3, copies)
    assert column.mean == 1


def test_text_that_is_mostly_numbers_has_a_distribution_and_stays_text():
    column = profiled({"x": ["007", "7", "+1.5e1", "-.5", "5.", "NA", "0x10", "1,5", None]})["x"]
    assert (column.distinct.value, column.missing, column.others) == (8, 1, 3)
    assert column.distribution[:4] == (5, 33.5, -0.5, 15)
    assert profiled({"x": ["1", "a"]})["x"].distribution is None


@pytest.mark.parametrize(
    ("cell", "instant"),
    [
        ("2024-02-29", "2024-02-29T00:00:00+00:00"),
        ("2000/02/29 10:30", "2000-02-29T10:30:00+00:00"),
        ("2024-03-14T10:30:00.500000000Z", "2024-03-14T10:30:00.500+00:00"),
        ("2024-03-14 10:30:00 UTC", "2024-03-14T10:30:00+00:00"),
        ("2024-03-14 10:30:00 -0330", "2024-03-14T14:00:00+00:00"),
        ("9999-12-31T23:59:59+01", "9999-12-31T22:59:59+00:00"),
    ],
)
def test_times_are_found_among_cells_that_only_look_like_them(cell, instant):
    others = [
        "2023-02-29",
        "1900-02-29",
        "0000-00-00",
        "2024-04-31",
        "2024-01-01 24:00",
        "3/4/2024",
    ]
    column = profiled({"x": [cell] * 7 + others})["x"]
    assert (column.type, column.others) == ("times as text", 6)
    assert column.mean == dt.datetime.fromisoformat(instant).timestamp()


def test_a_column_that_cannot_be_read_is_reported_and_stops_nothing():
    profile = profiled({"a": [1, 2], "b": unreadable(2), "c": [3, 3]}, {"b": [5]})
    column = profile["b"]
    assert (column.rows, column.unread, column.missing, column.values) == (3, 2, 0, 1)
    assert "interval" in column.error
    assert top(profile["c"]) == {3: 2}


def test_long_values_are_told_apart_and_not_kept_whole():
    documents = ["é" * 50_000 + ending for ending in "aab"]
    profile = profiled({"x": documents, "vector": [[0.5] * 500] * 3})
    assert list(top(profile["x"]).values()) == [2, 1]
    assert all(item.startswith("ééé") for item in top(profile["x"]))
    assert len(profile.to_bytes()) < 3000


def test_columns_with_one_name_are_kept_apart():
    table = pa.table([[1], [2], [{"b": 3}], [4]], names=["x", "x", "a", "a.b"])
    means = {name: column.mean for name, column in profiled(table).items()}
    assert means == {"x": 1, "x (2)": 2, "a.b": 3, "a.b (2)": 4}


def test_data_frames_and_record_batches_are_tables():
    columns = {"x": [1, 2], "y": ["a", None]}
    for make in (pd.DataFrame, pl.DataFrame, pa.record_batch):
        profile = TableProfile()
        profile.update(make(columns))
        assert profile == profiled(columns)
    with pytest.raises(TypeError, match=r"not dict.*from_pylist"):
        TableProfile().update(columns)


def test_merge_in_any_order_gives_the_bytes_of_one_pass():
    table = every_kind(600)
    parts = [table[:1], table[1:250], table[250:]]
    for order in (parts, parts[::-1]):
        merged = TableProfile()
        for part in order:
            merged.merge(profiled(part))
        assert merged.to_bytes() == profiled(table).to_bytes()


def test_profiles_merge_where_their_columns_and_types_differ():
    first, second = {"a": [1, 2], "b": [1, 1]}, {"c": ["x"], "b": ["1"]}
    merged, other = profiled(first), profiled(second)
    merged.merge(other)
    assert {name: (c.rows, c.missing, c.type) for name, c in merged.items()} == {
        "a": (3, 1, "int"),
        "c": (3, 2, "text"),
        "b": (3, 0, "int or text"),
    }
    assert merged.to_bytes() == profiled(second, first).to_bytes()
    merged.update(pa.table(second))
    assert other == profiled(second)


def test_an_answer_and_a_copy_do_not_change_with_the_profile():
    profile = profiled({"x": [1]})
    column, twin = profile["x"], profile.copy()
    profile.merge(profile)
    assert (column.histogram.count, twin.rows, profile["x"].histogram.count) == (1, 1, 2)


def test_different_seeds_neither_merge_nor_compare():
    for method in (TableProfile.merge, TableProfile.compare):
        with pytest.raises(bs.IncompatibleSketchError, match=r"different seeds \(0 and 7\)"):
            method(TableProfile(), TableProfile(seed=7))


def test_a_count_never_wraps_around():
    profile = profiled({"x": [1]})
    for _ in range(62):
        profile.merge(profile)
    before = profile.copy()
    with pytest.raises(OverflowError):
        profile.merge(profile)
    assert profile == before
    assert profile.rows == 2**62


def test_stored_bytes_give_the_same_profile():
    profile = profiled(every_kind(6000), seed=7)
    for compress in (False, True):
        assert TableProfile.from_bytes(profile.to_bytes(compress)).to_bytes() == profile.to_bytes()
    assert pickle.loads(pickle.dumps(profile))["id"] == profile["id"]


def test_other_bytes_are_refused_with_the_cause():
    data = profiled({"x": [1]}).to_bytes()
    causes = {
        b"": "not a profile",
        bs.UltraLogLog().to_bytes(): "not a profile",
        data[:-1]: "checksum",
        data[:4] + b"\x02" + data[5:]: "newer beam-sketches",
    }
    for damaged, cause in causes.items():
        with pytest.raises(bs.CorruptSketchError, match=cause):
            TableProfile.from_bytes(damaged)


def test_crafted_bytes_are_refused_or_give_a_profile_that_works():
    rng, samples = random.Random(0), stored_profiles.samples()
    assert all(map(stored_profiles.check, samples))
    outcomes = {stored_profiles.check(mutated(rng.choice(samples), rng)) for _ in range(1500)}
    assert outcomes == {True, False}
