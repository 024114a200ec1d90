import math

import numpy as np
import pytest

import beam_sketches as bs
from tests.support.pipelines import apply
from tests.support.statistics import deviation_range, mean_tolerance, most_misses


def counter_of(count, **arguments):
    counter = bs.Morris(**arguments)
    counter.add("item", count)
    return counter


def check_unbiased_and_covered(counters, count):
    value, lower, upper, _ = np.array([counter.estimate() for counter in counters]).T / count
    assert abs(value.mean() - 1) <= mean_tolerance(value.std(), len(value))
    assert ((lower > 1) | (upper < 1)).sum() <= most_misses(len(value), 0.95)
    return value


def test_the_original_has_the_distribution_of_a_coin_for_each_item():
    count, copies = 20, 20_000
    chances = np.eye(count + 1)[0]
    for _ in range(count):
        raised = chances * 0.5 ** np.arange(count + 1)
        chances += np.roll(raised, 1) - raised
    exponents, _ = counter_of(count, base=2, copies=copies)._state()
    seen = np.bincount(exponents, minlength=count + 1) / copies
    for chance, share in zip(chances[2:8], seen[2:8], strict=True):
        assert abs(share - chance) < mean_tolerance((chance * (1 - chance)) ** 0.5, copies)
    assert math.log2(counter_of(1000, base=2).estimate().value + 1).is_integer()


@pytest.mark.parametrize(("base", "copies"), [(1.01, 1), (2, 100)])
@pytest.mark.parametrize("count", [5000, 2**62])
def test_any_weight_is_counted_without_bias_and_with_the_stated_error(base, copies, count):
    trials = 200
    counters = [counter_of(count, base=base, copies=copies, seed=s) for s in range(trials)]
    value = check_unbiased_and_covered(counters, count)
    low, high = deviation_range(trials)
    assert low < value.std() / math.sqrt((base - 1) / (2 * copies)) < high


@pytest.mark.parametrize("count", [1, 2, 5, 90, 1000])
@pytest.mark.parametrize("shape", [{}, {"groups": 9}, {"copies": 8, "groups": 5}], ids=str)
def test_coarse_counters_and_medians_of_means_have_honest_intervals(shape, count):
    estimates = [counter_of(count, base=2, seed=s, **shape).estimate() for s in range(150)]
    assert sum(not e.lower <= count <= e.upper for e in estimates) <= most_misses(150, 0.95)


@pytest.mark.parametrize("arguments", [{}, {"base": 2}, {"base": 1.5, "groups": 3}], ids=str)
def test_the_interval_is_within_the_error_that_was_asked_for(arguments):
    value, lower, upper, _ = counter_of(10**6, error=0.1, **arguments).estimate()
    assert 0.9 * value <= lower < upper <= 1.1 * value * (1 + 1e-9)


def test_small_counts_are_exact_across_merges():
    counter = counter_of(300)
    counter.merge(counter_of(400))
    assert counter.estimate()[:3] == (700, 700, 700)


@pytest.mark.parametrize("base", [1.02, 2])
@pytest.mark.parametrize("levels", [[12], [4, 4], [2] * 5], ids=str)
def test_merging_parts_that_made_the_same_draws_is_unbiased_and_honest(base, levels):
    def merged(seed):
        part = counter_of(200, base=base, seed=seed)
        for parts in levels:
            whole = bs.Morris(base=base, seed=seed)
            for _ in range(parts):
                whole.merge(part)
            part = whole
        return part

    check_unbiased_and_covered([merged(seed) for seed in range(120)], 200 * math.prod(levels))


def test_storing_after_every_item_does_not_repeat_a_draw():
    counter = bs.Morris(base=2, copies=400)
    for _ in range(200):
        counter = bs.from_bytes(counter.to_bytes())
        counter.add("item")
    assert abs(counter.estimate().value / 200 - 1) < mean_tolerance(0.5**0.5, 400)


def test_a_plain_counter_depends_on_its_seed_alone():
    def story(seed):
        counter = bs.Morris(base=1.01, seed=seed).copy()
        counter.update(range(3000))
        counter = counter.copy()
        counter.merge(counter_of(5000, base=1.01, seed=seed))
        counter.add("item", 10**6)
        return counter.estimate()

    assert story(1) == story(1)
    assert len({story(seed) for seed in range(5)}) > 1


@pytest.mark.parametrize("wrap", [lambda m: m, lambda m: bs.MeanOf(m, copies=2)], ids=["", "mean"])
def test_in_a_pipeline_keys_with_the_same_input_err_independently(wrap, monkeypatch):
    entropy = np.random.default_rng(0)
    monkeypatch.setattr("secrets.randbits", lambda bits: int(entropy.integers(2**63)))
    pairs = [(key, ("item", 40)) for key in range(150) for _ in range(25)]
    build = bs.Build.PerKey(wrap(bs.Morris(base=1.02)), weighted=True, fanout=3)
    value = check_unbiased_and_covered([counter for _, counter in apply(pairs, build)], 1000)
    assert len(set(value)) > 5


def test_counts_are_estimated_or_overflow():
    counter = counter_of(3 * 2**61)
    before = counter.to_bytes()
    for refused in (lambda: counter.add("item", 2**62), lambda: counter.merge(counter)):
        with pytest.raises(OverflowError):
            refused()
        assert counter.to_bytes() == before


def test_it_is_no_distinct_counter():
    for sketch in (bs.Morris(), bs.MeanOf(bs.Morris(), copies=2)):
        with pytest.raises(TypeError, match="cannot answer how many items differ"):
            bs.DistinctCountFn(sketch=sketch)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"base": 1}, "above 1"),
        ({"base": math.nan}, "above 1"),
        ({"error": 0.1, "copies": 3}, "not both"),
        ({"error": 1e-9}, "larger error"),
        ({"copies": 10**9}, "larger error"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        bs.Morris(**arguments)
