import numpy as np
import pytest

import beam_sketches as bs
from tests.support.sketches import filled
from tests.support.statistics import mean_tolerance, most_misses


def sketch_of(items, weights=None, **arguments):
    return filled(bs.CountSketch(**arguments), items, weights)


def test_small_streams_are_exact():
    a, b = sketch_of(["x", "y", "x"]), sketch_of(["x", "z"], [5, -2])
    assert a.second_moment()[:3] == (5, 5, 5)
    assert a.inner_product(b)[:3] == (10, 10, 10)
    assert a.squared_distance(b)[:3] == (14, 14, 14)
    assert [b.frequency(item)[:3] for item in ("z", "y", None)] == [(-2,) * 3, (0,) * 3, (0,) * 3]


def test_deleting_undoes_adding():
    kept, dropped = np.arange(1000), np.arange(500, 3000)
    sketch = sketch_of(dropped, np.full(len(dropped), -1), width=64)
    sketch.update(np.concatenate([kept, dropped]))
    assert sketch == sketch_of(kept, width=64)


def test_the_switch_to_a_table_does_not_depend_on_when_items_cancel():
    items = np.arange(200)
    early = sketch_of(np.repeat(items, 2), np.tile([1, -1], 200), width=16)
    late = sketch_of(np.tile(items, 2), np.repeat([1, -1], 200), width=16)
    assert early == late


def test_a_row_is_unbiased_with_the_variance_of_four_wise_independent_signs():
    trials, width, weights = 1500, 32, np.arange(1, 101)
    f2, f4 = (float((weights**power).sum()) for power in (2, 4))
    values = np.array(
        [
            sketch_of(weights, weights, width=width, depth=1, seed=seed).second_moment().value
            for seed in range(trials)
        ]
    )
    variance = 2 * (f2**2 - f4) / width
    assert abs(values.mean() - f2) < mean_tolerance(variance**0.5, trials)
    squares = (values - f2) ** 2
    assert abs(squares.mean() - variance) < mean_tolerance(squares.std(), trials)


@pytest.mark.parametrize("heavy", [0, 2, 9, 30])
def test_intervals_hold_even_when_a_few_heavy_items_may_collide(heavy):
    trials, items = 200, np.arange(1500)
    u = np.where(items < heavy, 1000, 1)
    v = np.roll(u, heavy // 2) * (items % 3)
    misses = np.zeros(4, int)
    for seed in range(trials):
        a, b = (sketch_of(items, weights, width=150, seed=seed) for weights in (u, v))
        answers = [a.second_moment(), a.inner_product(b), a.squared_distance(b), a.frequency(0)]
        truths = [u @ u, u @ v, (u - v) @ (u - v), u[0]]
        misses += [not e.lower <= t <= e.upper for e, t in zip(answers, truths, strict=True)]
    assert misses.max() <= most_misses(trials, 0.95)


def test_the_interval_is_within_the_error_that_was_asked_for():
    value, lower, upper, _ = sketch_of(np.arange(50_000), error=0.05).second_moment()
    assert 0.95 * value <= lower < upper <= 1.05 * value


def test_an_exact_sketch_compares_with_a_table():
    few, many = sketch_of([1, 2], [100, 200], width=500), sketch_of(np.arange(5000), width=500)
    assert few.inner_product(many) == many.inner_product(few)
    assert few.inner_product(many).lower <= 300 <= few.inner_product(many).upper
    assert few.second_moment().lower == few.second_moment().upper


def test_a_negative_frequency_lies_in_an_interval_that_explains_it():
    sketches = [sketch_of(range(101), [10**6] + [1] * 100, width=4, seed=s) for s in range(10)]
    estimates = [sketch.frequency(item) for sketch in sketches for item in range(1, 101)]
    assert min(estimate.value for estimate in estimates) < 0
    assert all(estimate.lower <= 1 <= estimate.upper for estimate in estimates)


@pytest.mark.parametrize("others", [0, 100])
def test_counts_are_right_or_overflow(others):
    assert sketch_of(["a"], [2**32]).second_moment()[:3] == (2**64,) * 3
    sketch = sketch_of(range(others), width=8)
    sketch.add("a", 2**62 + 1000)
    before = sketch.to_bytes()
    for refused in (
        lambda: sketch.add("a", 2**62),
        lambda: sketch.update(["b", "a"], [1, 2**62]),
        lambda: sketch.merge(sketch),
        lambda: bs.from_bytes(before).add("a", 2**62),
    ):
        with pytest.raises(OverflowError):
            refused()
        assert sketch.to_bytes() == before


def test_weights_that_cancel_never_overflow():
    sketch = bs.CountSketch()
    for _ in range(100):
        sketch.add("a", 2**61)
        sketch.add("a", -(2**61))
    assert sketch.second_moment().upper == 0


def test_different_shapes_are_neither_merged_nor_compared():
    narrow, wide = bs.CountSketch(width=8), bs.CountSketch(width=16)
    for operation in (narrow.merge, narrow.inner_product, narrow.squared_distance):
        with pytest.raises(bs.IncompatibleSketchError, match=r"widths \(8 and 16\)"):
            operation(wide)
