"""A value is the same number from a Python object, a NumPy array and an Arrow column."""

import datetime as dt
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from apache_beam.utils.timestamp import Duration, Timestamp
from hypothesis import given
from hypothesis import strategies as st

import beam_sketches as bs

DIGITS = {"s": 0, "ms": 3, "us": 6, "ns": 9}
NOON = dt.datetime(2024, 3, 14, 12, tzinfo=dt.timezone.utc)
ticks = st.lists(
    st.integers(-(2**63) + 1, 2**63 - 1) | st.integers(-(2**54), 2**54) | st.integers(-2000, 2000),
    min_size=1,
    max_size=5,
)


def of(values):
    sketch = bs.AdaptiveHistogram()
    sketch.update(values)
    return sketch


def one_by_one(values):
    sketch = bs.AdaptiveHistogram()
    for value in values:
        sketch.add(value)
    return sketch


@pytest.mark.parametrize(
    ("value", "number"),
    [
        (True, 1),
        (np.bool_(True), 1),
        (np.int8(-3), -3),
        (np.float32(0.5), 0.5),
        (Decimal("2.50"), 2.5),
        (Decimal("-Infinity"), -np.inf),
        (Fraction(1, 4), 0.25),
        (NOON, 1_710_417_600),
        (NOON.replace(tzinfo=None), 1_710_417_600),
        (NOON.astimezone(dt.timezone(dt.timedelta(hours=5))), 1_710_417_600),
        (NOON.date(), 1_710_374_400),
        (pd.Timestamp(NOON), 1_710_417_600),
        (np.datetime64("2024-03-14T12:00"), 1_710_417_600),
        (Timestamp(1_710_417_600), 1_710_417_600),
        (dt.time(0, 1, 30), 90),
        (dt.timedelta(milliseconds=-1500), -1.5),
        (np.timedelta64(2, "h"), 7200),
        (Duration(1.5), 1.5),
        (pa.scalar(7), 7),
        (pa.scalar(1500, pa.duration("ms")), 1.5),
    ],
    ids=repr,
)
def test_a_value_counts_as_its_number(value, number):
    assert one_by_one([value]) == of([value, None]) == of([number])
    assert of([number]).rank(value).lower == 1


@pytest.mark.parametrize(
    "column",
    [
        pa.array([True, None, False]),
        pa.array([-128, None, 127], pa.int8()),
        pa.array([2**64 - 1, None, 2**53 + 1, 3], pa.uint64()),
        pa.array([2**63 - 1, -(2**63), 2**60]),
        pa.array([0.1, None, np.nan, -np.inf], pa.float32()),
        pa.array(np.array([0.1, np.nan], np.float16)),
        pa.array([Decimal("0.10"), None, Decimal("2.50")]),
        pa.array([Decimal("1" * 30 + ".1"), Decimal(1)]),
        pa.array([Decimal("1e-40"), Decimal("1e20")], pa.decimal256(70, 40)),
        pa.array([NOON.date(), None, dt.date(1, 1, 1)]),
        pa.array([NOON.date()], pa.date64()),
        pa.array([dt.time(1, 2, 3, 4000), None], pa.time32("ms")),
        pa.array([NOON, None], pa.timestamp("us", "Asia/Tokyo")),
        pa.array([9, 9, None, 1, 2])[2:],
        pa.DictionaryArray.from_arrays([0, 1, 2, 1], [1.5, None, 2.5, 99.0]),
    ],
    ids=lambda column: str(column.type),
)
def test_a_column_counts_as_its_values_do(column):
    assert of(column) == of(column.to_pylist()) == one_by_one(column.to_pylist())


@pytest.mark.parametrize("unit", DIGITS)
@given(ticks)
def test_times_in_every_unit_are_rounded_once(unit, values):
    expected = one_by_one(Fraction(value, 10 ** DIGITS[unit]) for value in values)
    for kind in (pa.timestamp(unit), pa.duration(unit)):
        assert of(pa.array([*values, None], kind)) == expected
    assert of(np.array(values, f"M8[{unit}]")) == expected


@given(ticks, st.sampled_from([0, 2, 9, 22, 23]))
def test_decimals_of_every_scale_are_rounded_once(values, scale):
    decimals = [Decimal(value).scaleb(-scale) for value in values]
    assert of(pa.array(decimals, pa.decimal128(38, scale))) == one_by_one(decimals)


def test_series_and_strided_arrays_count_as_their_values_do():
    for column in (
        pd.Series([1, None, 3], dtype="Int64"),
        pd.Series([1, None, 3], dtype="category"),
        pl.Series([1, None, 3]),
        np.array([1, 2, 3], ">f4")[::2],
        np.ma.masked_equal([1, 2, 3], 2),
    ):
        assert of(column) == of([1, 3])


@pytest.mark.parametrize("text", [["1.5"], [2, b"1"], pa.array(["1.5"]), np.array(["1.5"])])
def test_text_is_refused_with_the_way_out(text):
    with pytest.raises(TypeError, match=r"convert text with float\(\)"):
        of(text)


@pytest.mark.parametrize("values", [[(1, 2)], [1j], pa.array([[1]]), pa.array([{"a": "b"}])])
def test_other_values_are_refused_with_the_way_out(values):
    with pytest.raises(TypeError, match="pass one numeric field"):
        of(values)
