"""What both quantile sketches promise."""

import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given

import beam_sketches as bs
from tests.support.quantiles import RANKS, counts_of, true_quantile, true_rank, weighted_numbers
from tests.support.sketches import filled

both = pytest.mark.parametrize("cls", [bs.AdaptiveHistogram, bs.DataSketchesKll])


@both
@pytest.mark.parametrize("size", [1, 2, 10, 100, 200])
def test_few_values_give_the_quantiles_of_percentile_disc(cls, size):
    values = np.random.default_rng(size).permutation(size) + 1
    sketch = filled(cls(), values)
    for percent in range(101):
        expected = max(-(-percent * size // 100), 1)
        assert sketch.quantile(percent / 100) == (expected, expected, expected, 0.95)
    for limit in (0, 1, 1.5, size, math.inf):
        assert sketch.rank(limit)[:3] == (np.mean(values <= limit),) * 3


@both
@given(pairs=weighted_numbers)
def test_the_bounds_of_a_small_sketch_hold_any_numbers_and_weights(cls, pairs):
    sketch, counts = cls(), counts_of(pairs)
    for pair in pairs:
        sketch.add(*pair)
    assert sketch.count == counts.total()
    for rank in RANKS if counts else ():
        value, lower, upper, _ = sketch.quantile(rank)
        assert lower <= true_quantile(counts, rank) <= upper
        assert math.nextafter(value, -math.inf) <= lower <= value
        assert value <= upper <= math.nextafter(value, math.inf)
    for limit in counts:
        _, lower, upper, _ = sketch.rank(limit)
        assert lower <= true_rank(counts, limit) <= upper


@both
def test_an_empty_sketch_has_no_quantiles(cls):
    sketch = filled(cls(), [None, math.nan])
    sketch.add(math.nan)
    sketch.add(3, 0)
    assert sketch == cls()
    assert (sketch.count, sketch.min, sketch.max) == (0, None, None)
    assert sketch.distribution() == bs.Distribution(0, 0, None, None, [])
    for ask in (sketch.quantile, sketch.rank):
        with pytest.raises(ValueError, match="is empty"):
            ask(0.5)


@both
def test_one_repeated_value_is_every_quantile(cls):
    sketch = filled(cls(), np.ones(20_000))
    assert {sketch.quantile(rank)[:3] for rank in RANKS} == {(1, 1, 1)}
    assert (sketch.rank(0.999)[:3], sketch.rank(1)[:3]) == ((0, 0, 0), (1, 1, 1))


@both
def test_infinities_are_values_and_nan_is_none(cls):
    finite = np.random.default_rng(0).normal(size=6000)
    sketch = filled(cls(), [*finite, *[math.inf, -math.inf, math.nan] * 2000])
    assert (sketch.count, sketch.min, sketch.max) == (10_000, -math.inf, math.inf)
    assert [sketch.quantile(rank).value for rank in (0.1, 0.9)] == [-math.inf, math.inf]
    assert sketch.quantile(0.5).lower <= np.sort(finite)[2999] <= sketch.quantile(0.5).upper


@both
def test_the_two_zeros_are_one_value(cls):
    assert filled(cls(), [-0.0, 0.0, -0.0]).to_bytes() == filled(cls(), [0, 0, False]).to_bytes()


@both
def test_a_day_of_timestamps_has_a_different_answer_at_each_rank(cls):
    sketch = filled(cls(), 1_700_000_000 + np.arange(86_400))
    answers = [sketch.quantile(tenth / 10) for tenth in range(11)]
    assert len({answer.value for answer in answers}) == 11
    assert max(answer.upper - answer.lower for answer in answers) < 3600


@both
@pytest.mark.parametrize("size", [3, 5000])
def test_the_bounds_hold_integers_that_no_float_holds(cls, size):
    values = 2**60 + 1 + 1000 * np.arange(size)
    sketch, counts = filled(cls(), values), Counter(values.tolist())
    for rank in RANKS:
        _, lower, upper, _ = sketch.quantile(rank)
        assert lower < true_quantile(counts, rank) < upper


@both
def test_a_total_weight_never_wraps_around(cls):
    sketch = filled(cls(), [1.5], [2**62])
    before = sketch.to_bytes()
    for refused in (
        lambda: sketch.add(2, 2**62),
        lambda: sketch.update([2, 3], [1, 2**62]),
        lambda: sketch.merge(sketch),
    ):
        with pytest.raises(OverflowError):
            refused()
        assert sketch.to_bytes() == before
    sketch.add(2, 2**62 - 1)
    assert (sketch.count, sketch.quantile(0.5).value, sketch.max) == (2**63 - 1, 1.5, 2)


@both
@pytest.mark.parametrize(
    ("ask", "error", "message"),
    [
        (lambda sketch: sketch.quantile(99), ValueError, "write 0.99"),
        (lambda sketch: sketch.quantile(math.nan), ValueError, "from 0 to 1"),
        (lambda sketch: sketch.quantile([0.5]), TypeError, "distribution"),
        (lambda sketch: sketch.quantile(0.5, 95), ValueError, "write 0.95"),
        (lambda sketch: sketch.rank(None), ValueError, "missing"),
        (lambda sketch: sketch.rank("3"), TypeError, r"float\(\)"),
        (lambda sketch: sketch.distribution(0.5), TypeError, "a list of numbers"),
    ],
)
def test_a_bad_question_is_told_the_way_out(cls, ask, error, message):
    with pytest.raises(error, match=message):
        ask(filled(cls(), [1]))
