from collections import Counter
from itertools import permutations

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import beam_sketches as bs
from tests.support.sketches import filled


def sketch_of(items, weights=None, **arguments):
    return filled(bs.MisraGries(**arguments), items, weights)


shards = st.tuples(
    st.integers(1, 6), st.lists(st.tuples(st.integers(0, 15), st.integers(0, 30)), max_size=40)
)


@settings(max_examples=150)
@given(st.lists(shards, min_size=1, max_size=5), st.randoms(use_true_random=False))
def test_the_bounds_hold_in_any_merge_tree_of_any_sizes(parts, random):
    truth, sketches = Counter(), []
    for counters, pairs in parts:
        sketches.append(bs.MisraGries(counters=counters))
        for item, weight in pairs:
            sketches[-1].add(item, weight)
            truth[item] += weight
    while len(sketches) > 1:
        other = sketches.pop(random.randrange(len(sketches)))
        random.choice(sketches).merge(other if random.random() < 0.5 else other.copy())
    (sketch,) = sketches
    ranking = sketch.top(100)
    assert sketch.counters == min(counters for counters, _ in parts) >= len(ranking.hitters)
    assert ranking.total == truth.total()
    assert ranking.max_error * (sketch.counters + 1) <= ranking.total
    for item in range(16):
        _, lower, upper, _ = sketch.frequency(item)
        assert lower <= truth[item] <= upper <= lower + ranking.max_error
    for item, estimate, lower, upper in ranking.hitters:
        assert sketch.frequency(item)[:3] == (estimate, lower, upper)
    if ranking.total:
        listed = {hitter.item for hitter in sketch.heavy_hitters(0.51).hitters}
        assert listed >= {item for item in truth if truth[item] >= 0.51 * ranking.total}


def test_a_few_items_are_ranked_exactly_with_ties_in_a_fixed_order():
    for items in permutations(["b", "a", "c", "c"]):
        hitters = [("c", 2, 2, 2), ("a", 1, 1, 1), ("b", 1, 1, 1)]
        assert sketch_of(items).top(5) == (hitters, 4, 0)


def test_an_item_that_never_lost_its_counter_is_exact_among_noise():
    items = [item for i in range(5000) for item in ("heavy", i)]
    ranking = sketch_of(items, counters=20).top(1)
    assert ranking.hitters == [("heavy", 5000, 5000, 5000)]
    assert ranking.max_error > 0


def test_an_item_with_exactly_the_share_is_listed():
    ranking = sketch_of(["a", "b", "c"], [7, 87, 6]).heavy_hitters(0.07)
    assert [hitter.item for hitter in ranking.hitters] == ["b", "a"]


def test_flat_data_says_why_nothing_stands_out():
    ranking = sketch_of(range(10_000), counters=64).heavy_hitters(0.05)
    assert ranking.hitters == []
    assert ranking.total == 10_000
    assert 1 <= ranking.max_error <= 10_000 / 65


def test_wiped_counters_are_not_taken_for_no_data():
    sketch = bs.MisraGries(counters=4)
    sketch.merge(bs.from_bytes(sketch_of(range(5), counters=4).to_bytes()))
    assert sketch.top().total == 5
    assert all(sketch.frequency(item).upper >= 1 for item in range(5))


def test_pruned_counts_are_not_called_exact():
    sketch = sketch_of([*range(100)] * 10, counters=50)
    assert all(sketch.frequency(i).lower <= 10 <= sketch.frequency(i).upper for i in range(100))


def test_the_global_top_need_not_be_any_shards_top():
    for order in permutations("abc"):
        sketch = bs.MisraGries(counters=4)
        for item in order:
            sketch.merge(sketch_of([item, "x"], [5, 4], counters=4))
        assert sketch.top(1).hitters == [("x", 12, 12, 12)]


def test_nulls_inside_a_dictionary_carry_no_weight():
    array = pa.DictionaryArray.from_arrays([0, 1, 2, 1], pa.array(["p", None, "q", "unused"]))
    assert sketch_of(array).top() == ([("p", 1, 1, 1), ("q", 1, 1, 1)], 2, 0)


def test_counts_are_right_or_overflow():
    sketch = sketch_of(["a"], [2**31 - 1])
    sketch.merge(sketch)
    assert sketch.top(1).hitters[0].estimate == 4_294_967_294
    large = sketch_of(["a"], [2**62 + 1])
    before = large.to_bytes()
    for refused in (
        lambda: large.add("b", 2**62),
        lambda: large.update(["b", "c"], np.array([1, 2**62])),
        lambda: large.merge(large),
        lambda: large.merge(sketch_of(["b"], [2**62], counters=3)),
    ):
        with pytest.raises(OverflowError):
            refused()
        assert large.to_bytes() == before
    _, lower, upper, _ = large.frequency("a")
    assert lower < 2**62 + 1 < upper


def test_a_very_long_item_is_refused():
    sketch = sketch_of(["x" * 65_534])
    assert bs.from_bytes(sketch.to_bytes()).top().total == 1
    for refused in (lambda: sketch.add("x" * 65_535), lambda: sketch.update(["a", "x" * 65_535])):
        with pytest.raises(ValueError, match="too long to rank"):
            refused()
    assert sketch.top().total == 1
