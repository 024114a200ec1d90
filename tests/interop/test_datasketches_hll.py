import struct

import datasketches as ds
import numpy as np
import pytest

import beam_sketches as bs
from beam_sketches.interop.datasketches_hll_format import most_coupons
from tests.support.sketches import filled

WIDTHS = pytest.mark.parametrize("width", [ds.HLL_4, ds.HLL_6, ds.HLL_8], ids=["4", "6", "8"])


def ours(items, precision=12):
    return filled(bs.DataSketchesHll(precision=precision), items)


def theirs(items, precision=12, width=ds.HLL_8):
    sketch = ds.hll_sketch(precision, width)
    for item in items:
        sketch.update(item)
    return sketch


def their_union(*sketches, precision=12):
    union = ds.hll_union(precision)
    for sketch in sketches:
        union.update(sketch)
    return union.get_result(ds.HLL_8)


def contents(data):
    """The mode, and the coupons or the registers, of a compact HLL_8."""
    body = data[4 * data[0] :]
    return data[7], body if data[0] == 10 else sorted(np.frombuffer(body, "<u4").tolist())


@WIDTHS
@pytest.mark.parametrize("precision", [4, 7, 8, 12])
def test_every_width_and_mode_loads_as_our_sketch_of_the_same_items(precision, width):
    limit = most_coupons(precision)
    for size in (0, 1, 7, 8, limit, limit + 1, 1000, 20_000):
        sketch, expected = theirs(range(size), precision, width), ours(np.arange(size), precision)
        assert bs.DataSketchesHll.load(sketch.serialize_compact()) == expected
        assert bs.DataSketchesHll.load(sketch.serialize_updatable()) == expected


def test_an_hll_4_with_exceptions_loads():
    registers = np.random.default_rng(0).integers(3, 40, 256, np.uint8)
    data = ours(range(999), 8).export()[:40] + registers.tobytes()
    union = ds.hll_union(8)
    union.update(ds.hll_sketch.deserialize(bs.DataSketchesHll.load(data).export()))
    narrow = union.get_result(ds.HLL_4)
    for data in (narrow.serialize_compact(), narrow.serialize_updatable()):
        assert struct.unpack_from("<I", data, 36)[0] > 100
        assert bs.DataSketchesHll.load(data).export()[40:] == registers.tobytes()


@pytest.mark.parametrize("precision", range(4, 22))
def test_an_updatable_hll_4_loads_at_every_precision(precision):
    sketch = ds.hll_sketch(precision, ds.HLL_4, True)  # registers from the start
    sketch.update(1)
    loaded = bs.DataSketchesHll.load(sketch.serialize_updatable())
    assert round(loaded.estimate().value) == 1


@pytest.mark.parametrize("size", [0, 1, 7, 8, 24, 25, 384, 385, 20_000])
def test_they_read_our_export_as_their_sketch_of_the_same_items(size):
    data, expected = ours(range(size)).export(), theirs(range(size)).serialize_compact()
    assert contents(data) == contents(expected)
    read = ds.hll_sketch.deserialize(data)
    assert read.is_empty() == (size == 0)
    assert read.get_lower_bound(3) <= size <= read.get_upper_bound(3)
    if size <= most_coupons(12):
        assert data[:8] == expected[:8]
    else:
        assert data[16:40] == expected[16:40]  # all but the running estimate


@WIDTHS
@pytest.mark.parametrize("size", [3, 100, 300, 5000])
@pytest.mark.parametrize("kind", [int, float, "é{}".format], ids=["int", "float", "str"])
def test_their_sketch_merged_with_ours_is_their_sketch_of_the_union(kind, size, width):
    a, b = list(map(kind, range(-1, size))), list(map(kind, range(size // 2, 2 * size)))
    expected = contents(theirs(a + b).serialize_compact())
    on_our_side = bs.DataSketchesHll.load(theirs(a, width=width).serialize_compact())
    on_our_side.merge(ours(b))
    assert contents(on_our_side.export()) == expected
    union = their_union(theirs(a, width=width), ds.hll_sketch.deserialize(ours(b).export()))
    assert contents(union.serialize_compact()) == expected


def test_odd_items_count_as_they_do_there():
    items = ["", "\0", 0.0, -0.0, float("nan"), 1, 1.0, True, -(2**63), 2**63 - 1, "x" * 99]
    assert ours(items) == bs.DataSketchesHll.load(theirs(items).serialize_compact())


@pytest.mark.parametrize("size", [5, 100, 5000])
def test_mixed_precisions_equal_their_rebuild_at_the_lower_one(size):
    a, b = range(size), range(size // 2, 2 * size)
    expected = contents(theirs([*a, *b], 9).serialize_compact())
    for sketches in ([ours(a, 13), ours(b, 9)], [ours(b, 9), ours(a, 13)]):
        assert contents(bs.MergeFn().apply(sketches).export()) == expected
