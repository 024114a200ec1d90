import math

import numpy as np
import pyarrow as pa
import pytest

import beam_sketches as bs
from beam_sketches.sketches.framework import answers
from beam_sketches.sketches.framework.probability import allowed_failure
from beam_sketches.sketches.production.moments import row_intervals
from beam_sketches.sketches.production.moments.row_intervals import product_bounds, square_bounds
from tests.support.sketches import filled
from tests.support.statistics import most_misses

WIDTH = 1024
CONFIDENCES = (0.8, 0.9, 0.95, 0.99, 0.999)
ITEMS = np.arange(2000)
FLAT, ZIPF = np.ones(len(ITEMS), np.int64), 10**6 // (ITEMS + 1)


def rows_of_equal_items(rng, heavy, tail_share, shape):
    """Draw rows over the truth: each collision of two heavy items adds or takes 2 / heavy."""
    pairs = heavy * (heavy - 1) / 2 / WIDTH
    jumps = rng.poisson(pairs / 2, shape) - rng.poisson(pairs / 2, shape)
    noise = rng.normal(0, math.sqrt(2 * (1 - (1 - tail_share) ** 2) / WIDTH), shape)
    return 1 + (1 - tail_share) * 2 / heavy * jumps + noise


@pytest.mark.parametrize("depth", [3, 4, 9])
@pytest.mark.parametrize("tail_share", [0, 0.001, 0.03])
def test_intervals_hold_for_every_number_of_equal_heavy_items(depth, tail_share):
    trials, rng = 4000, np.random.default_rng(0)
    for heavy in [*range(2, 70, 3), 100, 300]:
        rows = rows_of_equal_items(rng, heavy, tail_share, (trials, depth))
        for confidence in CONFIDENCES:
            _, lower, upper = square_bounds(rows, WIDTH, confidence)
            assert ((lower > 1) | (upper < 1)).sum() <= most_misses(trials, confidence)


@pytest.mark.parametrize("width", [32, 297])
def test_intervals_hold_for_the_deepest_table_although_its_rows_are_skewed(width):
    trials = 10_000
    rows = np.random.default_rng(0).chisquare(width, (trials, 99)) / width  # The law on flat data.
    _, lower, upper = square_bounds(rows, width, 0.8)
    assert ((lower > 1) | (upper < 1)).sum() <= most_misses(trials, 0.8)


def test_the_normal_interval_around_the_median_would_fail_that_check():
    trials = 4000
    rows = rows_of_equal_items(np.random.default_rng(0), 32, 0.001, (trials, 3))
    misses = abs(np.median(rows, axis=1) - 1) > 1.96 * 0.67 * math.sqrt(2 / WIDTH)
    assert misses.sum() > most_misses(trials, 0.95)


@pytest.mark.parametrize(
    "weights", [FLAT, ZIPF, np.where(ITEMS < 36, 1000, 1)], ids=["flat", "zipf", "heavy"]
)
def test_real_sketches_have_honest_intervals_of_under_7_percent(weights):
    trials, u, v = 300, weights, weights * (ITEMS % 4 != 0)
    truths = np.array([u @ u, u @ v, (u - v) @ (u - v)], float)
    scales = truths[0], math.sqrt(truths[0] * (v @ v)), truths[2]
    found = []
    for seed in range(trials):
        a, b = (filled(bs.CountSketch(width=WIDTH, seed=seed), ITEMS, each) for each in (u, v))
        found.append([a.second_moment(), a.inner_product(b), a.squared_distance(b)])
    _, lower, upper, _ = np.moveaxis(found, 2, 0)
    assert ((lower > truths) | (upper < truths)).sum(axis=0).max() <= most_misses(trials, 0.95)
    assert ((upper - lower).mean(axis=0) / 2 / scales).max() <= 0.07


@pytest.mark.parametrize(
    ("width", "depth", "confidence"),
    [(64, 1, 0.9), (64, 2, 0.9), (31, 3, 0.9), (40, 15, 0.9), (512, 5, 0.9999)],
)
@pytest.mark.parametrize("cls", [bs.CountSketch, bs.AMS])
def test_chebyshevs_bound_stays_where_the_model_is_unchecked(cls, width, depth, confidence):
    sketch = filled(cls(width=width, depth=depth), ITEMS)
    radius = math.sqrt(2 / (width * allowed_failure(depth, 1 - confidence)))
    value, lower, upper, _ = sketch.second_moment(confidence)
    assert (lower, upper) == pytest.approx((value / (1 + radius), value / (1 - radius)))


@pytest.mark.parametrize("depth", [3, 4, 9])
def test_intervals_grow_with_the_confidence_and_never_pass_chebyshevs(depth):
    rows = np.random.default_rng(0).lognormal(0, 0.1, (500, depth))
    lower, upper = (np.median(rows, axis=1),) * 2
    for confidence in (*CONFIDENCES, 0.9991):
        value, wider_lower, wider_upper = square_bounds(rows, WIDTH, confidence)
        assert (value == np.median(rows, axis=1)).all()
        assert (wider_lower <= lower).all()
        assert (upper <= wider_upper).all()
        lower, upper = wider_lower, wider_upper
        radius = math.sqrt(2 / (WIDTH * allowed_failure(depth, 1 - confidence))) * (1 + 1e-12)
        assert (value / (1 + radius) <= lower).all()
        assert (upper <= value / (1 - radius)).all()


def test_rows_that_agree_are_not_taken_for_an_exact_answer():
    rows = np.full(3, 100.0)
    for confidence in (0.01, 0.95):
        product = product_bounds(rows, np.array(1e4), WIDTH, confidence)
        for value, lower, upper in (square_bounds(rows, WIDTH, confidence), product):
            assert lower < value < upper


def test_a_join_with_an_empty_stream_is_zero_even_if_the_other_has_no_bound():
    empty = bs.CountSketch(width=row_intervals.MIN_WIDTH, depth=3)
    full = filled(empty.copy(), ITEMS)
    assert full.inner_product(empty, 0.999)[:3] == (0, 0, 0)


@pytest.mark.parametrize("cls", [bs.CountSketch, bs.AMS])
def test_a_column_of_states_is_answered_with_no_sketch_for_each(cls):
    # 96 items fill the exact form, whose state is then as long as a table.
    singles = [filled(cls(width=64), range(count)) for count in (5, 0, 96, 97, 1000, 3)] * 200
    states = pa.array([single.state() for single in singles], pa.large_binary())
    bounds = answers.quick_estimates(cls(width=64), states[1:], 0.9)
    assert bounds.T.tolist() == [list(single.second_moment(0.9)[:3]) for single in singles[1:]]


def test_a_distance_between_scaled_streams_compares_their_shapes():
    small, large = (filled(bs.CountSketch(width=64), ITEMS, ZIPF * times) for times in (2, 3))
    assert small.squared_distance(large, scales=(3, 2))[:3] == (0, 0, 0)
    assert small.squared_distance(large, scales=(1, 0)) == small.second_moment()
    few, more = (filled(bs.CountSketch(), ["a", "b"], weights) for weights in ([1, 2], [5, 1]))
    assert few.squared_distance(more, scales=(2**40, 1)).value == pytest.approx(5 * 2.0**80)
    with pytest.raises(TypeError, match="pair of integers"):
        few.squared_distance(more, scales=2)
