import math

import numpy as np
import pytest

import beam_sketches as bs
from tests.support.statistics import deviation_range, most_misses
from tests.support.subjects import for_subjects

both = pytest.mark.parametrize("boost", [bs.MeanOf, bs.MedianOf])


def filled(sketch, size):
    sketch.update(np.arange(size))
    return sketch


def test_a_mean_divides_the_error_by_the_root_of_the_copies():
    trials, copies, size = 100, 9, 20_000
    sketches = (
        bs.MeanOf(bs.UltraLogLog(precision=6), copies=copies, seed=s) for s in range(trials)
    )
    values = np.array([filled(sketch, size).estimate().value for sketch in sketches]) / size
    low, high = deviation_range(trials)
    assert low < values.std() / (0.761 / math.sqrt(64 * copies)) < high


@for_subjects(lambda s: hasattr(s.make(seed=0), "estimate") and s.seeded and not s.weighted)
def test_averaging_keeps_the_interval_of_every_distinct_counter_honest(subject):
    trials, limit = 20, bs.MeanOf(subject.make(seed=0), copies=1)._exact_limit
    for size in (limit + 1, 40 * limit + 500):
        means = (bs.MeanOf(subject.make(seed=seed), copies=20) for seed in range(trials))
        estimates = [filled(mean, size).estimate() for mean in means]
        assert sum(not e.lower <= size <= e.upper for e in estimates) <= most_misses(trials, 0.95)


def test_a_median_is_sure_with_a_narrower_interval_than_one_copy():
    single = filled(bs.UltraLogLog(precision=6), 5000).estimate(0.999999)
    median = filled(bs.MedianOf(bs.UltraLogLog(precision=6), copies=31), 5000).estimate(0.999999)
    assert median.lower <= 5000 <= median.upper
    assert median.upper / median.lower < math.sqrt(single.upper / single.lower)


@pytest.mark.parametrize(
    ("boost", "sketch"),
    [
        (bs.MeanOf, bs.UltraLogLog(precision=6)),
        (bs.MeanOf, bs.Morris(base=2)),
        (bs.MedianOf, bs.UltraLogLog(precision=7)),
        (bs.MedianOf, bs.MeanOf(bs.Morris(base=2), copies=100)),
    ],
    ids=repr,
)
def test_error_and_confidence_choose_the_fewest_copies_that_do(boost, sketch):
    def error_of(boosted):
        value, lower, upper, _ = filled(boosted, 2**14).estimate(0.99)
        return max(upper - value, value - lower) / value

    chosen = boost(sketch, error=0.12, confidence=0.99)
    assert error_of(chosen) <= 0.12 < error_of(boost(sketch, copies=chosen.copies // 2))


def test_a_median_grows_with_the_logarithm_of_the_risk():
    copies = [bs.MedianOf(bs.Morris(), confidence=1 - risk).copies for risk in (0.25, 0.05, 1e-6)]
    # The least odd n for which a binomial (n, 1/4) reaches n / 2 with at most that probability.
    assert copies[1:] == [9, 79]
    assert copies[0] <= 3


@both
def test_it_counts_distinct_items_in_a_pipeline(boost):
    fn = bs.DistinctCountFn(sketch=boost(bs.UltraLogLog(), copies=3))
    assert fn.apply(["a", "b", "a"])[:3] == (2, 2, 2)


@both
def test_it_takes_the_weights_that_its_sketch_takes(boost):
    support = boost(bs.FrequencyMoment(0), copies=3)
    support.update(["a", "b", "a"], [1, 1, -1])
    assert support.estimate()[:3] == (1, 1, 1)
    with pytest.raises(ValueError, match="negative"):
        boost(bs.Morris(), copies=3).add("a", -1)


def test_an_overflow_leaves_every_copy_as_it_was():
    sketch = bs.MedianOf(bs.FrequencyMoment(2), copies=3)
    sketch.add("a", 2**62)
    before = sketch.to_bytes()
    for refused in (lambda: sketch.add("a", 2**62), lambda: sketch.merge(sketch)):
        with pytest.raises(OverflowError):
            refused()
        assert sketch.to_bytes() == before
    sketch.add("a", -(2**61))
    sketch.add("a", 2**62)
    assert sketch.estimate().value == 9 * 2.0**122


def test_plain_copies_of_a_random_sketch_repeat_for_a_seed_and_differ_from_each_other():
    first, second = (filled(bs.MeanOf(bs.Morris(base=2), copies=30), 1000) for _ in range(2))
    assert first == second
    assert len({copy.estimate().value for copy in first._copies}) > 1


@both
def test_different_sketches_or_numbers_of_them_never_merge(boost):
    mine = boost(bs.UltraLogLog(), copies=3)
    with pytest.raises(bs.IncompatibleSketchError, match=r"copies \(3 and 5\)"):
        mine.merge(boost(bs.UltraLogLog(), copies=5))
    with pytest.raises(bs.IncompatibleSketchError, match="Morris"):
        mine.merge(boost(bs.Morris(), copies=3))


@both
def test_what_cannot_be_boosted_is_refused(boost):
    nested = boost(boost(boost(bs.Morris(), copies=1), copies=1), copies=1)
    refusals = [
        (TypeError, "empty sketch", bs.UltraLogLog, {"copies": 3}),
        (TypeError, r"estimate\(\)", bs.CountMin(), {"copies": 3}),
        (ValueError, "not empty", filled(bs.UltraLogLog(), 1), {"copies": 3}),
        (ValueError, "not both", bs.UltraLogLog(), {"copies": 3, "error": 0.1}),
        (ValueError, "from 1 to 10,000", bs.UltraLogLog(), {"copies": 10**9}),
        (ValueError, "limit", bs.UltraLogLog(precision=20), {"copies": 100}),
        (ValueError, "in all", boost(bs.Morris(), copies=200), {"copies": 200}),
        (ValueError, "nested", nested, {"copies": 1}),
        (ValueError, "reaches error", bs.UltraLogLog(precision=5), {"error": 0.001}),
    ]
    for error, message, sketch, arguments in refusals:
        with pytest.raises(error, match=message):
            boost(sketch, **arguments)
