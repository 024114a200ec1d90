"""DataSketchesKll's accuracy, and both directions against the ``datasketches`` package."""

import math
import struct

import datasketches as ds
import numpy as np
import pytest

import beam_sketches as bs
from beam_sketches.interop.kll import rank_error
from tests.support.quantiles import shapes
from tests.support.sketches import filled
from tests.support.statistics import mean_tolerance, most_misses

THEIRS = {"float64": ds.kll_doubles_sketch, "float32": ds.kll_floats_sketch}
each_type = pytest.mark.parametrize("dtype", THEIRS)
each_size = pytest.mark.parametrize("size", [0, 1, 2, 200, 201, 5000])
each_k = pytest.mark.parametrize("k", [8, 200, 1000])
# These are exact as floats, so that both sides mean the same ranks.
RANKS = [i / 64 for i in range(1, 64)]


def values_of(size, dtype="float64", seed=0):
    return np.random.default_rng(seed).normal(size=size).astype(dtype)


def theirs_of(values, k=200):
    sketch = THEIRS[values.dtype.name](k)
    sketch.update(values)
    return sketch


def assert_same_answers(ours, theirs):
    assert (ours.count, ours.k) == (theirs.n, theirs.k)
    if ours.count:
        assert (ours.min, ours.max) == (theirs.get_min_value(), theirs.get_max_value())
        # At the first and the last place we answer with the exact extreme.
        inner = [rank for rank in RANKS if 1 < math.ceil(rank * ours.count) < ours.count]
        quantiles = [each.value for each in ours.distribution(inner).quantiles]
        assert quantiles == theirs.get_quantiles(inner, inclusive=True)
        for value in quantiles[::8]:
            share = theirs.get_rank(value, inclusive=True)
            assert ours.rank(value).value == pytest.approx(share, abs=1.01 / ours.count)


@each_type
@each_size
@each_k
def test_their_sketch_loads_with_their_answers_and_exports_whole(dtype, size, k):
    theirs = theirs_of(values_of(size, dtype), k)
    ours = bs.DataSketchesKll.load(theirs.serialize())
    assert_same_answers(ours, theirs)
    assert ours == bs.DataSketchesKll.load(theirs.serialize(), dtype)
    if size:
        theirs.get_quantile(0.5)  # This sorts their level 0, as we always do.
    # Byte 3 holds the flag that says whether it is sorted.
    expected, exported = theirs.serialize(), ours.export(dtype)
    assert exported[:3] + exported[4:] == expected[:3] + expected[4:]


@each_type
@each_size
@each_k
def test_they_read_our_sketch_with_our_answers(dtype, size, k):
    ours = filled(bs.DataSketchesKll(k=k), values_of(size, dtype))
    assert_same_answers(ours, THEIRS[dtype].deserialize(ours.export(dtype)))


@pytest.mark.parametrize("weight", [1, 2, 1000, 2**40 + 5])
def test_they_read_update_and_merge_a_weighted_sketch(weight):
    ours = filled(bs.DataSketchesKll(), values_of(700), [weight] * 700)
    theirs = ds.kll_doubles_sketch.deserialize(ours.export())
    assert_same_answers(ours, theirs)
    theirs.update(values_of(3000))
    theirs.merge(ds.kll_doubles_sketch.deserialize(ours.export()))
    assert bs.DataSketchesKll.load(theirs.serialize()).count == 1400 * weight + 3000


def test_a_merge_on_either_side_is_a_sketch_of_all_the_values():
    left, right = values_of(20_000), values_of(30_000, seed=1) + 1
    ours, theirs = filled(bs.DataSketchesKll(), left), theirs_of(right, k=100)
    there = ds.kll_doubles_sketch.deserialize(ours.export())
    there.merge(theirs)
    ours.merge(bs.DataSketchesKll.load(theirs.serialize()))
    assert ours.k == 100
    everything = np.concatenate([left, right])
    for merged in (ours, bs.DataSketchesKll.load(there.serialize())):
        assert (merged.count, merged.min, merged.max) == (
            50_000,
            everything.min(),
            everything.max(),
        )
        _, lower, upper, _ = merged.rank(0.5, 1 - 1e-9)  # Their coins take no seed.
        assert lower <= np.mean(everything <= 0.5) <= upper
        # The part with the smaller k sets the error.
        assert upper - lower == pytest.approx(2 * rank_error(100, 1 - 1e-9), rel=0.01)


@each_k
def test_the_rank_error_is_theirs_at_their_confidence(k):
    theirs = ds.kll_doubles_sketch.get_normalized_rank_error(k, False)
    assert rank_error(k, 0.99) == pytest.approx(theirs)


def in_one_pass(values, k):
    return filled(bs.DataSketchesKll(k=k), values)


def in_a_tree(values, k):
    parts = [in_one_pass(part, k) for part in np.array_split(values, 16)]
    while len(parts) > 1:
        parts[0].merge(parts[1])
        parts = [*parts[2:], parts[0]]
    return parts[0]


def as_weights(values, k):
    return filled(bs.DataSketchesKll(k=k), *np.unique(values.round(1), return_counts=True))


@pytest.mark.parametrize("build", [in_one_pass, in_a_tree, as_weights])
@pytest.mark.parametrize(("k", "size"), [(8, 9), (8, 500), (50, 51), (50, 1500)])
def test_intervals_hold_as_often_as_they_say(build, k, size):
    trials, misses = 100, {0.5: np.zeros(2), 0.95: np.zeros(2)}
    for seed in range(trials):
        values = shapes(size, seed)["a day with outliers" if seed % 2 else "ascending"].round(1)
        sketch, median = build(values, k), np.sort(values)[(size - 1) // 2]
        for confidence, missed in misses.items():
            _, lower, upper, _ = sketch.quantile(0.5, confidence)
            _, least, most, _ = sketch.rank(median, confidence)
            missed += not lower <= median <= upper, not least <= np.mean(values <= median) <= most
    for confidence, missed in misses.items():
        assert missed.max() <= most_misses(trials, confidence)


def test_the_errors_of_many_parts_cancel():
    """Each part makes one compaction, which moves a rank by 0 or by 1 either way."""
    parts, merged = 400, 0
    for part in range(parts):
        sketch = in_one_pass(np.arange(9) + part / parts, 8)
        merged += sketch.rank(3 + part / parts).value * 9 - 4
    assert abs(merged / parts) < mean_tolerance(1, parts)


@pytest.mark.parametrize("size", [1, 3, 1000])
@pytest.mark.parametrize("first", [-7, 1, 1_700_000_000_000_000_001, 2**63 - 1000])
def test_integers_travel_as_integers(size, first):
    ours = filled(bs.DataSketchesKll(), [first + step for step in range(size)])
    loaded = bs.DataSketchesKll.load(ours.export("int64"), "int64")
    assert loaded.export() == ours.export()
    if first < 2**61:
        with pytest.raises(bs.CorruptSketchError, match="dtype='int64'"):
            bs.DataSketchesKll.load(ours.export("int64"))


def test_the_bounds_hold_a_loaded_integer_that_no_float_holds():
    data = filled(bs.DataSketchesKll(), [0]).export("int64")[:8] + struct.pack("<q", 2**60 + 1)
    _, lower, upper, _ = bs.DataSketchesKll.load(data, "int64").quantile(0.5)
    assert lower < 2**60 + 1 < upper


def test_tiny_doubles_load_when_their_type_is_named():
    ours = filled(bs.DataSketchesKll(), [1e-300])
    assert bs.DataSketchesKll.load(ours.export(), "float64") == ours


@pytest.mark.parametrize(
    ("value", "dtype"), [(0.5, "int64"), (1e19, "int64"), (math.inf, "int64"), (1e39, "float32")]
)
def test_a_value_that_the_type_cannot_stand_for_is_refused(value, dtype):
    with pytest.raises(ValueError, match="export it with dtype='float64'"):
        filled(bs.DataSketchesKll(), [1, value]).export(dtype)


def test_a_wrong_type_is_told_the_right_one():
    ours = filled(bs.DataSketchesKll(), [1, 2])
    with pytest.raises(bs.CorruptSketchError, match="pass dtype='float32'"):
        bs.DataSketchesKll.load(ours.export("float32"), "int64")
    with pytest.raises(ValueError, match="dtype must be"):
        ours.export("double")


def test_a_weight_beyond_their_levels_is_refused_at_export():
    with pytest.raises(OverflowError, match="coarser unit"):
        filled(bs.DataSketchesKll(), [1], [2**61]).export()
