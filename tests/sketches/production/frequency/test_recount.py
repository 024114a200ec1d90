from collections import Counter

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import beam_sketches as bs
from beam_sketches.sketches.production.frequency.candidates import Shortlist
from beam_sketches.sketches.production.frequency.exact_ranking import RankingQuestion, exact_ranking
from beam_sketches.sketches.production.frequency.recount import Recount, TableRecount
from tests.support.statistics import most_misses

EVERY_ITEM = RankingQuestion(min_weight=1)


def recounted(sketch, items, weights=None, question=EVERY_ITEM):
    sketch.update(items, weights)
    recount = Recount(sketch, question, 0.95)
    recount.update(items, weights)
    return recount


def two_passes(sketch, items, weights=None, **question):
    question = RankingQuestion(**question)
    recount = recounted(sketch, items, weights, question)
    return exact_ranking(recount.counts, recount.total, recount.unseen, question)


@given(
    st.lists(st.integers(0, 3) | st.integers(0, 12), max_size=60),
    st.randoms(),
    st.sampled_from([{"top": 1}, {"top": 3}, {"share": 0.25}, {"min_weight": 4}]),
)
def test_the_ranking_is_the_same_in_any_order_and_lacks_only_what_it_admits(
    items, random, question
):
    found = two_passes(bs.MisraGries(counters=4), items, **question)
    random.shuffle(items)
    assert two_passes(bs.MisraGries(counters=4), items, **question) == found
    least = question.get("min_weight", question.get("share", 0) * len(items))
    ranked = sorted(Counter(items).items(), key=lambda pair: (-pair[1], pair[0]))
    truth = [bs.Hitter(item, n, n, n) for item, n in ranked if n >= least][: question.get("top")]
    assert found.hitters == [hitter for hitter in truth if hitter.estimate > found.max_error]
    assert found.total == len(items)
    assert found.max_error <= len(items) // 5


def test_flat_data_lists_nothing_and_says_why():
    found = two_passes(bs.MisraGries(counters=64), np.arange(10_000), top=10)
    assert found == bs.Ranking([], 10_000, 153)


@pytest.mark.parametrize("kind", [bs.CountMin, bs.CountSketch])
@pytest.mark.parametrize("shape", ["skewed", "many heavy"])
def test_a_table_keeps_every_item_above_its_floor_and_few_others(kind, shape):
    trials, items = 40, np.arange(3000)
    weights = 30_000 // (items + 1) if shape == "skewed" else np.where(items < 8, 5000, 1)
    misses = 0
    for seed in range(trials):
        recount = recounted(kind(width=400, depth=3, seed=seed), items, weights)
        found = exact_ranking(recount.counts, recount.total, recount.unseen, EVERY_ITEM)
        misses += [h.item for h in found.hitters] != items[weights > found.max_error].tolist()
        assert found.max_error < 5000
        assert len(recount.counts) < 3000 / 20
    assert misses <= (0 if kind is bs.CountMin else most_misses(trials, 0.95))


def test_only_count_sketch_takes_a_total_below_zero():
    items, weights = ["up", "down", *range(500)], [900, -2000] + [1] * 500
    found = two_passes(bs.CountSketch(width=100), items, weights, min_weight=500)
    assert found == bs.Ranking([bs.Hitter("up", 900, 900, 900)], -600, 0)
    with pytest.raises(ValueError, match="use sketch=CountSketch"):
        two_passes(bs.CountMin(width=100), items, weights, min_weight=500)


def test_equal_items_are_one_whatever_their_container_and_sums_do_not_wrap():
    sketch = bs.CountMin()
    sketch.add(1)
    recount = Recount(sketch, EVERY_ITEM, 0.95)
    recount.update(np.array([1, 1], np.int8), [2**62, 2**62])
    recount.update([1.0, True, None, "1"])
    recount.update([None])
    assert (list(recount.counts.values()), recount.total) == ([2**63 + 2], 2**63 + 3)


@given(
    st.lists(st.tuples(st.sampled_from(["k", None]), st.integers(0, 2) | st.integers(0, 12))),
    st.sampled_from([{"top": 1}, {"top": 3}, {"share": 0.25}, {"min_weight": 4}]),
)
def test_a_table_of_many_keys_gives_each_the_ranking_of_its_own_items(rows, question):
    def by_key(some_rows, empty):
        sketches = {}
        for key, item in some_rows:
            sketches.setdefault(key, empty.copy()).add(item)
        return sketches

    first = by_key(rows, bs.MisraGries(counters=3))
    shortlists = {key: Shortlist.of(first[key], RankingQuestion(**question)) for key in first}
    recount = TableRecount([((key,), each) for key, each in shortlists.items()], ["key"], ["item"])
    second = {}
    if recount.counter is not None:
        kept = recount.keep(pa.table(list(zip(*rows, strict=True)), ["key", "item"]))
        second = by_key(zip(*kept.to_pydict().values(), strict=True), recount.counter)
    for key, shortlist in shortlists.items():
        items = [item for its_key, item in rows if its_key == key]
        expected = two_passes(bs.MisraGries(counters=3), items, **question)
        assert shortlist.settle(second.get(key)) == expected
