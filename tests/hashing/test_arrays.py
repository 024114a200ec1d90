"""An item has the same form as a Python object, in a NumPy array and in an Arrow column."""

import datetime as dt
import uuid
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pytest

import beam_sketches as bs
from beam_sketches import kernels
from beam_sketches.hashing.arrow import encode_array, encode_tuples, plain, whole_forms
from beam_sketches.hashing.arrow_decoding import decode_array
from beam_sketches.hashing.canonical import encode
from beam_sketches.sketches.framework.containers import chunks, to_column

HASHER = kernels.ItemHasher(3)
NAN, INF = float("nan"), float("inf")
TEXTS = ["", "a", "é", "日本", "😀", "a\0b", "twelve bytes", "x" * 17, "y" * 129, "z" * 300]
BLOBS = [text.encode() for text in TEXTS]
TICKS = [0, 1, -1, 86_399, 1_700_000_001, -1_700_000_001]
INTEGER_TYPES = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]


def holed(values, kind=None):
    return pa.array([values[0], None, *values[1:], None, values[0]], kind)


def extremes(name):
    return [0, 1, 7, int(np.iinfo(name).min), int(np.iinfo(name).max)]


ARROW = [
    *(holed(extremes(name), name) for name in INTEGER_TYPES),
    holed([1, 2**63 - 1], pa.uint64()),
    holed([True, False, True]),
    holed([0.0, -0.0, 1.0, -3.0]),
    holed([0.1, NAN, -NAN, INF, -INF]),
    holed([0.5, 2.0, NAN, -0.0, INF, 2.0**62]),
    holed([1e300, 2.0**63, -(2.0**63), 0.5, NAN, -0.0]),
    holed([0.1, 1.0, NAN], pa.float32()),
    pa.array(np.array([0.1, 1, 2, NAN, 7], np.float16), mask=np.arange(5) == 2),
    *(holed(TEXTS, kind) for kind in (pa.string(), pa.large_string(), pa.string_view())),
    *(holed(BLOBS, kind) for kind in (pa.binary(), pa.large_binary(), pa.binary_view())),
    holed([b"ab", b"cd"], pa.binary(2)),
    holed([Decimal("1.00"), Decimal("0.50"), Decimal("-0.10")], pa.decimal128(10, 2)),
    holed([Decimal(5), Decimal(-7)], pa.decimal128(38, 0)),
    holed([Decimal(5), Decimal(2**64 + 5)], pa.decimal128(38, 0)),
    holed([Decimal(10**50), Decimal("0.3")], pa.decimal256(60, 1)),
    *(
        holed([Decimal("1.5"), Decimal(2)], getattr(pa, name)(5, 1))
        for name in ("decimal32", "decimal64")
        if hasattr(pa, name)
    ),
    *(holed([dt.date(1969, 1, 2), dt.date(2024, 2, 29)], k) for k in (pa.date32(), pa.date64())),
    *(holed([0, 1, 86_399], pa.time32(unit)) for unit in ("s", "ms")),
    *(holed([0, 1000, 86_399_000], pa.time64(unit)) for unit in ("us", "ns")),
    *(holed(TICKS, pa.duration(unit)) for unit in ("s", "ms", "us", "ns")),
    *(
        holed(TICKS, pa.timestamp(unit, zone))
        for unit in ("s", "ms", "us", "ns")
        for zone in (None, "UTC", "Asia/Tokyo")
    ),
    holed([uuid.UUID(int=1).bytes, uuid.UUID(int=2).bytes], pa.binary(16)).cast(pa.uuid()),
    pa.ExtensionArray.from_storage(pa.bool8(), holed([0, 1, 2], pa.int8())),
    holed(TEXTS).dictionary_encode(),
    pa.DictionaryArray.from_arrays([0, 1, 2, 1], pa.array(["p", None, "q", "unused"])),
    pa.DictionaryArray.from_arrays([0, None, 1, 1], pa.array(["p", "q"], pa.string_view())),
    pc.run_end_encode(pa.array([1, 1, None, None, 2, 2, 2])),
    pa.nulls(4),
    *(
        holed([[1, None], [], [2**40], [3, 4, 5]], kind(pa.int64()))
        for kind in (pa.list_, pa.large_list, pa.list_view, pa.large_list_view)
    ),
    holed([["a", None], ["", "b"]], pa.list_(pa.string(), 2)),
    holed([[[0.5], [], None], [[1.0, None]]]),
    holed([[None], []], pa.list_(pa.null())),
    holed([{"b": 1, "aa": "x", "c": {"d": [1.5]}}, {"b": None, "aa": "", "c": None}]),
    holed([{}, {}], pa.struct([])),
    holed([[("k", 1), ("j", None)], [], [("i", 2)]], pa.map_(pa.string(), pa.int8())),
]

NUMPY = [
    *(np.array(extremes(name), name) for name in INTEGER_TYPES),
    np.array([1, 2, 300], ">i4"),
    np.array([1, 2**63 + 1], ">u8"),
    np.arange(10)[::-3],
    np.array([True, False]),
    *(np.array([0.1, -0.0, 2, NAN, INF], name) for name in ("f2", "f4", "f8", ">f8")),
    np.array(TEXTS),
    np.array(BLOBS),
    np.array([1, "1", None, (1, 2), NAN], object),
    *(np.array([0, -5, 19_000, "NaT"], f"M8[{unit}]") for unit in ("D", "h", "s", "ns", "10ms")),
    *(np.array([0, -5, "NaT"], f"m8[{unit}]") for unit in ("W", "m", "us")),
    np.array([(1, 0.5), (2, 3.0)], "i2,f4"),
]


def hashes_of(values):
    columns = [to_column(chunk) for chunk in chunks(values, "items")]
    return [int(h) for column, _ in columns for h in HASHER.hash_column(column)]


def one_by_one(items):
    return [hashed for hashed in map(HASHER.hash_item, items) if hashed is not None]


def ranked(values):
    sketch = bs.MisraGries()
    sketch.update(values)
    return sketch


@pytest.mark.parametrize("array", ARROW, ids=lambda array: str(array.type))
def test_an_arrow_column_hashes_and_ranks_like_its_python_values(array):
    chunked = pa.chunked_array([array[2:], array[:0], array[:3]])
    for view in (array, array[1:], array[2:-1], array[:0], array[1:2], chunked):
        items = view.to_pylist()
        assert hashes_of(view) == one_by_one(items)
        assert ranked(view) == ranked(items)
        present = to_column(view)[1]
        assert list(present if present is not None else [True] * len(items)) == [
            item is not None for item in items
        ]


@pytest.mark.parametrize("array", ARROW, ids=lambda array: str(array.type))
def test_several_columns_hash_like_tuples(array):
    ids = pa.array(range(len(array) - 1))
    tuples = zip(array[1:].to_pylist(), ids.to_pylist(), strict=True)
    assert HASHER.hash_column(encode_tuples([array[1:], ids])).tolist() == one_by_one(tuples)


@pytest.mark.parametrize("array", ARROW, ids=lambda array: str(array.type))
def test_forms_decode_to_the_column_that_they_came_from(array):
    kind = plain(array).type
    decoded = decode_array(whole_forms(*encode_array(array)), kind)
    decoded.validate(full=True)
    assert decoded.type == kind
    assert list(map(encode, decoded.to_pylist())) == list(map(encode, array.to_pylist()))


@pytest.mark.parametrize("array", NUMPY, ids=lambda array: str(array.dtype))
def test_a_numpy_array_hashes_like_its_values(array):
    assert hashes_of(array) == one_by_one(array)


def test_masked_values_are_missing():
    assert hashes_of(np.ma.array([1, 2, 3], mask=[0, 1, 0])) == one_by_one([1, 3])


@pytest.mark.parametrize(
    ("series", "items"),
    [
        (pd.Series([1.0, NAN, 0.5]), [1, 0.5]),
        (pd.Series([1, None], dtype="Int64"), [1]),
        (pd.Series(["a", None, NAN]), ["a"]),
        (pd.Series([1, "1", NAN, pd.NA, b"1", 2**70], dtype=object), [1, "1", b"1", 2**70]),
        (pd.Series(["a", None, "b"], dtype="category"), ["a", "b"]),
        (pd.Series(["a", None, 2], dtype="category"), ["a", 2]),
        (pd.Series([1.0, NAN], dtype="Sparse[float]"), [1]),
        (pd.Series(pd.to_datetime(["2024-01-01", None])), [dt.datetime(2024, 1, 1)]),
        (pd.Index([3, 4]), [3, 4]),
        (pd.MultiIndex.from_tuples([(1, "a")]), [(1, "a")]),
    ],
    ids=lambda value: str(getattr(value, "dtype", "")),
)
def test_what_pandas_calls_missing_is_skipped(series, items):
    assert hashes_of(series) == one_by_one(items)


@pytest.mark.parametrize(
    "array",
    [
        pa.array([(1, 2, 3)], pa.month_day_nano_interval()),
        pa.UnionArray.from_sparse(pa.array([0], pa.int8()), [pa.array([1])]),
        np.array([1j]),
    ],
    ids=["interval", "union", "complex"],
)
def test_an_unsupported_column_is_a_type_error(array):
    with pytest.raises(TypeError, match="cannot count an item of type"):
        hashes_of(array)
