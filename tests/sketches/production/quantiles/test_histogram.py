import math
from collections import Counter
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import beam_sketches as bs
from beam_sketches.sketches.production.quantiles.histogram import buckets_of
from tests.support.quantiles import (
    RANKS,
    counts_of,
    shapes,
    true_quantile,
    true_rank,
    weighted_numbers,
    weights,
)
from tests.support.sketches import filled

sizes = st.sampled_from([2, 3, 8, 20])
SHAPES = shapes(20_000)


def of(pairs, buckets):
    sketch = bs.AdaptiveHistogram(buckets=buckets)
    for pair in pairs:
        sketch.add(*pair)
    return sketch


@settings(max_examples=100)
@given(weighted_numbers, sizes)
def test_the_bounds_always_hold(pairs, buckets):
    sketch, counts = of(pairs, buckets), counts_of(pairs)
    for rank in RANKS if counts else ():
        value, lower, upper, _ = sketch.quantile(rank, confidence=0.01)
        assert lower <= true_quantile(counts, rank) <= upper
        assert lower <= value <= upper
    for limit in list(counts)[:10]:
        share, lower, upper, _ = sketch.rank(limit, confidence=0.01)
        assert lower <= true_rank(counts, limit) <= upper
        assert lower <= share <= upper


@settings(max_examples=60)
@given(weighted_numbers, weighted_numbers, sizes, sizes)
def test_any_sizes_merge_to_the_bytes_of_one_pass_at_the_smaller(left, right, one, other):
    expected = of(left + right, min(one, other)).to_bytes()
    for into, taken in [(of(left, one), of(right, other)), (of(right, other), of(left, one))]:
        into.merge(bs.from_bytes(taken.to_bytes()))
        assert into.to_bytes() == expected


@pytest.mark.parametrize("name", SHAPES)
def test_any_partition_gives_the_same_bytes(name):
    values, rng = SHAPES[name], np.random.default_rng(0)
    cuts = np.unique(np.geomspace(1, len(values), 25).astype(int))
    parts = [
        filled(bs.AdaptiveHistogram(), part) for part in np.split(rng.permutation(values), cuts)
    ]
    for order in (parts, parts[::-1]):
        merged = bs.AdaptiveHistogram()
        for part in order:
            merged.merge(part)
        assert merged.to_bytes() == filled(bs.AdaptiveHistogram(), values).to_bytes()


@settings(max_examples=60)
@given(st.lists(st.tuples(st.floats(-1e290, 1e290), weights), max_size=30), sizes)
def test_the_sum_is_rounded_once(pairs, buckets):
    assert of(pairs, buckets).sum == float(sum(Fraction(value) * weight for value, weight in pairs))


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([1e100, 1, -1e100, 2], 3),
        ([1.7e308, 1.6e308, -1.7e308], 1.6e308),
        ([1.7e308, 1.6e308, 1], math.inf),
        ([5e-324, 1e-323, 0], 1.5e-323),
        ([2.0**53, 1, 5e-324], 2.0**53 + 2),
        ([-math.inf, 1, 2], -math.inf),
        ([-math.inf, 1, math.inf], math.nan),
    ],
)
@pytest.mark.parametrize("buckets", [2, 100])
def test_the_sum_survives_cancelling_overflow_and_ties(values, expected, buckets):
    np.testing.assert_equal(filled(bs.AdaptiveHistogram(buckets=buckets), values).sum, expected)


def test_it_is_exact_up_to_its_number_of_buckets_and_no_further():
    values = np.random.default_rng(0).lognormal(size=2049)
    sketch = filled(bs.AdaptiveHistogram(), np.tile(values[:2048], 3))
    lows, highs, counts = buckets_of(sketch)
    assert lows.tolist() == highs.tolist() == sorted(values[:2048])
    assert set(counts) == {3}
    sketch.add(values[2048])
    lows, highs, _ = buckets_of(sketch)
    assert len(lows) <= 2048
    assert (lows < highs).any()


@pytest.mark.parametrize("name", SHAPES)
def test_real_shapes_keep_their_bounds_and_totals(name):
    values = SHAPES[name]
    found = filled(bs.AdaptiveHistogram(), values).distribution(RANKS)
    assert found[:4] == (len(values), math.fsum(values), values.min(), values.max())
    counts = Counter(values.tolist())
    for rank, _, lower, upper in found.quantiles:
        assert lower <= true_quantile(counts, rank) <= upper


def test_a_latency_takes_about_five_kilobytes_and_is_bounded_within_one_percent():
    sketch = filled(bs.AdaptiveHistogram(), SHAPES["lognormal"])
    assert len(sketch.to_bytes()) < 5500
    assert all(q.upper / q.lower < 1.01 for q in sketch.distribution().quantiles)


def test_whole_numbers_get_whole_answers():
    sketch = filled(bs.AdaptiveHistogram(buckets=50), SHAPES["integers"])
    assert all(x.is_integer() for q in sketch.distribution(RANKS).quantiles for x in q[1:])


def test_the_weak_case_shows_in_the_interval_of_a_rank():
    sketch = filled(bs.AdaptiveHistogram(), SHAPES["a day with outliers"])
    noon = sketch.rank(1_700_000_000 + 43_200)
    assert noon.lower < 0.6 < noon.upper
    assert noon.upper - noon.lower > 0.5


@pytest.mark.parametrize(
    ("buckets", "error"), [(1, ValueError), (2**22, ValueError), (2.0, TypeError)]
)
def test_a_bad_size_is_refused(buckets, error):
    with pytest.raises(error, match="buckets must be"):
        bs.AdaptiveHistogram(buckets=buckets)
