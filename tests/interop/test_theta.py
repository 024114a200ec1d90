import datasketches as ds
import numpy as np
import pytest

import beam_sketches as bs
from tests.support.sketches import filled


def ours(items, k=4096):
    return filled(bs.ThetaSketch(k=k), items)


def theirs(items, k=4096, trim=True, **options):
    sketch = ds.update_theta_sketch(k.bit_length() - 1, **options)
    for item in items:
        sketch.update(item)
    if trim:
        sketch.trim()
    return sketch


def their_union(*sketches, k=4096):
    union = ds.theta_union(k.bit_length() - 1)
    for sketch in sketches:
        union.update(sketch)
    return union.get_result()


def stored(sketch, ordered=True, compress=False):
    return ds.compact_theta_sketch(sketch, ordered).serialize(compress)


@pytest.mark.parametrize("size", [0, 1, 10, 1000, 10_000, 100_000])
def test_their_untrimmed_sketch_loads_as_our_sketch_of_its_items(size):
    sketch, expected = theirs(range(size), trim=False), ours(np.arange(size))
    for data in (stored(sketch), stored(sketch, compress=True)):
        assert bs.ThetaSketch.load(data, k=4096) == expected


@pytest.mark.parametrize("size", [0, 1, 2, 4096, 4097, 20_000])
def test_export_is_byte_for_byte_their_trimmed_sketch(size):
    assert ours(range(size)).export() == stored(theirs(range(size)))


@pytest.mark.parametrize("size", [0, 1, 2, 100, 7000, 20_000])
@pytest.mark.parametrize("share", [1.0, 0.01])
def test_loading_loses_nothing_in_any_form(size, share):
    sketch = theirs(range(size), trim=False, p=share)
    for data in (stored(sketch), stored(sketch, ordered=False), stored(sketch, compress=True)):
        loaded = bs.from_bytes(bs.ThetaSketch.load(data).to_bytes())
        assert loaded.export() == stored(sketch)
        assert loaded.estimate().value == pytest.approx(sketch.get_estimate(), rel=1e-12)


@pytest.mark.parametrize("size", [3, 200, 5000])
@pytest.mark.parametrize("share", [1.0, 0.1])
@pytest.mark.parametrize("kind", [int, float, "é{}".format], ids=["int", "float", "str"])
def test_their_sketch_merged_with_ours_is_their_sketch_of_the_union(kind, share, size):
    a, b = list(map(kind, range(-1, size))), list(map(kind, range(size // 2, 2 * size)))
    expected = stored(theirs(a + b, 256, p=share))
    their_a = theirs(a, 256, trim=False, p=share)
    for order in (list, reversed):
        sketches = order([bs.ThetaSketch.load(stored(their_a)), ours(b, 256)])
        assert bs.MergeFn().apply(list(sketches)).export() == expected
    our_b = ds.compact_theta_sketch.deserialize(ours(b, 256).export())
    assert their_union(their_a, our_b, k=256).serialize() == expected


@pytest.mark.parametrize("size", [100, 20_000])
def test_set_operations_give_their_estimates(size):
    a, b = range(size), range(size // 2, 3 * size)
    mine, other = ours(a, 1024), bs.ThetaSketch.load(stored(theirs(b)))
    their_a, their_b = theirs(a, 1024), theirs(b)
    both = ds.theta_intersection()
    both.update(their_a)
    both.update(their_b)
    only_a = ds.theta_a_not_b().compute(their_a, their_b)
    assert mine.intersection(other).value == pytest.approx(both.get_result().get_estimate())
    assert mine.difference(other).value == pytest.approx(only_a.get_estimate())
    jaccard = ds.theta_jaccard_similarity.jaccard(their_a, their_b)[1]
    assert mine.jaccard(other).value == pytest.approx(jaccard)


def test_a_sketch_with_no_values_below_its_theta_is_not_called_empty():
    sketch = bs.ThetaSketch.load(stored(theirs([1], p=0.01)))
    assert sketch.estimate().value == 0 < sketch.estimate().upper
    assert not ds.compact_theta_sketch.deserialize(sketch.export()).is_empty()


def test_a_sketch_with_another_seed_is_refused():
    with pytest.raises(bs.CorruptSketchError, match="default seed"):
        bs.ThetaSketch.load(stored(theirs([1, 2], seed=7)))


def test_it_is_never_compared_with_a_bottom_k():
    for left, right in ((ours([1]), bs.BottomK()), (bs.BottomK(), ours([1]))):
        with pytest.raises(bs.IncompatibleSketchError, match="different kinds"):
            left.intersection(right)
