import math
from collections import Counter

import numpy as np
import pytest

from tests.support.profiles import profiled
from tests.support.statistics import most_misses


def true_sizes(old, new):
    """Every measure of two arrays of numbers, from its definition."""
    values = np.union1d(old, new)
    p, q = (np.bincount(values.searchsorted(x), minlength=len(values)) / len(x) for x in (old, new))
    before, after = np.count_nonzero(p), np.count_nonzero(q)
    return {
        "missing": 0,
        "distinct": (after - before) / max(before, after),
        "new": np.sum(p == 0) / after,
        "gone": np.sum(q == 0) / before,
        "l2": np.linalg.norm(p - q),
        "cdf_gap": np.abs(p.cumsum() - q.cumsum()).max(),
        "moved": np.abs(p - q).max(),
    }


def holds(size, truth):
    return size.lower - 1e-12 <= truth <= size.upper + 1e-12


def test_small_tables_compare_exactly():
    old, new = [1, 1, 2, 3], [1, 2, 2, 2, 2, 4, 5, 5]
    change = profiled({"x": [*old, None]}).compare(profiled({"x": new}))["x"]
    truths = true_sizes(old, new) | {"missing": -0.2}
    assert {name: size[:3] for name, size in change.measures.items()} == {
        name: pytest.approx((truth,) * 3) for name, truth in truths.items()
    }
    moves = [(move.item, move.old.value, move.new.value) for move in change.moved]
    assert moves[0] == (1, 0.5, 0.125)
    assert len(moves) == 5


def test_a_change_that_equals_a_limit_is_not_above_it():
    # In floats, 0.4 - 0.3 is above 0.1.
    comparison = profiled({"x": [0] * 3 + [1] * 7}).compare(profiled({"x": [0] * 4 + [1] * 6}))
    for measure in "cdf_gap", "moved":
        assert comparison["x"].measures[measure][:3] == (0.1, 0.1, 0.1)
        assert comparison.above(0.1, measure) == []


def test_the_most_frequent_values_of_either_side_have_both_shares():
    change = profiled({"x": list("aaab")}).compare(profiled({"x": list("bc")}))["x"]
    shares = [(move.item, move.old.value, move.new.value) for move in change.top]
    assert shares == [("a", 0.75, 0), ("b", 0.25, 0.5), ("c", 0, 0.5)]


PAIRS = {
    "half of the ids replaced": lambda rng: (np.arange(12_000), np.arange(6000, 21_000)),
    "a few ids added": lambda rng: (np.arange(12_000), np.arange(12_100)),
    "no id shared": lambda rng: (np.arange(9000), -np.arange(1, 10_000)),
    "a small table against a large": lambda rng: (np.arange(20_000), np.arange(19_950, 20_050)),
    "more skewed": lambda rng: (rng.zipf(1.1, 15_000), rng.zipf(1.15, 25_000)),
    "shifted": lambda rng: (rng.normal(0, 1, 6000), rng.normal(0.2, 1, 9000)),
}


@pytest.mark.parametrize("case", PAIRS)
def test_the_intervals_hold_as_often_as_they_say(case):
    # At a low confidence, few trials are enough to catch an interval that is too narrow.
    trials, confidence, misses = 40, 0.8, Counter()
    old, new = PAIRS[case](np.random.default_rng(0))
    truths = true_sizes(old, new)
    for seed in range(trials):
        before, after = profiled({"x": old}, seed=seed), profiled({"x": new}, seed=seed)
        for name, size in before.compare(after, confidence)["x"].measures.items():
            assert size.lower <= size.value <= size.upper
            misses[name] += not holds(size, truths[name])
    assert misses.keys() == truths.keys()
    assert max(misses.values()) <= most_misses(trials, confidence)
    assert misses["cdf_gap"] == misses["moved"] == 0


def test_the_same_rows_three_times_over_show_no_change_and_narrow_intervals():
    table = {"x": np.random.default_rng(0).lognormal(size=30_000)}
    change = profiled(table).compare(profiled(table, table, table))["x"]
    assert change.size == 0
    assert not change.moved
    assert all(-0.005 < size.lower <= 0 <= size.upper < 0.005 for size in change.measures.values())


def test_the_values_that_moved_most_have_bounds_that_hold():
    rng = np.random.default_rng(0)
    old, new = rng.zipf(1.1, 50_000), np.append(rng.zipf(1.1, 30_000), [-1] * 3000)
    moved = profiled({"x": old}).compare(profiled({"x": new}))["x"].moved
    assert moved[0].item == -1
    for item, before, after, change in moved:
        shares = np.mean(old == item), np.mean(new == item)
        assert holds(before, shares[0]) and holds(after, shares[1])
        assert holds(change, shares[1] - shares[0])


def test_columns_that_came_went_or_changed_type_are_named_first_and_the_rest_ranked():
    old = {"same": [1, 2] * 5, "little": [0] * 5 + [1] * 5, "much": [0] * 9 + [1], "went": [1] * 10}
    new = {"same": [2, 1] * 5, "little": [0] * 4 + [1] * 6, "much": [0] + [1] * 9, "came": [1] * 10}
    comparison = profiled(old | {"id": [1] * 10}).compare(profiled(new | {"id": ["1"] * 10}))
    statuses = [(name, change.status) for name, change in comparison.items()]
    assert statuses == [
        *[("id", "retyped"), ("came", "added"), ("went", "removed")],
        *[("much", "kept"), ("little", "kept"), ("same", "kept")],
    ]
    assert comparison["id"].measures["cdf_gap"].upper == 0
    assert comparison["little"].size == pytest.approx(math.sqrt(0.02))
    assert [change.name for change in comparison.above(0.5, "cdf_gap")] == ["much"]
    assert len(comparison.above(0.2)) == 4
    with pytest.raises(ValueError, match="one of missing, distinct"):
        comparison.above(0.1, "psi")


def test_fresh_measurements_are_no_change_but_fresh_ids_are():
    rng = np.random.default_rng(0)
    old, new = (
        profiled({"ms": rng.random(2000), "id": [f"{day}-{i}" for i in range(2000)]})
        for day in "ab"
    )
    comparison = old.compare(new)
    assert [change.name for change in comparison.above(0.1)] == ["id"]
    assert len(comparison.above(0.1, "new")) == 2


def test_a_side_without_values_gives_only_the_measures_that_have_a_meaning():
    full = profiled({"x": [1, 2]})
    sizes = full.compare(profiled({"x": [None, None]}))["x"].measures
    assert {name: size.value for name, size in sizes.items()} == {
        "missing": 1,
        "distinct": -1,
        "gone": 1,
    }
    assert list(profiled({"x": []}).compare(full)["x"].measures) == ["distinct", "new"]
