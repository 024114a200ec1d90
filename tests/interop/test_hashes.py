"""Items and hashes by the other systems' rules, on both sets of kernels."""

import datetime as dt
import enum
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import beam_sketches as bs
from beam_sketches.hashing.arrow import encode_tuples
from beam_sketches.hashing.canonical import Tag
from beam_sketches.hashing.column import Column
from beam_sketches.hashing.foreign import plain_column
from beam_sketches.kernels import foreign as kernels
from beam_sketches.kernels.portable import entries as portable_entries
from beam_sketches.kernels.portable import foreign as portable
from tests.support.data import vectors

every = pytest.mark.parametrize("cls", [bs.BigQueryHll, bs.DataSketchesHll, bs.ThetaSketch])
datasketches_rules = pytest.mark.parametrize("cls", [bs.DataSketchesHll, bs.ThetaSketch])
native = pytest.mark.skipif(bs.kernels_in_use() != "native", reason="needs the compiled kernels")

EVERY_LENGTH = [bytes((i * 37 + n) & 255 for i in range(n)) for n in range(301)]
SHAPES = st.sampled_from([(10, 10), (10, 15), (10, 25), (15, 20), (24, 24), (24, 25)])
# Long runs of zeros and of ones, which uniform hashes all but never have.
HASHES = st.builds(
    lambda top, rest, shift: top << 54 | rest >> shift,
    st.integers(0, 3) | st.integers(0, 1023),
    st.integers(0, 2**54 - 1) | st.just(2**54 - 1),
    st.integers(0, 54),
)


def of(cls, items):
    sketch = cls()
    sketch.update(items)
    return sketch


def added(cls, items):
    sketch = cls()
    for item in items:
        sketch.add(item)
    return sketch


def test_the_fingerprint_has_its_check_values():
    for item, expected in [
        ("", 0x23AD7C904AA665E3),
        ("a", 0x947947A2D71FB634),
        (1, 0xB91968B83211C978),
        ("a" * 40, 0xD7C2B207E88B98DA),
        ("a" * 100, 0x30F26160C939E53C),
    ]:
        assert kernels.Fingerprinter().hash_item(item) == expected


def test_the_fingerprint_is_zetasketchs_at_every_length():
    expected = vectors("fingerprint2011")["hex"]
    hashes, _ = kernels.Fingerprinter().hash_items(EVERY_LENGTH)
    assert [f"{hashed:016x}" for hashed in hashes.tolist()] == expected


@pytest.mark.parametrize("name", ["Fingerprinter", "ThetaHasher", "CouponHasher"])
@pytest.mark.parametrize(
    "items", [EVERY_LENGTH[1:], [*range(-40, 40), 2**63 - 1, -(2**63)]], ids=["bytes", "integers"]
)
def test_items_lists_and_columns_hash_like_the_portable_kernels(name, items):
    expected = list(map(getattr(portable, name)().hash_item, items))
    hasher = getattr(kernels, name)()
    assert list(map(hasher.hash_item, items)) == expected
    assert hasher.hash_items(items)[0].tolist() == expected
    column, _ = plain_column(pa.array(items), hasher.rules)
    assert hasher.hash_column(column).tolist() == expected


@native
@given(SHAPES, st.lists(HASHES, max_size=60), st.lists(HASHES, max_size=60), st.integers(1, 20))
def test_both_sets_of_kernels_pack_the_same_entries(shape, first, second, repeats):
    results = []
    for module in (kernels, portable_entries):
        packed = module.add_entries(b"", np.array(first, np.uint64), *shape)
        packed = module.add_entries(packed, np.array(second * repeats, np.uint64), *shape)
        results.append((packed, module.entry_hashes(packed, *shape)))
    assert results[0] == results[1]


@native
@given(SHAPES, st.binary(max_size=40))
def test_both_sets_of_kernels_read_any_bytes_alike(shape, data):
    assert kernels.entry_hashes(data, *shape) == portable_entries.entry_hashes(data, *shape)


@given(SHAPES, SHAPES, st.lists(HASHES, max_size=60))
def test_entries_stand_for_their_hashes_at_any_lower_precision(shape, other, hashes):
    lower, hashes = tuple(map(min, shape, other)), np.array(hashes, np.uint64)
    standing = kernels.entry_hashes(kernels.add_entries(b"", hashes, *shape), *shape)
    assert kernels.add_entries(b"", standing, *lower) == kernels.add_entries(b"", hashes, *lower)


@pytest.mark.parametrize(("theta", "kept"), [(1, []), (5, [4, 1]), (2**63 - 1, [4, 5, 1])])
def test_theta_keeps_neither_zero_nor_itself(theta, kept):
    values = np.array([4, 0, 5, 2**63 - 1, 1], np.uint64)
    assert np.frombuffer(kernels.values_below(values, theta), np.uint64).tolist() == kept


@native
@pytest.mark.parametrize("offsets", [[0, 9], [-1, 2], [3, 2]])
def test_offsets_outside_the_data_are_refused(offsets):
    column = Column(Tag.BYTES, np.zeros(4, np.uint8), np.array(offsets))
    with pytest.raises(ValueError, match="offsets do not fit"):
        kernels.ThetaHasher().hash_column(column)


@every
def test_an_integer_is_the_same_item_at_every_width(cls):
    class Level(enum.IntEnum):
        LOW = 1

    expected = of(cls, [0, 1])
    for kind in (np.int8, np.uint16, np.int32, np.uint64, np.bool_, ">i8"):
        assert of(cls, np.array([0, 1], kind)) == expected
        assert added(cls, np.array([0, 1], kind)) == expected
    assert added(cls, [False, Level.LOW]) == added(cls, pa.array([0, 1], pa.int8())) == expected
    assert of(cls, pa.array([False, None, True])) == expected


@every
def test_a_string_is_the_same_item_as_its_utf8(cls):
    expected = of(cls, ["é", "ab"])
    for kind in (pa.large_string(), pa.string_view(), pa.binary(), pa.binary(2)):
        assert of(cls, pa.array(["é".encode(), None, b"ab"]).cast(kind)) == expected
    assert added(cls, [bytearray("é".encode()), np.str_("ab")]) == expected


@datasketches_rules
def test_datasketches_skips_empty_strings_and_says_which_rows_those_were(cls):
    items = ["", "a", None, "b", ""]
    assert added(cls, [*items, b""]) == of(cls, ["a", "b"])
    for chunk in (items, pa.array(items), pa.array(items).dictionary_encode()):
        digest, present = cls()._prepare_items(chunk)
        assert (len(digest), present.tolist()) == (2, [False, True, False, True, False])
    assert of(cls, pa.array(items)) == of(cls, pa.array(["x", "", "a", "", "b"])[1:])
    assert of(cls, pa.array(items)) == of(cls, ["a", "b"])
    assert cls()._prepare_items(pa.array(["", "a"]))[1].tolist() == [False, True]
    assert of(cls, pa.array(["", ""])) == cls()


def test_bigquery_counts_the_empty_string():
    assert of(bs.BigQueryHll, pa.array(["", None])) == added(bs.BigQueryHll, [""])
    assert added(bs.BigQueryHll, [""]).estimate().value == 1


@datasketches_rules
def test_datasketches_tells_floats_from_integers_but_not_zeros_or_nans_apart(cls):
    floats = [0.0, -0.0, float("nan"), -float("nan"), 1.0, 1.5, float("inf")]
    expected = added(cls, floats)
    assert expected.estimate().value == 5
    for kind in (np.float16, np.float32, np.float64):
        array = np.array(floats, kind)
        assert of(cls, array) == of(cls, pa.array(array)) == added(cls, array) == expected
    assert of(cls, [1, 1.0]).estimate().value == 2


@every
@pytest.mark.parametrize(
    ("error", "message", "item"),
    [
        (TypeError, "type (date|Decimal|decimal|tuple|list|time)", item)
        for item in (dt.date(2024, 1, 1), Decimal(1), (1, 2), dt.datetime(2024, 1, 1))
    ]
    + [(OverflowError, "as strings", np.uint64(2**63))],
)
def test_items_that_the_other_side_has_no_rule_for_are_refused(cls, error, message, item):
    sketch = cls()
    for refused in (sketch.add, lambda x: sketch.update([1, x])):
        with pytest.raises(error, match=message):
            refused(item)
    with pytest.raises(error, match=message):
        sketch.update(pa.array([item]))
    assert sketch.to_bytes() == cls().to_bytes()


@every
def test_odd_items_are_refused_with_the_way_out(cls):
    with pytest.raises(ValueError, match="lone surrogate"):
        cls().add("\ud800")
    with pytest.raises(OverflowError, match="as strings"):
        cls().add(-(2**63) - 1)
    with pytest.raises(TypeError, match="type timedelta64"):
        cls().add(np.timedelta64(1, "s"))
    with pytest.raises(TypeError, match="several columns"):
        cls()._prepare_items(encode_tuples([pa.array([1]), pa.array([2])]))


def test_bigquery_refuses_floats_even_whole_ones():
    for items in ([1.0], np.ones(1), pa.array([1.0]), pd.Series([1, None])):
        with pytest.raises(TypeError, match=r"type float.* as BigQuery does"):
            bs.BigQueryHll().update(items)
