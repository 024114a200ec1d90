"""Both directions, against Google's ZetaSketch and Apache's datasketches-java."""

import itertools

import numpy as np
import pytest

import beam_sketches as bs
from beam_sketches.interop import bigquery_format

# The strings and the bytes take every length up to 300, the empty one included.
MAKERS = {
    "int": lambda i: (i - 5) * 0x1234_5678_9ABC,
    "str": lambda i: f"{i}é" + "x" * (i % 300) if i else "",
    "bytes": lambda i: b"%d" % i + b"\xff" * (i % 300) if i else b"",
}
kinds = pytest.mark.parametrize("kind", MAKERS)


def overlapping(kind, size):
    return [list(map(MAKERS[kind], ids)) for ids in (range(size), range(size // 2, 2 * size))]


def of(sketch, items):
    sketch.update(items)
    return sketch


def merged(left, right):
    left.merge(right)
    return left


@kinds
@pytest.mark.parametrize(
    ("precision", "size"),
    [(10, 1), (10, 300), (10, 600), (10, 5000), (15, 1000), (15, 15_000), (22, 1000), (24, 1000)],
)
def test_zetasketchs_merged_with_ours_is_its_sketch_of_the_union(java, kind, precision, size):
    a, b = overlapping(kind, size)
    (_, their_a), (_, union) = (java("zeta", kind, precision, items) for items in (a, a + b))
    our_b = of(bs.BigQueryHll(precision=precision), b)
    assert of(bs.BigQueryHll(precision=precision), a).export() == their_a
    assert merged(bs.BigQueryHll.load(their_a), our_b).export() == union
    assert java("zeta-merge", [their_a, our_b.export()])[1] == union
    assert java("zeta-merge", [our_b.export(), their_a])[1] == union


def test_around_the_switch_to_registers_both_sides_hold_the_same(java):
    """This release turns dense above 768 bytes. ZetaSketch's later source, like us, does at 768."""
    sizes = set()
    for start, size in itertools.product([0, 10**6, 10**12], range(670, 740)):
        items = range(start, start + size)
        ours = of(bs.BigQueryHll(precision=10), items).export()
        theirs = java("zeta", "int", 10, items)[1]
        sizes.add(sparse_size := len(bigquery_format.read(theirs).entries))
        assert (theirs == ours) == (sparse_size != 768)
        assert bs.BigQueryHll.load(theirs).export() == ours
    assert {0, 767, 768} <= sizes


@pytest.mark.parametrize("size", [50, 1000, 30_000])
def test_mixed_precisions_equal_zetasketchs_rebuild_at_the_lower_one(java, size):
    a, b = overlapping("int", size)
    theirs = bs.BigQueryHll.load(java("zeta", "int", 14, a)[1])
    ours = of(bs.BigQueryHll(precision=11), b)
    assert merged(theirs, ours).export() == java("zeta", "int", 11, a + b)[1]


@pytest.mark.parametrize("precision", [10, 12, 15])
def test_our_estimate_is_zetasketchs_while_sparse_and_holds_it_in_its_interval(java, precision):
    for size in np.geomspace(1, 2_000_000, 60).astype(int):
        sketch = of(bs.BigQueryHll(precision=precision), np.arange(size))
        theirs, ours = java("zeta-merge", [sketch.export()])[0], sketch.estimate()
        assert ours.lower <= theirs <= ours.upper
        assert theirs == ours.value or bigquery_format.read(sketch.export()).registers


@kinds
@pytest.mark.parametrize("width", ["HLL_4", "HLL_6", "HLL_8"])
@pytest.mark.parametrize("size", [0, 3, 100, 300, 5000])
def test_javas_hll_merged_with_ours_is_its_sketch_of_the_union(java, kind, width, size):
    a, b = overlapping(kind, size)
    union = of(bs.DataSketchesHll(), a + b)
    assert bs.DataSketchesHll.load(java("hll", kind, 12, width, a + b)[1]) == union
    our_b = of(bs.DataSketchesHll(), b)
    for their_a in java("hll", kind, 12, width, a)[1:]:
        assert merged(bs.DataSketchesHll.load(their_a), our_b) == union
        for pair in ([their_a, our_b.export()], [our_b.export(), their_a]):
            estimate, *results = java("hll-merge", 12, pair)
            assert [bs.DataSketchesHll.load(data) for data in results] == [union, union]
            assert union.estimate(0.999).lower <= estimate <= union.estimate(0.999).upper


@pytest.mark.parametrize("precision", [4, 7, 8, 13, 16])
def test_javas_updatable_hll_4_loads_at_any_precision(java, precision):
    items = range(max(1 << (precision - 2), 500))
    expected = of(bs.DataSketchesHll(precision=precision), items)
    assert bs.DataSketchesHll.load(java("hll", "int", precision, "HLL_4", items)[2]) == expected


def test_strings_that_java_hashed_as_characters_are_their_utf_16_bytes(java):
    names = ["ann", "é", "😀"]
    ours = of(bs.DataSketchesHll(), [name.encode("utf-16-le") for name in names])
    assert bs.DataSketchesHll.load(java("hll", "chars", 12, "HLL_4", names)[1]) == ours


@kinds
@pytest.mark.parametrize("size", [0, 1, 2, 100, 3000, 10_000])
def test_javas_theta_merged_with_ours_is_its_sketch_of_the_union(java, kind, size):
    a, b = overlapping(kind, size)
    union = of(bs.ThetaSketch(), a + b)
    assert bs.ThetaSketch.load(java("theta", kind, a + b)[1], k=4096) == union
    our_b = of(bs.ThetaSketch(), b)
    for their_a in java("theta", kind, a)[1:]:
        assert merged(bs.ThetaSketch.load(their_a), our_b) == union
        estimate, result, _ = java("theta-merge", [their_a, our_b.export()])
        assert bs.ThetaSketch.load(result) == union
        assert estimate == pytest.approx(union.estimate().value, rel=1e-12)


def numbers(dtype, size, seed=0):
    return (np.random.default_rng(seed).normal(size=size) * 1e6).astype(dtype).tolist()


@pytest.mark.parametrize("dtype", ["float64", "float32", "int64"])
@pytest.mark.parametrize("k", [8, 200])
@pytest.mark.parametrize("size", [0, 1, 2, 200, 201, 20_000])
def test_javas_kll_and_ours_read_and_merge_each_other(java, dtype, k, size):
    a, b = numbers(dtype, size), numbers(dtype, size + 3, seed=1)
    median, their_a = java("kll", dtype, k, a)
    loaded = bs.DataSketchesKll.load(their_a, dtype)
    assert (loaded.k, loaded.count, loaded.min) == (k, size, min(a, default=None))
    assert not size or loaded.quantile(0.5).value == median

    our_b = of(bs.DataSketchesKll(k=k), b)
    for ours in (loaded, our_b):
        median, echo = java("kll-merge", dtype, [ours.export(dtype)])
        assert bs.DataSketchesKll.load(echo, dtype) == ours
        assert not ours.count or median == ours.quantile(0.5).value

    pair = [their_a, our_b.export(dtype)]
    unions = [java("kll-merge", dtype, order)[1] for order in (pair, pair[::-1])]
    for union in (*(bs.DataSketchesKll.load(u, dtype) for u in unions), merged(loaded, our_b)):
        assert (union.count, union.min, union.max) == (len(a + b), min(a + b), max(a + b))
        _, lower, upper, _ = union.quantile(0.5, 1 - 1e-9)  # Java's coins take no seed.
        assert lower <= sorted(a + b)[size + 1] <= upper


@pytest.mark.parametrize("weight", [2, 1000, 2**40 + 5])
@pytest.mark.parametrize("size", [1, 5, 700])
def test_weighted_kll_sketches_travel_both_ways(java, weight, size):
    values, ours = numbers("float64", size), bs.DataSketchesKll()
    ours.update(values, [weight] * size)
    median, their_bytes = java("kll-weighted", weight, values)
    theirs = bs.DataSketchesKll.load(their_bytes)
    assert (theirs.count, theirs.quantile(0.5).value) == (ours.count, median)
    assert java("kll-merge", "float64", [ours.export()])[0] == ours.quantile(0.5).value
    union = java("kll-merge", "float64", [ours.export(), their_bytes, ours.export()])[1]
    assert bs.DataSketchesKll.load(union).count == 3 * size * weight
