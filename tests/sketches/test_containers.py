"""A container gives the sketch that adding its values one at a time gives."""

import array
import datetime as dt
import re
import warnings
from collections import Counter, deque
from decimal import Decimal
from uuid import UUID

import apache_beam as beam
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import beam_sketches as bs
from beam_sketches.sketches.framework import containers
from tests.support.columns import NAN, Columns
from tests.support.subjects import for_subjects

MONTHS = pd.period_range("2024-01", periods=3, freq="M")
BINS = pd.cut([1, 7, 8, 20], [0, 5, 10])


@pytest.fixture(autouse=True)
def _small_chunks(monkeypatch):
    monkeypatch.setattr(containers, "CHUNK_ROWS", 5)


def updated(sketch, items, weights=None):
    sketch.update(items, weights)
    return sketch


def added(sketch, items, weights=None):
    for item, weight in zip(items, weights or [1] * len(items), strict=True):
        sketch.add(item, weight)
    return sketch


def assert_counts_as(items, values, weights=None, amounts=None):
    """One sketch keeps the items, and the other hashes them."""
    for make in (bs.MisraGries, bs.CountMin):
        assert updated(make(), items, weights) == added(make(), values, amounts), values


def in_polars(column):
    """Polars reads only some of Arrow's types, and turns those into its own layouts."""
    if re.search(
        r"run_end|dictionary|_view<|fixed_size_list|map|uuid|256|-20|date64", str(column.type)
    ):
        return None
    return pl.Series(column)


@pytest.mark.parametrize("block", range(4))
def test_any_arrow_column_counts_as_its_values_in_arrow_pandas_and_polars(block):
    for seed in range(1000 + 40 * block, 1040 + 40 * block):
        columns = Columns(seed)
        (items, values), (weights, amounts) = columns.column(12), columns.weights(12)
        assert_counts_as(items, values)
        assert_counts_as(items, values, weights, amounts)
        wrapped = (pd.Series(pd.arrays.ArrowExtensionArray(part)) for part in (items, weights))
        assert_counts_as(next(wrapped), values, next(wrapped), amounts)
        if (series := in_polars(items)) is not None:
            assert_counts_as(series, values, pl.Series(map(int, amounts)), amounts)


NUMPY_TYPES = ["?", "i1", ">i4", "u8", "f2", ">f8", "U3", "S3", "O", "M8[D]", "M8[ns]", ">m8[s]"]


@pytest.mark.parametrize("dtype", [*NUMPY_TYPES, "m8[5h]", "i2,f4"])
def test_a_strided_or_masked_numpy_array_counts_as_its_values(dtype):
    random = np.random.default_rng(0)
    items = random.integers(0, 5, 36).astype(dtype)[::-3]
    weights, hidden = random.integers(0, 9, 12).astype(">u2"), random.random(12) < 0.4
    assert_counts_as(items, list(items), weights, weights.tolist())
    masked = np.ma.array(items, mask=hidden)
    hole = (None, None) if items.dtype.names else None
    values = [hole if hide else item for item, hide in zip(items, hidden, strict=True)]
    assert_counts_as(masked, values, np.ma.array(weights), weights.tolist())


PANDAS = [
    *(([1, None, 2**53 + 1, 1], dtype) for dtype in ("Int64", "UInt64", "object")),
    *(([0.5, None, 2], dtype) for dtype in ("float32", "Float64", "Sparse[float]")),
    *((["a\0b", None, "", "é"], dtype) for dtype in ("string[python]", "string[pyarrow]", "O")),
    (["a", "\udc80"], "string[python]"),
    ([True, None, False], "boolean"),
    (["a", b"a", None], "object"),
    ([2**53 + 1, 0.5, Decimal("0.1"), 2**70], "object"),
    ([dt.date(2024, 1, 1), dt.datetime(2024, 1, 1, 5)], "object"),
    ([dt.time(1), dt.time(1, tzinfo=dt.timezone.utc)], "object"),
    ([(1, "a"), (1, b"a"), UUID(int=1)], "object"),
    ([pd.Timestamp(1), None], "datetime64[ns]"),
    ([pd.Timestamp(1, tz="UTC"), None], "datetime64[ns, Europe/Paris]"),
    ([pd.Timedelta(-1), None], "timedelta64[ns]"),
    ([*MONTHS, None, MONTHS[0]], "period[M]"),
    ([pd.Period("2024-01-01 05:00", "h")], "period[h]"),
    ([pd.Interval(0.0, 0.5), None, pd.Interval(1.0, 2.0)], "interval[float64, right]"),
]


@pytest.mark.parametrize(("values", "dtype"), PANDAS, ids=[dtype for _, dtype in PANDAS])
def test_a_pandas_column_counts_as_its_values_in_every_wrapping(values, dtype):
    values = values * 3
    series = pd.Series(values, dtype=dtype, index=range(len(values), 0, -1))
    different = [value for value in dict.fromkeys(values) if value is not None]
    categories = pd.CategoricalDtype(pd.Index(different, dtype=dtype.replace("Sparse[float]", "f")))
    codes = [-1 if value is None else different.index(value) for value in values]
    for items in (series, series.array, pd.Categorical.from_codes(codes, dtype=categories)):
        assert_counts_as(items, values)
    assert_counts_as(pd.Index(series), values)


@pytest.mark.parametrize(
    ("items", "values"),
    [
        (pl.Series([["a"], ["a"], None]), [("a",), ("a",)]),
        (pl.Series([UUID(int=1) for _ in range(7)], dtype=pl.Object), [UUID(int=1)] * 7),
        (pl.Series([2**100, None, 1], dtype=pl.Int128), [2**100, 1]),
        (pl.Series([[2**100]], dtype=pl.List(pl.Int128)), [(2**100,)]),
        (pl.Series(["a", None, "b", "a"], dtype=pl.Categorical), ["a", "b", "a"]),
        (pl.Series([["b"], []], dtype=pl.List(pl.Enum(["a", "b"]))), [("b",), ()]),
        (pl.Series([["a"], None, ["b"]], dtype=pl.Array(pl.String, 1))[1:], [("b",)]),
        (pl.Series([{"k": ["a"]}, None]), [{"k": ["a"]}]),
        (pl.Series([NAN, None]), [NAN]),
        (pl.Series([None, None]), []),
        (pd.Series(["a", b"a"]).astype("category"), ["a", b"a"]),
        (pd.Series(np.array([b"a\0b", b"a\0c"])), [b"a\0b", b"a\0c"]),
        (pd.Series(BINS), [pd.Interval(0, 5), pd.Interval(5, 10), pd.Interval(5, 10)]),
        (pa.array(pd.Series(MONTHS)), list(MONTHS)),
        (list(pa.array(pd.Series(MONTHS))), list(MONTHS)),
        (pa.array([["a"], None, ["a"], []]).to_pandas(), [["a"], ["a"], []]),
        (pa.array([[[1], [2, 3]]]).to_numpy(zero_copy_only=False), [[[1], [2, 3]]]),
        (pa.array([{"k": [1, 2]}]).to_pandas(), [{"k": [1, 2]}]),
        (pa.nulls(3, pa.month_day_nano_interval()), []),
        (pa.chunked_array([], pa.dictionary(pa.int8(), pa.string_view())), []),
        (array.array("d", [1, 0.5]), [1, 0.5]),
        (deque("ab"), ["a", "b"]),
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_container_that_arrow_would_change_or_refuse_counts_as_its_values(items, values):
    assert_counts_as(items, values)


def test_dictionaries_that_together_outgrow_their_index_type_are_read():
    names = [[f"{part}{number}" for number in range(100)] for part in "ab"]
    parts = [pa.array(pd.Categorical(part)) for part in names]
    assert parts[0].type.index_type == pa.int8()
    assert containers.to_column(pa.chunked_array(parts))[0].to_arrow().to_pylist() == [
        name.encode() for part in names for name in part
    ]


def test_periods_of_different_lengths_are_different_items_and_are_ranked_by_their_bounds():
    sketch = added(bs.MisraGries(), [MONTHS[0], MONTHS[0], pd.Period("2024-01-01", "D")])
    assert [(hitter.item, hitter.estimate) for hitter in sketch.top().hitters] == [
        ({"start": dt.datetime(2024, 1, 1), "end": dt.datetime(2024, 2, 1)}, 2),
        ({"start": dt.datetime(2024, 1, 1), "end": dt.datetime(2024, 1, 2)}, 1),
    ]


@for_subjects()
def test_a_counter_gives_its_counts_to_a_sketch_that_takes_weights(subject):
    counts = Counter({10: 5, 20: 2})
    weights = [5, 2] if subject.weighted else None
    ours, theirs = subject.make(seed=0), subject.make(seed=0)
    updated(ours, counts), updated(theirs, [10, 20], weights)
    if subject.repeatable:
        assert ours == theirs
    assert ours != subject.make(seed=0)


def test_a_counter_beside_weights_gives_only_its_keys():
    assert_counts_as(Counter(a=5, b=2), ["a", "b"], [1, 3], [1, 3])


def test_a_dict_of_numbers_gives_its_keys_with_a_warning_where_weights_could_be_meant():
    with pytest.warns(UserWarning, match=r"pass Counter\(items\)") as caught:
        assert_counts_as({"a": 5}, ["a"])
    assert caught[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert_counts_as({"a": "x"}, ["a"])
        assert updated(bs.UltraLogLog(), {"a": 5}).estimate().value == 1


def reusing(holder, change):
    for number in range(12):
        change(number)
        yield holder


def test_an_item_is_counted_as_it_was_when_a_generator_gave_it():
    cell, fields, buffer = [0], {}, bytearray(1)
    records = np.zeros(1, "i8,i8")

    def change(number):
        cell[0] = fields["k"] = buffer[0] = records["f0"][0] = number

    for holder, value in [
        (cell, lambda n: [n]),
        (fields, lambda n: {"k": n}),
        (memoryview(buffer), lambda n: bytes([n])),
        (("a", [cell, buffer]), lambda n: ("a", [[n], bytes([n])])),
        (beam.Row(cell=cell), lambda n: ([n],)),
        (records[0], lambda n: (n, 0)),
    ]:
        expected = added(bs.MisraGries(), [value(number) for number in range(12)])
        assert updated(bs.MisraGries(), reusing(holder, change)) == expected


def test_a_generated_item_that_holds_itself_is_refused():
    loop = []
    loop += [loop, loop]
    with pytest.raises(ValueError, match="contains itself"):
        bs.UltraLogLog().update(iter([loop]))


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ({10: 5, 20: 2}, r"counts.values\(\)"),
        (Counter({10: 5, 20: 2}), r"counts.values\(\)"),
        ({5, 2}, "order of the items"),
        (pa.array([1, 2**62], pa.timestamp("s")), "must be an integer"),
        (pl.Series(["1", "2"]), "must be an integer"),
        (pd.Series([1, None], dtype="Int64"), "missing"),
        (np.ma.array([1, 2], mask=[0, 1]), "missing"),
        (pa.nulls(2), "missing"),
        *(([1, hole], "missing") for hole in (pd.NA, np.float32(NAN), Decimal("sNaN"))),
    ],
    ids=lambda value: type(value).__name__,
)
def test_weights_that_cannot_be_read_are_refused_before_anything_is_counted(weights, message):
    sketch = bs.MisraGries()
    with pytest.raises(TypeError, match=message):
        sketch.update({10: 5, 20: 2}, weights)
    assert sketch == bs.MisraGries()


def test_arrow_scalars_are_weights():
    assert_counts_as(["a", "b"], ["a", "b"], [pa.scalar(2.0), pa.scalar(Decimal(3))], [2, 3])


def test_what_a_ranking_accepts_it_can_store():
    sketch = updated(bs.MisraGries(), pa.array([-(2**63)], pa.duration("ns")))  # pandas' NaT
    assert bs.from_bytes(sketch.to_bytes()) == sketch != bs.MisraGries()
    with pytest.raises(TypeError, match="a key that counts as a dict"):
        sketch.add({MONTHS[0]: 1})


def test_a_struct_with_two_fields_of_one_name_is_refused():
    with pytest.raises(ValueError, match="two of its fields have one name"):
        bs.MisraGries().update(pa.StructArray.from_arrays([[1], [2]], ["a", "a"]))


BROKEN = pa.array([*[b"fine"] * 6, b"\xff"]).view(pa.string())


@pytest.mark.parametrize(
    "column",
    [
        BROKEN,
        BROKEN.dictionary_encode(),
        pa.ListArray.from_arrays(range(8), BROKEN),
        pa.StructArray.from_arrays([BROKEN], ["k"]),
    ],
    ids=lambda column: str(column.type),
)
def test_a_string_that_is_not_utf8_is_refused_where_it_would_be_given_back(column):
    with pytest.raises(ValueError, match="not UTF-8; cast the column to binary"):
        containers.to_decodable_column(column)
    assert len(containers.to_decodable_column(column[:6])[0]) == 6
    assert updated(bs.UltraLogLog(), column).estimate().value == 2


@pytest.mark.parametrize(
    "column",
    [
        pa.array([1, None], pa.time64("ns")),
        pa.array([2**60, None], pa.timestamp("s")),
        pa.array([["a"], None], pa.list_(pa.string_view())),
    ],
    ids=lambda column: str(column.type),
)
def test_a_sketch_with_its_own_add_is_given_equal_objects(column):
    objects, present = containers.to_objects(column)
    assert present.tolist() == [True, False]
    assert_counts_as(column, list(objects))


def test_hashing_a_dictionary_once_gives_the_hashes_of_its_rows():
    hasher = bs.kernels.ItemHasher(0)
    column = pa.array(["a", None, "b", "a"]).dictionary_encode()
    hashes, present = containers.to_hashes(column, hasher)
    assert hashes.tolist() == [hasher.hash_item(item) for item in "aba"]
    assert present.tolist() == [True, False, True, True]
