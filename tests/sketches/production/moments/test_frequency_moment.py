import math
import sys
from collections import Counter

import numpy as np
import pytest
from xxhash import xxh3_64_hexdigest

import beam_sketches as bs
from tests.support.sketches import filled
from tests.support.statistics import deviation_range, mean_tolerance, most_misses
from tests.support.subjects.counting import moment

ORDERS = [0, 0.01, 0.5, 1, 1.5, 2, 2.5, 3, 4, 20, math.inf]


def sketch_of(k, weights, **arguments):
    return filled(bs.FrequencyMoment(k, **arguments), np.arange(len(weights)), weights)


def truth(k, weights):
    return moment(k, dict(enumerate(np.asarray(weights).tolist())))


def small(k):
    return {"width": 600 if k > 2 else 16}


def skewed(size):
    return size // np.arange(1, size + 1) * (-1) ** np.arange(size)


@pytest.mark.parametrize("k", ORDERS)
def test_small_streams_are_exact(k):
    stream = [17, 2, 3, 17, 2, 5, 7, 5, 17]
    sketch = bs.FrequencyMoment(k)
    sketch.update(stream)
    sketch.add(3, -1)
    sketch.add(7, -5)
    assert sketch.estimate()[:3] == (moment(k, Counter({17: 3, 2: 2, 5: 2, 7: -4})),) * 3


@pytest.mark.parametrize("k", ORDERS)
def test_deleting_undoes_adding_down_to_exactly_zero(k):
    weights = skewed(3000)
    sketch = sketch_of(k, weights, **small(k))
    sketch.update(np.arange(1500, 3000), -weights[1500:])
    assert sketch == sketch_of(k, weights[:1500], **small(k))
    sketch.update(np.arange(1500), -weights[:1500])
    assert sketch.estimate()[:3] == (0, 0, 0)


@pytest.mark.parametrize(
    ("k", "digest"),
    [
        (0, "e4db703203452f55"),
        (0.01, "0c6a6e83f3b00d17"),
        (0.5, "e9498216c4ab97d6"),
        (1, "4a00dd1695ad3c3b"),
        (1.5, "6f5c3f97978d8881"),
        (2, "453cb78851f9fd0c"),
        (3, "b013c19457033beb"),
        (5, "6f040f95cf14884c"),
        (math.inf, "e08d376bdb679fbc"),
    ],
)
def test_the_bytes_are_the_same_on_every_platform_and_kernel(k, digest):
    assert xxh3_64_hexdigest(sketch_of(k, skewed(1500), **small(k)).to_bytes()) == digest


@pytest.mark.parametrize("k", [0, 0.01, 0.5, 1, 1.9])
def test_up_to_two_it_is_unbiased_with_the_stated_error(k):
    trials, width = 120, 40
    weights = skewed(bs.FrequencyMoment(k, width=width)._exact_limit + 500)
    estimates = [sketch_of(k, weights, width=width, seed=s).estimate() for s in range(trials)]
    value, lower, upper, _ = np.array(estimates).T / truth(k, weights)
    deviation = (math.pi * math.sqrt((2 + k * k) / 12) if k else 0.649) / math.sqrt(width)
    low, high = deviation_range(trials)
    assert abs(value.mean() - 1) < mean_tolerance(deviation, trials)
    assert low < np.log(value).std() / deviation < high
    assert ((lower > 1) | (upper < 1)).sum() <= most_misses(trials, 0.95)


@pytest.mark.parametrize("k", [0, 0.5, 1.5, 2, 3, math.inf])
def test_intervals_hold_when_deletions_leave_two_items(k):
    trials, weights = 60, np.zeros(1000, np.int64)
    weights[:2] = 5, -5
    estimates = [sketch_of(k, weights, seed=s, **small(k)).estimate() for s in range(trials)]
    misses = sum(not e.lower <= truth(k, weights[:2]) <= e.upper for e in estimates)
    assert misses <= most_misses(trials, 0.95)


@pytest.mark.parametrize("k", [2.2, 3, 5, 20, math.inf])
@pytest.mark.parametrize("heavy", [0, 3, 15])
def test_above_two_intervals_hold_for_even_weights_and_for_heavy_items_that_collide(k, heavy):
    trials, weights = 40, np.where(np.arange(5000) < heavy, 1000, 4)
    expected = truth(k, weights)
    estimates = [sketch_of(k, weights, width=3000, seed=s).estimate() for s in range(trials)]
    assert sum(not e.lower <= expected <= e.upper for e in estimates) <= most_misses(trials, 0.95)


@pytest.mark.parametrize("k", [0, 1.5, 2, 3, 6, math.inf])
def test_the_interval_is_within_the_error_on_skewed_data_from_a_fraction_of_the_memory(k):
    weights = skewed(4000 if k == 1.5 else 100_000)
    sketch = sketch_of(k, weights, error=0.25)
    value, lower, upper, _ = sketch.estimate(confidence=0.95)
    assert 0.75 * value <= lower < upper <= 1.25 * value + 1
    assert len(sketch.to_bytes()) < 16 * len(weights) / 4


def test_sized_by_distinct_it_samples_even_weights_in_sublinear_memory():
    k, size, error = 2.3, 200_000, 0.5
    sketch = sketch_of(k, np.arange(size) % 50 + 1, distinct=size, error=error)
    value, lower, upper, _ = sketch.estimate()
    assert (1 - error) * value <= lower < upper <= (1 + error) * value
    assert lower <= truth(k, np.arange(size) % 50 + 1) <= upper
    assert len(sketch.to_bytes()) < 16 * size / 2
    larger = bs.FrequencyMoment(k, distinct=1000 * size, error=error)
    assert larger.width / sketch.width == pytest.approx(1000 ** (1 - 2 / k), rel=1e-3)


@pytest.mark.parametrize("k", [0, 1, 3])
@pytest.mark.parametrize("others", [0, 2000])
def test_counts_are_right_or_overflow(k, others):
    sketch = sketch_of(k, np.ones(others, np.int64), **small(k))
    for _ in range(20):
        sketch.add("a", 2**45)
        sketch.add("a", -(2**45))
    sketch.add("a", 2**46)
    before = sketch.to_bytes()
    for refused in (
        lambda: sketch.add("b", 2**47),
        lambda: sketch.update(["b", "a"], [2**46, 2**46]),
        lambda: bs.from_bytes(before).add("a", 2**47),
    ):
        with pytest.raises(OverflowError, match=r"2\*\*47"):
            refused()
        assert sketch.to_bytes() == before
    with pytest.raises(OverflowError):
        for _ in range(20):
            sketch.merge(sketch)


@pytest.mark.parametrize("k", [0, 5e-324, 2 - 2**-52, 2, 2 + 2**-51, 12, 13])
def test_the_ends_of_each_range_answer_at_any_confidence(k):
    sketch = sketch_of(k, np.ones(1500, np.int64), **small(k))
    loosest, surest = sketch.estimate(1e-12), sketch.estimate(1 - 2**-53)
    assert surest.lower <= min(loosest.lower, 1500) <= max(loosest.upper, 1500) <= surest.upper


@pytest.mark.parametrize("size", [2, 2000])
@pytest.mark.parametrize("k", [400, 400.5, 1e300])
def test_a_moment_beyond_floats_is_infinite(k, size):
    estimate = sketch_of(k, [10**6] + [1] * size, width=1000).estimate()
    assert estimate[:3] == (math.inf, sys.float_info.max, math.inf)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"k": -1}, ValueError, "0 or more"),
        ({"k": math.nan}, ValueError, "0 or more"),
        ({"k": "3"}, TypeError, "math.inf"),
        ({"k": 1, "error": 0.001}, ValueError, "0.01 or more"),
        ({"k": 3, "distinct": 10, "width": 999}, ValueError, "not both"),
        ({"k": 4, "distinct": 10**9}, ValueError, "larger error"),
    ],
)
def test_bad_arguments_are_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        bs.FrequencyMoment(**arguments)


def test_different_moments_never_merge():
    with pytest.raises(bs.IncompatibleSketchError, match="same k="):
        bs.FrequencyMoment(1, width=64).merge(bs.FrequencyMoment(0.5, width=64))
