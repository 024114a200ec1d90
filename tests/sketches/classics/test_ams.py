import numpy as np

import beam_sketches as bs
from tests.support.sketches import filled
from tests.support.statistics import mean_tolerance, most_misses


def sketch_of(items, weights=None, **arguments):
    return filled(bs.AMS(**arguments), items, weights)


def test_every_counter_moves_by_an_items_whole_weight():
    table = sketch_of(["a"], [7], width=40, depth=3)._as_table()
    assert set(table.ravel().tolist()) == {-7, 7}


def test_a_mean_is_unbiased_with_the_variance_of_independent_counters():
    trials, width, weights = 1000, 64, np.arange(1, 101)
    f2, f4 = (float((weights**power).sum()) for power in (2, 4))
    sketches = (sketch_of(weights, weights, width=width, depth=1, seed=s) for s in range(trials))
    values = np.array([sketch.second_moment().value for sketch in sketches])
    variance = 2 * (f2**2 - f4) / width
    assert abs(values.mean() - f2) < mean_tolerance(variance**0.5, trials)
    squares = (values - f2) ** 2
    assert abs(squares.mean() - variance) < mean_tolerance(squares.std(), trials)


def test_joins_and_distances_lie_in_their_intervals():
    trials, items = 60, np.arange(400)
    u = 400 // (items + 1)
    v = np.roll(u, 2) - items % 3
    misses = np.zeros(2, int)
    for seed in range(trials):
        a, b = (sketch_of(items, weights, width=100, seed=seed) for weights in (u, v))
        answers = [(a.inner_product(b), u @ v), (a.squared_distance(b), (u - v) @ (u - v))]
        misses += [not e.lower <= truth <= e.upper for e, truth in answers]
        assert answers[0][0].lower < answers[0][0].upper < np.inf
    assert misses.max() <= most_misses(trials, 0.95)


def test_deleting_undoes_adding():
    sketch = sketch_of(np.arange(100, 300), np.full(200, -1), width=16)
    sketch.update(np.arange(300))
    assert sketch == sketch_of(np.arange(100), width=16)


def test_it_answers_second_moment_in_a_pipeline():
    fn = bs.SecondMomentFn(sketch=bs.AMS(error=0.25), weighted=True)
    assert fn.apply([("a", 3), ("b", -2)])[:3] == (13, 13, 13)
