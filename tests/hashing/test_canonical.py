import datetime as dt
import enum
import uuid
from decimal import Decimal
from fractions import Fraction
from zoneinfo import ZoneInfo

import apache_beam as beam
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings

from beam_sketches import kernels
from beam_sketches.hashing.canonical import encode
from beam_sketches.hashing.decoding import decode, is_canonical
from tests.support.items import items, numbers

UTC = dt.timezone.utc
NOON = dt.datetime(2024, 5, 1, 12)
EAST = dt.timezone(dt.timedelta(hours=2))


class Colour(str, enum.Enum):
    RED = "red"


# Each list is one item, and no two lists are the same item.
CLASSES = [
    [
        1,
        1.0,
        True,
        np.int8(1),
        np.uint64(1),
        np.float16(1),
        np.True_,
        Decimal("1.00"),
        pa.scalar(1),
    ],
    [0, 0.0, -0.0, False, Decimal("-0E+7")],
    ["1", np.str_("1")],
    [b"1", bytearray(b"1"), memoryview(b"1"), np.bytes_(b"1")],
    [""],
    [b""],
    ["red", Colour.RED],
    [0.5, Decimal("0.50"), np.float32(0.5)],
    [0.1],
    [np.float32(0.1)],
    [Decimal("0.1"), Decimal("0.100"), Decimal("1e-1")],
    [Decimal("1e-999999999")],
    [2**63, 2.0**63, np.uint64(2**63), Decimal(2**63)],
    [-(2**63), -(2.0**63)],
    [2**53 + 1],
    [2**53, float(2**53 + 1)],
    [float("nan"), -float("nan"), np.float32("nan"), Decimal("NaN"), Decimal("sNaN")],
    [float("inf"), Decimal("Infinity")],
    [(1, "a"), [1.0, "a"], beam.Row(x=1, y="a"), np.array([(1, "a")], "i4,U1")[0]],
    [("ab", "c")],
    [("a", "bc")],
    [(), []],
    [(None,), [pd.NA]],
    [{}],
    [{"a": 1, "b": 2}, {"b": 2.0, "a": True}],
    [NOON.date(), np.datetime64("2024-05-01")],
    [NOON, pd.Timestamp(NOON), np.datetime64("2024-05-01T12", "h"), np.datetime64(NOON, "ns")],
    [
        NOON.replace(tzinfo=UTC),
        NOON.replace(hour=14, tzinfo=EAST),
        NOON.replace(hour=8, tzinfo=ZoneInfo("America/New_York")),
        pd.Timestamp("2024-05-01 21:00", tz="Asia/Tokyo").as_unit("s"),
    ],
    [pd.Timestamp(NOON) + pd.Timedelta(1, "ns"), np.datetime64(NOON, "ns") + 1],
    [dt.timedelta(days=7), np.timedelta64(1, "W"), pd.Timedelta(168, "h")],
    [dt.time(12)],
    [dt.time(12, tzinfo=UTC), dt.time(14, tzinfo=EAST)],
    [dt.time(1, tzinfo=EAST)],
    [dt.time(23, tzinfo=UTC)],
    [uuid.UUID(int=1)],
    [uuid.UUID(int=1).bytes],
    ["\ud800"],
    [pa.scalar(2**60, pa.timestamp("s", "UTC"))],
    [pa.scalar(1, pa.time64("ns"))],
]


def test_equal_items_share_one_form_and_one_hash_and_others_do_not():
    hasher = kernels.ItemHasher(0)
    for function in (encode, hasher.hash_item):
        results = [{function(item) for item in group} for group in CLASSES]
        assert [len(result) for result in results] == [1] * len(CLASSES)
        assert len(set().union(*results)) == len(CLASSES)


def test_every_form_decodes_to_an_item_with_that_form():
    assert all(is_canonical(encode(group[0])) for group in CLASSES)


@settings(max_examples=300)
@given(numbers, numbers)
def test_numbers_are_one_item_exactly_when_python_says_so(a, b):
    for other in (b, Decimal(a), float(a)):
        assert (encode(a) == encode(other)) == (a == other)


@settings(max_examples=300)
@given(items)
def test_an_item_comes_back_equal(item):
    assert decode(encode(item)) == item


@pytest.mark.parametrize(
    "item",
    [object(), {1}, 1j, Fraction(1, 2), np.arange(2), np.timedelta64(1, "M"), (1, [range(2)])],
    ids=lambda item: type(item).__name__,
)
def test_an_unsupported_item_is_named_with_the_way_out(item):
    with pytest.raises(TypeError, match=r"cannot count an item of type \w+.*; convert it"):
        encode(item)


def test_endless_items_are_refused():
    loop = []
    loop.append(loop)
    doubling = ("x" * 100_000,)
    for _ in range(30):
        doubling = (doubling, doubling)
    for item, cause in [(loop, "itself"), (doubling, "MiB"), (Decimal("1e999999999"), "digits")]:
        with pytest.raises(ValueError, match=cause):
            encode(item)


def test_a_member_held_in_a_billion_places_is_refused_without_visiting_them():
    visits = []

    class Watched(list):
        def __iter__(self):
            visits.append(self)
            return super().__iter__()

    item = Watched()
    for _ in range(30):
        item = item, item
    with pytest.raises(ValueError, match="16 MiB"):
        encode(item)
    assert len(visits) == 1


def test_shared_members_have_the_form_of_separate_ones():
    def separate(levels):
        return [separate(levels - 1), {levels: separate(levels - 1)}] if levels else [None, "a"]

    shared = [None, "a"]
    for level in range(1, 8):
        shared = [shared, {level: shared}]
    assert encode(shared) == encode(separate(7))
    assert decode(encode([[[[[1, 2], [3, 4]]]]])) == (((((1, 2), (3, 4)),),),)
