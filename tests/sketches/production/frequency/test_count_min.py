import math

import numpy as np
import pytest

import beam_sketches as bs
from beam_sketches.sketches.framework.rows import locate
from tests.support.sketches import filled
from tests.support.statistics import mean_tolerance, most_misses

ITEMS = np.arange(2000)
SHAPES = {
    "flat": np.ones(2000, np.int64),
    "skewed": 2000 // (ITEMS + 1),
    "a few heavy": np.where(ITEMS % 50 == 1, 1000, 1),
}


def sketch_of(items, weights=None, **arguments):
    return filled(bs.CountMin(**arguments), items, weights)


def test_error_and_confidence_give_the_textbook_table():
    assert bs.CountMin(error=0.01, confidence=0.999) == bs.CountMin(width=272, depth=7)


@pytest.mark.parametrize("shape", SHAPES)
def test_it_is_never_too_low_and_seldom_more_than_the_error_too_high(shape):
    trials, weights, misses = 200, SHAPES[shape], 0
    for seed in range(trials):
        estimate = sketch_of(ITEMS, weights, error=0.03, seed=seed).frequency(seed)
        assert estimate.upper == estimate.value >= weights[seed]
        assert estimate.value - estimate.lower <= 0.03 * weights.sum()
        misses += estimate.lower > weights[seed]
    assert misses <= most_misses(trials, 0.95)


def test_deleting_undoes_adding_whichever_comes_first():
    sketch = sketch_of(ITEMS[500:], np.full(1500, -1), width=64)
    sketch.update(ITEMS)
    assert sketch == sketch_of(ITEMS[:500], width=64)


def test_a_negative_cell_voids_the_bounds():
    sketch = sketch_of(ITEMS, width=64)
    sketch.add("overdrawn", -1000)
    assert sketch.frequency(0)[1:3] == (-math.inf, math.inf)
    assert sketch_of(["a"], [-3]).frequency("a")[:3] == (-3, -3, -3)


def test_items_that_collide_in_one_row_seldom_collide_in_the_next():
    sketch = bs.CountMin(width=16, depth=2)
    hashes, _ = sketch._prepare_items(np.arange(64_000))
    cells, _ = locate(sketch._polynomials(), hashes, 16)
    together = cells[:, ::2] == cells[:, 1::2]
    again = together[1][together[0]]
    assert abs(again.mean() - 1 / 16) < mean_tolerance(15**0.5 / 16, len(again))


def test_counts_are_right_or_overflow():
    sketch = sketch_of(["a"], [2**31 - 1])
    sketch.merge(sketch)
    assert sketch.frequency("a").value == 4_294_967_294
    sketch = sketch_of(ITEMS, width=8)
    sketch.add("a", 2**62)
    with pytest.raises(OverflowError):
        sketch.merge(sketch)
    assert sketch.frequency("a").upper >= 2**62
