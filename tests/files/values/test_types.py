import datetime
from decimal import Decimal

import pyarrow as pa
import pytest

from beam_sketches.files import InputError
from beam_sketches.files.options import Field, ReadOptions
from beam_sketches.files.values import numbers, types


def convert(values, type, **options):
    field = Field("x", "x", type, declared=True)
    column, causes = types.convert(
        pa.array(values), field, ReadOptions(**options), label="file", is_text_file=False
    )
    return column.to_pylist(), causes


@pytest.mark.parametrize(
    ("values", "type", "expected"),
    [
        (["007", "-1", " ", "+2", "12.0", "1.2e3"], "int", [7, -1, None, 2, 12, 1200]),
        ([str(2**64 - 1), str(2**53 + 1)], "int", [2**64 - 1, 2**53 + 1]),
        ([7.0, None], "int", [7, None]),
        (["1.5", "1e3", "inf"], "float", [1.5, 1000, float("inf")]),
        ([7.0, 1e15, 0.1], "text", ["7", "1000000000000000", "0.1"]),
        ([b"a"], "text", ["a"]),
        (["TRUE", "0"], "bool", [True, False]),
        (["2024-03-14"], "date", [datetime.date(2024, 3, 14)]),
        (["12", "12.0", "1.2e1", "\uff11\uff12"], "weight", [12] * 4),
        ([12.0, float("nan")], "weight", [12, None]),
        ([Decimal("12.00")], "weight", [12]),
        ([-3], "signed weight", [-3]),
    ],
)
def test_values_convert_exactly(values, type, expected):
    assert convert(values, type) == (expected, {})


@pytest.mark.parametrize(
    ("value", "type", "advice"),
    [
        ("1.5", "int", "--type x=float"),
        ("0x10", "int", "is not a number"),
        ("1e999", "int", "--type x=text"),
        ("n/a", "weight", "--missing"),
        ("19.99", "weight", "--weight-scale 100"),
        (0.5, "weight", "--weight-scale 10"),
        ("1,200", "weight", "--decimal-mark"),
        ("1.234", "weight", "--decimal-mark ,"),
        (-1, "weight", "only f2 takes negative"),
        (str(2**63), "weight", "too large"),
        ("1.0000000000000000001", "weight", "is a fraction"),
    ],
)
def test_a_value_that_would_change_is_refused_with_the_way_out(value, type, advice):
    values, causes = convert([value], type)
    assert values == [None]
    assert advice in causes[0]


@pytest.mark.parametrize(
    "values", [["19.99", "0.07"], [19.99, 0.07], [Decimal("19.99"), Decimal("0.07")]]
)
def test_scaling_is_exact_and_needs_no_python_per_row(values, monkeypatch):
    monkeypatch.delattr(numbers, "convert_each")
    assert convert(values, "weight", weight_scale=100) == ([1999, 7], {})


def test_scaling_never_wraps_around():
    assert "too large" in convert([2**62], "weight", weight_scale=4)[1][0]


def test_the_decimal_mark_settles_separators():
    assert convert(["1,200", "1,234.5"], "float", decimal_mark=".")[0] == [1200, 1234.5]
    assert convert(["1.200", "1\u00a0234,5"], "float", decimal_mark=",")[0] == [1200, 1234.5]
    assert convert(["1.000"], "weight", decimal_mark=",")[0] == [1000]
    assert 0 in convert(["1,5"], "float", decimal_mark=".")[1]


def test_a_missing_marker_applies_to_numbers_too():
    assert convert([-1, 5], "int", missing=("NA", "-1"))[0] == [None, 5]


def test_a_column_that_cannot_have_the_type_is_an_error_and_not_a_million_rejects():
    with pytest.raises(InputError, match="holds nested, which cannot be read as timestamp"):
        convert([[1]], "timestamp")
